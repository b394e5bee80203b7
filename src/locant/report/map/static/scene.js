// Drawing the zones, the sensors and the tags.

import { element } from "./dom.js";

export const TRAIL_SECONDS = 20;
export const SILENT_SECONDS = 3;
const CHI_SQUARED_95 = 5.991; // with two degrees of freedom
const TRAIL_SHADES = 12;
const LABEL_HEIGHT = 20;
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
  const style = getComputedStyle(element("app"));
  const names = ["ground", "panel", "grid", "text", "quiet", "bad", "zone"];
  const theme = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  return { ...theme, font: style.fontFamily, tags: style.getPropertyValue("--tags").trim().split(/\s+/) };
}

export const tagColour = (theme, { number }) => theme.tags[number % theme.tags.length];

export function penFor(canvas, { width, height }) {
  const size = [width, height].map((pixels) => Math.max(Math.round(pixels * devicePixelRatio), 1));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return pen;
}

export function draw(view, theme, { anchors, links, blocked = [], zones, tags, isLive }, underneath) {
  const scene = new Scene(penFor(view.canvas, view), view, theme);
  scene.pen.drawImage(underneath, 0, 0, view.width, view.height);
  for (const zone of zones) scene.zone(zone);
  scene.links(links, theme.quiet, 0.6);
  scene.links(blocked, theme.bad, 2.5);
  const all = [...tags.values()];
  const seconds = all.length > CROWD ? TRAIL_SECONDS / 5 : TRAIL_SECONDS;
  for (const tag of all) scene.trail(tag, seconds, isLive);
  for (const anchor of anchors) scene.anchor(anchor);
  for (const zone of zones) scene.zoneLabel(zone);
  for (const tag of all) scene.tag(tag, isLive);
  const inSight = all.filter((tag) => view.contains(...tag.shown));
  for (const tag of inSight) if (inSight.length <= CROWD || tag.tag === view.following) scene.label(tag);
}

class Scene {
  #labels = [];

  constructor(pen, view, theme) {
    Object.assign(this, { pen, view, theme });
  }

  zone({ rings, tags }) {
    const { pen, view, theme } = this;
    pen.beginPath();
    for (const ring of rings) {
      pen.moveTo(...view.toPixels(...ring[0]));
      for (const corner of ring) pen.lineTo(...view.toPixels(...corner));
    }
    pen.fillStyle = pen.strokeStyle = theme.zone;
    pen.globalAlpha = tags?.length ? 0.16 : 0.04;
    pen.fill("evenodd");
    pen.globalAlpha = tags?.length ? 0.9 : 0.5;
    pen.lineWidth = 1.2;
    pen.stroke();
    pen.globalAlpha = 1;
  }

  // Inside its north-west corner, or further down if that is taken; left out if it cannot fit.
  zoneLabel({ label, corner, width: metres, tags }) {
    const { pen, view, theme } = this;
    const text = tags?.length ? `${label} · ${tags.length}` : label;
    const [x, y] = view.toPixels(...corner);
    pen.font = `600 11px ${theme.font}`;
    const width = pen.measureText(text).width;
    const top = [1, 22, 43].map((down) => y + down).find((each) => this.#isFree(x + 5, each, width));
    if (top === undefined || width > 2 * metres * view.scale) return;
    this.#labels.push([x + 5, top, width]);
    pen.textAlign = "left";
    this.#haloed(text, x + 5, top + LABEL_HEIGHT / 2, theme.zone);
  }

  links(links, colour, width) {
    const { pen, view } = this;
    pen.beginPath();
    for (const [start, end] of links) {
      pen.moveTo(...view.toPixels(...start));
      pen.lineTo(...view.toPixels(...end));
    }
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.stroke();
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
    const width = pen.measureText(anchor.label).width + 18;
    this.#labels.push([side > 0 ? x - 7 : x + 7 - width, y - 10, width]);
    this.#haloed(anchor.label, x + 11 * side, y + 0.5, colour);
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
    const text = tag.label;
    pen.font = `600 11.5px ${theme.font}`;
    const [width, height] = [pen.measureText(text).width + 14, LABEL_HEIGHT];
    const gap = Math.min(Math.max(0.75 * ellipse(tag).long * view.scale || 0, 6), 24) + 3;
    const corners = [-gap - height, gap].flatMap((dy) => [gap, -gap - width].map((dx) => [x + dx, y + dy]));
    const inSight = corners.filter(([left, top]) => left > 0 && left + width < view.width && top > 0);
    const corner = inSight.find((each) => this.#isFree(...each, width)) ?? inSight[0] ?? corners[0];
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

  #isFree(left, top, width) {
    return this.#labels.every(
      (other) => left > other[0] + other[2] || left + width < other[0] || Math.abs(top - other[1]) > LABEL_HEIGHT,
    );
  }

  #haloed(text, x, y, colour) {
    const { pen, theme } = this;
    pen.lineWidth = 3;
    pen.strokeStyle = theme.ground;
    pen.fillStyle = colour;
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  #colour(tag, isLive) {
    return isLive && !isSilent(tag) ? tagColour(this.theme, tag) : this.theme.quiet;
  }
}
