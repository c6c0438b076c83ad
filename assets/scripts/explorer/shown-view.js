/* Decides what the explorer draws: the theory's reply, or the live sample's own view when the sample leads. */
/** @import { Figure, Live, State, View } from "../state/types.js" */

// These traces come with the theory's reply, so they can follow a slider while the sample lags behind it.
const PROMPT_ROLES = ["dma", "dma2", "timing", "input"];

/**
 * Return whether the sample is for other values than the view, as happens when it lags behind a slider.
 * @type {(live: Live | null, view: View) => boolean}
 */
export const isBehind = (live, view) => Boolean(live?.scenario) && live?.scenario !== view.scenario;

/**
 * Return whether a sample, or a deferred theory, that may set the axes is on its way.
 * @type {(state: State) => boolean}
 */
export const isSampleDue = ({ live, views: { page } }) =>
  Boolean(page?.defers_lead) ||
  (Boolean(page?.awaits_sample) && (!live || live.reason === "moving" || isBehind(live, page)));

/**
 * Return a figure of the sample's view, with the theories and the input of a `newer` figure, if there is one.
 * @type {(figure: Figure, newer?: Figure) => Figure}
 */
function withPromptTraces(figure, newer) {
  const unused = [...(newer?.data ?? [])];
  const data = figure.data.map((trace, k) => {
    // The live sample's traces are known by their uid.
    if (!PROMPT_ROLES.includes(trace.meta))
      return ["pinned", "orbit"].includes(trace.meta) ? trace : { ...trace, uid: `livemean${k}` };
    if (!newer) return trace;
    const place = unused.findIndex(({ meta, mode }) => meta === trace.meta && mode === trace.mode);
    const [{ x = [], y = [], frames = undefined } = {}] = place < 0 ? [] : unused.splice(place, 1);
    return { ...trace, x, y, frames };
  });
  const yaxis2 = newer?.layout.yaxis2;
  return { ...figure, data, layout: { ...figure.layout, ...(yaxis2 && figure.layout.yaxis2 && { yaxis2 }) } };
}

/** @type {(page: View, live: Live | null, isGesture: boolean) => View} */
function combined(page, live, isGesture) {
  const own = /** @type {View | undefined} */ (live?.view);
  const lags = isBehind(live, page);
  const staysInLead = page.awaits_sample || (isGesture && page.lead === "timing" && own?.lead === "live");
  if (!own || live?.isHidden || (lags && !staysInLead)) return page;
  const panels = Object.fromEntries(
    Object.entries(page.panels).map(([name, figure]) => [
      name,
      own.panels[name] ? withPromptTraces(own.panels[name], lags ? figure : undefined) : figure,
    ]),
  );
  if (!lags) return { ...page, ...own, panels };
  // The same rows stay, so that the readouts do not jump with every step of the slider.
  const rows = own.rows.map((/** @type {any} */ row) => {
    const newer = row.role !== "pinned" && page.rows.find((/** @type {any} */ { role }) => role === row.role);
    return newer ? { ...newer, leads: row.leads } : row;
  });
  return { ...own, panels, rows, scenario: page.scenario, link: page.link, elsewhere: page.elsewhere };
}

/** @type {{page?: View, live?: Live | null, view?: View}} */
let last = {};

/** Return the view to draw. It stays the same object until the state gives another. @param {State} state */
export function shownView({ views: { page }, live, gesture }) {
  if (page !== last.page || live !== last.live)
    last = { page, live, view: page && combined(page, live, Boolean(gesture)) };
  return last.view;
}
