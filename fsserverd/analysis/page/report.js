"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const { report, rows, frames, places } = data;
const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en");
const clock = (seconds) => new Date(seconds * 1000).toLocaleString("sv");
const inside = report.root + "/";
const short = (path) => (path.startsWith(inside) ? path.slice(inside.length) : path);

// Children that are strings become text nodes, never markup.
function make(tag, attributes = {}, ...children) {
  const drawn = ["svg", "line", "polyline", "rect", "text"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const cardsIn = (id) => (title, ...body) => byId(id).append(make("section", {}, make("h2", {}, title), ...body));
const [answer, card] = ["answers", "cards"].map(cardsIn);

function bar(value, most, kind = "") {
  return make("div", { class: `bar ${kind}`, style: `width:${(100 * value) / (most || 1)}%` });
}

function bars(items, most = Math.max(...items.map((item) => item.value))) {
  const cells = items.flatMap(({ label, value, text, kind }) => [
    make("span", {}, label),
    make("div", {}, bar(value, most, kind)),
    make("span", { class: "number" }, text ?? number(value)),
  ]);
  return make("div", { class: "bars" }, ...cells);
}

function table(headings, lines) {
  const cell = (value, i) => make("td", { class: i ? "number" : "path" }, number(value));
  const head = make("tr", {}, ...headings.map((heading, i) => make("th", i ? { class: "number" } : {}, heading)));
  return make("table", {}, head, ...lines.map((line) => make("tr", {}, ...line.map(cell))));
}

// Round local times, about six of them.
function timeTicks(from, to) {
  const [hour, day] = [3600, 86400];
  const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour];
  const step = steps.find((each) => (to - from) / each <= 7) ?? day * Math.ceil((to - from) / day / 8);
  const ticks = [];
  const at = new Date(from * 1000);
  // Setting the wall clock's fields keeps a tick at midnight when the clocks change.
  for (at.setHours(0, 0, 0, 0); at / 1000 <= to; step < day ? at.setTime(+at + 1000 * step) : at.setDate(at.getDate() + step / day)) {
    const [date, time] = clock(at / 1000).split(" ");
    const text = time === "00:00:00" ? `${at.toLocaleString("en", { weekday: "short" })} ${date.slice(5)}` : time.slice(0, step < 60 ? 8 : 5);
    if (at / 1000 >= from) ticks.push([at / 1000, text]);
  }
  return ticks;
}

// A series with a `width` is drawn as bars.
function chart(label, series, [from, to], ticks) {
  const [left, right, top, bottom] = [58, 548, 10, 140];
  const most = Math.ceil(series.flatMap((each) => each.points).reduce((high, point) => Math.max(high, point[1]), 1));
  const x = (value) => left + ((right - left) * (value - from)) / (to - from || 1);
  const y = (value) => bottom - ((bottom - top) * value) / most;
  const svg = make("svg", { viewBox: "0 0 580 162", role: "img", "aria-label": label });
  for (const level of new Set([0, Math.round(most / 2), most])) {
    svg.append(make("line", { x1: left, x2: right, y1: y(level), y2: y(level) }));
    svg.append(make("text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, number(level)));
  }
  for (const [at, text] of ticks) {
    svg.append(make("line", { x1: x(at), x2: x(at), y1: top, y2: bottom + 4 }));
    svg.append(make("text", { class: "tick", x: x(at), y: bottom + 16, "text-anchor": "middle" }, text));
  }
  series.forEach(({ name, kind, points, width }, i) => {
    const bar = ([a, b]) => make("rect", { x: x(a), y: y(b), width: 0.9 * (x(a + width) - x(a)), height: bottom - y(b) });
    if (width) svg.append(...points.filter((point) => point[1]).map(bar));
    else svg.append(make("polyline", { class: kind, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }));
    if (name) svg.append(make("text", { class: kind, x: left + 6, y: bottom - 22 + 14 * i }, name));
  });
  return svg;
}

function showBreakdown({ headings, rows, shares }) {
  const drawn = table(headings, rows);
  drawn.id = `by-${headings[0]}`;
  const column = headings.indexOf("share");
  drawn.rows[0].cells[column].after(make("th"));
  shares.forEach((share, i) => drawn.rows[i + 1].cells[column].after(make("td", { class: "share" }, bar(share, 1))));
  answer(`By ${headings[0]}`, drawn);
}

function showCostOverTime({ since, width, cost }) {
  const ends = [since, since + width * cost.length];
  const series = [{ width, points: cost.map((amount, i) => [since + width * i, amount]) }];
  answer(`Cost over time; each bar is ${data.barWidth}`, chart("Cost over time", series, ends, timeTicks(...ends)));
}

function showSecondsSaved({ since, until, timeline }) {
  let total = 0;
  const steps = timeline.flatMap((each) => [[each.time, total], [each.time, (total += each.seconds)]]);
  const ends = [since, Math.max(until, timeline.at(-1).time)];
  const series = [{ kind: "best", points: [[since, 0], ...steps, [ends[1], total]] }];
  answer("Seconds saved, in all", chart("Seconds saved", series, ends, timeTicks(...ends)));
}

function showRecentCommands({ commands, legend }) {
  const lines = commands.map(([when, name, ...gains]) => [name, when, ...gains]);
  const asides = legend.map((line) => make("p", { class: "aside" }, line));
  answer("Recent commands", table(["command", "when", "fetched ahead", "saved"], lines), ...asides);
}

if (data.benefit) byId("benefit").prepend(make("p", { id: "saved" }, data.benefit.sentence));
for (const [name, value] of [...data.findings, ...data.costs]) byId("headline").append(make("dt", {}, name), make("dd", {}, value));
for (const note of data.notes) byId("notes").append(make("li", {}, note));
data.tables.forEach(showBreakdown);
if (report.over_time) showCostOverTime(report.over_time);
else {
  const points = frames.map((frame) => [frame.requests, frame.cost]);
  const ticks = [0, report.requests].map((count) => [count, number(count)]);
  answer("Total cost, by the number of opens", chart("Total cost", [{ kind: "main", points }], [0, report.requests], ticks));
}
if (report.benefit?.seconds) showSecondsSaved(report.benefit);
if (data.benefit?.commands.length) showRecentCommands(data.benefit);

const best = { label: report.optimum === null ? "optimum, at least" : "optimum", value: report.optimum_bounds.lower, kind: "best" };
card("The cost under other ways of moving the servers", bars([best, ...data.policies.map(([label, value]) => ({ label, value }))]));

const againstK = report.by_k.rows;
const curve = (field) => againstK.filter((row) => row[field] !== null).map((row) => [Math.log2(row.k), row[field]]);
const curves = [
  { name: "double coverage", kind: "main", points: curve("cost") },
  { name: "optimum", kind: "best", points: curve("optimum") },
];
const kTicks = againstK.map((row) => [Math.log2(row.k), `${row.k}`]);
card(data.kCaption, chart("Cost against k", curves, [0, kTicks.at(-1)[0]], kTicks));

card("Costliest directories", table(["directory", "opens", "cost"], report.directories.map((row) => [short(row.path), row.requests, row.cost])));
card("Costliest moves", table(["move", "times", "cost"], report.hops.map((row) => [`${short(row.from)} → ${short(row.to)}`, row.count, row.cost])));
card("The steps that each server took", bars(report.travel.map((row) => ({ label: `server ${row.server}`, value: row.distance }))));
if (report.skip_reasons.length) {
  card("Skipped", table(["reason", "first line", "count"], report.skip_reasons.map((row) => [row.reason, row.first_line, row.count])));
}

const dearest = Math.max(...rows.map((row) => row.cost));
const names = rows.map((row) => {
  const name = make("div", { class: "name", title: row.path, style: `padding-left:${Math.min(row.depth, 20) * 14}px` }, make("span", {}, row.name));
  const cost = make("span", { class: "number" }, row.cost ? number(row.cost) : "");
  byId("tree").append(make("div", { class: "row" }, name, make("div", {}, bar(row.cost, dearest)), cost));
  return name;
});

const slider = byId("slider");
function show() {
  const frame = frames[slider.value];
  for (const server of document.querySelectorAll(".server")) server.remove();
  frame.servers.forEach((place, id) => {
    const { path, row } = places[place];
    const kind = path === rows[row].path ? "server" : "server below";
    names[row].append(make("span", { class: kind, title: path, style: `--colour:hsl(${(id * 137 + 215) % 360} 62% 40%)` }, `${id}`));
  });
  rows.forEach((row, i) => names[i].parentNode.classList.toggle("requested", row.path === frame.node));
  const stamp = frame.time === null ? "" : `${clock(frame.time)}, `;
  const last = frame.node === null ? "" : `: ${short(frame.node)}`;
  byId("moment").textContent = `${stamp}cost ${number(frame.cost)} after ${number(frame.requests)} opens${last}`;
}

let playing = null;
function togglePlay() {
  playing = playing ? clearInterval(playing) : setInterval(advance, 80);
  if (playing && slider.value === slider.max) slider.value = 0;
  byId("play").textContent = playing ? "Pause" : "Play";
}
function advance() {
  slider.stepUp();
  show();
  if (slider.value === slider.max) togglePlay();
}

slider.max = frames.length - 1;
slider.value = slider.max;
slider.addEventListener("input", show);
byId("play").addEventListener("click", togglePlay);
show();
