// Asks the server for the latest state of a feed.
// Asking, not being sent to, means that a tab in the background costs the server nothing.

import { element, setText } from "./dom.js";
import { showFeed, showHealth } from "./panel.js";
import { SILENT_SECONDS, TRAIL_SECONDS } from "./scene.js";

const POLL_MS = 100;
const HEALTH_MS = 400;
const HEAT_MS = 2000;
const TIMEOUT_MS = 3000;
const GLIDE_MS = 70;

const token = new URLSearchParams(location.search).get("token");
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function address(path, query = {}) {
  return `${path}?${new URLSearchParams(token ? { ...query, token } : query)}`;
}

export async function ask(path, query, timeout = TIMEOUT_MS) {
  const response = await fetch(address(path, query), { signal: AbortSignal.timeout(timeout) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export function showFailure(error) {
  showFeed("lost", error.name === "Error" ? error.message : "Locant does not answer. Trying again.");
}

export class Live {
  isPaused = false;
  #tagsSeen = 0;

  // `takeScene` is for a server that has come back, perhaps with another site.
  constructor(site, takeScene) {
    this.site = site;
    this.#poll(takeScene);
  }

  get pauseLabel() { return this.isPaused ? "Resume" : "Pause"; }

  togglePause() {
    this.isPaused = !this.isPaused;
    setText(element("clock"), this.isPaused ? "The map is paused, while tracking goes on." : "");
  }

  advance(milliseconds) {
    const share = 1 - Math.exp(-milliseconds / GLIDE_MS);
    for (const tag of this.site.tags.values()) {
      tag.shown = [tag.x, tag.y].map((target, axis) => tag.shown[axis] + share * (target - tag.shown[axis]));
    }
  }

  async #poll(takeScene) {
    const { site } = this;
    let [since, listed, heated, hasFailed] = [0, -Infinity, -Infinity, false];
    for (;;) {
      try {
        if (hasFailed) takeScene(await ask("api/scene"));
        const state = await ask("api/state", { since });
        hasFailed = false;
        if (!this.isPaused) {
          since = state.revision;
          this.#takeIn(state);
        }
        if (performance.now() - listed > HEALTH_MS) {
          listed = performance.now();
          showHealth(state);
        }
        if (site.showsHeat && !(this.isPaused && site.heat) && performance.now() - heated > HEAT_MS) {
          heated = performance.now();
          site.heat = await ask("api/heat");
        }
      } catch (error) {
        [site.isLive, hasFailed] = [false, true];
        showFailure(error);
      }
      await sleep(document.hidden ? 1000 : site.isLive && !this.isPaused ? POLL_MS + site.tags.size : HEALTH_MS);
    }
  }

  #takeIn({ anchors, links, tags, zones, health }) {
    const { site } = this;
    site.anchors = anchors;
    site.blocked = site.links.filter((_, index) => links[index]?.blocked);
    site.isLive = health.feed !== "lost";
    site.zones.forEach((zone, index) => Object.assign(zone, zones[index]));
    site.tags = new Map(tags.map((row) => {
      const known = site.tags.get(row.tag) ?? { number: this.#tagsSeen++, shown: [row.x, row.y], trail: [] };
      const before = Math.min(row.trail[0]?.[0] ?? Infinity, row.time + 1e-6);
      const kept = known.trail.filter(([time]) => time > row.time - TRAIL_SECONDS && time < before);
      const trail = [...kept, ...row.trail];
      const resumed = trail.findLastIndex(([time], index) => index && time - trail[index - 1][0] > SILENT_SECONDS);
      return [row.tag, Object.assign(known, row, { trail: trail.slice(Math.max(resumed, 0)) })];
    }));
  }
}
