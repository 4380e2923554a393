// The trends: which variables are shown, their cursor, and the buttons and keys.

import { get } from "./api.js";
import { AXIS_HEIGHT, chart, LEFT, RIGHT } from "./chart.js";
import { zoneText } from "./clock.js";
import { byId, element, setChips, setText } from "./dom.js";
import { watchGestures } from "./gestures.js";
import { dateAndTime } from "./moments.js";
import { duration, plain, withUnit } from "./numbers.js";
import { Series, signalsOf } from "./series.js";
import { Timespan } from "./timespan.js";

const [USUAL, MOST] = [6, 12];
const USUAL_HORIZON = 100; // periods, until a forecast reaches further
const SLOW_MS = 20000;
const AGAIN_MS = 100; // while the record is being read, which lets other browsers have their turn
const [LEAST_WIDTH, LEAST_HEIGHT, CAPTION, GAP] = [300, 66, 20, 4]; // of a chart, in pixels
const SNAP = 0.01; // of the width: how far the cursor jumps to a point beside a gap

const charts = byId("charts");
const spans = byId("span");
const view = new Timespan();
let plant = null;
let chosen = [];
let series = null;
let [pinnedS, pointed] = [null, null]; // the cursor: a time that was tapped, the mouse's place
let [due, fetching, drawing] = [0, false, false];

export const isTrended = (name) => chosen.includes(name);

function usual() {
  const outputs = [...plant.variables("output"), ...plant.variables("estimate")];
  const bounded = (name) => plant.has(`${name}.min`) || plant.has(`${name}.max`);
  const wanted = [
    ...outputs.filter((name) => plant.has(`${name}.setpoint`)),
    ...outputs.filter(bounded),
    ...plant.variables("input").filter((name) => plant.signals.get(name).role === "actuator"),
    ...outputs,
  ];
  return [...new Set(wanted)].slice(0, USUAL);
}

// The choice lives in the address, so that it outlasts a reload and can be bookmarked.
function restore() {
  const kept = new URLSearchParams(location.hash.slice(1));
  const names = kept.getAll("trend").filter((name) => plant.kind(name));
  const offered = [...spans.options].map((option) => Number(option.value));
  const fitting = offered.find((span) => span >= 300 * plant.status.period_s);
  chosen = names.length ? [...new Set(names)].slice(0, MOST) : usual();
  view.choose(Number(kept.get("span_s")) || fitting);
  series = null;
  build();
}

function remember() {
  const span = view.all ? Infinity : Math.round(view.spanS);
  const kept = new URLSearchParams([["span_s", span], ...chosen.map((name) => ["trend", name])]);
  history.replaceState(null, "", `#${kept}`);
}

// Browsers limit how often the address may change, so it waits for the end of a gesture.
let remembering = 0;
function changed() {
  clearTimeout(remembering);
  remembering = setTimeout(remember, 200);
  due = 0;
  redraw();
  refresh();
}

export function toggleTrend(name) {
  const others = chosen.filter((other) => other !== name);
  chosen = isTrended(name) ? others : [name, ...others].slice(0, MOST);
  build();
  changed();
  document.dispatchEvent(new Event("changed"));
}

function build() {
  const figure = (name) =>
    element(
      "figure",
      { "data-name": name },
      element(
        "figcaption",
        {},
        element("b", { title: name }, plant.label(name)),
        element("small"),
        element("span", { "data-trended": name }),
      ),
      element("div", { class: "plot" }),
      element("i", { class: "cursor", hidden: "" }),
    );
  charts.replaceChildren(...chosen.map(figure));
}

// As few columns as show all charts at once, and more where they would be long and flat.
function arrange(width, height) {
  const tall = (columns) => (height - AXIS_HEIGHT) / Math.ceil(chosen.length / columns) - GAP;
  const most = Math.min(Math.floor(width / LEAST_WIDTH), chosen.length);
  let columns = 1;
  while (columns < most && tall(columns) < Math.max(LEAST_HEIGHT, width / columns / 8)) columns++;
  charts.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
  return { columns, each: Math.floor(Math.max(tall(columns), LEAST_HEIGHT)) - CAPTION };
}

