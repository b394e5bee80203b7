// What lies under the tags: the grid, the floor plan, the heat and the whole paths.
// It is drawn again only when it has changed or moved.

import { penFor, tagColour } from "./scene.js";

const HEAT_SHADES = Array.from({ length: 24 }, (_, step) => {
  const share = step / 23;
  return `hsl(${55 - 65 * share} 95% ${58 - 14 * share}% / ${0.3 + 0.6 * share})`;
});
const backdrop = { canvas: document.createElement("canvas"), shows: [] };

export function drawBackdrop(view, theme, site) {
  const plan = site.plan?.image.complete && site.plan.image.naturalWidth ? site.plan : null;
  const heat = site.showsHeat ? site.heat : null;
  const { x, y, scale, width, height, following } = view;
  const shows = [x, y, scale, width, height, devicePixelRatio, theme, plan, heat, site.showsPaths, following];
  if (shows.some((part, index) => part !== backdrop.shows[index])) {
    backdrop.shows = shows;
    const pen = penFor(backdrop.canvas, view);
    drawGrid(pen, view, theme);
    if (plan) drawPlan(pen, view, plan);
    if (heat) drawHeat(pen, view, heat);
    if (site.showsPaths) drawPaths(pen, view, theme, site);
  }
  return backdrop.canvas;
}

function drawGrid(pen, view, theme) {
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

function drawPlan(pen, view, { image, extent: [left, bottom, right, top] }) {
  const size = [(right - left) * view.scale, (top - bottom) * view.scale];
  pen.globalAlpha = 0.75;
  pen.drawImage(image, ...view.toPixels(left, top), ...size);
  pen.globalAlpha = 1;
}

// On a logarithmic scale, or one place of rest would outshine every route.
function drawHeat(pen, view, { size, cells }) {
  const most = hottest({ cells });
  const usual = Float64Array.from(cells, (cell) => cell[2]).sort()[cells.length >> 2];
  const least = Math.min(most / 10, usual);
  for (const [column, row, seconds] of cells) {
    const [left, top] = view.toPixels(column * size, (row + 1) * size).map(Math.round);
    const [right, bottom] = view.toPixels((column + 1) * size, row * size).map(Math.round);
    const share = Math.max(Math.log(seconds / least), 0) / Math.log(most / least);
    pen.fillStyle = HEAT_SHADES[Math.round(share * (HEAT_SHADES.length - 1))];
    pen.fillRect(left, top, Math.max(right - left, 1), Math.max(bottom - top, 1));
  }
}

export const hottest = ({ cells }) => cells.reduce((most, cell) => Math.max(most, cell[2]), 0);

// Lines of one pixel, because wider ones take a browser many times as long.
function drawPaths(pen, view, theme, { paths, truth }) {
  pen.lineWidth = 1 / devicePixelRatio;
  pen.strokeStyle = theme.text;
  pen.globalAlpha = 0.55;
  for (const path of truth) strokePath(pen, view, path);
  for (const path of paths) {
    pen.strokeStyle = tagColour(theme, path);
    pen.globalAlpha = view.following === null || view.following === path.tag ? 0.8 : 0.12;
    strokePath(pen, view, path);
  }
  pen.globalAlpha = 1;
}

function strokePath(pen, view, path) {
  let last = [NaN, NaN];
  pen.beginPath();
  for (let row = 0; row < path.times.length; row++) {
    const point = view.toPixels(...path.place(row));
    if (row === 0 || path.breaks.has(row)) pen.moveTo(...point);
    else if (Math.abs(point[0] - last[0]) + Math.abs(point[1] - last[1]) > 1.5) pen.lineTo(...point);
    else continue;
    last = point;
  }
  pen.stroke();
}
