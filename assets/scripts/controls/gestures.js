/* Turns what the user does to a control into an action. */
import { beginGesture, choose, endGesture, set, slide } from "../state/actions.js";
import { drawChoice } from "./controls.js";
import { around } from "../shared/dom.js";
import { control, keyOf, sliderOf, stopsOf, textOf, valueAt } from "./form.js";
import { openImport } from "../files/imports.js";
import { state } from "../state/store.js";
import { followTouches } from "./touch.js";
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
  const at = () => valueAt(state(), key, Math.abs(place) < step / 1e6 ? 0 : Math.min(Math.max(place, min), max));
  while (min < place && place < max && (at() - now) * direction <= 0) place += direction * step;
  return (at() - now) * direction < 0 ? now : at();
}

function followSliders() {
  // Read each slider from its thumb, which gives the value 20 ms sooner than Dash reports it.
  const thumbs = new MutationObserver((changes) => {
    const thumb = /** @type {HTMLElement} */ (changes.at(-1)?.target);
    const { gesture } = state();
    if (gesture?.byPointer) slide(gesture.key, valueAt(state(), gesture.key, Number(thumb.ariaValueNow)));
  });
  /** @type {(kind: string, handle: (event: any, moved: HTMLElement) => void) => void} */
  const onSlider = (kind, handle) =>
    addEventListener(
      kind,
      (event) => {
        const moved = around(event, ".dash-slider-root") && around(event, "[data-control]");
        if (moved && !sliderOf(state(), keyOf(moved)).disabled) handle(event, moved);
      },
      true,
    );
  onSlider("pointerdown", (_, moved) => {
    // Commit any typed value before the drag begins.
    if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
    endSoon.cancel();
    endGesture();
    beginGesture(keyOf(moved), true);
    thumbs.disconnect();
    thumbs.observe(moved, { subtree: true, attributeFilter: ["aria-valuenow"] });
  });
  // The thumb's last move may be rendered just after the hand has let go.
  for (const kind of ["pointerup", "pointercancel"])
    addEventListener(kind, () => state().gesture?.byPointer && endSoon(60), true);
  onSlider("keydown", (/** @type {KeyboardEvent} */ event, moved) => {
    if (!(event.key in STEPS) || event.altKey || event.metaKey || event.ctrlKey) return;
    event.preventDefault();
    event.stopPropagation();
    beginGesture(keyOf(moved), false);
    slide(keyOf(moved), stepped(keyOf(moved), STEPS[event.key] * (event.shiftKey ? 10 : 1)));
    endSoon();
  });
}

function followBoxes() {
  /** @type {(event: Event) => HTMLInputElement | null} */
  const boxOf = (event) => /** @type {HTMLInputElement} */ (around(event, '[data-kind="number"] input'));
  /** @param {Event} event */
  function commit(event) {
    const [box, typedIn] = [boxOf(event), around(event, "[data-control]")];
    if (!box?.dataset.typing || !typedIn) return;
    const text = box.value.trim();
    delete box.dataset.typing;
    if (text !== textOf(state(), keyOf(typedIn))) set({ [keyOf(typedIn)]: text });
  }
  addEventListener("input", (event) => boxOf(event)?.setAttribute("data-typing", "1"), true);
  addEventListener("keydown", (event) => event.key === "Enter" && commit(event), true);
  addEventListener("focusout", commit, true);
}

/**
 * Act on Dash's report that a menu or a set of ticks has changed. Dash also reports our own updates, sometimes late, so
 * this compares the component's current value with the one that was last drawn.
 * @param {string} key
 */
function choiceReported(key) {
  const [chosen, held] = [control(key), dash_component_api.getLayout({ choice: key })?.props.value];
  if (!chosen?.hasAttribute("data-drawn") || held === undefined) return;
  const options = chosen.dataset.options?.split(",") ?? [];
  const known = (chosen.dataset.drawn ?? "").split(",").filter((each) => options.includes(each));
  const value = String(held ?? "");
  if (value === (known.join() || (chosen.dataset.kind === "choice" ? chosen.dataset.default : ""))) return;
  // The current input stays until the user's own data has been imported.
  if (key === "input" && ["times", "waveform"].includes(value)) openImport(value);
  else if (value || !chosen.dataset.default || chosen.dataset.none) choose(key, value || (chosen.dataset.none ?? ""));
  drawChoice(state(), chosen, true);
}

export function followControls() {
  followTouches();
  followSliders();
  followBoxes();
  // A run of key presses is over once the user does anything else.
  for (const kind of ["pointerdown", "focusin"]) {
    addEventListener(
      kind,
      (event) => state().gesture?.byPointer === false && !around(event, ".dash-slider-root") && endGesture(),
      true,
    );
  }
  document.addEventListener("hhdma-chosen", (event) => {
    for (const { prop_id: name } of /** @type {CustomEvent} */ (event).detail) {
      if (name.startsWith("{")) choiceReported(JSON.parse(name.replace(/\.value$/, "")).choice);
    }
  });
}
