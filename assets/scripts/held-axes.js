/* During a gesture a figure keeps its axes, so that the curves move and not the tick labels. */
/** @import { Figure } from "./types.js" */
import { unpack } from "./packed.js";

/** @type {(value: number, range: number[]) => boolean} */
const isIn = (value, [low, high]) => low <= value && value <= high;

/** The width is kept. The frame moves only when the spike would leave it. @type {(held: number[], wanted: number[]) => number[]} */
function heldTimes([start, end], wanted) {
  const [middle, width] = [(wanted[0] + wanted[1]) / 2, end - start];
  return isIn(middle, [start + width / 8, end - width / 8]) ? [start, end] : [middle - width / 2, middle + width / 2];
}

/** @type {(figure: Figure, times: number[], values: number[]) => boolean} */
function showsAnything({ data }, times, values) {
  const trace = data.findLast((each) => each.mode === "lines" && !each.yaxis && !["pinned", "law"].includes(each.meta));
  if (!trace) return false;
  const [x, y] = [unpack(trace.x), unpack(trace.y)];
  return y.filter((value, k) => isIn(value, values) && isIn(x[k], times)).length > 3;
}

/** `figure` on the axes of `before`, unless next to nothing of it would be seen. @type {(figure: Figure, before: Figure) => Figure} */
export function onHeldAxes(figure, before) {
  const [{ xaxis, yaxis }, held] = [figure.layout, before.layout];
  if (!yaxis.range || !held.yaxis.range || figure.data[0]?.type === "heatmap" || before.note) return figure;
  // A time panel's frame is in whole units already, and grows only to take in a spike that it would lose.
  const times =
    figure.zoom &&
    (figure.timed && !isIn(figure.chosen ?? NaN, held.xaxis.range)
      ? xaxis.range
      : figure.timed
        ? held.xaxis.range
        : heldTimes(held.xaxis.range, xaxis.range));
  if (!showsAnything(figure, times ?? [-Infinity, Infinity], held.yaxis.range)) return figure;
  return {
    ...figure,
    layout: {
      ...figure.layout,
      xaxis: { ...xaxis, ...(times && { range: times }) },
      yaxis: { ...yaxis, range: held.yaxis.range },
    },
  };
}
