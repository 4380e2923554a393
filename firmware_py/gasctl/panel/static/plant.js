// One answer of the panel, as variables. Names may be `constructor` or the like, hence the maps.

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

  kind(name) {
    return this.rows.get(name)?.kind;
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

  // The value, the min and the max.
  standing(name) {
    const actual = this.fault(this.actual(name)) ? undefined : this.actual(name);
    return [actual, this.given(name, "min"), this.given(name, "max")].map((signal) =>
      this.value(signal),
    );
  }

  scale(name) {
    return Math.max(
      ...["setpoint", "min", "max"].map((key) => Math.abs(this.value(this.given(name, key)))),
    );
  }
}
