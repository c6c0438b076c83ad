/* Draws the server's figures with Plotly, in the colours of the current theme. */
"use strict";
hhdma.plots = (() => {
  const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: false };
  const shown = new Map();
  const zoomedByHand = new Set();
  let theme = null;

  /** Colours and sizes from the style sheet, as they apply to an element. */
  function readTheme(element = document.documentElement) {
    const style = getComputedStyle(element);
    const known = {};
    return (name) => (known[name] ??= style.getPropertyValue(`--${name}`).trim());
  }

  function styledTrace(trace, get) {
    const color = get(trace.meta);
    const width = Number(get("line-width")) * ({ simulation: 0.5, sample: 0.5, input: 0.7, output: 0.7, law: 0.6 }[trace.meta] ?? 1);
    if (trace.type === "heatmap") return { ...trace };
    return {
      ...trace,
      line: { ...trace.line, color, width: width * (trace.line?.width ?? 1) },
      ...(trace.marker && { marker: { ...trace.marker, color } }),
      ...(trace.error_y && { error_y: { ...trace.error_y, color, thickness: width, width: 3 } }),
      ...(trace.fill && { fillcolor: `${color}38` }),
    };
  }

  function styled(figure, get) {
    const size = Number(get("plot-font"));
    const layout = {
      margin: { l: 4.9 * size, r: 1.4 * size, t: 0.5 * size, b: 3.3 * size },
      font: { family: get("font"), size, color: get("muted") },
      paper_bgcolor: get("card"),
      plot_bgcolor: get("card"),
      showlegend: false,
      hovermode: figure.timed ? "x unified" : "closest",
      hoverlabel: { bgcolor: get("card"), bordercolor: get("rule"), font: { color: get("ink") } },
      dragmode: figure.timed && matchMedia("(pointer: fine)").matches ? "zoom" : false,
      ...structuredClone(figure.layout),
    };
    for (const name of ["xaxis", "yaxis", "yaxis2"].filter((each) => layout[each])) {
      layout[name] = { gridcolor: get("grid"), zeroline: false, ticklabelstandoff: 3, exponentformat: "e", hoverformat: ".6~g", ...layout[name] };
    }
    layout.xaxis.title.standoff = size / 2;
    layout.shapes?.forEach((shape) => (shape.line = { color: get("bad"), width: 1.5, dash: "dash" }));
    return { data: figure.data.map((trace) => styledTrace(trace, get)), layout };
  }

  const resized = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const drawn = target.layout;
      if (drawn && (drawn.width !== target.clientWidth || drawn.height !== target.clientHeight)) paint(target);
    }
  });

  // Plots whose lines were moved in place, or that can wait. They are drawn one at a time, so that a slider never waits long.
  const unsettled = new Set();
  let settling;
  function settle() {
    const [plot] = unsettled;
    if (!plot) return;
    paint(plot);
    settling = setTimeout(settle, 10);
  }

  /** Open a sweep's point in the explorer, with the job if that point was simulated. */
  function explore(plot, nearest, { clientX, clientY }) {
    const { opens } = shown.get(plot);
    if (!opens) return;
    // Of overlapping markers Plotly reports the smallest, which is never the simulated one on top.
    const simulated = [...plot.querySelectorAll(".trace:has(.errorbar) .point")].find((marker) => {
      const { left, right, top, bottom } = marker.getBoundingClientRect();
      return left <= clientX && clientX <= right && top <= clientY && clientY <= bottom;
    });
    const point = simulated?.__data__ ?? nearest;
    const query = new URLSearchParams(opens.link);
    opens.keys.forEach((key, index) => query.set(key, [point.x, point.y][index]));
    if (simulated || nearest.data.meta === "simulation") query.set("job", hhdma.page.jobFor(plot));
    location.assign(`${hhdma.prefix}?${query}`);
  }

  function paint(plot) {
    unsettled.delete(plot);
    zoomedByHand.delete(plot);
    const size = { width: plot.clientWidth, height: plot.clientHeight };
    if (!size.width) return;
    const { data, layout } = styled(shown.get(plot), (theme ??= readTheme()));
    const first = !plot.layout;
    Plotly.react(plot, data, { ...layout, ...size }, CONFIG);
    if (first) {
      plot.on("plotly_relayout", (change) => {
        zoomedByHand.add(plot);
        if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) hhdma.page.zoomed?.(plot.layout.xaxis.range);
      });
      plot.on("plotly_doubleclick", () => (hhdma.page.zoomed ? hhdma.page.zoomed(null) : paint(plot)));
      plot.on("plotly_click", ({ points, event }) => explore(plot, points[0], event));
      resized.observe(plot);
    }
  }

  return {
    styled,
    readTheme,
    figureOf: (panel) => shown.get(panel.querySelector(".plot")),
    /** Draw figures by panel name. A panel with no figure is hidden. */
    draw(figures, within) {
      const panels = [...within.querySelectorAll("[data-panel]")];
      for (const panel of panels) panel.hidden = !figures[panel.dataset.panel];
      const grid = panels[0].parentElement;
      grid.dataset.shown = [...grid.children].filter((each) => !each.hidden).length;
      for (const panel of panels.filter((each) => !each.hidden)) {
        const [figure, plot] = [figures[panel.dataset.panel], panel.querySelector(".plot")];
        panel.querySelector(".panel-note").textContent = figure.note ?? "";
        const before = shown.get(plot);
        shown.set(plot, figure);
        panel.classList.toggle("opens", Boolean(figure.opens));
        const moved = before && !zoomedByHand.has(plot) && hhdma.moveLines(plot, before, figure);
        if (moved || figure.later) unsettled.add(plot);
        else paint(plot);
      }
      clearTimeout(settling);
      settling = setTimeout(settle, 250);
    },
    restyle() {
      theme = null;
      for (const plot of shown.keys()) paint(plot);
    },
  };
})();
