// The log of actions and alarms.

import { get } from "./api.js";
import { byId, element } from "./dom.js";
import { dateAndTime } from "./moments.js";
import { plain } from "./numbers.js";
import { alarmName } from "./words.js";

const KINDS = new Map([
  ["alarm", "Alarm"],
  ["clear", "Cleared"],
  ["ack", "Acknowledged"],
  ["set", "Set"],
  ["announce", "Announced"],
  ["withdraw", "Withdrawn"],
]);
const EVERY_MS = 2000;
let shown = "";
let due = 0;

function row({ time, kind, name, source, old, new: next }) {
  const words = [old, next]
    .filter(Boolean)
    .map((text) => (kind === "set" ? plain(Number(text), 9) : text));
  const what = [
    KINDS.get(kind) ?? kind[0].toUpperCase() + kind.slice(1),
    name === kind ? "" : alarmName(name),
  ];
  const cells = [
    dateAndTime(time),
    [what.join(" ").trim(), words.join(" → ")].filter(Boolean).join(": "),
    source,
  ];
  return element("tr", { "data-kind": kind }, ...cells.map((text) => element("td", {}, text)));
}

export async function showLog() {
  if (performance.now() < due) return;
  due = Infinity;
  const { ok, body } = await get("events");
  due = performance.now() + EVERY_MS;
  if (!ok || shown === JSON.stringify(body)) return;
  shown = JSON.stringify(body);
  byId("events").replaceChildren(...body.events.map(row));
}
