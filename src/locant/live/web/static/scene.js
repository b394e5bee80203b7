// Drawing the map.

export const TRAIL_SECONDS = 20;
export const SILENT_SECONDS = 3;
const CHI_SQUARED_95 = 5.991; // with two degrees of freedom
const TRAIL_SHADES = 12;
const CROWD = 40; // tags, from which trails are shorter and names show only when zoomed in

// The half-axes in metres, and the long one's angle anticlockwise from +x.
export function ellipse({ var_x, cov_xy, var_y }) {
  const mean = (var_x + var_y) / 2;
  const spread = Math.hypot((var_x - var_y) / 2, cov_xy);
  return {
    long: Math.sqrt(CHI_SQUARED_95 * (mean + spread)),
    short: Math.sqrt(CHI_SQUARED_95 * Math.max(mean - spread, 0)),
    angle: Math.atan2(2 * cov_xy, var_x - var_y) / 2,
  };
}

export const isSilent = ({ silence }) => silence === null || silence > SILENT_SECONDS;

export function readTheme() {
  const style = getComputedStyle(document.body);
  const names = ["ground", "panel", "grid", "text", "quiet", "bad"];
  const theme = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  return { ...theme, font: style.fontFamily, tags: style.getPropertyValue("--tags").trim().split(/\s+/) };
}

// The grid and the floor plan are drawn again only when they have moved.
const backdrop = { canvas: document.createElement("canvas"), shows: null };

function penFor(canvas, { width, height }) {
  const size = [width, height].map((pixels) => Math.max(Math.round(pixels * devicePixelRatio), 1));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return pen;
}

export function draw(view, theme, { anchors, tags, plan, isLive }) {
  const { x, y, scale, width, height } = view;
  const hasPlan = Boolean(plan?.image.complete && plan.image.naturalWidth);
  const shows = String([x, y, scale, width, height, devicePixelRatio, theme.grid, hasPlan]);
  if (shows !== backdrop.shows) {
    backdrop.shows = shows;
    const behind = new Scene(penFor(backdrop.canvas, view), view, theme);
    behind.grid();
    if (hasPlan) behind.plan(plan);
  }
  const scene = new Scene(penFor(view.canvas, view), view, theme);
  scene.pen.drawImage(backdrop.canvas, 0, 0, width, height);
  const all = [...tags.values()];
  const seconds = all.length > CROWD ? TRAIL_SECONDS / 5 : TRAIL_SECONDS;
  for (const tag of all) scene.trail(tag, seconds, isLive);
  for (const anchor of anchors) scene.anchor(anchor);
  for (const tag of all) scene.tag(tag, isLive);
  const inSight = all.filter((tag) => view.contains(...tag.shown));
  for (const tag of inSight) if (inSight.length <= CROWD || tag.tag === view.following) scene.label(tag);
}

class Scene {
  #labels = [];

  constructor(pen, view, theme) {
    Object.assign(this, { pen, view, theme });
  }

  grid() {
    const { pen, view, theme } = this;
    const step = view.roundLength(60);
    const [left, top] = view.toMetres(0, 0);
    const [right, bottom] = view.toMetres(view.width, view.height);
    pen.font = `10px ${theme.font}`;
    pen.textAlign = "left";
    const line = (value, box, labelAt) => {
      pen.fillStyle = theme.grid;
      pen.fillRect(...box);
      pen.fillStyle = theme.quiet;
      pen.fillText(String(Number(value.toPrecision(12))), ...labelAt);
    };
    for (let count = Math.ceil(left / step); count * step < right; count++) {
      const x = Math.round(view.toPixels(count * step, 0)[0]);
      if (x > 30) line(count * step, [x, 0, 1, view.height], [x + 4, 11]);
    }
    for (let count = Math.ceil(bottom / step); count * step < top; count++) {
      const y = Math.round(view.toPixels(0, count * step)[1]);
      if (y > 30) line(count * step, [0, y, view.width, 1], [5, y - 7]);
    }
  }

  plan({ image, extent: [left, bottom, right, top] }) {
    const { pen, view } = this;
    const size = [(right - left) * view.scale, (top - bottom) * view.scale];
    pen.globalAlpha = 0.75;
    pen.drawImage(image, ...view.toPixels(left, top), ...size);
    pen.globalAlpha = 1;
  }

