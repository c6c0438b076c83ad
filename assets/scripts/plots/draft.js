/* A draft is a figure on a canvas over its plot. It looks like Plotly's drawing, takes a twentieth of the time, and does
   not need Plotly's script. It cannot be hovered over or zoomed, so Plotly must redraw once things are quiet. */
/** @import { Pen } from "./canvas-traces.js" */
import { drawAxes, frameOf, setType } from "./canvas-axes.js";
import { canDraw, drawTrace, stroke } from "./canvas-traces.js";
import { element, setAttributes } from "../shared/dom.js";
import { tickLabels } from "./ticks.js";

/** @typedef {{data: any[], layout: any}} Styled A figure as Plotly takes it. */
/** @typedef {HTMLCanvasElement & {figure?: Styled, drawnFrom?: unknown[]}} Draft */

/** Return, as text, everything of a figure but its curves and vertical lines. @param {Styled} figure */
export const backdropOf = ({ layout }) => JSON.stringify({ ...layout, shapes: 0 });

/** @type {(pen: Pen, figure: Styled, withAxes: boolean) => void} */
function drawFigure(pen, { data, layout }, withAxes) {
  const frame = frameOf(layout);
  /** @type {(part: {top: number, bottom: number}, draw: () => void) => void} */
  const within = ({ top, bottom }, draw) => {
    pen.save();
    pen.beginPath();
    // On whole pixels, clipping costs nothing.
    pen.rect(frame.left, Math.round(top), frame.right - frame.left, Math.round(bottom) - Math.round(top));
    pen.clip();
    draw();
    pen.restore();
  };
  if (withAxes) drawAxes(pen, layout, frame);
  within(frame, () => {
    for (const { x0, line } of layout.shapes) {
      pen.beginPath();
      pen.moveTo(frame.across(x0), frame.bottom);
      pen.lineTo(frame.across(x0), frame.top);
      stroke(pen, line);
    }
  });
  const fromTheBack = data.toSorted((a, b) => (a.zorder ?? 0) - (b.zorder ?? 0));
  for (const strip of frame.strips)
    within(strip, () => {
      for (const trace of fromTheBack)
        if ((trace.yaxis ?? "y") === strip.name) drawTrace(pen, trace, frame.across, strip.down);
    });
}

/** Return the plot's canvas, with a dot for each of the screen's. @type {(plot: HTMLElement, layout: any) => Draft} */
function canvasOf(plot, layout) {
  const wanted = [layout.width, layout.height].map((size) => Math.round(size * devicePixelRatio));
  const present = /** @type {Draft | null} */ (plot.querySelector(":scope > .draft"));
  if (present?.width === wanted[0] && present.height === wanted[1]) return present;
  const [width, height] = wanted.map(String);
  const style = `width: ${layout.width}px; height: ${layout.height}px`;
  const draft = /** @type {Draft} */ (element("canvas", { class: "draft", width, height, style }));
  const pen = draft.getContext("2d");
  pen?.scale(draft.width / layout.width, draft.height / layout.height);
  if (pen) setType(pen, layout);
  present?.remove();
  return draft;
}

/** Show the plot as Plotly has drawn it. @param {HTMLElement} plot */
export function removeDraft(plot) {
  plot.querySelector(":scope > .draft")?.remove();
  delete plot.dataset.drafted;
}

/**
 * Draw a figure as a draft and return true, unless it has parts that only Plotly can draw. `under` is the backdrop of
 * what Plotly has drawn there, if anything. If that is also this figure's, only the curves are replaced.
 * @type {(plot: HTMLElement, figure: Styled, under?: string) => boolean}
 */
export function drawDraft(plot, figure, under) {
  const [{ data, layout }, backdrop] = [figure, backdropOf(figure)];
  const axes = [layout.xaxis, layout.yaxis, layout.yaxis2, layout.yaxis3].filter(Boolean);
  if (!data.every(canDraw) || axes.some(({ range, type }) => !range || type)) return false;
  if (backdrop !== under && !axes.every((axis) => axis.visible === false || tickLabels(axis))) return false;
  const draft = canvasOf(plot, layout);
  const pen = draft.getContext("2d");
  if (!pen) return false;
  const styles = JSON.stringify([layout.shapes, data.map((trace) => ({ ...trace, x: 0, y: 0 }))]);
  const from = [backdrop, styles, ...data.flatMap(({ x, y }) => [x.bdata ?? x, y.bdata ?? y])];
  if (draft.drawnFrom?.every((each, k) => each === from[k])) return true;
  Object.assign(draft, { figure, drawnFrom: from });
  pen.clearRect(0, 0, layout.width, layout.height);
  drawFigure(pen, figure, backdrop !== under);
  // A new canvas joins the page last, because writing on one that is in the page has the page's style worked out.
  if (!draft.parentNode) plot.append(draft);
  setAttributes(plot, { "data-drafted": backdrop === under ? "curves" : "all" });
  return true;
}
