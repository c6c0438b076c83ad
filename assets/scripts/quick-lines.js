/* Moves the lines of a drawn Plotly figure in place, which is twenty times quicker than redrawing it.
   Plotly does not learn of it, so the caller must redraw properly once things are quiet. */
/** @import { Figure } from "./types.js" */
import { unpack } from "./packed.js";

/** @param {Figure} figure */
const outline = ({ layout, data, ends, chosen }) =>
  JSON.stringify([layout, ends, Boolean(chosen), data.map((trace) => [trace.meta, trace.mode])]);

/**
 * Returns false, having changed nothing, unless `figure` differs from `before` only in its lines' points.
 * @type {(plot: HTMLElement & {_fullLayout?: any}, before: Figure, figure: Figure) => boolean}
 */
export function moveLines(plot, before, figure) {
  const [paths, axes] = [plot.querySelectorAll(".scatterlayer .js-line"), plot._fullLayout];
  const plain = figure.data.every((trace) => trace.mode === "lines" && trace.x.bdata);
  if (
    !plain ||
    paths.length !== figure.data.length ||
    !axes?.xaxis?.l2p ||
    figure.opens ||
    outline(before) !== outline(figure)
  )
    return false;
  figure.data.forEach((trace, index) => {
    const [x, y, vertical] = [unpack(trace.x), unpack(trace.y), trace.yaxis ? axes.yaxis2 : axes.yaxis];
    const points = Array.from(x, (value, k) => `${axes.xaxis.l2p(value)},${vertical.l2p(y[k])}`);
    paths[index].setAttribute("d", `M${points.join("L")}`);
  });
  if (figure.chosen) {
    const x = axes.xaxis._offset + axes.xaxis.l2p(figure.chosen);
    plot.querySelector('.shapelayer path[data-index="0"]')?.setAttribute("d", `M${x},${axes._size.t}v${axes._size.h}`);
  }
  return true;
}
