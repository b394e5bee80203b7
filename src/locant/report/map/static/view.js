// Which part of the site the canvas shows: metres to pixels, panning and zooming.

const MARGIN = 44;
const CONTROLS = 56; // pixels that buttons take at the top and at the bottom
const SCALES = [1e-4, 5000]; // pixels a metre

export class View {
  x = 0; // of the centre, in metres
  y = 0;
  scale = 40;
  fitting = true; // until the user moves the map
  following = null; // a tag's name

  // Within a longer page, the wheel scrolls that page until the map has been clicked.
  constructor(canvas, onTap, ownsWheel) {
    this.canvas = canvas;
    this.measure();
    this.#listenToPointers(onTap);
    this.#listenToKeys();
    canvas.addEventListener("wheel", (event) => {
      if (!(ownsWheel || event.ctrlKey || document.activeElement === canvas)) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 500), event.offsetX, event.offsetY);
    }, { passive: false });
  }

  // Once a frame: asking the canvas for each point would be slow.
  measure() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  toPixels(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  toMetres(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  contains(x, y) {
    const [left, top] = this.toPixels(x, y);
    return left >= 0 && top >= 0 && left <= this.width && top <= this.height;
  }

  show([left, bottom, right, top]) {
    const margin = Math.min(MARGIN, this.width / 16);
    const across = (this.width - 2 * margin) / Math.max(right - left, 1);
    const up = (this.height - 2 * Math.max(margin, CONTROLS)) / Math.max(top - bottom, 1);
    this.scale = clamp(Math.min(across, up));
    this.x = (left + right) / 2;
    this.y = (bottom + top) / 2;
  }

  fit() {
    this.fitting = true;
    this.following = null;
  }

  pan(right, down) {
    this.fitting = false;
    this.following = null;
    this.x -= right / this.scale;
    this.y += down / this.scale;
  }

  // The point under (left, top) stays there.
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [x, y] = this.toMetres(left, top);
    const scale = clamp(this.scale * factor);
    this.x = x + (this.x - x) * this.scale / scale;
    this.y = y + (this.y - y) * this.scale / scale;
    this.scale = scale;
    this.fitting = false;
  }

  // A round number of metres that spans at least so many pixels.
  roundLength(pixels) {
    const least = pixels / this.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    return Number((power * [1, 2, 5, 10].find((step) => power * step >= least)).toPrecision(1));
  }

  #listenToPointers(onTap) {
    const pointers = new Map();
    let travelled = 0;
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled = 0;
    });
    this.canvas.addEventListener("pointermove", (event) => {
      const from = pointers.get(event.pointerId);
      if (!from) return;
      const to = [event.offsetX, event.offsetY];
      const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
      travelled += distance(from, to);
      if (other) this.zoom(distance(to, other) / (distance(from, other) || 1), ...other);
      else if (travelled > 3) this.pan(to[0] - from[0], to[1] - from[1]);
      pointers.set(event.pointerId, to);
    });
    this.canvas.addEventListener("pointerup", (event) => {
      if (pointers.delete(event.pointerId) && travelled <= 3) onTap(event.offsetX, event.offsetY);
    });
    this.canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  }

  #listenToKeys() {
    const actions = {
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(1.4),
      "=": () => this.zoom(1.4),
      "-": () => this.zoom(1 / 1.4),
      0: () => this.fit(),
    };
    this.canvas.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || !actions[event.key]) return;
      event.preventDefault();
      actions[event.key]();
    });
  }
}

const clamp = (scale) => Math.min(Math.max(scale, SCALES[0]), SCALES[1]);
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