  anchor(anchor) {
    const { pen, view, theme } = this;
    const [x, y] = view.toPixels(anchor.x, anchor.y);
    const colour = isSilent(anchor) ? theme.bad : theme.text;
    pen.beginPath();
    for (const [dx, dy] of [[0, -7], [7, 0], [0, 7], [-7, 0]]) pen.lineTo(x + dx, y + dy);
    pen.closePath();
    pen.fillStyle = isSilent(anchor) ? theme.ground : colour;
    pen.strokeStyle = isSilent(anchor) ? colour : theme.ground;
    pen.lineWidth = 2;
    pen.fill();
    pen.stroke();
    // Towards the middle, where there is room.
    const side = x > view.width * 0.8 ? -1 : 1;
    pen.font = `600 11px ${theme.font}`;
    pen.textAlign = side > 0 ? "left" : "right";
    pen.lineWidth = 3;
    pen.strokeStyle = theme.ground;
    pen.fillStyle = colour;
    const width = pen.measureText(shortened(anchor.id)).width + 18;
    this.#labels.push([side > 0 ? x - 7 : x + 7 - width, y - 10, width]);
    pen.strokeText(shortened(anchor.id), x + 11 * side, y + 0.5);
    pen.fillText(shortened(anchor.id), x + 11 * side, y + 0.5);
  }

  trail(tag, seconds, isLive) {
    const { pen, view } = this;
    const recent = tag.trail.filter(([time]) => time > tag.time - seconds && time < tag.time - 0.15);
    const points = [...recent.map(([, x, y]) => view.toPixels(x, y)), view.toPixels(...tag.shown)];
    const stride = Math.ceil(points.length / TRAIL_SHADES);
    pen.strokeStyle = this.#colour(tag, isLive);
    for (let start = 0; start < points.length - 1; start += stride) {
      const share = Math.min((start + stride) / points.length, 1);
      pen.globalAlpha = 0.9 * share;
      pen.lineWidth = 1.2 + 1.3 * share;
      pen.beginPath();
      for (const point of points.slice(start, start + stride + 1)) pen.lineTo(...point);
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  tag(tag, isLive) {
    const { pen, view, theme } = this;
    const [x, y] = view.toPixels(...tag.shown);
    const { long, short, angle } = ellipse(tag);
    pen.fillStyle = pen.strokeStyle = this.#colour(tag, isLive);
    pen.beginPath();
    pen.ellipse(x, y, long * view.scale, short * view.scale, -angle, 0, 2 * Math.PI);
    pen.globalAlpha = 0.22;
    pen.fill();
    pen.globalAlpha = 0.9;
    pen.lineWidth = 1;
    pen.stroke();
    pen.globalAlpha = 1;
    pen.beginPath();
    pen.arc(x, y, 4, 0, 2 * Math.PI);
    pen.fill();
    pen.strokeStyle = theme.ground;
    pen.stroke();
  }

  // In the first corner that no other label has taken.
  label(tag) {
    const { pen, view, theme } = this;
    const isFollowed = view.following === tag.tag;
    const [x, y] = view.toPixels(...tag.shown);
    const text = shortened(tag.tag);
    pen.font = `600 11.5px ${theme.font}`;
    const [width, height] = [pen.measureText(text).width + 14, 20];
    const gap = Math.min(Math.max(0.75 * ellipse(tag).long * view.scale, 6), 24) + 3;
    const corners = [-gap - height, gap].flatMap((dy) => [gap, -gap - width].map((dx) => [x + dx, y + dy]));
    const corner = corners.find(([left, top]) => left + width < view.width && top > 0 && this.#labels.every(
      (other) => left > other[0] + other[2] || left + width < other[0] || Math.abs(top - other[1]) > height,
    )) ?? corners[0];
    this.#labels.push([...corner, width]);
    const colour = this.#colour(tag, true);
    pen.beginPath();
    pen.roundRect(...corner, width, height, 6);
    pen.fillStyle = isFollowed ? colour : theme.panel;
    pen.fill();
    pen.globalAlpha = 0.5;
    pen.strokeStyle = colour;
    pen.lineWidth = 1;
    pen.stroke();
    pen.globalAlpha = 1;
    pen.textAlign = "left";
    pen.fillStyle = isFollowed ? theme.ground : colour;
    pen.fillText(text, corner[0] + 7, corner[1] + height / 2 + 0.5);
  }

  #colour(tag, isLive) {
    const { theme } = this;
    return isLive && !isSilent(tag) ? theme.tags[tag.number % theme.tags.length] : theme.quiet;
  }
}

const shortened = (name) => (name.length > 24 ? `${name.slice(0, 23)}…` : name);
