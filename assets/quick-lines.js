/* Moves the lines of a drawn Plotly figure in place, which is twenty times quicker than redrawing it.
   Plotly does not learn of it, so the caller must redraw properly once things are quiet. */
"use strict";
hhdma.moveLines = (() => {
  const ARRAYS = { f4: Float32Array, f8: Float64Array };

  function unpack({ dtype, bdata }) {
    const text = atob(bdata);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
    return new ARRAYS[dtype](bytes.buffer);
  }

  const outline = (figure) => JSON.stringify([figure.layout, figure.data.map((trace) => [trace.meta, trace.mode])]);

  /** Returns false, having changed nothing, unless `figure` differs from `before` only in its lines' points. */
  return (plot, before, figure) => {
    const paths = plot.querySelectorAll(".scatterlayer .js-line");
    const plain = figure.data.every((trace) => trace.mode === "lines" && trace.x.bdata);
    const axes = plot._fullLayout;
    if (!plain || paths.length !== figure.data.length || !axes?.xaxis?.l2p || outline(before) !== outline(figure)) return false;
    figure.data.forEach((trace, index) => {
      const [x, y, vertical] = [unpack(trace.x), unpack(trace.y), trace.yaxis ? axes.yaxis2 : axes.yaxis];
      const points = Array.from(x, (value, k) => `${axes.xaxis.l2p(value)},${vertical.l2p(y[k])}`);
      paths[index].setAttribute("d", `M${points.join("L")}`);
    });
    return true;
  };
})();
