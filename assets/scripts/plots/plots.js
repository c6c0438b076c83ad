/* Draws the server's figures with Plotly, and turns clicks and drags on them into actions. */
/** @import { Figure } from "../state/types.js" */
/** @import { Theme } from "./styling.js" */
import { chooseSpike, zoom } from "../state/actions.js";
import { all, around, element, maybe, one, prefix, rich, setAttributes, setText } from "../shared/dom.js";
import { onHeldAxes } from "./held-axes.js";
import { linkOf, only, searchOf } from "../state/link.js";
import { backdropOf, drawDraft, removeDraft } from "./draft.js";
import { hasPlotly, loadPlotly } from "./plotly-script.js";
import { shownView } from "../explorer/shown-view.js";
import { state, watch } from "../state/store.js";
import { readTheme, styled } from "./styling.js";
import { debounced } from "../shared/timing.js";

/** @typedef {HTMLElement & {layout?: any, on?: (event: string, handle: (news: any) => unknown) => void}} Plot */

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: false };
/** @type {Map<Plot, Figure>} */
const shown = new Map();
/** Each shown figure as it was given, before its axes were held. @type {WeakMap<Figure, Figure>} */
const unheld = new WeakMap();
/** Each plot's width and height, since measuring them has the page laid out. @type {Map<Plot, [number, number]>} */
const sizes = new Map();
/**
 * What Plotly last drew, as text: the figure with its size, and its backdrop.
 * @type {Map<Plot, Record<"whole" | "backdrop", string>>}
 */
const painted = new Map();
/** The plots that Plotly has yet to redraw. @type {Set<Plot>} */
const unsettled = new Set();
/** The plots whose axes the user has dragged, so that they no longer match the figure in `shown`. @type {Set<Plot>} */
const dragged = new Set();
/** @type {Theme | null} */
let theme = null;

// Redraw the unsettled plots one at a time, so that a slider never waits long.
const settle = debounced(() => {
  const [plot] = unsettled;
  if (plot) finish(plot);
  if (unsettled.size && hasPlotly()) settle(10);
}, 250);
/** A draft stays for as long as a gesture lasts, because a redraw would hold up its next step. */
function settleAtRest() {
  if (!unsettled.size || state().gesture) settle.cancel();
  else if (hasPlotly()) settle();
  // Until Plotly has drawn them, the plots cannot be zoomed, so it is fetched as soon as the first drafts are painted.
  else settle(30);
}
watch(({ gesture }) => [Boolean(gesture)], settleAtRest);

/** Note a plot's size, and return whether it has changed. @param {Plot} plot */
function measure(plot) {
  const before = String(sizes.get(plot));
  sizes.set(plot, [plot.clientWidth, plot.clientHeight]);
  return String(sizes.get(plot)) !== before;
}

const resized = new ResizeObserver((entries) => {
  for (const plot of entries.map(({ target }) => /** @type {Plot} */ (target)).filter(measure)) redraw(plot);
  settleAtRest();
});

/**
 * Open a sweep's point in the explorer, with the job if that point was simulated.
 * @type {(plot: Plot, opens: NonNullable<Figure["opens"]>, click: any) => void}
 */
function explore(plot, opens, { points: [nearest], event: { clientX, clientY } }) {
  // Plotly reports the theory's point, never the simulated one on top of it.
  const simulated = all(".trace:has(.errorbar) .point", plot).find((marker) => {
    const { left, right, top, bottom } = marker.getBoundingClientRect();
    return left <= clientX && clientX <= right && top <= clientY && clientY <= bottom;
  });
  const point = /** @type {any} */ (simulated)?.__data__ ?? nearest;
  const values = Object.fromEntries(opens.keys.map((key, index) => [key, String([point.x, point.y][index])]));
  const figure = /** @type {HTMLElement | null} */ (plot.closest("[data-figure]"));
  const job = (simulated || nearest.data.meta === "simulation") && state().link[`job${figure?.dataset.figure ?? ""}`];
  location.assign(
    prefix + searchOf({ ...linkOf(opens.link), ...values, ...(job && { job }), ...only(state().link, ["present"]) }),
  );
}

/** @param {number} time */
function chooseNearestSpike(time) {
  const view = shownView(state());
  const gaps = (view?.spike_times ?? []).map((/** @type {number} */ each) => Math.abs(each - time));
  const nearest = gaps.indexOf(Math.min(...gaps)) + 1;
  if (nearest && nearest !== view?.spike) chooseSpike(nearest);
}

/** @param {Plot} plot */
function listenTo(plot) {
  // The link holds no zoom for the paper's figures, so Plotly keeps their zoom until a double click.
  const zoomKeys = () => !plot.closest("[data-figure]") && shown.get(plot)?.zoom;
  let [clickedAt, doubleClickedAt] = [NaN, -Infinity];
  const chooseUnlessDouble = debounced(() => chooseNearestSpike(clickedAt), 320);
  plot.on?.("plotly_relayout", (change) => {
    const keys = zoomKeys();
    dragged.add(plot);
    if (keys && ("xaxis.range[0]" in change || "xaxis.range[1]" in change)) zoom(keys, plot.layout.xaxis.range);
  });
  plot.on?.("plotly_doubleclick", () => {
    const keys = zoomKeys();
    chooseUnlessDouble.cancel();
    if (keys) zoom(keys, null);
    else paint(plot);
    doubleClickedAt = performance.now();
  });
  plot.on?.("plotly_click", (click) => {
    const figure = shown.get(plot);
    clickedAt = click.points[0].x;
    if (figure?.opens) explore(plot, figure.opens, click);
    else if (figure?.numbered) chooseSpike(Math.round(clickedAt));
    // Plotly reports the second click of a double click too, and after the double click itself.
    else if (figure?.timed && performance.now() > doubleClickedAt + 100) chooseUnlessDouble();
  });
}

