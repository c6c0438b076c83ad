/* A draft is a figure's curves on a canvas over its Plotly plot, drawn in a twentieth of the time that Plotly takes.
   The plot's own curves are hidden meanwhile, and so are its ticks if the axes have moved. Hovering and zooming still
   see the earlier figure, so the caller must have Plotly redraw once things are quiet. */
/** @import { Pen, Scale } from "./canvas-traces.js" */
import { canDraw, drawTrace, stroke } from "./canvas-traces.js";
import { element, setAttributes } from "../shared/dom.js";
import { tickLabels } from "./ticks.js";

/** @typedef {{data: any[], layout: any}} Styled A figure as Plotly takes it. */
/** @typedef {HTMLCanvasElement & {figure?: Styled}} Draft */
/**
 * The part of a plot that has one vertical axis, with its edges in pixels.
 * @typedef {{name: string, axis: any, top: number, bottom: number, down: Scale}} Strip
 */

/** @type {(layout: any) => any[]} */
const axesOf = (layout) => [layout.xaxis, layout.yaxis, layout.yaxis2, layout.yaxis3].filter(Boolean);

/** @type {(layout: any) => string} */
const ticksOf = (layout) =>
  axesOf(layout)
    .map(({ range, nticks, tickvals }) => [range, nticks, tickvals])
    .join(";");

/** Return, as text, all that a draft leaves to Plotly. @param {any} layout */
function frameOf(layout) {
  const isPlacedInTime = layout.annotations.some((/** @type {any} */ { xref }) => xref !== "paper");
  const axes = axesOf(layout).map(({ title, type, domain, visible }) => [title?.text, type, domain, visible]);
  return JSON.stringify([layout.margin, layout.annotations, isPlacedInTime && layout.xaxis.range, axes]);
}

/** @type {(a: Styled, b: Styled) => boolean} */
function looksAlike(a, b) {
  const points = (/** @type {any} */ { x, y }) => [x.bdata ?? x, y.bdata ?? y];
  const rest = (/** @type {Styled} */ { data, layout }) =>
    JSON.stringify([ticksOf(layout), layout.shapes, data.map((trace) => ({ ...trace, x: 0, y: 0 }))]);
  const [first, second] = [a.data.flatMap(points), b.data.flatMap(points)];
  return first.every((each, k) => each === second[k]) && rest(a) === rest(b);
}

/** @type {(range: number[], from: number, to: number) => Scale} */
function scale([low, high], from, to) {
  const pixels = (to - from) / (high - low);
  return (value) => from + (value - low) * pixels;
}

/** @type {(layout: any) => Strip[]} */
function stripsOf(layout) {
  const heightOf = scale([0, 1], layout.height - layout.margin.b, layout.margin.t);
  return ["", "2", "3"].flatMap((number) => {
    const axis = layout[`yaxis${number}`];
    const [bottom, top] = (axis?.domain ?? [0, 1]).map(heightOf);
    return axis ? [{ name: `y${number}`, axis, top, bottom, down: scale(axis.range, bottom, top) }] : [];
  });
}

/** @type {(pen: Pen, layout: any, across: Scale, strips: Strip[]) => void} */
function drawTicks(pen, { font, margin, xaxis, width, height }, across, strips) {
  const dots = devicePixelRatio;
  // A grid line fills whole pixels of the screen, as Plotly's does.
  const crisp = (/** @type {number} */ middle) => Math.round((middle - 0.5) * dots) / dots;
  /** @type {(text: string, x: number, y: number, size: number, textAlign: CanvasTextAlign) => void} */
  const write = (text, x, y, size, textAlign) =>
    Object.assign(pen, { font: `${size}px ${font.family}`, fillStyle: font.color, textAlign }).fillText(text, x, y);
  pen.beginPath();
  for (const [value, text] of tickLabels(xaxis) ?? []) {
    for (const { top, bottom } of strips) pen.rect(crisp(across(value)), top, 1, bottom - top);
    write(text, across(value), height - margin.b + font.size + xaxis.ticklabelstandoff + 1, font.size, "center");
  }
  for (const { axis, down } of strips.filter((each) => each.axis.visible !== false)) {
    const size = axis.tickfont?.size ?? font.size;
    for (const [value, text] of tickLabels(axis) ?? []) {
      pen.rect(margin.l, crisp(down(value)), width - margin.l - margin.r, 1);
      write(text, margin.l - axis.ticklabelstandoff - 1, down(value) + 0.35 * size, size, "right");
    }
  }
  pen.fillStyle = xaxis.gridcolor;
  pen.fill();
}

