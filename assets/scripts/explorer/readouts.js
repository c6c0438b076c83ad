/* The explorer's table of numbers, its verdict and its notes. */
/** @import { Live, State } from "../state/types.js" */
import { button, element, listItems, one, rich, setText, slot } from "../shared/dom.js";
import { control } from "../controls/form.js";
import { elsewhere, wayBack } from "../shared/jobs.js";
import { isBehind } from "./live.js";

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
    String(labels + across(([value, margin]) => value.length + 0.7 * margin.length + 1.5, [13, 8, 8, 5, 8, 5])),
  );
  style.setProperty(
    "--letters-stacked",
    String(9 + across(([value, margin]) => Math.max(value.length, 0.8 * margin.length) + 1.4, [7, 6, 6, 5, 5, 5])),
  );
}

/**
 * Return the live sample's row. If the sample lags behind a slider, the label gives the value that it is for.
 * @type {(live: Live, state: State) => any}
 */
function liveRow(live, { gesture, views }) {
  if (!isBehind(live, views.page)) return live.row;
  const moved = gesture && control(gesture.key);
  const value = moved && `${moved.dataset.label?.split(" ")[0]} = ${live.link[gesture.key] ?? moved.dataset.default}`;
  return { ...live.row, label: `Live, ${value || "earlier values"}` };
}

/** @param {State} state */
export function drawNumbers(state) {
  const { views, jobs, live } = state;
  const view = views.page;
  if (!view) return;
  slot("readouts").replaceChildren(...view.rows.map(tableRow));
  const row = live?.row && !view.verdict.checked ? liveRow(live, state) : null;
  slot("live").replaceChildren(...(row ? [tableRow(row)] : []));
  // One row is kept for the live sample or the simulation, so that nothing moves when either comes.
  const isRunning = jobs.job?.state === "running";
  const awaited = slot("no-simulation");
  const isAwaited = !view.verdict.checked && (!row || view.elsewhere);
  /** @type {HTMLElement} */ (awaited.parentElement).hidden = !isAwaited;
  awaited.replaceChildren(
    ...(view.elsewhere
      ? ["It is for other values. ", ...wayBack(jobs.job)]
      : [isRunning ? "Running…" : (live?.note ?? "Not run yet.")]),
  );
  one(".numbers").style.setProperty("--rows", view.rows.length + Boolean(row) + isAwaited);
  countLetters(row ? [...view.rows, row] : view.rows);
  setText(slot("spike"), view.spikes ? `Spike ${view.spike} of ${view.spikes}` : "No spike");
  button("previous-spike").disabled = view.spike <= 1;
  button("next-spike").disabled = view.spike >= view.spikes;
}

/** @param {State} state */
export function drawVerdict({ views: { page: view }, jobs, live }) {
  if (!view) return;
  const { verdict, agreement } = live?.verdict && !isBehind(live, view) && !view.verdict.checked ? live : view;
  const notes = [
    ...listItems(view.warnings, "warning"),
    ...listItems(agreement, "agreement"),
    ...(view.elsewhere ? [elsewhere(jobs.job)] : []),
    ...listItems(view.notes),
  ];
  setText(slot("more"), view.caution || (notes.length ? `${notes.length} note${notes.length > 1 ? "s" : ""}` : "Why?"));
  slot("more").classList.toggle("caution", Boolean(view.caution));
  const reassurance =
    "The theory's own checks found the noise weak enough, and the input far enough from threshold. " +
    "Only a full simulation can confirm the result.";
  slot("notes").replaceChildren(...notes, ...listItems(verdict.doubtful || verdict.checked ? [] : [reassurance]));
  setText(slot("verdict"), verdict.text);
  slot("verdict").className = verdict.state;
  button("check").hidden = verdict.state !== "doubtful" || verdict.checked;
  setText(slot("pinned"), view.pinned);
  /** @type {HTMLElement} */ (slot("pinned").parentElement).hidden = !view.pinned;
}
