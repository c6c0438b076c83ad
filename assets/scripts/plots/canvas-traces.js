/* Draws a Plotly trace on a canvas, so that it looks the same. */
import { unpack } from "./packed.js";

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {(value: number) => number} Scale Gives the pixel of a value on an axis. */

const FAR = 1e6; // Points further away than this many pixels are drawn here, because a canvas drops huge numbers.

/** @type {Record<string, ((pen: Pen, x: number, y: number, radius: number) => void) | undefined>} */
const MARKERS = {
  circle(pen, x, y, radius) {
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  },
  diamond(pen, x, y, radius) {
    pen.moveTo(x + 1.3 * radius, y);
    pen.lineTo(x, y + 1.3 * radius);
    pen.lineTo(x - 1.3 * radius, y);
    pen.lineTo(x, y - 1.3 * radius);
    pen.closePath();
  },
  "line-ns"(pen, x, y, radius) {
    pen.moveTo(x, y + 1.4 * radius);
    pen.lineTo(x, y - 1.4 * radius);
  },
};

/** @param {{symbol: string}} marker */
const outlineOf = ({ symbol }) => MARKERS[symbol.replace(/-open$/, "")];

/** Return whether the trace is a line, an area, or markers that are all alike. @param {any} trace */
export const canDraw = ({ mode, fill, marker, error_y }) =>
  !error_y &&
  (mode === "markers"
    ? typeof marker.symbol === "string" && typeof marker.color === "string" && Boolean(outlineOf(marker))
    : mode === (fill === "toself" ? "none" : "lines"));

/**
 * Stroke the present path in one of Plotly's styles of line.
 * @type {(pen: Pen, line: {color: string, width: number, dash?: string}) => void}
 */
export function stroke(pen, { color, width, dash = "solid" }) {
  // These are the lengths of Plotly's own dots and dashes.
  const dot = Math.max(width, 3);
  pen.setLineDash({ solid: [], dot: [dot], dash: [3 * dot] }[dash] ?? dash.split(",").map(parseFloat));
  Object.assign(pen, { strokeStyle: color, lineWidth: width, miterLimit: 2 });
  pen.stroke();
}

/** @type {(pen: Pen, trace: any, across: Scale, down: Scale) => void} */
export function drawTrace(pen, trace, across, down) {
  const { mode, marker, line, fillcolor, opacity = 1 } = trace;
  const [times, values, outline] = [unpack(trace.x), unpack(trace.y), mode === "markers" && outlineOf(marker)];
  let isJoined = false;
  pen.beginPath();
  for (let k = 0; k < times.length; k++) {
    const x = Math.min(Math.max(across(times[k]), -FAR), FAR);
    const y = Math.min(Math.max(down(values[k]), -FAR), FAR);
    const isKnown = Number.isFinite(times[k] + values[k]);
    if (isKnown && outline) outline(pen, x, y, marker.size / 2);
    else if (isKnown && isJoined) pen.lineTo(x, y);
    else if (isKnown) pen.moveTo(x, y);
    isJoined = isKnown;
  }
  pen.globalAlpha = opacity;
  if (mode === "lines") stroke(pen, line);
  else if (outline && marker.symbol.endsWith("-open"))
    stroke(pen, { color: marker.color, width: marker.line?.width || 1 });
  else {
    pen.fillStyle = outline ? marker.color : fillcolor;
    pen.fill();
  }
}
