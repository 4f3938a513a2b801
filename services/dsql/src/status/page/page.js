// Fills the status page and keeps it fresh. Whatever the server says enters the page as text
// nodes, never as markup, since tables and keys are named by users.

import { HeatMap } from "./heat-map.js";

const REFRESH_MS = 2000;
const PATIENCE_MS = 10000;
const HEALTH_TONES = { ready: "good", unready: "warn", silent: "warn", down: "bad" };
const ACTION_TONES = { split: "accent", merge: "good", advise: "warn" };

const byId = (id) => document.getElementById(id);
const count = (number) => Math.round(number).toLocaleString("en");
const clock = (time) => new Date(time).toLocaleTimeString("en-GB");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child));
  return made;
}

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power > 1 ? 1 : 0)} ${units[power]}`;
}

// Each column is a heading, a class, and a function from an item to the contents of its cell.
function fillTable(id, items, whenEmpty, columns) {
  const row = (cells) => element("tr", "", ...cells);
  if (items.length === 0) {
    byId(id).replaceChildren(row([element("td", "quiet", whenEmpty)]));
    return;
  }
  const headings = columns.map(([heading, style]) => element("th", style, heading));
  const cells = (item) => columns.map(([, style, fill]) => element("td", style, ...fill(item)));
  byId(id).replaceChildren(row(headings), ...items.map((item) => row(cells(item))));
}

function showState(text, tone) {
  byId("state").textContent = text;
  byId("state").className = `badge ${tone}`;
}

function notesOn(service, replicas) {
  const lag = service.archive_lag_seconds ?? service.crossbar_lag_seconds;
  const held = replicas.filter((replica) => replica.service === service.name);
  const bytes = held.reduce((sum, replica) => sum + replica.bytes, 0);
  return [
    service.health !== "ready" && (service.problem ?? service.health),
    service.in_charge_of.length > 0 && `leads ${service.in_charge_of.join(" and ")}`,
    held.length > 0 && `${held.length} ${held.length === 1 ? "shard" : "shards"}, ${size(bytes)}`,
    lag !== undefined && `${service.role === "dev" ? "archive " : ""}lag ${lag.toFixed(1)} s`,
    service.restarts > 0 && `restarts: ${service.restarts}`,
  ].filter((note) => note);
}

function showStatus(status) {
  showState(status.unready ?? "ready", status.unready ? "bad" : "good");
  byId("version").textContent = status.version;
  const line = (service) => {
    const tone = HEALTH_TONES[service.health];
    const name = element("span", "", element("i", `dot ${tone}`), service.name);
    name.title = `${service.health}, at ${service.address}, process ${service.pid}`;
    const notes = notesOn(service, status.shards).join("; ");
    return element("li", "", name, element("span", tone === "good" ? "quiet" : tone, notes));
  };
  const zones = [...new Set(status.services.map((service) => service.zone))].map((zone) => {
    const lines = status.services.filter((service) => service.zone === zone).map(line);
    return element("div", "", zone && element("h3", "", `Zone ${zone}`), element("ul", "", ...lines));
  });
  byId("zones").replaceChildren(...zones);
}

function showTotals(totals) {
  const tiles = [
    ["Reads a second", count(totals.reads_per_s)],
    ["Writes a second", count(totals.writes_per_s)],
    ["Commits a second", count(totals.commits_per_s)],
    ["Conflicts a second", count(totals.conflicts_per_s)],
    ["Storage shards", count(totals.shards)],
    ["Data", size(totals.bytes)],
  ];
  const tile = ([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value));
  byId("totals").replaceChildren(...tiles.map(tile));
}

function showLists(heat) {
  const key = (text) => text && element("span", "key", text);
  const badge = (text, tone) => element("span", `badge ${tone}`, text);
  fillTable("decisions", heat.decisions, "Nothing has been split, merged or moved.", [
    ["Time", "brief", (it) => [clock(it.time)]],
    ["Action", "", (it) => [badge(it.action, ACTION_TONES[it.action] ?? "quiet")]],
    ["What and why", "", (it) => [
      it.key ? `${it.subject} at ` : it.subject,
      key(it.key),
      element("p", "quiet", it.reason),
    ]],
  ]);
  fillTable("ranges", heat.ranges, "Nothing has been measured yet.", [
    ["Range", "brief", (it) => [`${it.kind} ${it.id}`]],
    ["Starts at", "", (it) => [
      key(it.start) ?? element("span", "quiet", "the first key"),
      it.by_hand && badge("by hand", "quiet"),
      it.is_changing && badge("changing", "accent"),
    ]],
    ["Copies", "number", (it) => [count(it.replicas)]],
    ["Size", "number", (it) => [it.bytes !== null && size(it.bytes)]],
    ["Load", "number", (it) => [`${count(it.per_s)}/s`]],
  ]);
  fillTable("conflicts", heat.conflicts, "No transaction has lost a conflict lately.", [
    ["Key", "", (it) => [key(it.key)]],
    ["Conflicts", "number", (it) => [count(it.count)]],
    ["Last", "number", (it) => [clock(it.last)]],
  ]);
}

const heatMap = new HeatMap(byId("cells"));
let hint = "";

function showMap(heat) {
  heatMap.show(heat.heat_map, heat.now);
  const band = ({ name, rows }) => {
    const item = element("li", "", element("span", "", name));
    item.style.flexGrow = rows;
    item.title = name;
    return item;
  };
  byId("bands").replaceChildren(...heat.heat_map.bands.map(band));
  byId("times").replaceChildren(...heatMap.times().map((time) => element("li", "", clock(time))));
  byId("hottest").textContent = `${count(heatMap.hottest)}/s or more`;
  hint = heat.shows_keys ? "" : "Keys are shown only when this page is served on a loopback address.";
  if (!byId("cells").matches(":hover")) byId("pointed").textContent = hint;
}

byId("cells").addEventListener("pointermove", (event) => {
  const cell = heatMap.cellAt(event.offsetX, event.offsetY);
  const from = cell?.key ? ` from ${cell.key}` : "";
  byId("pointed").textContent = cell ? `${clock(cell.time)}: ${count(cell.rate)}/s${from}` : hint;
});

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return response.json();
}

async function refresh() {
  try {
    const [status, heat] = await Promise.all([get("status"), get("heat")]);
    showStatus(status);
    for (const part of document.querySelectorAll(".needs-heat")) part.hidden = heat === null;
    if (heat !== null) {
      showTotals(heat.totals);
      showLists(heat);
      showMap(heat);
    }
  } catch (error) {
    showState("no answer: what is shown is old", "bad");
    console.error(error);
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
