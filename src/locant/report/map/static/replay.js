// A finished run, with a slider over its time.

import { duration, element, setText, whole } from "./dom.js";
import { TRAIL_SECONDS } from "./scene.js";

const STATE = ["x", "y", "vx", "vy", "var_x", "cov_xy", "var_y"];
const GONE_SECONDS = 60; // of silence, as on the live map
const SPEEDS = [1, 4, 16, 60, 600, 3600];

const decoded = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

// One tag's rows. `breaks` are those that have an outage before them.
class Path {
  constructor({ tag, label, times, states, breaks }, number, origin) {
    Object.assign(this, { tag, label, number, origin, breaks: new Set(breaks) });
    this.times = decoded(times, Float64Array);
    this.states = decoded(states, Float32Array);
  }

  place(row) {
    const first = row * STATE.length;
    return [this.origin[0] + this.states[first], this.origin[1] + this.states[first + 1]];
  }

  // As the live map would have had the tag then, or null.
  at(time) {
    const { tag, label, number, times, states, breaks } = this;
    const row = this.#rowAt(time);
    if (row < 0) return null;
    const goesOn = row + 1 < times.length && !breaks.has(row + 1);
    const silence = goesOn ? 0 : time - times[row];
    if (silence > GONE_SECONDS) return null;
    const share = goesOn ? (time - times[row]) / (times[row + 1] - times[row]) : 0;
    const state = Object.fromEntries(STATE.map((name, column) => {
      const value = states[row * STATE.length + column];
      const change = goesOn ? states[(row + 1) * STATE.length + column] - value : 0;
      return [name, (this.origin[column] ?? 0) + value + share * change];
    }));
    const trail = [];
    for (let past = row; past >= 0 && times[past] > time - silence - TRAIL_SECONDS; past--) {
      trail.unshift([times[past], ...this.place(past)]);
      if (breaks.has(past)) break;
    }
    return { tag, label, number, ...state, time: time - silence, silence, trail, shown: [state.x, state.y] };
  }

  #rowAt(time) {
    let [low, high] = [-1, this.times.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.times[middle] <= time) low = middle;
      else high = middle;
    }
    return low;
  }
}

export class Replay {
  isPaused = true;

  constructor(site, run) {
    Object.assign(this, { site, run });
    site.paths = run.tags.map((each, number) => new Path(each, number, run.origin));
    site.truth = run.truth.map((each, number) => new Path(each, number, run.origin));
    Object.assign(site, { heat: run.heat, extent: run.extent, showsPaths: true, isLive: true });
    setText(element("source"), run.title);
    setText(element("tag-count"), whole(run.tags.length));
    setText(element("row-count"), whole(run.rows));
    setText(element("duration"), duration(run.duration));
    element("truth-key").hidden = !run.truth.length;
    const speeds = SPEEDS.filter((speed) => speed <= Math.max(run.duration / 5, 4));
    element("speed").append(...speeds.map((speed) => new Option(`${speed}×`, speed)));
    element("time").max = run.duration;
    element("time").oninput = (event) => this.seek(event.target.valueAsNumber);
    element("time").onkeydown = (event) => {
      const seconds = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!seconds) return;
      event.preventDefault();
      this.seek(this.time + seconds * element("speed").value);
    };
    this.seek(run.duration);
  }

  get pauseLabel() { return this.isPaused ? "Play" : "Pause"; }

  togglePause() {
    this.isPaused = !this.isPaused;
    if (!this.isPaused && this.time >= this.run.duration) this.seek(0);
  }

  advance(milliseconds) {
    if (this.isPaused) return;
    this.seek(this.time + Math.min(milliseconds, 500) / 1000 * element("speed").value);
    this.isPaused = this.time >= this.run.duration;
  }

  seek(wanted) {
    const { site, run } = this;
    // A slider rounds its ends.
    const time = this.time = wanted > run.duration - 1e-6 ? run.duration : Math.max(wanted, 0);
    site.tags = new Map(site.paths.map((path) => [path.tag, path.at(time)]).filter(([, tag]) => tag));
    const zones = new Map(site.zones.map((zone) => [zone.id, Object.assign(zone, { tags: [], visits: 0, dwell: 0 })]));
    for (const [tag, id, enter, leave, isOpen] of run.visits) {
      if (enter > time) break;
      const zone = zones.get(id);
      zone.visits += 1;
      zone.dwell += Math.min(leave, time) - enter;
      if (isOpen || time < leave) zone.tags.push(tag);
    }
    element("time").value = time;
    setText(element("clock"), run.is_dated ? dateText(run.start + time) : `${(run.start + time).toFixed(1)} s`);
  }
}

// In the viewer's own time zone.
function dateText(seconds) {
  return new Date(1000 * seconds).toLocaleString("sv", { dateStyle: "short", timeStyle: "medium" });
}