// Plotly hovers, clicks and zooms in what it has drawn itself.
for (const kind of ["pointermove", "pointerdown"])
  addEventListener(
    kind,
    (event) => {
      const plot = around(event, ".plot");
      if (plot && unsettled.has(plot)) finish(plot);
    },
    true,
  );

/** Return a plot's figure with the theme's style, or null if the plot is not on screen. @param {Plot} plot */
function styledFigure(plot) {
  const [figure, [width, height] = [0, 0]] = [shown.get(plot), sizes.get(plot)];
  return figure && width && height ? styled(figure, (theme ??= readTheme()), width, height) : null;
}

/** @param {Plot} plot */
const wholeOf = (plot) => JSON.stringify([shown.get(plot), sizes.get(plot)]);

/** Have Plotly draw the plot. @param {Plot} plot */
function paint(plot) {
  const [figure, isFirst] = [styledFigure(plot), !plot.layout];
  unsettled.delete(plot);
  if (!figure) return;
  dragged.delete(plot);
  painted.set(plot, { whole: wholeOf(plot), backdrop: backdropOf(figure) });
  Plotly.react(plot, figure.data, structuredClone(figure.layout), CONFIG);
  removeDraft(plot);
  if (isFirst) listenTo(plot);
}

/** Replace a plot's draft by Plotly's drawing, which may already be of the same figure. @param {Plot} plot */
function finish(plot) {
  if (!hasPlotly()) {
    unsettled.add(plot);
    loadPlotly().then((isLoaded) => isLoaded && settle(0));
  } else if (dragged.has(plot) || wholeOf(plot) !== painted.get(plot)?.whole) paint(plot);
  else {
    unsettled.delete(plot);
    removeDraft(plot);
  }
}

/** Draw a plot's figure as a draft if that is possible, and otherwise in full. @param {Plot} plot */
function redraw(plot) {
  const figure = !dragged.has(plot) && !shown.get(plot)?.opens && styledFigure(plot);
  if (figure && drawDraft(plot, figure, painted.get(plot)?.backdrop)) unsettled.add(plot);
  else finish(plot);
}

/** @type {(place: HTMLElement, text?: string) => void} */
function write(place, text = "") {
  if ((place.dataset.text ?? "") === text) return;
  // Each clause gets its own span, so that a line does not break between a name and its value.
  const clauses = text ? text.split(/(?<=[,;]) /) : [];
  place.replaceChildren(...clauses.flatMap((each, k) => [k ? " " : "", element("span", {}, ...rich(each))]));
  place.dataset.text = text;
}

/**
 * Draw figures by panel name. A panel with no figure is hidden.
 * @type {(figures: Record<string, Figure | undefined>, within: HTMLElement, holdAxes?: boolean) => void}
 */
export function drawPanels(figures, within, holdAxes = false) {
  // The explorer has the panels of every view, and most of them stay hidden.
  const panels = all("[data-panel]", within)
    .map((panel) => ({ panel, wanted: figures[panel.dataset.panel ?? ""] }))
    .filter(({ panel, wanted }) => wanted || !panel.hidden);
  for (const { panel, wanted } of panels) {
    panel.hidden = !wanted;
    write(one(".panel-note", panel), wanted?.note);
    write(one(".panel-setting", panel), wanted?.setting);
    const source = maybe('[data-slot="source"]', panel);
    if (source) {
      source.dataset.role = wanted?.source ?? "";
      setText(
        source,
        wanted?.source && wanted.data.some(({ zorder, meta }) => !zorder && !["input", wanted.source].includes(meta))
          ? `+ ${wanted.source}`
          : source.dataset.role,
      );
    }
  }
  for (const grid of all(".panels", within))
    setAttributes(grid, { "data-shown": String(all(":scope > :not([hidden])", grid).length) });
  for (const { panel, wanted } of panels) {
    const plot = one(".plot", panel);
    const before = shown.get(plot);
    if (!wanted) shown.delete(plot);
    if (!wanted || wanted === before || (holdAxes && before && wanted === unheld.get(before))) continue;
    const figure = holdAxes && before ? onHeldAxes(wanted, before) : wanted;
    unheld.set(figure, wanted);
    shown.set(plot, figure);
    if (!before) {
      measure(plot);
      resized.observe(plot);
    }
    panel.classList.toggle("opens", Boolean(figure.opens));
    redraw(plot);
  }
  settleAtRest();
}

/** Return the link keys that would hold every panel's axes as they are now. */
export function rangesOnScreen() {
  const text = (/** @type {number} */ end) => String(Number(end.toPrecision(7)));
  /** @type {Record<string, string>} */
  const zooms = {};
  const entries = all("main [data-panel]").flatMap((panel) => {
    const figure = shown.get(one(".plot", panel));
    if (!figure) return [];
    const { xaxis, yaxis } = figure.layout;
    figure.zoom?.forEach((key, k) => (zooms[key] ??= text(xaxis.range[k])));
    return [[panel.dataset.panel, ...[...yaxis.range, ...(figure.zoom ? [] : xaxis.range)].map(text)].join(":")];
  });
  return { ...zooms, axis_ranges: entries.join() };
}

/** Redraw every plot after the theme or the type size has changed. */
export function restyle() {
  theme = null;
  painted.clear();
  for (const plot of shown.keys()) measure(plot);
  for (const plot of shown.keys()) redraw(plot);
  settleAtRest();
}
