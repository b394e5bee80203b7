// The map of a live feed or of a finished run. A report holds its scene; else the server has it.

import { drawBackdrop, hottest } from "./backdrop.js";
import { duration, element, setText } from "./dom.js";
import { Live, address, ask, showFailure, sleep } from "./live.js";
import { showTags, showZones } from "./panel.js";
import { Replay } from "./replay.js";
import { draw, readTheme } from "./scene.js";
import { View, distance } from "./view.js";

const FRAME_MS = 30;
const PANEL_MS = 300;
const SCENE_TIMEOUT_MS = 60000;

export const site = {
  anchors: [], links: [], zones: [], tags: new Map(), paths: [], truth: [],
  plan: null, heat: null, extent: null, showsPaths: false, showsHeat: false, isLive: false,
};
const isWholePage = document.documentElement.classList.contains("whole");
export const view = new View(element("map"), (left, top) => follow(tagAt(left, top)), isWholePage);
let theme = readTheme();
let fitted = null;

async function loadScene() {
  if (element("scene")) return JSON.parse(element("scene").textContent);
  for (;;) {
    try {
      return await ask("api/scene", {}, SCENE_TIMEOUT_MS);
    } catch (error) {
      showFailure(error);
      await sleep(1000);
    }
  }
}

function takeScene({ anchors, links, zones, floor_plan: extent, floor_plan_image: inline }) {
  Object.assign(site, { anchors, links, zones });
  site.plan = extent && { extent, image: Object.assign(new Image(), { src: inline ?? address("floor-plan") }) };
  element("zone-list").hidden = !zones.length;
}

// Everything that there is to see. It only grows, so that the map holds still.
function everything() {
  const points = [...site.anchors, ...site.tags.values()].map(({ x, y }) => [x, y]);
  const boxes = [fitted, site.plan?.extent, site.extent].filter(Boolean);
  const corners = boxes.flatMap((box) => [box.slice(0, 2), box.slice(2)]);
  const outlines = fitted ? [] : [...site.links, ...site.zones.flatMap((zone) => zone.rings)].flat();
  const all = [...points, ...corners, ...outlines];
  if (!all.length) return null;
  const extreme = (pick, axis) => all.reduce((best, point) => pick(best, point[axis]), all[0][axis]);
  return [Math.min, Math.max].flatMap((pick) => [extreme(pick, 0), extreme(pick, 1)]);
}

function tagAt(left, top) {
  const away = (tag) => distance(view.toPixels(...tag.shown), [left, top]);
  return [...site.tags.values()].filter((tag) => away(tag) < 20).sort((a, b) => away(a) - away(b))[0]?.tag;
}

function follow(name) {
  view.following = name === view.following ? null : name ?? null;
  if (view.following !== null) view.fitting = false;
}

function animate(source) {
  let [drawn, listed] = [0, -Infinity];
  requestAnimationFrame(function frame(now) {
    requestAnimationFrame(frame);
    if (now - drawn < FRAME_MS) return;
    source.advance(now - drawn);
    drawn = now;
    view.measure();
    fitted = view.fitting ? everything() : null;
    if (fitted) view.show(fitted);
    if (site.tags.has(view.following)) [view.x, view.y] = site.tags.get(view.following).shown;
    draw(view, theme, site, drawBackdrop(view, theme, site));
    setText(element("pause"), source.pauseLabel);
    const length = view.roundLength(60);
    element("scale-bar").style.width = `${length * view.scale}px`;
    setText(element("scale"), `${length} m`);
    if (now - listed < PANEL_MS) return;
    listed = now;
    showTags(site.tags, theme, view.following);
    showZones(site.zones);
    if (site.showsHeat && site.heat) setText(element("hottest"), duration(hottest(site.heat)));
  });
}

function showLayers() {
  element("show-paths").ariaPressed = site.showsPaths;
  element("show-heat").ariaPressed = site.showsHeat;
  element("heat-key").hidden = !site.showsHeat;
  element("trail-key").hidden = site.showsHeat;
}

function start(scene) {
  takeScene(scene);
  element("app").dataset.mode = scene.run ? "replay" : "live";
  element("banner").hidden = true;
  if (scene.run && isWholePage) document.title = `${scene.run.title} – Locant`;
  const source = scene.run ? new Replay(site, scene.run) : new Live(site, takeScene);
  element("pause").onclick = () => source.togglePause();
  element("map").addEventListener("keydown", (event) => {
    if (event.key !== " ") return;
    event.preventDefault();
    source.togglePause();
  });
  animate(source);
}

element("zoom-in").onclick = () => view.zoom(1.4);
element("zoom-out").onclick = () => view.zoom(1 / 1.4);
element("fit").onclick = () => { fitted = null; view.fit(); };
element("show-paths").onclick = () => { site.showsPaths = !site.showsPaths; showLayers(); };
element("show-heat").onclick = () => {
  site.showsHeat = !site.showsHeat;
  site.showsPaths = !site.showsHeat; // they would hide it
  showLayers();
};
element("tags").onclick = (event) => follow(event.target.closest("tr").dataset.tag);
element("tags").onkeydown = (event) => { if (event.key === "Enter") event.target.click(); };
matchMedia("(prefers-color-scheme: dark)").onchange = () => { theme = readTheme(); };
loadScene().then(start);
