// The confirmation. A refresh never touches what is typed, but it can withdraw the offer.
//
// An offer has a `title`, a text `about` or a function of the plant that returns one, and
// `old(plant)`, the value that it replaces.
// `show(value)` words a value, and `request(old, value)` makes the change.
// With `range`, the new value is typed; otherwise it is `value`.

import { post } from "./api.js";
import { byId, setText } from "./dom.js";
import { rangeText, readNumber } from "./numbers.js";
import { operatorName, setOperatorName } from "./operator.js";

const DOUBLE_TAP_MS = 400;
const NO_ANSWER =
  "No answer came, so it is not known whether the change was made. Look at the log.";

const dialog = byId("dialog");
const entry = byId("entry");
const name = byId("name");
const confirm = byId("confirm");
let plant = null; // null while the page is stale
let open = null;

function withdrawn() {
  if (!plant) return "The page is not live. Nothing can be changed now.";
  if (plant.state.view_only) return `You may only view. ${plant.state.view_only}`;
  if (plant.status.image !== open.image)
    return "The controller has been updated to another image. Cancel, and start again.";
  const now = open.offer.old(plant);
  if (now === open.old) return "";
  return `This has become ${open.offer.show(now)} meanwhile. Cancel, and start again.`;
}

function wanted() {
  if (!open.offer.range) return { value: open.offer.value };
  return entry.value.trim() ? readNumber(entry.value, open.offer.range) : {};
}

function showAbout({ about }, seen) {
  setText(byId("dialog-about"), typeof about === "function" ? about(seen) : about);
}

function draw() {
  if (!open) return;
  const { offer, sending, answer, ended } = open;
  const { value, problem } = wanted();
  const obstacle = sending || ended ? "" : withdrawn() || problem;
  if (plant && !sending && !ended) showAbout(offer, plant);
  setText(
    byId("dialog-change"),
    `${offer.show(open.old)} → ${value === undefined ? "?" : offer.show(value)}`,
  );
  setText(byId("dialog-problem"), answer || obstacle || "");
  setText(byId("cancel"), ended ? "Close" : "Cancel");
  setText(confirm, sending ? "Sending…" : "Confirm");
  confirm.hidden = ended;
  const complete = value !== undefined && name.value.trim();
  confirm.disabled = !open.armed || sending || Boolean(obstacle) || !complete;
  byId("cancel").disabled = sending;
  entry.readOnly = name.readOnly = sending || ended;
  byId("name-label").hidden = ended;
}

function show(offer, seen, more = {}) {
  const own = {
    offer,
    old: offer.old(seen),
    image: seen.status.image,
    ended: false,
    sending: false,
    ...more,
  };
  open = own;
  setText(byId("dialog-title"), offer.title);
  showAbout(offer, seen);
  name.value = operatorName();
  byId("entry-label").hidden = !offer.range;
  entry.value = "";
  if (offer.range) {
    setText(byId("entry-range"), ["New value", rangeText(offer.range)].filter(Boolean).join(", "));
    // A tablet's number pad has no minus.
    entry.inputMode = offer.range[0] !== null && offer.range[0] >= 0 ? "decimal" : "text";
  }
  setTimeout(() => {
    own.armed = true;
    draw();
  }, DOUBLE_TAP_MS);
  draw();
  if (!dialog.open) dialog.showModal();
  // A name that is known needs no keyboard.
  if (!offer.range && name.value) byId("cancel").focus();
}

// Returns what the operator must be told, and whether trying again makes sense.
async function send(request) {
  const { token, clock } = plant.state;
  const { ok, body } = await post(
    "change",
    { ...request, image: plant.status.image, clock, operator: operatorName() },
    token,
  );
  document.dispatchEvent(new Event("changed"));
  const unsaved = body.unsaved && `It could not be saved, so a restart would undo it: ${body.unsaved}.`;
  if (body.refused) return { answer: body.refused, ended: false };
  if (!ok)
    return { answer: [body.failed ?? NO_ANSWER, unsaved].filter(Boolean).join(" "), ended: true };
  return { answer: unsaved ? `Done. ${unsaved}` : "", ended: true };
}

export function propose(offer) {
  if (plant && !open?.sending) show(offer, plant);
}

// Makes a change without asking. The dialog opens only for the name, or to tell something.
export async function perform(offer) {
  if (!plant) return;
  if (!operatorName()) return propose(offer);
  const seen = plant;
  const { answer } = await send(offer.request());
  if (answer) show(offer, seen, { answer, ended: true });
}

export function updateDialog(live) {
  plant = live;
  draw();
}

export function closeDialog() {
  dialog.close();
}

confirm.addEventListener("click", async () => {
  const own = open;
  setOperatorName(name.value);
  const request = own.offer.request(own.old, wanted().value);
  Object.assign(own, { sending: true, answer: "" });
  draw();
  Object.assign(own, await send(request), { sending: false });
  // Browsers let a second Escape close any dialog, and the answer must be seen all the same.
  if (own.answer && !dialog.open) dialog.showModal();
  if (!own.answer && open === own) dialog.close();
  draw();
});
for (const field of [entry, name]) {
  field.addEventListener("input", () => {
    open.answer = "";
    draw();
  });
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    (name.value.trim() ? confirm : name).focus();
  });
}
dialog.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.repeat) event.preventDefault();
});
dialog.addEventListener("cancel", (event) => {
  if (open.sending) event.preventDefault();
});
byId("cancel").addEventListener("click", closeDialog);
