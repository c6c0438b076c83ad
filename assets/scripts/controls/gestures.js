/* Turns what the user does to a control into an action. */
import { choose, set } from "../state/actions.js";
import { drawChoice } from "./controls.js";
import { around } from "../shared/dom.js";
import { control, keyOf, textOf } from "./form.js";
import { openImport } from "../files/imports.js";
import { state } from "../state/store.js";
import { followSliders } from "./sliders.js";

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
  followSliders();
  followBoxes();
  document.addEventListener("hhdma-chosen", (event) => {
    for (const { prop_id: name } of /** @type {CustomEvent} */ (event).detail) {
      if (name.startsWith("{")) choiceReported(JSON.parse(name.replace(/\.value$/, "")).choice);
    }
  });
}
