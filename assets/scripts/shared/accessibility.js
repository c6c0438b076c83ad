/* Mends the markup of Dash's components for keyboards and screen readers. */
import { all } from "./dom.js";
import { watch } from "../state/store.js";

function mend() {
  // Dash gives a dropdown's focus to an input that screen readers ignore, so its button takes the focus instead.
  for (const decoy of all(".dash-dropdown-focus-target")) decoy.hidden = true;
  for (const opener of all("button.dash-dropdown")) opener.tabIndex = 0;
  // Dash marks checkboxes and radio buttons as a list's options, which hides their state from screen readers.
  for (const each of all('.ticks :is([role="listbox"], [role="option"], [aria-selected])')) {
    each.removeAttribute("role");
    each.removeAttribute("aria-selected");
  }
}

/** @param {HTMLElement} root */
export function mendDash(root) {
  watch(({ mounts }) => [mounts], mend);
  new MutationObserver(mend).observe(root, { subtree: true, attributeFilter: ["aria-selected"] });
}