/** @type {(pen: Pen, figure: Styled, withTicks: boolean) => void} */
function drawFigure(pen, { data, layout }, withTicks) {
  const { margin, width, height } = layout;
  const [across, strips] = [scale(layout.xaxis.range, margin.l, width - margin.r), stripsOf(layout)];
  /** @type {(top: number, bottom: number, draw: () => void) => void} */
  const within = (top, bottom, draw) => {
    pen.save();
    pen.beginPath();
    // On whole pixels, clipping costs nothing.
    const [left, right, upper, lower] = [margin.l, width - margin.r, top, bottom].map(Math.round);
    pen.rect(left, upper, right - left, lower - upper);
    pen.clip();
    draw();
    pen.restore();
  };
  if (withTicks) drawTicks(pen, layout, across, strips);
  within(margin.t, height - margin.b, () => {
    for (const { x0, line } of layout.shapes) {
      pen.beginPath();
      pen.moveTo(across(x0), height - margin.b);
      pen.lineTo(across(x0), margin.t);
      stroke(pen, line);
    }
  });
  const fromTheBack = data.toSorted((a, b) => (a.zorder ?? 0) - (b.zorder ?? 0));
  for (const { name, top, bottom, down } of strips)
    within(top, bottom, () => {
      for (const trace of fromTheBack) if ((trace.yaxis ?? "y") === name) drawTrace(pen, trace, across, down);
    });
}

/** Show the plot as Plotly has drawn it. @param {HTMLElement} plot */
export function removeDraft(plot) {
  plot.querySelector(":scope > .draft")?.remove();
  delete plot.dataset.drafted;
}

/**
 * Draw `figure` over a plot that Plotly has drawn with the layout `drawn`, and return true. If the figure needs more
 * than other curves and ticks, change nothing and return false.
 * @type {(plot: HTMLElement, drawn: any, figure: Styled) => boolean}
 */
export function drawDraft(plot, drawn, figure) {
  const { data, layout } = figure;
  const [axes, hasMoved] = [axesOf(layout), ticksOf(layout) !== ticksOf(drawn)];
  if (!data.every(canDraw) || axes.some(({ range, type }) => !range || type) || frameOf(layout) !== frameOf(drawn))
    return false;
  if (hasMoved && !axes.every((axis) => axis.visible === false || tickLabels(axis))) return false;

  const draft = /** @type {Draft} */ (
    plot.querySelector(":scope > .draft") ?? plot.appendChild(element("canvas", { class: "draft" }))
  );
  if (draft.figure && looksAlike(draft.figure, figure)) return true;
  const [width, height] = [layout.width, layout.height].map((size) => Math.round(size * devicePixelRatio));
  setAttributes(draft, {
    width: String(width),
    height: String(height),
    style: `width: ${layout.width}px; height: ${layout.height}px`,
  });
  const pen = draft.getContext("2d");
  if (!pen) return false;
  pen.setTransform(width / layout.width, 0, 0, height / layout.height, 0, 0);
  pen.clearRect(0, 0, layout.width, layout.height);
  drawFigure(pen, (draft.figure = figure), hasMoved);
  setAttributes(plot, { "data-drafted": hasMoved ? "axes" : "curves" });
  return true;
}
