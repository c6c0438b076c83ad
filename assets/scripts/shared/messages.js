/* Shows each error by its control, and says when a request waits its turn. */
/** @import { Errors, State } from "../state/types.js" */
import { all, maybe, one, setText, slot } from "./dom.js";
import { watch } from "../state/store.js";
import { keysThat } from "../state/tables.js";

/**
 * Return whether any of these errors means that the plots do not match the controls.
 * @type {(errors?: Errors) => boolean}
 */
export const spoilsView = (errors = {}) =>
  Object.keys(errors).some((key) => !keysThat("HARMLESS_IF_WRONG").includes(key));

/** @param {Element} control */
function isScrolledAway(control) {
  const [{ top, bottom }, sidebar] = [
    control.getBoundingClientRect(),
    control.closest("aside")?.getBoundingClientRect(),
  ];
  return Boolean(sidebar && (top > sidebar.bottom || bottom < sidebar.top));
}

/** @param {State} state */
function drawErrors({ errors }) {
  const messages = new Map(all("[data-error]").map((place) => [place, /** @type {string[]} */ ([])]));
  for (const [key, message] of Object.entries(Object.assign({}, ...Object.values(errors)))) {
    const own = maybe(`[data-error="${CSS.escape(key)}"]`);
    own?.closest("details")?.setAttribute("open", "");
    const isShown = Boolean(own?.parentElement?.offsetParent);
    if (own && isShown) messages.get(own)?.push(message);
    // The banner also gives the reason for dimmed plots if the control is scrolled out of view.
    const isBelow =
      isShown && key in (errors.view ?? {}) && isScrolledAway(/** @type {Element} */ (own?.parentElement));
    if (!isShown || isBelow) messages.get(one('[data-error=""]'))?.push(message);
  }
  if (errors.view?.model)
    messages.get(one('[data-error=""]'))?.push("The dimmed plots are not of the model that this link names.");
  for (const [place, texts] of messages) {
    setText(place, texts.join(" "));
    place
      .closest("[data-control]")
      ?.querySelector("input")
      ?.setAttribute("aria-invalid", String(texts.length > 0));
  }
  one("main").classList.toggle("outdated", spoilsView(errors.view));
}

/** @param {State} state */
function drawWaiting({ waiting }) {
  setText(slot("waiting"), Object.values(waiting).find(Boolean) ?? "");
  one("main").classList.toggle("waiting", Boolean(waiting.view || waiting.model));
}

export function showMessages() {
  watch(
    ({ errors, mounts, link }) => [JSON.stringify(errors), mounts, link.present, link.lesson, link.controls],
    drawErrors,
  );
  watch(({ waiting }) => [waiting], drawWaiting);
}
