// The password form, which takes the page's place until the panel lets this browser in, and
// what the page shows of the operator's name and role.

import { post } from "./api.js";
import { byId, setText } from "./dom.js";
import { operatorName, setOperatorName } from "./operator.js";
import { silenceNotLive } from "./sound.js";

let token = "";
let locked = false;
let watching = false; // the page has been in use, so a demand to sign in comes as a surprise

export function showSignIn(needed, state) {
  const form = byId("sign-in");
  const appears = needed && form.hidden;
  // The horn must be within reach on the form too.
  if (needed === form.hidden) (needed ? form : byId("notices")).append(byId("horn"));
  if (needed && !watching) silenceNotLive();
  if (!needed && state.token !== token) watching = true;
  form.hidden = !needed;
  byId("page").hidden = needed;
  if (appears) {
    byId("sign-in-name").value = operatorName();
    byId("password").focus();
  }
  if (needed) return;
  ({ token, locked } = state);
  byId("sign-out").hidden = !locked && !operatorName();
  setText(byId("operator"), operatorName());
  document.body.classList.toggle("view-only", Boolean(state.view_only));
  setText(byId("view-only").lastElementChild, state.view_only);
}

byId("sign-in").addEventListener("submit", async (event) => {
  event.preventDefault();
  setText(byId("sign-in-problem"), "");
  const { ok, body } = await post("sign-in", { password: byId("password").value });
  if (ok) {
    byId("password").value = "";
    setOperatorName(byId("sign-in-name").value);
  } else setText(byId("sign-in-problem"), body.refused ?? "The panel does not answer.");
  document.dispatchEvent(new Event("changed"));
});

byId("sign-out").addEventListener("click", async () => {
  if (locked) watching = false;
  setOperatorName("");
  await post("sign-out", {}, token);
  document.dispatchEvent(new Event("changed"));
});
