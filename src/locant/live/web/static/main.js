// Asks the server for the latest state, and keeps the map and the panel up to date.
// Asking, not being sent to, means that a tab in the background costs the server nothing.

import { setText, showFeed, showState } from "./panel.js";
import { TRAIL_SECONDS, draw, readTheme } from "./scene.js";
import { View, distance } from "./view.js";

const POLL_MS = 100;
const PANEL_MS = 400;
const TIMEOUT_MS = 3000;
const GLIDE_MS = 70;

const token = new URLSearchParams(location.search).get("token");
const element = (id) => document.getElementById(id);
export const site = { anchors: [], tags: new Map(), plan: null, isLive: false };
export const view = new View(element("map"), (left, top) => follow(tagAt(left, top)));
let theme = readTheme();
let tagsSeen = 0;
let fitted = null;

function address(path, query = {}) {
  return `${path}?${new URLSearchParams(token ? { ...query, token } : query)}`;
}

async function poll() {
  let since = 0;
  let listed = -Infinity;
  for (;;) {
    try {
      const url = address("api/state", { since });
      const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
      if (!response.ok) throw new Error(await response.text());
      const state = await response.json();
      since = state.revision;
      takeIn(state);
      if (performance.now() - listed > PANEL_MS) {
        listed = performance.now();
        showState(state, site.tags, theme, view.following);
      }
    } catch (error) {
      site.isLive = false;
      showFeed("lost", error.name === "Error" ? error.message : "Locant does not answer. Trying again.");
    }
    const pause = document.hidden ? 1000 : site.isLive ? POLL_MS + site.tags.size : PANEL_MS;
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

function takeIn({ anchors, tags, health, floor_plan: extent }) {
  site.anchors = anchors;
  site.isLive = health.feed !== "lost";
  site.tags = new Map(tags.map((row) => {
    const known = site.tags.get(row.tag) ?? { number: tagsSeen++, shown: [row.x, row.y], trail: [] };
    const before = Math.min(row.trail[0]?.[0] ?? Infinity, row.time + 1e-6);
    const kept = known.trail.filter(([time]) => time > row.time - TRAIL_SECONDS && time < before);
    const tag = Object.assign(known, row, { trail: [...kept, ...row.trail] });
    return [row.tag, tag];
  }));
  if (String(extent) !== String(site.plan?.extent ?? null)) {
    site.plan = extent && { extent, image: Object.assign(new Image(), { src: address("floor-plan") }) };
  }
}

// Everything that there is to see. It only grows, so that the map holds still.
function everything() {
  const points = [...site.anchors, ...site.tags.values()].map(({ x, y }) => [x, y]);
  for (const box of [fitted, site.plan?.extent]) if (box) points.push(box.slice(0, 2), box.slice(2));
  if (!points.length) return null;
  return [Math.min, Math.max].flatMap((pick) => [0, 1].map((axis) => pick(...points.map((p) => p[axis]))));
}

function tagAt(left, top) {
  const away = (tag) => distance(view.toPixels(...tag.shown), [left, top]);
  return [...site.tags.values()].filter((tag) => away(tag) < 20).sort((a, b) => away(a) - away(b))[0]?.tag;
}

function follow(name) {
  view.following = name === view.following ? null : name ?? null;
  if (view.following !== null) view.fitting = false;
}

let drawn = 0;
function animate(now) {
  requestAnimationFrame(animate);
  if (now - drawn < 30) return;
  const share = 1 - Math.exp((drawn - now) / GLIDE_MS);
  drawn = now;
  for (const tag of site.tags.values()) {
    tag.shown = [tag.x, tag.y].map((target, axis) => tag.shown[axis] + share * (target - tag.shown[axis]));
  }
  fitted = view.fitting ? everything() : null;
  if (fitted) view.show(fitted);
  if (site.tags.has(view.following)) [view.x, view.y] = site.tags.get(view.following).shown;
  draw(view, theme, site);
  const length = view.roundLength(60);
  element("scale-bar").style.width = `${length * view.scale}px`;
  setText(element("scale"), `${length} m`);
}

element("zoom-in").onclick = () => view.zoom(1.4);
element("zoom-out").onclick = () => view.zoom(1 / 1.4);
element("fit").onclick = () => { fitted = null; view.fit(); };
element("tags").onclick = (event) => follow(event.target.closest("tr").dataset.tag);
element("tags").onkeydown = (event) => { if (event.key === "Enter") event.target.click(); };
matchMedia("(prefers-color-scheme: dark)").onchange = () => { theme = readTheme(); };
poll();
requestAnimationFrame(animate);
