// The alarms, the most urgent first, and the countdown until one of them stops control.
// An alarm is new, seen (acknowledged), or gone without having been acknowledged (ISA-18.2).

import { perform, propose } from "./dialog.js";
import { button, byId, element, setText } from "./dom.js";
import { clockTime, countdown } from "./moments.js";
import { duration } from "./numbers.js";
import { acknowledgeOffer } from "./offers.js";
import { soundAlarms } from "./sound.js";
import { alarmTitle, causeWords } from "./words.js";

const STATES = { new: "New", seen: "Seen", gone: "Gone" };
const PRIORITIES = {
  critical: "Critical",
  high: "High",
  medium: "Medium",
  low: "Low",
  maintenance: "Maint.",
};
const SETTLE_MS = 500; // a row that has just moved may have slid under a finger
const LAST_CALL_S = 60; // before control stops
const rows = new Map();
let waiting = [];

// Returns the controller's list, in its order. A controller may be older than its panel.
export function alarmsOf(plant) {
  const entry = (name, alarm, state) => ({ priority: "high", ...alarm, name, state });
  return [
    ...[...plant.alarms].map(([name, one]) => entry(name, one, one.acknowledged ? "seen" : "new")),
    ...[...plant.cleared].map(([name, one]) => entry(name, one, "gone")),
  ];
}

function consequence(plant, alarm, lateS) {
  if (alarm.state === "gone") return "";
  if (alarm.priority === "critical") return "When the cause is gone, choose Auto.";
  if (Number.isFinite(alarm.stops_in_s)) {
    const sooner = alarmsOf(plant).some((one) => (one.stops_in_s ?? Infinity) < alarm.stops_in_s);
    return countdown(alarm.stops_in_s - lateS, sooner ? "This alone would stop control" : undefined);
  }
  if (alarm.blocks_auto) return "Auto cannot start while this lasts.";
  return plant.inAuto && alarm.blocks_auto === false ? "This does not stop control." : "";
}

function rowFor(name) {
  const [priority, state, cause, outlook, time, lasted] = [
    "priority",
    "state",
    "cause",
    "outlook",
    "time",
    "lasted",
  ].map((part) => element("span", { class: part }));
  const title = element("b", { title: name });
  const acknowledge = button({}, () => perform(acknowledgeOffer([name])), "Acknowledge");
  const node = element(
    "li",
    { "data-name": name },
    priority,
    state,
    element("p", {}, element("span", { class: "text" }, title, " ", cause), " ", outlook),
    element("span", { class: "when" }, time, lasted),
    acknowledge,
  );
  return { node, priority, state, title, cause, outlook, time, lasted, acknowledge };
}

function showRow(plant, alarm, index, lateS) {
  const { name, priority, state, cause } = alarm;
  if (!rows.has(name)) rows.set(name, rowFor(name));
  const [row, list] = [rows.get(name), byId("alarm-list")];
  if (list.children[index] !== row.node) list.insertBefore(row.node, list.children[index] ?? null);
  if (row.index !== index) Object.assign(row, { index, moved: performance.now() });
  row.node.className = state;
  row.node.dataset.priority = priority;
  setText(row.priority, PRIORITIES[priority]);
  setText(row.state, STATES[state]);
  setText(row.title, alarmTitle(plant, name));
  setText(row.cause, causeWords(plant, cause));
  setText(row.outlook, consequence(plant, alarm, lateS));
  setText(row.time, alarm.time ? clockTime(alarm.time, plant.status.time + plant.state.age_s) : "");
  setText(
    row.lasted,
    state === "gone" ? `went ${duration(alarm.ago_s)} ago` : `for ${duration(alarm.for_s)}`,
  );
  row.acknowledge.disabled = state === "seen" || performance.now() - row.moved < SETTLE_MS;
}

const inLastMinute = ({ stops_in_s: leftS }) => Number.isFinite(leftS) && leftS <= LAST_CALL_S;

// The last minute of a countdown calls anew, also for maintenance, and even if the alarm was
// silenced or acknowledged earlier. An acknowledgement within that minute answers the call.
function callsOf(alarm) {
  const { name, time, priority, state } = alarm;
  const row = rows.get(name);
  const key = `${time} ${name}`; // an alarm that comes again has another time
  const calls = state === "new" && priority !== "maintenance" ? [{ key, priority }] : [];
  row.newInLastMinute = inLastMinute(alarm) && (row.newInLastMinute || state === "new");
  const answered = row.newInLastMinute && state === "seen";
  if (inLastMinute(alarm) && !answered) calls.push({ key: `last ${key}`, priority: "high" });
  return calls;
}

// This line stays in view however far the page is scrolled.
function showCountdown(plant, alarms, lateS) {
  const running = alarms.filter((alarm) => Number.isFinite(alarm.stops_in_s));
  const [first] = running.sort((one, other) => one.stops_in_s - other.stops_in_s);
  const line = byId("countdown");
  line.hidden = !first;
  if (!first) return;
  const [planned, title] = [first.priority === "maintenance", alarmTitle(plant, first.name)];
  const remedy = planned
    ? `Put ${title} back in service to keep control.`
    : `${title}: ${causeWords(plant, first.cause)}.`;
  line.dataset.priority = inLastMinute(first) ? "high" : first.priority;
  setText(line.firstElementChild, countdown(first.stops_in_s - lateS));
  setText(line.lastElementChild, remedy);
}

export function showAlarms(plant) {
  const alarms = alarmsOf(plant);
  const lateS = plant.state.age_s - plant.status.age_s; // since the controller answered
  for (const [name, row] of rows) {
    if (plant.alarms.has(name) || plant.cleared.has(name)) continue;
    row.node.remove();
    rows.delete(name);
  }
  alarms.forEach((alarm, index) => showRow(plant, alarm, index, lateS));
  showCountdown(plant, alarms, lateS);
  if (!plant.state.stale) soundAlarms(alarms.flatMap(callsOf));
  waiting = alarms.filter(({ state }) => state !== "seen").map(({ name }) => name);
  byId("alarms").hidden = !alarms.length;
  byId("acknowledge-all").hidden = alarms.length < 2;
  byId("acknowledge-all").disabled = !waiting.length;
}

byId("acknowledge-all").addEventListener("click", () => propose(acknowledgeOffer(waiting)));
