/* The explorer: its readouts, its verdict and its panels. */
/** @import { State } from "./types.js" */
import { chooseSpike, isZoomed, toggle, togglePin, unzoom, zoom } from "./actions.js";
import { button, element, listItems, onPress, one, rich, setText, slot } from "./dom.js";
import { elsewhere, followPageJob, wayBack } from "./jobs.js";
import { drawPanels } from "./plots.js";
import { state, watch } from "./store.js";
import { followView } from "./views.js";

/** @param {{role: string, label: string, help: string, cells: [string, string][]}} row */
function tableRow({ role, label, help, cells }) {
  const name = element("span", { class: "explained", tabindex: "0", "data-help": help }, ...rich(label));
  const numbers = cells.map(([value, margin]) =>
    element("td", {}, value, margin && element("small", {}, ` ${margin}`)),
  );
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, element("span", { class: `key ${role}` }), name),
    ...numbers,
  );
}

/**
 * Tell the style sheet how many letters a row takes, so that the type can be fitted without measuring it.
 * @param {{label: string, cells: [string, string][]}[]} rows
 */
function countLetters(rows) {
  /** @type {(length: (cell: string[]) => number, least: number[]) => number} */
  const across = (length, least) =>
    least.reduce((sum, heading, k) => sum + Math.max(heading, ...rows.map(({ cells }) => length(cells[k]))), 0);
  const labels = Math.max(13, ...rows.map(({ label }) => 0.85 * label.length + 2));
  const { style } = one(".numbers");
  style.setProperty(
    "--letters",
    String(labels + across(([value, margin]) => value.length + 0.7 * margin.length + 1.5, [13, 8, 8, 5, 5, 5])),
  );
  style.setProperty(
    "--letters-stacked",
    String(9 + across(([value, margin]) => Math.max(value.length, 0.8 * margin.length) + 1.4, [7, 6, 6, 5, 5, 5])),
  );
}

/** @param {State} state */
function drawReadouts({ views: { page: view }, jobs }) {
  if (!view) return;
  slot("readouts").replaceChildren(...view.rows.map(tableRow));
  // The simulation's row is kept for it, so that nothing moves when it comes.
  const awaited = slot("no-simulation");
  /** @type {HTMLElement} */ (awaited.parentElement).hidden = view.verdict.checked;
  awaited.replaceChildren(
    ...(view.elsewhere
      ? ["It is for other values. ", ...wayBack(jobs.job)]
      : [jobs.job?.state === "running" ? "Running…" : "Not run yet."]),
  );
  one(".numbers").style.setProperty("--rows", view.rows.length + !view.verdict.checked);
  countLetters(view.rows);
  setText(slot("spike"), view.spikes ? `Spike ${view.spike} of ${view.spikes}` : "No spike");
  button("previous-spike").disabled = view.spike <= 1;
  button("next-spike").disabled = view.spike >= view.spikes;

  const { doubtful, text, checked } = view.verdict;
  const notes = [
    ...listItems(view.warnings, "warning"),
    ...listItems(view.agreement, "agreement"),
    ...(view.elsewhere ? [elsewhere(jobs.job)] : []),
    ...listItems(view.notes),
  ];
  setText(slot("more"), notes.length ? `${notes.length} note${notes.length > 1 ? "s" : ""}` : "Why?");
  const reassurance =
    "The noise is weak enough, and the input far enough from threshold, for the theory's assumptions. Only a simulation can confirm it.";
  slot("notes").replaceChildren(...notes, ...listItems(doubtful || checked ? [] : [reassurance]));
  setText(slot("verdict"), text);
  slot("verdict").className = doubtful ? "doubtful" : "trusted";
  button("check").hidden = !doubtful || checked;
  setText(slot("pinned"), view.pinned);
  /** @type {HTMLElement} */ (slot("pinned").parentElement).hidden = !view.pinned;
}

/** @param {State} state */
function drawButtons({ link }) {
  setText(button("pin"), link.pin ? "Unpin" : "Pin");
  setText(button("zoom"), isZoomed() ? "Fit" : "Whole run");
  button("pair").ariaPressed = String(link.paired === "1");
}

export function startExplorer() {
  const view = () => state().views.page;
  onPress({
    pin: togglePin,
    pair: () => toggle("paired"),
    check: () => button("run").click(),
    zoom: () => (isZoomed() ? unzoom() : view() && zoom(["t0", "t1"], [0, view().duration])),
    "previous-spike": () => view() && chooseSpike(view().spike - 1),
    "next-spike": () => view() && chooseSpike(view().spike + 1),
  });
  followView("view");
  followPageJob("view");
  watch(({ link }) => [link], drawButtons);
  watch(({ views, jobs }) => [views.page, jobs.job?.id, jobs.job?.state], drawReadouts);
  watch(
    ({ views, gesture }) => [views.page, Boolean(gesture)],
    ({ views, gesture }) => views.page && drawPanels(views.page.panels, one("main"), Boolean(gesture)),
  );
  watch(
    ({ views }) => [views.page],
    ({ views }) => views.page && document.dispatchEvent(new CustomEvent("hhdma-drawn", { detail: views.page })),
  );
}
