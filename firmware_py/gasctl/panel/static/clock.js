// Tells the clock time of a place on the trends' axis, which counts the seconds that really passed.
// Each tick has the time that the box's clock showed then. The browser gives only the time zone.

import { dateAndTime } from "./moments.js";
import { duration } from "./numbers.js";

const DAY_S = 86400;
const STEPS_S = [1, 2, 5, 10, 15, 30]
  .concat([1, 2, 5, 10, 15, 30].map((minutes) => 60 * minutes))
  .concat([1, 2, 3, 6, 12].map((hours) => 3600 * hours))
  .concat([1, 2, 4, 7, 14, 28, 91, 364].map((days) => DAY_S * days));
const MONDAY_S = 4 * DAY_S;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const offsetS = (clock) => -60 * new Date(1000 * clock).getTimezoneOffset();

// The last index whose value is at most this, or else 0.
export function indexAt(rising, value) {
  let [low, high] = [0, rising.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (rising[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function label(clock, stepS) {
  const [year, month, day, hours, minutes, seconds] = dateAndTime(clock).split(/[- :]/);
  if (stepS > 28 * DAY_S) return `${year}-${month}-${day}`;
  if (hours + minutes + seconds === "000000") return `${Number(day)} ${MONTHS[month - 1]}`;
  return stepS < 60 ? `${hours}:${minutes}:${seconds}` : `${hours}:${minutes}`;
}

// The round local times in a span. When summer time ends, those of one hour come twice.
function roundClocks(from, to, stepS) {
  const found = [];
  const offsets = [offsetS(from), offsetS(to), offsetS((from + to) / 2)];
  const first = Math.floor((from + Math.min(...offsets) - MONDAY_S) / stepS) * stepS + MONDAY_S;
  for (let local = first; local <= to + Math.max(...offsets); local += stepS) {
    for (const offset of new Set([offsetS(local - DAY_S), offsetS(local + DAY_S)])) {
      const clock = local - offset;
      if (offsetS(clock) === offset && clock >= from && clock <= to) found.push(clock);
    }
  }
  return found.sort((a, b) => a - b);
}

export function zoneText(clock) {
  const offset = offsetS(clock);
  const size = new Date(1000 * Math.abs(offset)).toISOString().slice(11, 16);
  return offset ? `UTC${offset < 0 ? "−" : "+"}${size}` : "UTC";
}

export class Clock {
  // `rate` is 1, but for a simulated plant that runs faster than the clock.
  constructor({ time_s: times, clock: clocks }, periodS) {
    Object.assign(this, { times, clocks });
    const rates = times.slice(1).map((time, i) => (clocks[i + 1] - clocks[i]) / (time - times[i]));
    const usual = rates.length > 4 ? rates.sort((a, b) => a - b)[rates.length >> 1] : 1;
    this.rate = usual > 0 && usual < 0.8 ? usual : 1;
    // Where the clock was set, a new part begins. `marks` also has the changes of summer time.
    this.starts = times.length ? [0] : [];
    this.marks = [];
    for (let i = 1; i < times.length; i++) {
      const [passed, shown] = [times[i] - times[i - 1], clocks[i] - clocks[i - 1]];
      const slack = Math.max(5, Math.min(periodS, 30)) + 1e-3 * passed;
      const set = shown > passed + slack || shown < (this.rate < 1 ? 0 : passed) - slack;
      const shift = (set ? shown - passed : 0) + offsetS(clocks[i]) - offsetS(clocks[i - 1]);
      if (set) this.starts.push(i);
      if (!shift) continue;
      const text = `clock ${shift < 0 ? "−" : "+"}${duration(Math.abs(shift))}`;
      this.marks.push({ time: times[i], text });
    }
  }

  // Within the part that has the index i.
  #from(i, time) {
    const { times, clocks } = this;
    const inside = time > times[i] && i + 1 < times.length && !this.starts.includes(i + 1);
    const rate = inside ? (clocks[i + 1] - clocks[i]) / (times[i + 1] - times[i]) : this.rate;
    return clocks[i] + rate * (time - times[i]);
  }

  at(time) {
    return this.times.length ? this.#from(indexAt(this.times, time), time) : null;
  }

  // At most about so many round times in a span, each as {time, text}.
  ticks(from, to, most) {
    const stepS = STEPS_S.find((step) => step * most >= this.rate * (to - from)) ?? STEPS_S.at(-1);
    return this.starts.flatMap((start, k) => {
      const end = this.starts[k + 1] ?? this.times.length;
      const [times, clocks] = [this.times.slice(start, end), this.clocks.slice(start, end)];
      const next = (this.times[end] ?? Infinity) - 1e-3;
      const [left, right] = [Math.max(k ? times[0] : from, from), Math.min(next, to)];
      if (left >= right) return [];
      const clockAt = (time) => this.#from(start + indexAt(times, time), time);
      return roundClocks(clockAt(left), clockAt(right), stepS).map((clock) => {
        const i = indexAt(clocks, clock);
        const inside = clock > clocks[i] && i + 1 < times.length;
        const pace = inside ? (times[i + 1] - times[i]) / (clocks[i + 1] - clocks[i]) : 1 / this.rate;
        return { time: times[i] + pace * (clock - clocks[i]), text: label(clock, stepS) };
      });
    });
  }
}
