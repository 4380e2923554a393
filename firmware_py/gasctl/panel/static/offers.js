// What an operator can change, and what each change will do. See dialog.js for an offer's parts.

import { plain, withUnit } from "./numbers.js";

const MODES = {
  monitor:
    "gasctl stops writing to the actuators, and the PLC has control. The outputs stay where they are.",
  auto: "gasctl takes control from the next tick on, starting from the outputs that the plant has now.",
  fallback:
    "gasctl stays out of control, also after a restart, until somebody chooses another mode.",
};
const SAFE_VALUES = "The safe values are written to the actuators at once.";
const SWITCHES = {
  manual: {
    states: ["auto", "manual"],
    about: [
      "The controller moves this input again, from where it is.",
      "This input stays where it is until you give it a value. The others stay with the controller.",
    ],
  },
  maintenance: {
    states: ["in service", "in maintenance"],
    about: [
      "The controller uses this sensor again.",
      "The controller ignores this sensor. If the board requires it, control is shed when its bridging time has run out.",
    ],
  },
};

function setting(name) {
  return {
    old: (plant) => plant.value(name),
    request: (old, value) => ({ command: "set", values: { [name]: value }, old: { [name]: old } }),
  };
}

export function numberOffer(plant, name) {
  const [owner, key] = name.split(".");
  const limits = [plant.value(`${owner}.min`), plant.value(`${owner}.max`)];
  return {
    ...setting(name),
    title: name,
    about: plant.signals.get(owner)?.label ?? "",
    range: key === "manual_value" ? limits : plant.signals.get(name).allowed,
    show: (value) => (value === null ? "none" : withUnit(plain(value, 9), plant.unit(name))),
  };
}

export function switchOffer(plant, name) {
  const [owner, key] = name.split(".");
  const { states, about } = SWITCHES[key];
  const value = plant.value(name) ? 0 : 1;
  return {
    ...setting(name),
    title: owner,
    about: about[value],
    value,
    show: (on) => states[on ? 1 : 0],
  };
}

export function modeOffer(plant, mode) {
  return {
    title: "Mode",
    about: mode === "fallback" && plant.inAuto ? `${SAFE_VALUES} ${MODES[mode]}` : MODES[mode],
    value: mode,
    old: (now) => now.status.mode,
    show: String,
    request: (old) => ({ command: "mode", mode, old }),
  };
}

export function withdrawOffer(name) {
  return {
    title: name,
    about: "Every announced change of this is taken back, and the plan no longer moves for it.",
    value: "withdrawn",
    old: (plant) => (plant.changes.some((one) => one.name === name) ? "announced" : "done"),
    show: String,
    request: () => ({ command: "withdraw", names: [name] }),
  };
}

export function acknowledgeOffer(names) {
  return {
    title: names.length > 1 ? `${names.length} alarms` : names[0],
    about: names.length > 1 ? names.join(", ") : "",
    value: "acknowledged",
    old: () => "new",
    show: String,
    request: () => ({ command: "ack", names }),
  };
}
