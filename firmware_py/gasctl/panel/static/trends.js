// Which variables are trended and over what time, and the lines of each.

import { get } from "./api.js";
import { chart } from "./chart.js";
import { button, byId, element, setText } from "./dom.js";
import { figure, withUnit } from "./numbers.js";

const SPANS_S = [60, 600, 3600, 8 * 3600, 86400];
const SPAN_NAMES = ["1 min", "10 min", "1 h", "8 h", "24 h"];
const [USUAL, MOST] = [6, 12];
const SLOW_MS = 20000;

let plant = null;
let chosen = [];
let spanS = 0;
let data = null; // the last answer, with the span that it is for
let due = 0;
let fetching = false;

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
  const fitting = SPANS_S.find((span) => span >= 300 * plant.status.period_s) ?? SPANS_S.at(-1);
  chosen = names.length ? names.slice(0, MOST) : usual();
  spanS = SPANS_S.find((span) => String(span) === kept.get("span_s")) ?? fitting;
  [data, due] = [null, 0];
}

function choose(names, span) {
  [chosen, spanS, due] = [names, span, 0];
  const kept = new URLSearchParams([["span_s", span], ...names.map((name) => ["trend", name])]);
  history.replaceState(null, "", `#${kept}`);
  document.dispatchEvent(new Event("changed"));
}

export function toggleTrend(name) {
  choose(
    isTrended(name) ? chosen.filter((other) => other !== name) : [name, ...chosen].slice(0, MOST),
    spanS,
  );
}

function signalsOf(name) {
  const styles = [
    ["limit", plant.given(name, "min")],
    ["limit", plant.given(name, "max")],
    ["setpoint", plant.setpoint(name)],
    ["estimate", `${name}.estimate`],
    ["value", plant.actual(name)],
  ];
  return styles.filter(([, signal]) => plant.has(signal));
}

function column(series, name) {
  return series && Object.hasOwn(series.signals, name) ? series.signals[name] : [];
}

function linesOf(name, futureS) {
  const { past, future } = data;
  const lines = signalsOf(name).map(([style, signal]) => {
    const values = column(past, signal);
    const holds =
      futureS && values.length && style !== "value" && plant.signals.get(signal).role === "setting";
    if (!holds) return { style, times: past.time_s, values };
    return { style, times: [...past.time_s, futureS], values: [...values, values.at(-1)] };
  });
  const [times, values] = [future?.time_s ?? [], column(future, name)];
  if (futureS && values.length) {
    // One point beyond each edge, so that the line reaches it.
    const inside = (_, i) => (times[i + 1] ?? 1) > 0 && (times[i - 1] ?? 0) < futureS;
    lines.push({ style: "future", times: times.filter(inside), values: values.filter(inside) });
  }
  return lines;
}

function draw() {
  if (!data) return byId("charts").replaceChildren();
  const plans = plant.status.forecasts;
  const futureS = plans && plant.inAuto ? data.spanS / 2 : 0;
  byId("future-key").hidden = byId("estimate-key").hidden = !plans;
  setText(byId("future-key"), futureS ? "forecast" : "no forecast outside auto");
  const figures = chosen.map((name) => {
    const value = element("span", { "data-trended": name });
    return element(
      "figure",
      { "data-name": name },
      element("figcaption", {}, element("b", {}, name), value),
    );
  });
  byId("charts").replaceChildren(...figures);
  const width = figures[0]?.clientWidth;
  figures.forEach((node, i) =>
    node.append(chart(linesOf(chosen[i], futureS), width, data.spanS, futureS)),
  );
  captions();
}

function captions() {
  for (const node of byId("charts").querySelectorAll("[data-trended]")) {
    const name = node.dataset.trended;
    const signal = plant.actual(name);
    setText(
      node,
      plant.fault(signal)
        ? "bad"
        : withUnit(figure(plant.value(signal), plant.scale(name)), plant.unit(name)),
    );
  }
}

async function fetchTrends() {
  const [image, span] = [plant.status.image, spanS];
  const names = new Set(
    chosen.flatMap((name) => [name, ...signalsOf(name).map(([, signal]) => signal)]),
  );
  const query = new URLSearchParams([
    ["span_s", span],
    ...[...names].map((name) => ["name", name]),
  ]);
  due = performance.now() + Math.min(Math.max(span / 4, 1000), 10000);
  fetching = true;
  const { ok, body } = await get(`trend?${query}`, SLOW_MS);
  fetching = false;
  byId("trends").classList.toggle("behind", !ok);
  if (!ok || image !== plant.status.image) return;
  data = { ...body, spanS: span };
  draw();
}

export function showTrends(now) {
  const before = plant;
  plant = now;
  const otherImage = before?.status.image !== plant.status.image;
  if (otherImage) restore();
  if (otherImage || before.inAuto !== plant.inAuto) {
    due = 0;
    draw();
  }
  // A change takes the forecast away, and a tick brings the next.
  if (before?.state.has_forecast !== plant.state.has_forecast) due = 0;
  spans.forEach((node, i) => {
    node.setAttribute("aria-pressed", SPANS_S[i] === spanS);
    node.hidden = SPANS_S[i] < 10 * plant.status.period_s && SPANS_S[i] !== spanS;
  });
  captions();
  if (!fetching && !document.hidden && performance.now() >= due) fetchTrends();
}

const spans = SPANS_S.map((span, i) => button({}, () => choose(chosen, span), SPAN_NAMES[i]));
byId("spans").append(...spans);
addEventListener("resize", draw);
