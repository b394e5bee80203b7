// The side panel and the banner.

import { duration, element, setText, whole } from "./dom.js";
import { ellipse, isSilent, tagColour } from "./scene.js";

const MOST_ROWS = 200;
const BIASED = 0.3; // metres
const STATUS = { starting: "Starting", waiting: "Waiting", live: "Live", lost: "Feed lost", ended: "Ended" };
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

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

export function showHealth({ anchors, links, health }) {
  showFeed(health.feed, explain(health));
  showLinks(links, anchors.length + health.tags > 0);
  const discarded = Object.entries(health.discarded).filter(([, count]) => count);
  setText(element("source"), [health.source, health.device].filter(Boolean).join(" · "));
  setText(element("tag-count"), whole(health.tags));
  setText(element("rate"), whole(sum(anchors.map((anchor) => anchor.rate))));
  setText(element("discarded"), whole(sum(discarded.map(([, count]) => count))));

  fill(element("anchors"), anchors.slice(0, MOST_ROWS), (row, anchor) => {
    const { id, label, rate, residual, silence } = anchor;
    row.title = id;
    row.className = isSilent(anchor) ? "silent" : Math.abs(residual) > BIASED ? "biased" : "";
    return [label, `${rate.toFixed(rate < 10 ? 1 : 0)}/s`, signed(residual), duration(silence)];
  });

  const notes = [
    ...health.warnings,
    ...discarded.map(([reason, count]) => `${reason.replaceAll("_", " ")}: ${whole(count)}`),
  ];
  const list = resized(element("notes"), notes.length, () => document.createElement("li"));
  notes.forEach((note, index) => setText(list[index], note));
}

export function showTags(tags, theme, following) {
  const listed = [...tags.values()].sort((a, b) => byName(a.tag, b.tag)).slice(0, MOST_ROWS);
  fill(element("tags"), listed, (row, tag) => {
    row.dataset.tag = row.title = tag.tag;
    row.tabIndex = 0;
    row.className = isSilent(tag) ? "silent" : "";
    row.setAttribute("aria-selected", tag.tag === following);
    row.style.setProperty("--colour", tagColour(theme, tag));
    // Map coordinates such as UTM's leave no room for decimals.
    const digits = Math.max(Math.abs(tag.x), Math.abs(tag.y)) < 10000 ? 2 : 0;
    const place = `${tag.x.toFixed(digits)}, ${tag.y.toFixed(digits)}`;
    if (isSilent(tag)) return [tag.label, `silent ${duration(tag.silence)}`, "", ""];
    return [tag.label, place, fixed(Math.hypot(tag.vx, tag.vy), 1), fixed(ellipse(tag).long, 2)];
  });
}

export function showZones(zones) {
  fill(element("zones"), zones.slice(0, MOST_ROWS), (row, { id, label, tags = [], visits = 0, dwell = 0 }) => {
    row.title = [id, ...tags.slice(0, MOST_ROWS)].join("\n");
    row.className = tags.length ? "occupied" : "";
    return [label, whole(tags.length), whole(visits), duration(dwell)];
  });
}

// Those that were crossed last come first.
function showLinks(links, hasMore) {
  element("link-list").hidden = !links.length;
  element("tag-list").hidden = element("anchor-list").hidden = links.length > 0 && !hasMore;
  const listed = links.toSorted((a, b) => (a.since ?? 1e9) - (b.since ?? 1e9)).slice(0, MOST_ROWS);
  fill(element("links"), listed, (row, { id, blocked, totals, since }) => {
    row.className = blocked ? "blocked" : "";
    if (since === null) return [id, "", "", ""];
    return [id, whole(totals["+1"]), whole(totals["-1"]), duration(since)];
  });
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

function signed(metres) {
  if (metres === null) return "–";
  const size = Math.abs(metres).toFixed(2);
  return (Number(size) === 0 ? "" : metres < 0 ? "−" : "+") + size;
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const fixed = (number, digits) => (Number.isNaN(number) ? "–" : number.toFixed(digits));
