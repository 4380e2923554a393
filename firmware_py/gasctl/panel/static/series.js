// One answer of the panel for the trends: the lines of each variable, and its values at a time.

import { endsOf } from "./chart.js";
import { Clock, indexAt } from "./clock.js";
import { withUnit } from "./numbers.js";

// Each is [style, the word for it, signal], in the order of drawing.
export function signalsOf(plant, name) {
  return [
    ["limit", "min", plant.given(name, "min")],
    ["limit", "max", plant.given(name, "max")],
    ["setpoint", "setpoint", plant.setpoint(name)],
    ["estimate", "estimate", `${name}.estimate`],
    ["value", "", plant.actual(name)],
  ].filter(([, , signal]) => plant.has(signal));
}

function column(series, name) {
  return series && Object.hasOwn(series.signals, name) ? series.signals[name] : [];
}

export class Series {
  // `spanS` and `endS` are what was asked for.
  constructor({ past, future }, spanS, endS, periodS) {
    Object.assign(this, { past, future, spanS, periodS, nowS: past.now_s, gaps: new Set(past.gaps) });
    const end = endS ?? past.now_s;
    this.read = [past.whole ? end - spanS : (past.time_s[0] ?? end), end];
    this.ahead = (future?.time_s ?? []).map((time) => past.now_s + time);
    this.clock = new Clock(past, periodS);
  }

  // How much of a long span has come so far, from 0 to 1.
  get shareRead() {
    const [from, to] = this.read;
    const wanted = to - Math.max(to - this.spanS, this.past.oldest_s);
    return wanted > 0 ? Math.min(Math.max((to - from) / wanted, 0), 1) : 0;
  }

  // Where there is no line, and why.
  shades() {
    const { time_s: times, until_s: untils, oldest_s: oldest, gaps } = this.past;
    const none = (from, to) => ({ kind: "gap", from, to, text: "no record" });
    const unread = (from, to) => ({ kind: "unread", from, to, text: "loading…" });
    const lastS = untils.at(-1) ?? -Infinity;
    return [
      none(-Infinity, oldest),
      ...gaps.map((i) => none(untils[i - 1], times[i])),
      none(lastS, Math.min(this.read[1], this.nowS)),
      unread(oldest, Math.min(this.read[0], times[0] ?? Infinity)),
      unread(Math.max(this.read[1], lastS), this.nowS),
      { kind: "ahead", from: this.nowS, to: Infinity, text: "no forecast" },
    ];
  }

  lines(plant, name, toS) {
    const { time_s: times, until_s: untils } = this.past;
    const ahead = toS > this.nowS && untils.at(-1) >= this.nowS - 1e-3;
    const lines = signalsOf(plant, name).map(([style, , signal]) => {
      const line = { style, times, untils, values: column(this.past, signal), gaps: this.gaps };
      if (!ahead || !line.values.length || plant.signals.get(signal).role !== "setting") return line;
      const values = [...line.values, plant.value(signal)];
      return { ...line, times: [...times, this.nowS], untils: [...untils, toS], values };
    });
    const values = plant.inAuto ? column(this.future, name) : [];
    if (ahead && values.length) {
      const from = indexAt(this.ahead, this.nowS);
      // One point beyond the edge, so that the line reaches it.
      const times = this.ahead.slice(from, indexAt(this.ahead, toS) + 2);
      const shown = values.slice(from, from + times.length);
      lines.push({ style: "future", times, untils: times, values: shown, gaps: new Set() });
    }
    return lines;
  }

  // The point that is nearest a time: {time, past: index} or {time, future: index}.
  // Where there is none within reach, it is just {time}.
  pointAt(time, reachS) {
    const coming = time > this.nowS + reachS && this.ahead.length > 0;
    const [times, untils] = coming ? [this.ahead, this.ahead] : [this.past.time_s, this.past.until_s];
    let i = indexAt(times, time);
    const open = coming || !this.gaps.has(i + 1);
    const between = open && time >= times[i] && i + 1 < times.length;
    if (times[i + 1] - time < time - untils[i]) i++;
    if (!between && !(time > times[i] - reachS && time < untils[i] + reachS)) return { time };
    return { time: times[i], until: untils[i], [coming ? "future" : "past"]: i };
  }

  // The time of the point that is so many before or after a time.
  step(time, count) {
    const times = [...this.past.time_s, ...this.ahead.filter((ahead) => ahead > this.nowS)];
    const at = indexAt(times, time);
    const i = at + count + (count < 0 && times[at] < time ? 1 : 0);
    return times[Math.min(Math.max(i, 0), times.length - 1)] ?? time;
  }

  // A variable's value at a point, and then its other lines, in words.
  readings(plant, name, point) {
    const text = (value, unit) => {
      if (value === null) return "bad";
      const ends = new Set(endsOf(value).map((end) => plant.figure(name, end)));
      return withUnit([...ends].join(" to "), unit) + (value[2] === null ? ", partly bad" : "");
    };
    const coming = plant.inAuto ? column(this.future, name)[point.future] : undefined;
    if (coming !== undefined) return [`forecast ${text(coming, plant.unit(name))}`];
    const found = signalsOf(plant, name)
      .map(([, word, signal]) => [word, column(this.past, signal)[point.past]])
      .reverse();
    if (found[0]?.[1] === undefined) return ["—"];
    const others = found.slice(1).filter(([, value]) => value !== null && value !== undefined);
    others.sort(([a], [b]) => (a === "estimate") - (b === "estimate")); // it is the first to go
    return [
      text(found[0][1], plant.unit(name)),
      ...others.map(([word, value]) => `${word} ${text(value)}`),
    ];
  }
}
