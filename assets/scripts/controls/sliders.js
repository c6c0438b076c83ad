/* Draws the sliders from the state, and turns keys, the mouse and fingers on them into actions. */
/** @import { State } from "../state/types.js" */
import { beginGesture, endGesture, slide } from "../state/actions.js";
import { around, one, setAttributes } from "../shared/dom.js";
import { keyOf, sliderOf, stopsOf, textOf, valueAt } from "./form.js";
import { state } from "../state/store.js";
import { debounced } from "../shared/timing.js";

/** @type {Record<string, number>} */
const STEPS = {
  ArrowRight: 1,
  ArrowUp: 1,
  ArrowLeft: -1,
  ArrowDown: -1,
  PageUp: 10,
  PageDown: -10,
  End: Infinity,
  Home: -Infinity,
};
const LEAST_DRAG = 8; // pixels
const endSoon = debounced(endGesture, 700);

/**
 * Return the value that is `steps` steps along a slider. It steps further if the value would not change, since a
 * logarithmic slider has many positions for each small whole number.
 * @type {(key: string, steps: number) => number}
 */
function stepped(key, steps) {
  const { min, max, value, step } = sliderOf(state(), key);
  const [now, direction] = [Number(textOf(state(), key)), Math.sign(steps)];
  const ahead = stopsOf(state(), key)?.filter((stop) => (stop - now) * direction > 0);
  if (ahead && textOf(state(), key) && !Number.isNaN(now))
    return ahead.at(direction * Math.min(Math.abs(steps), ahead.length) - Number(direction > 0)) ?? now;
  let place = Number.isNaN(value) ? min : min + (Math.round((value - min) / step) + steps) * step;
  const at = () => valueAt(state(), key, place);
  while (min < place && place < max && (at() - now) * direction <= 0) place += direction * step;
  return (at() - now) * direction < 0 ? now : at();
}

/** @type {(now: State, control: HTMLElement) => void} */
export function drawSlider(now, control) {
  const { min, max, value, disabled } = sliderOf(now, keyOf(control));
  const place = Number.isNaN(value) ? min : value;
  one(".slider", control).style.setProperty("--share", String((place - min) / (max - min) || 0));
  setAttributes(one(".thumb", control), {
    "aria-valuemin": String(min),
    "aria-valuemax": String(max),
    "aria-valuenow": String(place),
    // The place on a logarithmic slider would mean nothing to a screen reader's user.
    "aria-valuetext": textOf(now, keyOf(control)),
    "aria-disabled": String(disabled),
  });
}

/** Return the control whose slider the event is on, unless that is disabled. @param {Event} event */
function sliderAt(event) {
  const owner = around(event, ".slider") && around(event, "[data-control]");
  return owner && !sliderOf(state(), keyOf(owner)).disabled ? owner : null;
}

function followKeys() {
  addEventListener("keydown", (event) => {
    const owner = sliderAt(event);
    if (!owner || !(event.key in STEPS) || event.altKey || event.metaKey || event.ctrlKey) return;
    event.preventDefault();
    beginGesture(keyOf(owner), false);
    slide(keyOf(owner), stepped(keyOf(owner), STEPS[event.key] * (event.shiftKey ? 10 : 1)));
    endSoon();
  });
  // A run of key presses is over once the user does anything else.
  for (const kind of ["pointerdown", "focusin"]) {
    addEventListener(
      kind,
      (event) => state().gesture?.byPointer === false && !around(event, ".slider") && endGesture(),
      true,
    );
  }
}

/**
 * A pointer that is down on a slider. The thumb's middle can go from `left` over `width` pixels.
 * @typedef {object} Grip
 * @property {string} key
 * @property {PointerEvent} start
 * @property {number} left
 * @property {number} width
 * @property {number} offset How far the pointer is from the middle of the thumb, if it has taken hold of that.
 * @property {boolean} isDragging
 */

/** @type {(owner: HTMLElement, start: PointerEvent) => Grip} */
function gripOf(owner, start) {
  const [track, thumb] = [".slider", ".thumb"].map((part) => one(part, owner).getBoundingClientRect());
  const offset = around(start, ".thumb") ? start.clientX - thumb.left - thumb.width / 2 : 0;
  const [left, width] = [track.left + thumb.width / 2, track.width - thumb.width];
  return { key: keyOf(owner), start, left, width, offset, isDragging: false };
}

/** @type {(grip: Grip, x: number) => void} */
function slideTo(grip, x) {
  const { key, left, width, offset, start } = grip;
  const { min, max, step } = sliderOf(state(), key);
  if (!grip.isDragging) beginGesture(key, true);
  grip.isDragging = true;
  // A click on the thumb must not round a typed value to the slider's step.
  if (x === start.clientX && around(start, ".thumb") && state().gesture?.start === state().link) return;
  const share = (x - offset - left) / width;
  slide(key, valueAt(state(), key, share >= 1 ? max : min + step * Math.round((share * (max - min)) / step)));
}

/** The mouse moves a slider at once. A finger must tap or drag sideways, because it may be there to scroll. */
function followPointers() {
  /** @type {Grip | null} */
  let grip = null;
  addEventListener("pointerdown", (event) => {
    const owner = sliderAt(event);
    if (!owner || event.button || !event.isPrimary) return;
    grip = gripOf(owner, event);
    // Moving the focus commits any typed value before the drag begins.
    one(".thumb", owner).focus({ preventScroll: true });
    event.preventDefault();
    one(".slider", owner).setPointerCapture(event.pointerId);
    endSoon.cancel();
    endGesture();
    if (event.pointerType !== "touch") slideTo(grip, event.clientX);
  });
  addEventListener("pointermove", ({ pointerId, clientX, clientY }) => {
    if (grip?.start.pointerId !== pointerId) return;
    const isSideways =
      Math.abs(clientX - grip.start.clientX) > Math.max(LEAST_DRAG, Math.abs(clientY - grip.start.clientY));
    if (grip.isDragging || isSideways) slideTo(grip, clientX);
  });
  /** @param {PointerEvent} event */
  function release({ type, pointerId, clientX, clientY }) {
    if (grip?.start.pointerId !== pointerId) return;
    const isTap = !grip.isDragging && Math.abs(clientY - grip.start.clientY) < LEAST_DRAG;
    if (type === "pointerup" && isTap) slideTo(grip, clientX);
    grip = null;
    endGesture();
  }
  addEventListener("pointerup", release);
  addEventListener("pointercancel", release);
}

export function followSliders() {
  followKeys();
  followPointers();
}
