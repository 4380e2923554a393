// The variables. Rows are built once for an image; each cell leaves a function that refreshes it.

import { propose } from "./dialog.js";
import { button, byId, element, setChips, setText } from "./dom.js";
import { notesOf } from "./notes.js";
import { duration, plain, withUnit } from "./numbers.js";
import { numberOffer, switchOffer, withdrawOffer } from "./offers.js";
import { isTrended, toggleTrend } from "./trends.js";

const SHORT_NOTE = 22; // characters that fit beside the values

let plant = null;
let builtFor = "";
let refreshers = [];
let placed = new Set();

const cell = (name, ...children) => element("td", { class: name }, ...children);

function reading(signal, owner, attributes = {}, source = () => signal) {
  const node = element("span", { "data-signal": signal, ...attributes });
  refreshers.push(() =>
    setText(node, plant.fault(source()) ? "bad" : plant.figure(owner, plant.value(source()))),
  );
  return node;
}

function control(name, attributes, offer, refresh) {
  const node = button({ "data-signal": name, ...attributes }, () => propose(offer(plant, name)));
  placed.add(name);
  refreshers.push(() => {
    const fromPlc = plant.signals.get(name).from_plc;
    node.disabled = fromPlc || Boolean(plant.state.view_only);
    node.classList.toggle("plc", fromPlc);
    const faulty = Boolean(plant.fault(name)) && !plant.entered(name);
    node.classList.toggle("faulty", faulty || plant.alarms.has(name));
    refresh(node);
  });
  return node;
}

function setting(name) {
  return control(name, { class: "setting", title: name }, numberOffer, (node) => {
    setText(node, plant.value(name) === null ? "Enter" : plain(plant.value(name)));
  });
}

function toggle(name, text) {
  if (!plant.has(name)) return cell("switch");
  const node = control(name, { title: name }, switchOffer, () => {
    node.setAttribute("aria-pressed", Boolean(plant.value(name)));
    setText(node, plant.value(name) ? text : `To ${text.toLowerCase()}`);
  });
  return cell("switch", node);
}

function title(name) {
  const { label, role } = plant.signals.get(name);
  const about = [label && name, role === "demand" && "to a lower block"].filter(Boolean).join(", ");
  const node = button(
    { class: "name", title: "Show or hide its trend" },
    () => toggleTrend(name),
    plant.label(name),
    element("small", {}, about),
  );
  refreshers.push(() => node.setAttribute("aria-pressed", isTrended(name)));
  return element("th", { scope: "row", class: "variable" }, node);
}

// Where the value stands between two limits.
function gauge(name) {
  if (!plant.has(`${name}.min`) || !plant.has(`${name}.max`)) return "";
  const mark = element("i");
  refreshers.push(() => {
    const [value, low, high] = plant.standing(name);
    mark.hidden = value === null || high <= low;
    mark.style.left = `${100 * Math.min(Math.max((value - low) / (high - low), 0), 1)}%`;
  });
  return element("span", { class: "gauge" }, mark);
}

function given(name, signal) {
  if (!plant.has(signal)) return "";
  if (signal.startsWith(`${name}.`) && plant.signals.get(signal).role === "setting")
    return setting(signal);
  return element(
    "span",
    { class: "fixed", title: `follows ${signal}` },
    reading(signal, name),
    element("small", {}, signal),
  );
}

function move(name) {
  const value = `${name}.manual_value`;
  const own = reading(name, name, { class: "fixed" });
  const manual = setting(value);
  refreshers.push(() => {
    own.hidden = plant.inAuto && Boolean(plant.value(`${name}.manual`));
    manual.hidden = !own.hidden;
  });
  return [own, manual];
}

function notes(name) {
  const node = cell("notes");
  refreshers.push(() => {
    setChips(node, notesOf(plant, name));
    node.classList.toggle("long", node.textContent.length > SHORT_NOTE);
  });
  return node;
}

