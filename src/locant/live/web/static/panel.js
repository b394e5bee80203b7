// The side panel and the banner. Names are only ever set as text.

import { ellipse, isSilent } from "./scene.js";

const MOST_ROWS = 200;
const BIASED = 0.3; // metres
const STATUS = { starting: "Starting", waiting: "Waiting", live: "Live", lost: "Feed lost", ended: "Ended" };
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const element = (id) => document.getElementById(id);

export function showFeed(feed, detail) {
  const headline = {
    starting: "Preparing the filter",
    waiting: "Waiting for ranges",
    lost: "Feed lost",
    ended: "The feed has ended",
  }[feed];
  const banner = element("banner");
  banner.hidden = !headline;
  banner.dataset.feed = element("status").dataset.feed = feed;
  setText(element("status"), STATUS[feed]);
  setText(banner.firstElementChild, headline ?? "");
  setText(banner.lastElementChild, detail);
  document.title = feed === "live" ? "Locant live" : `${STATUS[feed]} – Locant`;
}

export function showState({ anchors, health }, tags, theme, following) {
  showFeed(health.feed, explain(health));
  const discarded = Object.entries(health.discarded).filter(([, count]) => count);
  setText(element("source"), [health.source, health.device].filter(Boolean).join(" · "));
  setText(element("tag-count"), whole(tags.size));
  setText(element("rate"), whole(sum(anchors.map((anchor) => anchor.rate))));
  setText(element("discarded"), whole(sum(discarded.map(([, count]) => count))));

  const listed = [...tags.values()].sort((a, b) => byName(a.tag, b.tag)).slice(0, MOST_ROWS);
  fill(element("tags"), listed, (row, tag) => {
    row.dataset.tag = row.title = tag.tag;
    row.tabIndex = 0;
    row.className = isSilent(tag) ? "silent" : "";
    row.setAttribute("aria-selected", tag.tag === following);
    row.style.setProperty("--colour", theme.tags[tag.number % theme.tags.length]);
    const place = `${tag.x.toFixed(2)}, ${tag.y.toFixed(2)}`;
    if (isSilent(tag)) return [tag.tag, `silent ${duration(tag.silence)}`, "", ""];
    return [tag.tag, place, Math.hypot(tag.vx, tag.vy).toFixed(1), ellipse(tag).long.toFixed(2)];
  });
  fill(element("anchors"), anchors.slice(0, MOST_ROWS), (row, anchor) => {
    const { id, rate, residual, silence } = anchor;
    row.title = id;
    row.className = isSilent(anchor) ? "silent" : Math.abs(residual) > BIASED ? "biased" : "";
    return [id, `${rate.toFixed(rate < 10 ? 1 : 0)}/s`, signed(residual), duration(silence)];
  });

  const notes = [
    ...health.warnings,
    ...discarded.map(([reason, count]) => `${reason.replaceAll("_", " ")}: ${whole(count)}`),
  ];
  const list = resized(element("notes"), notes.length, () => document.createElement("li"));
  notes.forEach((note, index) => setText(list[index], note));
}

function explain({ feed, problem, silence, source }) {
  if (feed === "starting") return "The first run compiles it, which takes a while. No range is lost.";
  if (problem) return `${source}: ${problem}`;
  return feed === "lost" ? `No range for ${duration(silence)}. The map shows the last known places.` : "";
}

// Rows are kept, so that a click or the focus survives an update.
function fill(body, items, describe) {
  const rows = resized(body, items.length, () => {
    const row = document.createElement("tr");
    for (let count = 0; count < 4; count++) row.insertCell();
    return row;
  });
  items.forEach((item, index) => {
    describe(rows[index], item).forEach((text, column) => setText(rows[index].cells[column], text));
  });
}

function resized(parent, count, make) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) parent.append(make());
  return parent.children;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function duration(seconds) {
  if (seconds === null) return "unheard";
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

function signed(metres) {
  if (metres === null) return "–";
  const size = Math.abs(metres).toFixed(2);
  return (Number(size) === 0 ? "" : metres < 0 ? "−" : "+") + size;
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const whole = (number) => Math.round(number).toLocaleString("en", number < 1e5 ? {} : { notation: "compact" });
