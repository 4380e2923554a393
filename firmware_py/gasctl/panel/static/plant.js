// One answer of the panel, as variables. Names may be `constructor` or the like, hence the maps.

import { figure } from "./numbers.js";

// A sensor's range is much wider than its values, and so it gets more steps than a min and a max.
const [RANGE_STEPS, LIMIT_STEPS] = [2000, 1001];

// The usual size of each variable. It outlasts the answers, so that the digits stay as they are.
const sizes = new Map();
const fits = (size, value) => Math.abs(value) < 20 * size && Math.abs(value) > size / 50;

const mapOf = (table) => new Map(Object.entries(table ?? {}));

export class Plant {
  constructor(state) {
    this.state = state;
    this.status = state.status;
    this.signals = mapOf(state.status.signals);
    this.alarms = mapOf(state.status.alarms);
    this.cleared = mapOf(state.status.cleared);
    this.rows = mapOf(state.status.variables);
    this.heldBack = mapOf(state.held_back);
    this.analysers = mapOf(state.status.analysers);
    this.changes = state.status.announced ?? []; // a controller may be older than its panel
    this.inAuto = state.status.mode === "auto";
    for (const name of this.rows.keys()) {
      const value = Math.abs(this.value(this.actual(name)));
      // What is tiny beside the limits is a solver's rounding.
      if (value > 1e-7 * this.scale(name) && !fits(sizes.get(name), value)) sizes.set(name, value);
    }
  }

  has(name) {
    return this.signals.has(name);
  }

  value(name) {
    return this.signals.get(name)?.value ?? null;
  }

  unit(name) {
    return this.signals.get(name)?.unit ?? "";
  }

  // Why a signal cannot be trusted, or "".
  fault(name) {
    const quality = this.signals.get(name)?.quality ?? "good";
    return quality === "good" ? "" : quality;
  }

  // Whether an operator enters its samples.
  entered(name) {
    return this.analysers.has(name) && Boolean(this.signals.get(name).allowed);
  }

  // The changes that are announced for a variable or its settings.
  announced(name) {
    return this.changes.filter((change) => change.name.split(".")[0] === name);
  }

  label(name) {
    return this.signals.get(name)?.label || name;
  }

  // Whether the spec keeps it, or the variable that it belongs to, off the page.
  hidden(name) {
    return Boolean(this.rows.get(name.split(".")[0])?.hidden);
  }

  kind(name) {
    return this.hidden(name) ? undefined : this.rows.get(name)?.kind;
  }

  variables(kind) {
    return [...this.rows.keys()].filter((name) => this.kind(name) === kind);
  }

  settings() {
    return [...this.signals.keys()].filter((name) => this.signals.get(name).role === "setting");
  }

  // The signal that tells what the plant really has.
  actual(name) {
    return this.rows.get(name)?.actual ?? name;
  }

  // The signal that is a variable's min, max or setpoint: its own, or one that it follows.
  given(name, key) {
    return this.rows.get(name)?.[key] ?? undefined;
  }

  setpoint(name) {
    return this.given(name, "setpoint");
  }

  hasTarget(name) {
    return Boolean(this.rows.get(name)?.aims) || this.has(`${name}.target`);
  }

  // The signal of its target just now. A PID loop has none while another loop or a limit has the say.
  target(name) {
    const aims = this.rows.get(name)?.aims;
    return aims ? aims[this.value(`${name}.at_limit`)] : `${name}.target`;
  }

  // The value, the min and the max.
  standing(name) {
    const actual = this.fault(this.actual(name)) ? undefined : this.actual(name);
    return [actual, this.given(name, "min"), this.given(name, "max")].map((signal) =>
      this.value(signal),
    );
  }

  // Writes any value of a variable with that variable's digits.
  figure(name, value) {
    const limits = this.standing(name).slice(1);
    const given = this.rows.get(name)?.range;
    const range = given ?? (limits.includes(null) ? null : limits);
    const usual = sizes.get(name) ?? this.scale(name);
    const own = Math.abs(value) > 1e-7 * usual && !fits(usual, value) && !range;
    return figure(value, own ? Math.abs(value) : usual, range, given ? RANGE_STEPS : LIMIT_STEPS);
  }

  scale(name) {
    return Math.max(
      ...["setpoint", "min", "max"].map((key) => Math.abs(this.value(this.given(name, key)))),
    );
  }
}
