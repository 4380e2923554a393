// Says in words what is special about a variable. Each note is [tone, text].

import { duration, plain, withUnit } from "./numbers.js";
import { causeWords } from "./words.js";

function causeText(plant, cause) {
  const value = plant.value(cause);
  if (plant.hidden(cause)) return `${plant.label(cause.split(".")[0])} (an internal limit)`;
  if (value === null || plant.signals.get(cause).role !== "setting") return cause;
  return `${cause} is ${withUnit(plain(value), plant.unit(cause))}`;
}

function quality(plant, name) {
  const cause = plant.alarms.get(name)?.cause ?? plant.fault(plant.actual(name));
  const estimate = plant.value(`${name}.estimate`);
  const standIn = estimate === null ? "" : `; estimated ${plant.figure(name, estimate)}`;
  if (plant.value(`${name}.maintenance`)) return ["forced", `In maintenance${standIn}`];
  if (cause === "no sample yet") return ["plain", `No sample yet${standIn}`];
  if (cause === "bad" && plant.kind(name) === "estimate") return ["alarm", "Bad: see the alarms"];
  if (cause) return ["alarm", `Bad: ${causeWords(plant, cause)}${standIn}`];
}

function manual(plant, name) {
  if (plant.value(`${name}.manual`)) return ["forced", "In manual"];
}

function beyondLimit(plant, name) {
  const [value, low, high] = plant.standing(name);
  // A controller rests right on a limit, and registers round.
  const margin = 0.002 * plant.scale(name);
  if (value === null) return;
  if (high !== null && value > high + margin) return ["warning", "Above max"];
  if (low !== null && value < low - margin) return ["warning", "Below min"];
}

function heldBack(plant, name) {
  const causes = plant.heldBack.get(name) ?? [];
  const follows = plant.setpoint(name) && plant.kind(name) !== "input";
  if (!plant.inAuto || !(causes.length || (follows && plant.value(`${name}.at_limit`)))) return;
  // Where a lower block is to blame, the target does not know it.
  const working = `${name}.working_setpoint`;
  const [target, wanted] = [`${name}.target`, plant.has(working) ? working : plant.setpoint(name)].map(
    (signal) => plant.figure(name, plant.value(signal)),
  );
  const known =
    plant.value(`${name}.at_limit`) && plant.value(`${name}.target`) !== null && target !== wanted;
  const by = causes.map((cause) => causeText(plant, cause)).join(", ");
  return ["warning", `Held ${known ? `at ${target}` : "back"}${by ? `: ${by}` : " by a limit"}`];
}

function atLimit(plant, name) {
  const side = plant.value(`${name}.at_limit`);
  if (!side || !plant.inAuto || plant.value(`${name}.manual`)) return;
  if (plant.setpoint(name) || plant.heldBack.get(name)?.length || beyondLimit(plant, name)) return;
  return ["plain", side > 0 ? "▲ Cannot rise" : "▼ Cannot fall"];
}

function sample(plant, name) {
  if (!plant.analysers.has(name) || quality(plant, name)) return;
  const [waited, estimate] = [plant.value(`${name}.waited_s`), plant.value(`${name}.estimate`)];
  return ["plain", `Sample came ${duration(waited)} ago; estimated ${plant.figure(name, estimate)}`];
}

function ramp(plant, name) {
  const working = plant.value(`${name}.working_setpoint`);
  if (working === null || !plant.inAuto || working === plant.value(plant.setpoint(name))) return;
  return ["plain", `Ramping: now ${plant.figure(name, working)}`];
}

function price(plant, name) {
  const value = plant.value(`${name}.price`);
  if (!value || !plant.inAuto || plant.value(`${name}.manual`)) return;
  const target = plant.figure(name, plant.value(`${name}.target`));
  return ["plain", `${value > 0 ? "Costs" : "Earns"}: heading for ${target}`];
}

function coming(plant, name) {
  const [change] = plant.announced(name);
  if (!change) return;
  const key = change.name.split(".")[1] ?? "value";
  const what = key[0].toUpperCase() + key.slice(1);
  return ["plain", `${what} ${plain(change.value)} in ${duration(change.in_s)}`];
}

export function notesOf(plant, name) {
  return [quality, manual, beyondLimit, heldBack, atLimit, sample, ramp, price, coming]
    .map((note) => note(plant, name))
    .filter(Boolean);
}