// Where the controller is steering it. Not every kind of block works that out.
function target(name) {
  if (!plant.hasTarget(name)) return "";
  return reading(`${name}.target`, name, { class: "fixed" }, () => plant.target(name));
}

function row(name) {
  const input = plant.kind(name) === "input";
  return element(
    "tr",
    { "data-name": name },
    title(name),
    cell(
      "value",
      plant.entered(name) ? setting(name) : reading(plant.actual(name), name),
      gauge(name),
    ),
    cell("unit", plant.unit(name)),
    cell("target", target(name)),
    cell("number", ...(input ? move(name) : [given(name, plant.setpoint(name))])),
    cell("number", given(name, plant.given(name, "min"))),
    cell("number", given(name, plant.given(name, "max"))),
    notes(name),
    input ? toggle(`${name}.manual`, "Manual") : toggle(`${name}.maintenance`, "Maint."),
  );
}

function table(kind, heading, value, wanted) {
  const names = plant.variables(kind);
  if (!names.length) return "";
  const limits = kind === "disturbance" ? ["", ""] : ["Min", "Max"];
  const aim = names.some((name) => plant.hasTarget(name)) ? "Target" : "";
  const texts = [element("h2", {}, heading), value, "", aim, wanted, ...limits, "", ""];
  const classes = "variable value unit target number number number notes switch".split(" ");
  const heads = texts.map((text, i) => element("th", { class: classes[i] }, text));
  // Outside auto the move is only what gasctl would do.
  if (kind === "input")
    refreshers.push(() => setText(heads[4], plant.inAuto ? wanted : "Proposed"));
  const head = element("thead", {}, element("tr", {}, ...heads));
  return element(
    "section",
    { class: "card" },
    element("table", {}, head, element("tbody", {}, ...names.map(row))),
  );
}

function others() {
  const own = (name) => name !== "enable" && !name.endsWith(".sample") && !plant.hidden(name);
  const names = plant.settings().filter((name) => !placed.has(name) && own(name));
  if (!names.length) return "";
  const items = names.map((name) =>
    element(
      "li",
      {},
      element("span", {}, name),
      setting(name),
      element("span", { class: "unit" }, plant.unit(name)),
    ),
  );
  const summary = element("summary", {}, element("h2", {}, "Other settings"));
  return element("details", { class: "card" }, summary, element("ul", {}, ...items));
}

// Its buttons are built anew only when the list changes, so that a tap is not lost.
function announced() {
  const list = element("ul");
  const card = element("section", { class: "card announced" }, element("h2", {}, "Announced"), list);
  let shown = "";
  refreshers.push(() => {
    const changes = plant.changes;
    const names = changes.map((change) => change.name).join();
    if (names !== shown) {
      shown = names;
      const item = ({ name }) =>
        element(
          "li",
          {},
          element("span"),
          button({}, () => propose(withdrawOffer(name)), "Withdraw"),
        );
      list.replaceChildren(...changes.map(item));
    }
    changes.forEach(({ name, value, in_s: left }, k) => {
      const words = `${name}: ${withUnit(plain(value), plant.unit(name))} in ${duration(left)}`;
      setText(list.children[k].firstChild, words);
    });
    card.hidden = !changes.length;
  });
  return card;
}

export function showTables(now) {
  plant = now;
  if (builtFor !== plant.status.image) {
    [builtFor, refreshers, placed] = [plant.status.image, [], new Set()];
    byId("tables").replaceChildren(
      table("output", "Outputs", "Value", "Setpoint"),
      table("estimate", "Estimates", "Value", "Setpoint"),
      table("input", "Inputs", "Applied", "Move"),
      announced(),
      table("limit", "Limits and ratios", "Value", "Setpoint"),
      table("disturbance", "Disturbances", "Value", ""),
      others(),
    );
  }
  for (const refresh of refreshers) refresh();
}
