/* The page's one tooltip. It shows an element's data-help on hover, on focus and on a tap. */
import { around, element, rich } from "./dom.js";

const tip = element("div", { role: "tooltip", id: "explanation", class: "card tooltip", hidden: "" });
/** @type {HTMLElement | null} */
let source = null;
let timer = 0;

/** Hide the tooltip, and return whether it was showing. */
export function hideHelp() {
  const wasShown = !tip.hidden;
  clearTimeout(timer);
  source?.removeAttribute("aria-describedby");
  [source, tip.hidden] = [null, true];
  return wasShown;
}

/** @param {HTMLElement | null} target */
function show(target) {
  hideHelp();
  if (!target?.isConnected) return;
  source = target;
  target.setAttribute("aria-describedby", tip.id);
  tip.replaceChildren(...rich(target.dataset.help ?? ""));
  Object.assign(tip, { hidden: false }).style.left = "0";
  const { left, top, bottom } = target.getBoundingClientRect();
  // Put it above the target if there is room, where it covers neither a slider nor a plot.
  tip.style.top = `${top - tip.offsetHeight > 8 ? top - tip.offsetHeight - 4 : bottom + 4}px`;
  tip.style.left = `${Math.max(4, Math.min(left, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
}

export function offerHelp() {
  document.body.append(tip);
  addEventListener("pointerover", (event) => {
    const target = around(event, "[data-help]");
    if (event.pointerType === "touch" || (target && target === source)) return;
    if (!source?.matches(":focus-visible")) hideHelp();
    clearTimeout(timer);
    if (target && !event.buttons) timer = setTimeout(show, 250, target);
  });
  addEventListener("focusin", (event) => {
    const focused = around(event, ":focus-visible");
    // A tick's help is on its label.
    show(focused && (around(event, "[data-help]") ?? focused.closest("label")?.querySelector("[data-help]") ?? null));
  });
  addEventListener("click", (event) => {
    const target = around(event, ".explained");
    // A tap on a name explains it, and does not bring up the keyboard for its box.
    if (target) event.preventDefault();
    show(target);
  });
  addEventListener("scroll", () => show(source?.matches(":focus") ? source : null), true);
}
