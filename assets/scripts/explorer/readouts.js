/* The explorer's table of numbers, its verdict and its notes. */
/** @import { Live, State, View } from "../state/types.js" */
import { button, element, listItems, one, rewrite, rich, setText, slot } from "../shared/dom.js";
import { control } from "../controls/form.js";
import { elsewhere, wayBack } from "../shared/jobs.js";
import { isBehind, isSampleDue, shownView } from "./shown-view.js";

/** The theories come first. @param {{role: string}} row */
const placeOf = ({ role }) => ["simulation", "pinned"].indexOf(role);

/** @type {Record<string, string>} */
const VERDICTS = { trusted: "✓ holds", doubtful: "! doubtful", wrong: "✕ wrong" };

/**
 * @param {{role: string, label: string, help: string, cells: [string, string][], leads: boolean}} row
 * @param {string} [verdict]
 */
function tableRow({ role, label, help, cells, leads }, verdict) {
  const name = element("span", { class: "explained", tabindex: "0", "data-help": help }, ...rich(label));
  const judged = verdict ? [" ", element("small", { class: `own-verdict ${verdict}` }, VERDICTS[verdict])] : [];
  const numbers = cells.map(([value, margin]) =>
    element("td", {}, value, margin && element("small", {}, ` ${margin}`)),
  );
  return element(
    "tr",
    leads ? { "data-leads": "", "aria-current": "true" } : { class: verdict ?? "" },
    element("th", { scope: "row" }, element("span", { class: `key ${role}` }), name, ...judged),
    ...numbers,
  );
}

/**
 * Return the reply whose verdict counts: the live sample's if it is up to date and no simulation outranks it.
 * @type {(view: View, live: Live | null) => any}
 */
const judgeOf = (view, live) => (live?.verdict && !isBehind(live, view) && !view.verdict.checked ? live : view);

/**
 * Tell the style sheet how many letters a row takes, so that the type can be fitted without measuring it. A new size of
 * type is slow to set and makes the numbers jump, so during a gesture the count only grows.
 * @param {{label: string, cells: [string, string][]}[]} rows
 * @param {boolean} isGesture
 */
function countLetters(rows, isGesture) {
  /** @type {(length: (cell: string[]) => number, least: number[]) => number} */
  const across = (length, least) =>
    least.reduce((sum, heading, k) => sum + Math.max(heading, ...rows.map(({ cells }) => length(cells[k]))), 0);
  const labels = Math.max(rows.length > 2 ? 16 : 13, ...rows.map(({ label }) => 0.85 * label.length + 2));
  const letters = across(([value, margin]) => value.length + 0.7 * margin.length + 1.5, [9, 13, 12, 7, 10, 10]);
  const { style } = one(".numbers");
  const needed = 4 * Math.ceil((labels + letters) / 4);
  if (!isGesture || needed > Number(style.getPropertyValue("--letters")))
    style.setProperty("--letters", String(needed));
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
  const { jobs, live } = state;
  const view = shownView(state);
  if (!view) return;
  // A lone theory that leads needs no verdict of its own beside the badge.
  const { verdicts } = judgeOf(view, live);
  const rows = view.rows.toSorted((/** @type {any} */ a, /** @type {any} */ b) => placeOf(a) - placeOf(b));
  const isAlone = Object.keys(verdicts).join() === view.lead;
  rewrite(
    slot("readouts"),
    rows.map((/** @type {any} */ row) => tableRow(row, isAlone ? "" : verdicts[row.role])),
  );
  const row = live?.row && !view.verdict.checked ? liveRow(live, state) : null;
  rewrite(slot("live"), row ? [tableRow({ ...row, leads: view.lead === "live" })] : []);
  // One row is kept for the live sample or the simulation, so that nothing moves when either comes.
  const isRunning = jobs.job?.state === "running";
  const awaited = slot("no-simulation");
  const isAwaited = !view.verdict.checked && (!row || view.elsewhere);
  /** @type {HTMLElement} */ (awaited.parentElement).hidden = !isAwaited;
  const absent = live?.note ?? (isSampleDue(state) && !view.lead ? "Trying other methods…" : "Not run yet.");
  rewrite(
    awaited,
    view.elsewhere ? ["It is for other values. ", ...wayBack(jobs.job)] : [isRunning ? "Running…" : absent],
  );
  one(".numbers").style.setProperty("--rows", view.rows.length + Boolean(row) + isAwaited);
  countLetters(row ? [...view.rows, row] : view.rows, Boolean(state.gesture));
  setText(slot("spike"), view.spikes ? `Spike ${view.spike} of ${view.spikes}` : "No spike");
  button("previous-spike").disabled = view.spike <= 1;
  button("next-spike").disabled = view.spike >= view.spikes;
}

/** @param {State} state */
export function drawVerdict(state) {
  const { jobs, live } = state;
  const view = shownView(state);
  if (!view) return;
  // In a drag the badge waits for the sample, and does not flash a warning in between.
  if (state.gesture && !view.lead && isSampleDue(state) && live?.reason !== "moving") return;
  const { verdict, badge, agreement } = judgeOf(view, live);
  // The cautions of a doubtful theory would only flash by before the sample's replace them.
  const caution = view.lead || !isSampleDue(state) ? view.caution : "";
  const notes = [
    ...listItems(view.warnings, "warning"),
    ...listItems(agreement, "agreement"),
    ...(view.elsewhere ? [elsewhere(jobs.job)] : []),
    ...listItems(view.notes),
  ];
  setText(slot("more"), caution || (notes.length ? `${notes.length} note${notes.length > 1 ? "s" : ""}` : "Why?"));
  slot("more").classList.toggle("caution", Boolean(caution));
  const reassurance =
    "The theory's own checks found the noise weak enough, and the input far enough from threshold. " +
    "Only a full simulation can confirm the result.";
  rewrite(slot("notes"), [...notes, ...listItems(verdict.doubtful || verdict.checked ? [] : [reassurance])]);
  setText(slot("verdict"), badge.text);
  slot("verdict").className = badge.state;
  button("check").hidden = badge.state !== "doubtful" || verdict.checked || isSampleDue(state);
  setText(slot("pinned"), view.pinned);
  /** @type {HTMLElement} */ (slot("pinned").parentElement).hidden = !view.pinned;
}
