/* Moves the lines and markers of a drawn Plotly figure in place, which is twenty times quicker than redrawing it.
   Plotly does not learn of it, so the caller must redraw properly once things are quiet. */
/** @import { Figure } from "../state/types.js" */
import { unpack } from "./packed.js";

/** @param {Figure} figure */
const outline = ({ layout, data, ends, chosen, rows }) =>
  JSON.stringify([
    layout,
    ends,
    Boolean(chosen),
    rows,
    data.map((trace) => [trace.meta, trace.mode, trace.opacity, trace.line?.width, trace.uid, trace.text]),
  ]);

/** @type {(marks: Element[], points: string[]) => void} */
function moveMarkers(marks, points) {
  const [first, holder] = [marks[0], /** @type {Element} */ (marks[0].parentElement)];
  points.forEach((point, k) => {
    const mark = marks[k] ?? holder.appendChild(/** @type {Element} */ (first.cloneNode()));
    mark.setAttribute("transform", `translate(${point})`);
  });
  for (const spare of marks.slice(points.length)) spare.remove();
}

/**
 * Move the plot's points to those of `figure`, and return true. If `figure` differs from `before` in anything but its
 * points, change nothing and return false.
 * @type {(plot: HTMLElement & {_fullLayout?: any}, before: Figure, figure: Figure) => boolean}
 */
export function moveLines(plot, before, figure) {
  const axes = plot._fullLayout;
  if (!axes?.xaxis?.l2p || figure.opens || outline(before) !== outline(figure)) return false;
  const groups = new Map(
    [...plot.querySelectorAll(".trace.scatter")].map((group) => [
      /** @type {any} */ (group).__data__?.[0].trace.index,
      group,
    ]),
  );
  const moves = figure.data
    .map((trace, index) => ({ trace, index }))
    .filter(({ trace, index }) => trace.x !== before.data[index].x || trace.y !== before.data[index].y)
    .map(({ trace, index }) => {
      const parts = trace.fill ? ".js-fill" : trace.mode === "markers" ? ".point" : ".js-line";
      return { trace, marks: [...(groups.get(index)?.querySelectorAll(parts) ?? [])] };
    })
    .filter(({ trace, marks }) => marks.length || unpack(trace.x).length);
  if (moves.some(({ trace, marks }) => (trace.mode === "markers" ? !marks.length : marks.length !== 1))) return false;
  for (const { trace, marks } of moves) {
    const [x, y, vertical] = [unpack(trace.x), unpack(trace.y), axes[`yaxis${trace.yaxis?.slice(1) ?? ""}`]];
    const points = Array.from(x, (value, k) => `${axes.xaxis.l2p(value)},${vertical.l2p(y[k])}`);
    if (trace.mode === "markers") moveMarkers(marks, points);
    else marks[0].setAttribute("d", points.length ? `M${points.join("L")}${trace.fill ? "Z" : ""}` : "");
  }
  if (figure.chosen) {
    const x = axes.xaxis._offset + axes.xaxis.l2p(figure.chosen);
    plot.querySelector('.shapelayer path[data-index="0"]')?.setAttribute("d", `M${x},${axes._size.t}v${axes._size.h}`);
  }
  return true;
}
