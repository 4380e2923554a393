// What an operator can change, and what each change will do. See dialog.js for an offer's parts.

import { countdown } from "./moments.js";
import { plain, withUnit } from "./numbers.js";

const MODES = {
  monitor: "gasctl only watches, and the PLC has control. gasctl leaves the actuators where they are.",
  auto: "gasctl takes control. It starts from where the actuators are now, without a bump.",
  fallback: "Control stays off, even after a restart, until somebody chooses another mode.",
};
const SAFE_VALUES = "Control stops now. Each actuator that has a safe value goes to it at once.";
const SWITCHES = {
  manual: {
    states: ["auto", "manual"],
    about: [
      () => "The controller moves this input again, starting from where it is.",
      () =>
        "This input stays where it is until you give it a value. The controller goes on moving the other inputs.",
    ],
  },
  maintenance: {
    states: ["in service", "in maintenance"],
    about: [
      () => "The controller uses this sensor again.",
      (plant, sensor) => `The controller ignores this sensor. ${withoutSensor(plant, sensor)}`,
    ],
  },
};

// Says what becomes of control while a sensor is in maintenance.
function withoutSensor(plant, sensor) {
  const { bridges_s: bridges, needs_estimates: needsEstimates } = plant.status;
  if (!bridges) return "Control may stop."; // the controller is older than its panel
  if (bridges[sensor] !== null) {
    if (!plant.inAuto) return "Auto cannot start until it is back in service.";
    // If the sensor is bad already, its time has begun to run.
    const leftS = plant.alarms.get(sensor)?.stops_in_s ?? bridges[sensor];
    return `${countdown(leftS)}${leftS ? " To keep control, put it back in service before then." : ""}`;
  }
  const verb = plant.inAuto ? "Control goes on" : "Auto can run";
  const how = plant.value(`${sensor}.estimate`) === null ? "without it" : "from the model";
  return `${verb} ${how}.${needsEstimates ? " It stops if a soft sensor's estimates go bad." : ""}`;
}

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
    title: plant.label(owner),
    about: (now) => about[value](now, owner),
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
    about: "This cancels every announced change of it. The controller stops preparing for them.",
    value: "withdrawn",
    old: (plant) => (plant.changes.some((one) => one.name === name) ? "announced" : "done"),
    show: String,
    request: () => ({ command: "withdraw", names: [name] }),
  };
}

export function acknowledgeOffer(names) {
  return {
    title: names.length > 1 ? `${names.length} alarms` : names[0],
    about: `${names.length > 1 ? `${names.join(", ")}. ` : ""}Acknowledging notes that you have seen this. It changes nothing in the plant.`,
    value: "acknowledged",
    old: () => "new",
    show: String,
    request: () => ({ command: "ack", names }),
  };
}
