// The top of the page: mode, health, and the banner for values that are not live.

import { alarmsOf } from "./alarms.js";
import { propose } from "./dialog.js";
import { byId, setChips, setText } from "./dom.js";
import { duration, plain } from "./numbers.js";
import { modeOffer } from "./offers.js";
import { soundNotLive } from "./sound.js";

const MEANINGS = {
  monitor: "gasctl moves nothing",
  auto: "gasctl is in control",
  fallback: "control has stopped",
};
const buttons = byId("modes").querySelectorAll("button");
let latest = null;

function modeNote(plant) {
  if (!plant.status.auto_pending) return MEANINGS[plant.status.mode];
  return plant.value("enable")
    ? "auto begins with the next tick"
    : "auto waits until the PLC allows it";
}

function health(plant) {
  const count = (key) =>
    plant.settings().filter((name) => name.endsWith(key) && plant.value(name)).length;
  const alarms = alarmsOf(plant).filter(({ priority }) => priority !== "maintenance");
  const standing = alarms.filter(({ state }) => state !== "gone");
  return [
    [standing.length, standing.length === 1 ? "alarm" : "alarms", standing[0]?.priority],
    [alarms.filter(({ state }) => state !== "seen").length, "to acknowledge", "unseen"],
    [count(".manual"), "in manual", "forced"],
    [count(".maintenance"), "in maintenance", "forced"],
  ].flatMap(([number, what, tone]) => (number ? [[tone, `${number} ${what}`]] : []));
}

function tell(mode, note, chips, title) {
  setText(byId("mode"), mode);
  setText(byId("mode-note"), note);
  byId("mode-box").dataset.mode = mode;
  setChips(byId("health"), chips);
  document.title = `${title} · ${byId("box").textContent}`;
}

export function showLive(plant) {
  const { mode, auto_pending: pending, period_s: period, ticks, overruns } = plant.status;
  const chips = health(plant);
  if (!chips.length) chips.push(["plain", "No alarms"]);
  latest = plant;
  setText(byId("box"), plant.state.box);
  setText(
    byId("ticks"),
    `tick ${ticks}, every ${plain(period)} s${overruns ? `, ${overruns} skipped` : ""}`,
  );
  const trial = plant.status.update?.stage === "trying" ? ["an update is on trial"] : [];
  tell(
    mode,
    [modeNote(plant), ...plant.status.headlines, ...trial].join("; "),
    chips,
    `${mode} · ${chips[0][1]}`,
  );
  for (const button of buttons) {
    button.setAttribute("aria-pressed", button.value === mode);
    // Asking for monitor in monitor withdraws a wish for auto.
    button.disabled = button.value === (pending ? "auto" : mode);
  }
}

export function showStale(cause, ageS) {
  const age = ageS === null ? "" : ` The values below are ${duration(ageS)} old.`;
  setText(byId("stale-cause"), cause + age);
  tell(
    "unknown",
    latest ? `last seen in ${latest.status.mode}` : "",
    [["plain", "Health unknown"]],
    "NOT LIVE",
  );
  for (const button of buttons) button.setAttribute("aria-pressed", false);
  soundNotLive();
}

for (const button of buttons) {
  button.addEventListener("click", () => propose(modeOffer(latest, button.value)));
}
