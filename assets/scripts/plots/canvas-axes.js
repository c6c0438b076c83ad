/* Draws a figure's grid, ticks, titles and annotations on a canvas, where Plotly puts them. */
/** @import { Pen, Scale } from "./canvas-traces.js" */
import { tickLabels } from "./ticks.js";

/** @typedef {{name: string, axis: any, top: number, bottom: number, down: Scale}} Strip One vertical axis's part. */
/** @typedef {{left: number, right: number, top: number, bottom: number, across: Scale, strips: Strip[]}} Frame */

// The pen keeps this one size of type and is scaled instead, because setting its font has the page laid out.
const TYPE_SIZE = 12;
const MARKUP = /<sub>(.*?)<\/sub>|<span style="color:(.*?)">(.*?)<\/span>|([^]+?)(?=<sub>|<span |$)/g;

/** @type {(range: number[], from: number, to: number) => Scale} */
function scale([low, high], from, to) {
  const pixels = (to - from) / (high - low);
  return (value) => from + (value - low) * pixels;
}

/** Return the edges and the scales of a figure's plotting area, in pixels. @type {(layout: any) => Frame} */
export function frameOf(layout) {
  const [left, top] = [Math.round(layout.margin.l), Math.round(layout.margin.t)];
  const [right, bottom] = [layout.width - Math.round(layout.margin.r), layout.height - Math.round(layout.margin.b)];
  const strips = ["", "2", "3"].flatMap((number) => {
    const axis = layout[`yaxis${number}`];
    const [low, high] = (axis?.domain ?? [0, 1]).map(scale([0, 1], bottom, top));
    return axis ? [{ name: `y${number}`, axis, top: high, bottom: low, down: scale(axis.range, low, high) }] : [];
  });
  return { left, right, top, bottom, across: scale(layout.xaxis.range, left, right), strips };
}

/** Give a new or resized canvas its type. @type {(pen: Pen, layout: any) => void} */
export function setType(pen, { font }) {
  pen.font = `${TYPE_SIZE}px ${font.family}`;
}

/**
 * Write text with Plotly's subscripts and colours, and return its width. The share `before` of it lies before the
 * point, which is on its baseline. Text that `rises` runs upwards.
 * @type {(pen: Pen, text: string, point: number[], font: {size: number, color: string}, before: number,
 *   rises?: boolean) => number}
 */
function write(pen, text, [x, y], font, before, rises = false) {
  const parts = [...text.matchAll(MARKUP)].map(([, lowered, color = font.color, coloured, plain]) => {
    const [words, size] = [lowered ?? coloured ?? plain, font.size * (lowered ? 0.7 : 1)];
    return { words, color, size, lowered, width: (pen.measureText(words).width * size) / TYPE_SIZE };
  });
  const whole = parts.reduce((sum, { width }) => sum + width, 0);
  let start = -before * whole;
  for (const { words, color, size, lowered, width } of parts) {
    pen.save();
    pen.translate(x, y);
    pen.rotate(rises ? -Math.PI / 2 : 0);
    pen.transform(size / TYPE_SIZE, 0, 0, size / TYPE_SIZE, start, lowered ? 0.3 * size : 0);
    pen.fillStyle = color;
    pen.fillText(words, 0, 0);
    pen.restore();
    start += width;
  }
  return whole;
}

/** @type {(pen: Pen, layout: any, frame: Frame) => void} */
export function drawAxes(pen, { font, xaxis, annotations, width }, { left, right, top, bottom, across, strips }) {
  // A grid line fills whole pixels of the screen, as Plotly's does.
  const crisp = (/** @type {number} */ middle) => Math.round((middle - 0.5) * devicePixelRatio) / devicePixelRatio;
  const gap = xaxis.ticklabelstandoff + 1;
  pen.fillStyle = xaxis.gridcolor;
  for (const [value, text] of tickLabels(xaxis) ?? []) {
    for (const strip of strips) pen.fillRect(crisp(across(value)), strip.top, 1, strip.bottom - strip.top);
    // Plotly leaves out a label that the plot's edge would cut.
    const fits = across(value) + (pen.measureText(text).width * font.size) / TYPE_SIZE / 2 <= width;
    if (fits) write(pen, text, [across(value), bottom + gap + font.size], font, 0.5);
  }
  write(pen, xaxis.title.text, [(left + right) / 2, bottom + gap + 2 * font.size + xaxis.title.standoff], font, 0.5);
  for (const { axis, down, ...strip } of strips.filter((each) => each.axis.visible !== false)) {
    const small = { ...font, ...axis.tickfont };
    const widths = (tickLabels(axis) ?? []).map(([value, text]) => {
      pen.fillRect(left, crisp(down(value)), right - left, 1);
      return write(pen, text, [left - gap, down(value) + 0.35 * small.size], small, 1);
    });
    const x = Math.max(left - gap - Math.max(0, ...widths) - 0.65 * font.size, font.size);
    write(pen, axis.title.text, [x, (strip.top + strip.bottom) / 2], font, 0.5, true);
  }
  for (const { text, x, xref, xanchor, yshift = 0, font: own } of annotations) {
    const before = Number(xanchor === "right");
    const place = xref === "paper" ? left + x * (right - left) : across(x);
    write(pen, text, [place + 1 - 2 * before, Math.round(top - yshift - 0.33 * own.size)], own, before);
  }
}
