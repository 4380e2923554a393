// Turns the mouse and the fingers on the charts into `point`, `pin`, `pan` and `zoom`.
// Places and distances are shares of a chart's width. `cursor` returns the cursor's, or null.

import { LEFT, RIGHT } from "./chart.js";

const TAP_PX = 6; // a press that moves no further is a tap
const GRIP_PX = 22; // a finger so near the cursor drags that, and not the charts

export function watchGestures(charts, { cursor, point, pin, pan, zoom }) {
  const pressed = new Map(); // the x of each pointer that is down
  let press = null;

  function ruler(event) {
    const figure = event.target.closest("figure");
    if (!figure) return null;
    const { left, width } = figure.getBoundingClientRect();
    const across = width - LEFT - RIGHT;
    return { across, share: (x) => Math.min(Math.max((x - left - LEFT) / across, 0), 1) };
  }

  charts.addEventListener("pointerdown", (event) => {
    const own = ruler(event);
    if (!own || event.button) return;
    if (event.isPrimary) pressed.clear();
    if (!pressed.size) {
      const offPx = Math.abs(own.share(event.clientX) - (cursor() ?? Infinity)) * own.across;
      const grips = event.pointerType !== "mouse" && offPx < GRIP_PX;
      press = { ...own, x: event.clientX, grips, moved: false };
    }
    pressed.set(event.pointerId, event.clientX);
    charts.setPointerCapture(event.pointerId);
  });

  charts.addEventListener("pointermove", (event) => {
    const [x, before] = [event.clientX, pressed.get(event.pointerId)];
    if (before === undefined) return point(ruler(event)?.share(x) ?? null);
    press.moved ||= pressed.size > 1 || Math.abs(x - press.x) > TAP_PX;
    if (!press.moved) return;
    const [, other] = [...pressed].find(([id]) => id !== event.pointerId) ?? [];
    pressed.set(event.pointerId, x);
    if (other !== undefined) {
      const apart = (at) => Math.max(Math.abs(at - other), 2 * GRIP_PX);
      press.grips = false;
      zoom(apart(before) / apart(x), press.share(other));
    } else if (press.grips) pin(press.share(x));
    else pan((before - x) / press.across);
  });

  charts.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && !press.moved) pin(press.share(event.clientX), true);
  });
  charts.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  charts.addEventListener("pointerleave", () => point(null));

  // Where there is something to scroll, the wheel does that unless Ctrl is held.
  charts.addEventListener(
    "wheel",
    (event) => {
      const scrolls = [charts, document.documentElement].some(
        (node) => node.scrollHeight > node.clientHeight + 1,
      );
      const own = ruler(event);
      if (!own || !event.deltaY || (scrolls && !event.ctrlKey)) return;
      event.preventDefault();
      const notches = event.deltaMode ? Math.sign(event.deltaY) : event.deltaY / 100;
      zoom(1.25 ** Math.min(Math.max(notches, -3), 3), own.share(event.clientX));
    },
    { passive: false },
  );
}
