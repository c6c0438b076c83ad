/* What every page has: the theme, presentation mode, menus and dialogs. */
import { reset, set, toggle } from "../state/actions.js";
import { rebuild } from "../controls/controls.js";
import { all, around, button, dialog, maybe, onPress, setText } from "./dom.js";
import { hideHelp } from "./help.js";
import { restyle } from "../plots/plots.js";
import { state, update, watch } from "../state/store.js";

const THEME_KEY = "hhdma-theme";
const root = document.documentElement;

/** Follow the system's theme until the user chooses one. This runs before Dash has built the page. */
export function followTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  /** @type {string | null} */
  let chosen = null;
  const apply = () => update({ dark: chosen ? chosen === "dark" : system.matches });
  try {
    chosen = localStorage.getItem(THEME_KEY);
  } catch {
    // Storage is blocked, so a choice of theme lasts only for this page.
  }
  onPress({
    theme() {
      chosen = state().dark ? "light" : "dark";
      apply();
      try {
        localStorage.setItem(THEME_KEY, chosen);
      } catch {
        // As above.
      }
    },
  });
  system.addEventListener("change", apply);
  apply();
  watch(
    ({ dark }) => [dark],
    ({ dark }) => (root.dataset.theme = dark ? "dark" : "light"),
  );
}

/** Close every menu except `kept`, and return whether any was open. @param {Element | null} [kept] */
function closeMenus(kept) {
  const open = all("details.menu[open]").filter((menu) => menu !== kept);
  for (const menu of open) menu.removeAttribute("open");
  return open.length > 0;
}

/**
 * On Escape, close the innermost thing that is open. If nothing is open, leave the presentation.
 * @param {KeyboardEvent} event
 */
function escape(event) {
  if (event.key !== "Escape" || maybe("dialog:modal, .dash-dropdown-content")) return;
  if (maybe("dialog.import[open]")) dialog("import").close();
  else if (!hideHelp() && !closeMenus()) set({ present: null });
}

export function showFrame() {
  onPress({
    reset,
    present: () => toggle("present"),
    "leave-lesson": () => set({ lesson: null, panels: null, controls: null, axis_ranges: null }),
    close: (pressed) => pressed.closest("dialog")?.close(),
    about() {
      rebuild("about-link");
      dialog("about").showModal();
    },
  });
  addEventListener("keydown", escape, true);
  addEventListener("click", (event) =>
    closeMenus(around(event, "details.menu [data-action]") ? null : around(event, "details.menu")),
  );
  watch(
    ({ dark, link }) => [dark, link.present, link.lesson],
    ({ dark, link }) => {
      root.classList.toggle("present", link.present === "1");
      root.classList.toggle("in-lesson", Boolean(link.lesson));
      setText(button("theme"), dark ? "Light" : "Dark");
      for (const each of all('[data-action="present"]'))
        setText(each, link.present === "1" ? "Stop presenting" : "Present");
      restyle();
    },
  );
}
