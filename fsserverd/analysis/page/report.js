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
  const drawn = ["svg", "line", "polyline", "text"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function card(title, ...body) {
  byId("cards").append(make("section", {}, make("h2", {}, title), ...body));
}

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

function chart(label, series, ticks) {
  const [left, right, top, bottom] = [58, 560, 10, 140];
  const points = series.flatMap((each) => each.points);
  const [from, to] = [ticks[0][0], ticks.at(-1)[0]];
  const most = Math.ceil(Math.max(1, ...points.map((point) => point[1])));
  const x = (value) => left + ((right - left) * (value - from)) / (to - from || 1);
  const y = (value) => bottom - ((bottom - top) * value) / most;
  const svg = make("svg", { viewBox: "0 0 580 162", role: "img", "aria-label": label });
  for (const level of new Set([0, Math.round(most / 2), most])) {
    svg.append(make("line", { x1: left, x2: right, y1: y(level), y2: y(level) }));
    svg.append(make("text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, number(level)));
  }
  ticks.forEach(([at, text], i) => {
    const anchor = i === 0 ? "start" : i === ticks.length - 1 ? "end" : "middle";
    svg.append(make("text", { x: x(at), y: bottom + 16, "text-anchor": anchor }, text));
  });
  series.forEach(({ name, kind, points }, i) => {
    svg.append(make("polyline", { class: kind, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }));
    if (name) svg.append(make("text", { class: kind, x: left + 6, y: bottom - 22 + 14 * i }, name));
  });
  const cursor = make("line", { class: "cursor", y1: top, y2: bottom });
  const mark = (value) => {
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(value));
    svg.append(cursor);
  };
  return { svg, mark };
}

function showBenefit({ since, until, timeline, seconds }) {
  byId("benefit").append(make("p", { id: "saved" }, data.benefit.sentence));
  if (seconds) {
    let total = 0;
    const steps = timeline.flatMap((each) => [[each.time, total], [each.time, (total += each.seconds)]]);
    const series = [{ kind: "best", points: [[since, 0], ...steps, [until, total]] }];
    const drawn = chart("Seconds saved", series, [since, until].map((time) => [time, clock(time)]));
    byId("benefit").append(make("div", {}, make("h2", {}, "Seconds saved, in all"), drawn.svg));
  }
  if (data.benefit.commands.length) {
    const lines = data.benefit.commands.map(([when, name, ...gains]) => [name, when, ...gains]);
    byId("benefit").append(table(["recent commands", "when", "fetched ahead", "saved"], lines));
    for (const line of data.benefit.legend) byId("benefit").append(make("p", {}, line));
  }
}

if (report.benefit) showBenefit(report.benefit);
byId("benefit").append(make("p", {}, data.advice));
for (const [name, value] of data.headline) byId("headline").append(make("dt", {}, name), make("dd", {}, value));
for (const note of data.notes) byId("notes").append(make("li", {}, note));

const timed = frames.every((frame) => frame.time !== null) && frames.at(-1).time > frames[0].time;
const when = (frame) => (timed ? frame.time : frame.requests);
const ends = [frames[0], frames.at(-1)].map((frame) => [when(frame), timed ? clock(frame.time) : `request ${number(frame.requests)}`]);
const timeline = chart("Total cost over time", [{ kind: "main", points: frames.map((f) => [when(f), f.cost]) }], ends);
card("Total cost over time", timeline.svg);

const best = { label: report.optimum === null ? "optimum, at least" : "optimum", value: report.optimum_bounds.lower, kind: "best" };
card("Policies, on the same requests", bars([best, ...data.policies.map(([label, value]) => ({ label, value }))]));

const againstK = report.by_k.rows;
const curve = (field) => againstK.filter((row) => row[field] !== null).map((row) => [Math.log2(row.k), row[field]]);
const curves = [
  { name: "double coverage", kind: "main", points: curve("cost") },
  { name: "optimum", kind: "best", points: curve("optimum") },
];
const kTicks = againstK.map((row) => [Math.log2(row.k), `${row.k}`]);
card(data.kCaption, chart("Cost against k", curves, kTicks).svg);

if (report.advice.rows.length) {
  const shares = report.advice.rows.map((row, i) => ({
    label: `${data.budgets[i]}, k = ${row.k}`,
    value: row.ready,
    text: `${Math.round(100 * row.ready)}%`,
  }));
  card(data.readyCaption, bars(shares, 1));
}
card("Costliest directories", table(["directory", "requests", "cost"], report.directories.map((row) => [short(row.path), row.requests, row.cost])));
card("Costliest hops", table(["hop", "times", "cost"], report.hops.map((row) => [`${short(row.from)} → ${short(row.to)}`, row.count, row.cost])));
card("Each server's travel", bars(report.travel.map((row) => ({ label: `server ${row.server}`, value: row.distance }))));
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
  byId("moment").textContent = `${stamp}cost ${number(frame.cost)} after ${number(frame.requests)} requests${last}`;
  timeline.mark(when(frame));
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