function draw() {
  drawing = false;
  if (!plant) return;
  showControls();
  if (!series || !chosen.length) return showCursor();
  const { columns, each } = arrange(charts.clientWidth, charts.clientHeight);
  const [from, to] = view.edges;
  const width = charts.firstChild.clientWidth;
  const axis = {
    from,
    to,
    now: series.nowS,
    ticks: series.clock.ticks(from, to, Math.max((width - LEFT) / (width > 600 ? 100 : 60), 2)),
    marks: series.clock.marks,
    shades: series.shades(),
  };
  [...charts.children].forEach((node, i) => {
    // Low charts share the time axis at the foot of their column.
    const last = i + columns >= chosen.length;
    const [lines, height] = [series.lines(plant, chosen[i], to), each + (last ? AXIS_HEIGHT : 0)];
    node.children[1].replaceChildren(chart(lines, axis, width, height, last || each > 110));
  });
  showCursor();
}

function redraw() {
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

function cursorPoint() {
  const time = pointed === null ? pinnedS : view.at(pointed);
  const [from, to] = view.edges;
  if (!series || time === null || time < from || time > to) return null;
  return series.pointAt(time, SNAP * (to - from));
}

function whenText(point) {
  const { clock } = series;
  if (clock.at(0) === null) return "";
  if (point) {
    const [at, lasted] = [clock.at(point.time), (point.until ?? point.time) - point.time];
    return `${dateAndTime(at)} ${zoneText(at)}${lasted ? `, over ${duration(lasted)}` : ""}`;
  }
  const ends = [Math.max(view.edges[0], view.oldestS), Math.min(view.edges[1], view.nowS)];
  const [from, to] = ends.map((time) => dateAndTime(clock.at(time)).slice(0, 16));
  const end = view.live ? "now" : to.replace(from.slice(0, 11), "");
  const fast = clock.rate < 1 ? `, at ${plain(1 / clock.rate, 2)} times real time` : "";
  return `${from} to ${end}${fast}`;
}

function showCursor() {
  const point = cursorPoint();
  byId("trends").classList.toggle("pointed", Boolean(point));
  byId("live").disabled = view.live && pinnedS === null;
  setText(byId("when"), series ? whenText(point) : "");
  for (const node of charts.children) {
    const { name } = node.dataset;
    const [[, others, value], line] = [node.firstChild.children, node.lastChild];
    const signal = plant.actual(name);
    const present = plant.fault(signal)
      ? "bad"
      : withUnit(plant.figure(name, plant.value(signal)), plant.unit(name));
    const [first, ...rest] = point ? series.readings(plant, name, point) : [present];
    setText(value, point || view.live ? first : `now ${first}`);
    setChips(
      others,
      rest.map((text) => ["plain", text]),
    );
    line.hidden = !point;
    if (!point) continue;
    const share = Math.min(Math.max(view.shareOf(point.time), 0), 1);
    line.style.left = `calc(${LEFT}px + ${share} * (100% - ${LEFT + RIGHT}px))`;
  }
}

function query(signals) {
  const [from, to] = view.edges;
  const asked = view.live ? { span_s: view.spanS } : { span_s: to - from, end_s: to };
  const names = [...new Set(signals)].map((name) => ["name", name]);
  return new URLSearchParams([...Object.entries(asked), ...names]);
}

const shownSignals = () =>
  chosen.flatMap((name) => signalsOf(plant, name).map(([, , signal]) => signal).reverse());

function showControls() {
  const plans = plant.status.forecasts;
  byId("future-key").hidden = byId("estimate-key").hidden = !plans;
  setText(byId("future-key"), plant.inAuto ? "forecast" : "no forecast outside auto");
  byId("trends").classList.toggle("history", !view.live);
  byId("later").disabled = view.live;
  byId("loading").hidden = !series || series.past.whole;
  if (series) setText(byId("loading"), `Loading: ${Math.floor(100 * series.shareRead)} %`);
  const wanted = String(view.all ? Infinity : view.spanS);
  const offered = [...spans.options].some((option) => option.value === wanted);
  setText(spans.options[0], offered ? "" : duration(view.spanS));
  if (spans.value !== (offered ? wanted : "")) spans.value = offered ? wanted : "";
}

function download() {
  if (!plant) return;
  const asked = query(shownSignals());
  const began = series?.clock.at(Math.max(view.edges[0], view.oldestS));
  const name = ["trends", ...(began ? [dateAndTime(began)] : [])].join("-").replace(/[ :]/g, "-");
  asked.set("zone", Intl.DateTimeFormat().resolvedOptions().timeZone);
  element("a", { href: `api/trend.csv?${asked}`, download: `${name}.csv` }).click();
}

async function refresh() {
  if (!plant || fetching || document.hidden || performance.now() < due) return;
  const [image, asked] = [plant.status.image, query([...chosen, ...shownSignals()])];
  const [spanS, endS] = ["span_s", "end_s"].map((key) => JSON.parse(asked.get(key)));
  const waitMs = view.edges[1] < view.nowS ? Infinity : Math.max(spanS / 4, 1000);
  due = performance.now() + Math.min(waitMs, 10000);
  fetching = true;
  const { ok, body } = await get(`trend?${asked}`, SLOW_MS);
  fetching = false;
  byId("trends").classList.toggle("behind", !ok);
  if (!ok) due = performance.now() + 1000;
  if (!ok || image !== plant.status.image) return;
  series = new Series(body, spanS, endS, plant.status.period_s);
  const before = view.spanS;
  if (view.horizonS) view.horizonS = Math.max(view.horizonS, body.future?.time_s.at(-1) ?? 0);
  view.follow(body.past.oldest_s, body.past.now_s);
  if (!body.past.whole || view.spanS !== before) due = 0;
  draw();
  setTimeout(refresh, AGAIN_MS);
}

export function showTrends(now) {
  const before = plant;
  plant = now;
  const otherImage = before?.status.image !== plant.status.image;
  if (otherImage) restore();
  if (otherImage || before.inAuto !== plant.inAuto) {
    const foresees = plant.status.forecasts && plant.inAuto;
    view.horizonS = foresees ? USUAL_HORIZON * plant.status.period_s : 0;
    due = 0;
    draw();
  }
  // A change takes the forecast away, and a tick brings the next.
  if (before?.state.has_forecast !== plant.state.has_forecast) due = 0;
  showCursor();
  refresh();
}

// The cursor takes the charts with it when it reaches an edge.
function moveCursor(points) {
  if (!series) return;
  const point = cursorPoint();
  pinnedS = series.step(point?.time ?? Math.min(view.edges[1], view.nowS), point ? points : 0);
  pointed = null;
  const share = view.shareOf(pinnedS);
  if (share < 0 || share > 1) move(() => view.pan(share - 0.5));
  pinnedS = Math.min(pinnedS, view.edges[1]);
  showCursor();
}

function move(how) {
  how();
  changed();
}

const ACTIONS = {
  earlier: () => view.pan(-0.5),
  later: () => view.pan(0.5),
  "zoom-in": () => view.zoom(0.5, cursorPoint()?.time),
  "zoom-out": () => view.zoom(2, cursorPoint()?.time),
  all: () => view.choose(Infinity),
  live: () => ([view.endS, pinnedS] = [null, null]),
  "no-cursor": () => (pinnedS = pointed = null),
};
const KEYS = new Map(
  Object.entries({
    PageUp: "earlier",
    PageDown: "later",
    "+": "zoom-in",
    "=": "zoom-in",
    "-": "zoom-out",
    Home: "all",
    End: "live",
    Escape: "no-cursor",
  }),
);

for (const [id, action] of Object.entries(ACTIONS))
  byId(id)?.addEventListener("click", () => move(action));
spans.addEventListener("change", () => move(() => view.choose(Number(spans.value))));
byId("download").addEventListener("click", download);
byId("enlarge").addEventListener("click", () => {
  byId("enlarge").setAttribute("aria-pressed", document.body.classList.toggle("enlarged"));
});
charts.addEventListener("keydown", (event) => {
  const side = (event.key === "ArrowRight") - (event.key === "ArrowLeft");
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (side) moveCursor(side * (event.shiftKey ? 20 : 1));
  else if (KEYS.has(event.key)) move(ACTIONS[KEYS.get(event.key)]);
  else return;
  event.preventDefault();
});
watchGestures(charts, {
  cursor: () => (pinnedS === null ? null : view.shareOf(pinnedS)),
  point(share) {
    pointed = share;
    if (plant) showCursor();
  },
  // A tap on the cursor takes it away.
  pin(share, tapped) {
    const again = tapped && pinnedS !== null && Math.abs(view.shareOf(pinnedS) - share) < 2 * SNAP;
    pinnedS = again ? null : view.at(share);
    showCursor();
  },
  pan: (share) => move(() => view.pan(share)),
  zoom: (factor, share) => move(() => view.zoom(factor, view.at(share))),
});
new ResizeObserver(redraw).observe(charts);
