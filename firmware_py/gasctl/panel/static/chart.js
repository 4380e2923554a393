// Draws one trend.
//
// A line is {style, times, untils, values, gaps}. The style is value, estimate, setpoint, limit or
// future. A value stands for the ticks from its time until its `until`. It is a number, or null if
// it was bad, or [lowest, highest], with a null as a third if it was bad at times. `gaps` has the
// indexes before which the record lacks ticks.
//
// The axis is {from, to, now, ticks, marks, shades}, and the same for all charts.

import { shape } from "./dom.js";
import { written } from "./numbers.js";

export const [LEFT, RIGHT] = [56, 6];
export const AXIS_HEIGHT = 16;
const TOP = 2;
const NARROWEST = 0.02; // of the values' size, so that a steady value looks steady
const LETTER = 6.5; // about how wide one is, in pixels

export const endsOf = (value) => (Array.isArray(value) ? value.slice(0, 2) : [value, value]);

function extremes(lines, { from, to }) {
  return lines.flatMap(({ times, untils, values }) => {
    const seen = (value, i) => value !== null && untils[i] >= from && times[i] <= to;
    return [...new Set(values.filter(seen).flatMap(endsOf))];
  });
}

// A limit widens the range only when the values come near it.
function rangeOf(lines, axis) {
  const [limits, values] = [true, false].map((wanted) =>
    extremes(
      lines.filter((line) => (line.style === "limit") === wanted),
      axis,
    ),
  );
  if (!values.length) return null;
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const limit = Math.max(0, ...limits.map(Math.abs));
  const reach = Math.max(high - low, NARROWEST * (size < 1e-6 * limit ? limit : size)) || 1;
  const near = limits.filter((value) => value > low - reach && value < high + reach);
  [low, high] = [Math.min(low, ...near), Math.max(high, ...near)];
  const half = 0.58 * Math.max(high - low, reach);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

// Round values, at least two, each as [value, text].
function valueTicks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const count = (step) => Math.floor(high / step) - Math.ceil(low / step) + 1;
  const steps = [10, 5, 2, 1, 0.5].map((factor) => factor * power);
  const enough = steps.filter((size) => count(size) > 1);
  const step = enough.findLast((size) => size >= (high - low) / most) ?? enough[0];
  const [decimals, size] = [-Math.floor(Math.log10(step) + 1e-9), Math.max(-low, high)];
  const values = Array.from({ length: count(step) }, (_, i) => (Math.ceil(low / step) + i) * step);
  return values.map((value) => [value, written(value, decimals, size)]);
}

// Settings jump, and so are drawn as steps. Of several ticks, both extremes are drawn.
function path({ style, times, untils, values, gaps }, x, y) {
  const steps = style === "setpoint" || style === "limit";
  const spot = (time, value) => `${x(time).toFixed(1)} ${y(value).toFixed(1)}`;
  let before = null;
  const pieces = values.map((value, i) => {
    const from = gaps.has(i) ? null : before;
    before = null;
    if (value === null) return "";
    let [first, last] = endsOf(value);
    if (from !== null && Math.abs(last - from) < Math.abs(first - from)) [first, last] = [last, first];
    if (value[2] !== null) before = last;
    const join = from === null ? "M" : steps ? `H${x(times[i]).toFixed(1)}L` : "L";
    const jump = steps ? `V${y(last).toFixed(1)}` : "";
    return `${join}${spot(times[i], first)}${jump}L${spot(untils[i], last)}`;
  });
  return shape("path", { class: style, d: pieces.join("") });
}

// Those that have room, the first before the later.
function spaced(labels, x) {
  const apart = (a, b) =>
    Math.abs(x(a.time) - x(b.time)) > (LETTER * (a.text.length + b.text.length)) / 2 + 12;
  const kept = [];
  for (const label of labels) if (kept.every((other) => apart(label, other))) kept.push(label);
  return kept;
}

const words = (text, x, y, anchor = "middle", kind = "note") =>
  shape("text", { class: kind, x, y, "text-anchor": anchor }, text);

export function chart(lines, axis, width, height, timed) {
  const across = Math.max(width - LEFT - RIGHT, 1);
  const up = Math.max(height - TOP - (timed ? AXIS_HEIGHT : TOP), 1);
  const range = rangeOf(lines, axis);
  const x = (time) => Math.min(Math.max((time - axis.from) / (axis.to - axis.from), -99), 99) * across;
  const y = (value) => Math.min(Math.max((range[1] - value) / (range[1] - range[0]), -9), 9) * up;
  const plot = shape("svg", { x: LEFT, y: TOP, width: across, height: up });
  const [labels, notes] = [[], []];
  plot.append(shape("rect", { class: "past", width: across, height: up }));
  for (const { kind, from, to, text } of axis.shades) {
    const [left, right] = [Math.max(x(from), 0), Math.min(x(to), across)];
    if (right <= left) continue;
    plot.append(shape("rect", { class: kind, x: left, width: Math.max(right - left, 1), height: up }));
    const said = kind === "ahead" && lines.some((line) => line.style === "future") ? "" : text;
    if (said && right - left > LETTER * said.length) notes.push(words(said, (left + right) / 2, 13));
  }
  if (!range && !notes.length) notes.push(words("no good values", across / 2, up / 2));
  const upright = (kind, time) => shape("path", { class: kind, d: `M${x(time)} 0V${up}` });
  const inView = ({ time }) => time >= axis.from && time <= axis.to;
  plot.append(...axis.ticks.map(({ time }) => upright("grid", time)), upright("now", axis.now));
  for (const { time, text } of spaced(axis.marks.filter(inView), x)) {
    plot.append(upright("mark", time));
    if (timed) notes.push(words(text, x(time) + 3, up - 4, "start"));
  }
  const times = [{ time: axis.now, text: "now" }, ...axis.ticks].filter(inView);
  for (const { time, text } of timed ? spaced(times, x) : []) {
    const overhang = x(time) + (LETTER * text.length) / 2 - across - RIGHT;
    if (overhang > 0 && text !== "now") continue;
    labels.push(words(text, LEFT + x(time), height - 3, overhang > 0 ? "end" : "middle", "time"));
  }
  for (const [value, text] of range ? valueTicks(range, Math.min(Math.max(up / 24, 2), 7)) : []) {
    plot.append(shape("path", { class: "grid", d: `M0 ${y(value)}H${across}` }));
    labels.push(words(text, LEFT - 4, TOP + Math.min(Math.max(y(value) + 4, 7), up), "end", "scale"));
  }
  if (range) plot.append(...lines.map((line) => path(line, x, y)));
  plot.append(...notes);
  return shape("svg", { width, height, role: "img" }, plot, ...labels);
}
