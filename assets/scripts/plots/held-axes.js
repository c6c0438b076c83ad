/* During a gesture a figure keeps its axes, so that the curves move and not the tick labels. */
/** @import { Figure } from "../state/types.js" */
import { unpack } from "./packed.js";

/** @type {(value: number, range: number[]) => boolean} */
const isIn = (value, [low, high]) => low <= value && value <= high;

/** @type {(wanted: number[], held: number[]) => boolean} */
const isNear = (wanted, held) => wanted.every((end, k) => Math.abs(end - held[k]) < (held[1] - held[0]) / 8);

/**
 * Return a time range as wide as the held one. It moves only when the spike gets close to one of its ends.
 * @type {(held: number[], middle: number) => number[]}
 */
function heldTimes([start, end], middle) {
  const width = end - start;
  return isIn(middle, [start + width / 8, end - width / 8]) ? [start, end] : [middle - width / 2, middle + width / 2];
}

/** @type {(trace: any) => boolean} */
const isFaint = ({ opacity = 1 }) => opacity < 0.5;

/** @type {(figure: Figure, times: number[], values: number[]) => boolean} */
function showsAnything({ data }, times, values) {
  const trace = data.findLast(
    (each) =>
      each.mode === "lines" && !each.yaxis && !each.zorder && !["pinned", "law"].includes(each.meta) && !isFaint(each),
  );
  if (!trace) return false;
  const [x, y] = [unpack(trace.x), unpack(trace.y)];
  let count = 0;
  return y.some((value, k) => isIn(value, values) && isIn(x[k], times) && ++count > 3);
}

/** @type {(a: number[], b: number[]) => number[]} */
const union = (a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])];

/**
 * Return the time range to show, or undefined if the horizontal axis is a swept parameter.
 * @type {(figure: Figure, held: number[]) => number[] | undefined}
 */
function timesToShow({ zoom, timed, chosen, middle, layout: { xaxis } }, held) {
  if (!zoom) return undefined;
  if (!timed) return heldTimes(held, middle ?? (xaxis.range[0] + xaxis.range[1]) / 2);
  return chosen && !isIn(chosen, held) ? xaxis.range : held;
}

/**
 * Return `figure` with the axes of `before`, unless almost none of it would then be visible. If a scenario is pinned,
 * the axes can only grow, so that both curves stay in view.
 * @type {(figure: Figure, before: Figure) => Figure}
 */
export function onHeldAxes(figure, before) {
  const [{ xaxis, yaxis }, held] = [figure.layout, before.layout];
  if (!yaxis.range || !held.yaxis.range || figure.data[0]?.type === "heatmap" || before.note) return figure;
  // The phase plane and the intervals have axes that fit their data, so these are held only for small changes.
  if (!figure.zoom && !figure.opens)
    return isNear(xaxis.range, held.xaxis.range) && isNear(yaxis.range, held.yaxis.range)
      ? { ...figure, layout: held }
      : figure;
  const isPinned = figure.data.some(({ meta }) => meta === "pinned");
  const times = isPinned ? union(held.xaxis.range, xaxis.range) : timesToShow(figure, held.xaxis.range);
  const isRaster = figure.data.every(({ mode, meta }) => mode === "markers" || meta === "input");
  const values = isRaster ? yaxis.range : isPinned ? union(held.yaxis.range, yaxis.range) : held.yaxis.range;
  if (!isRaster && !showsAnything(figure, times ?? [-Infinity, Infinity], values)) return figure;
  return {
    ...figure,
    layout: {
      ...figure.layout,
      xaxis: { ...xaxis, ...(times && { range: times }) },
      yaxis: { ...yaxis, range: values },
    },
  };
}
