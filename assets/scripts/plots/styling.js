/* Turns the server's figure, whose traces have roles, into a Plotly figure with the theme's colours and sizes. */
/** @import { Figure } from "../state/types.js" */
import { fittingTicks } from "./ticks.js";

/** @typedef {(name: string) => string} Theme */

/** @type {Record<string, number>} */
const WIDTHS = { simulation: 0.5, live: 0.6, input: 0.7, output: 0.7, law: 0.6 };
const FINE_POINTER = matchMedia("(pointer: fine)");
const NUMBER = ".4~g";
const TIME = ".7~g";

/**
 * Return a function that reads the style sheet's colours and sizes, as they apply to an element.
 * @type {(element?: Element) => Theme}
 */
export function readTheme(element = document.documentElement) {
  const style = getComputedStyle(element);
  /** @type {Record<string, string>} */
  const known = {};
  return (name) => (known[name] ??= style.getPropertyValue(`--${name}`).trim());
}

/**
 * Return a hover template of the form "name = value unit", made from an axis's title.
 * @type {(title: string, value: string) => string}
 */
function reading(title, value) {
  const [, name = title, unit = ""] = title.match(/^(.*) \((.*)\)$/) ?? [];
  const format = /^t\*?$/.test(name) ? TIME : NUMBER;
  return `${name} = %{${value}:${format}} ${unit}`.trim();
}

/** @type {(trace: any, figure: Figure, get: Theme, plotHeight: number) => any} */
function styledTrace(trace, { layout, timed, rows }, get, plotHeight) {
  if (trace.type === "heatmap") {
    const lines = [
      reading(layout.xaxis.title.text, "x"),
      reading(layout.yaxis.title.text, "y"),
      reading(trace.colorbar.title.text, "z"),
    ];
    const colorbar = {
      ...trace.colorbar,
      title: { ...trace.colorbar.title, font: { size: Number(get("plot-font")) } },
    };
    return { ...trace, colorbar, hovertemplate: `${lines.join("<br>")}<extra></extra>` };
  }
  const [color, isPrinted] = [get(trace.meta), get("printed") === "1"];
  const width = Number(get("line-width")) * (trace.opacity ? 1 : (WIDTHS[trace.meta] ?? 1));
  const value = trace.yaxis ? `%{y:${NUMBER}}` : reading(layout.yaxis.title.text, "y");
  // Plotly's own dashes have such long gaps that a narrow peak could vanish in one.
  const isDashed = trace.meta === "timing" && trace.line?.dash === "dash";
  const styled = {
    ...trace,
    line: {
      ...trace.line,
      color,
      simplify: isPrinted, // On screen, Plotly would make a curve more angular than its draft.
      width: width * (trace.line?.width ?? 1),
      ...(isDashed && { dash: `${3 * width}px,${0.7 * width}px` }),
    },
    // The live sample fades while it lags behind a slider, because it is then for other values.
    ...(trace.lags && { opacity: 0.55 * (trace.opacity ?? 1) }),
    ...(!trace.hoverinfo && { hovertemplate: value }),
    ...(trace.marker && {
      marker: {
        ...trace.marker,
        color,
        ...(trace.zorder && { size: (trace.marker.size * Number(get("plot-font"))) / 12 }),
      },
    }),
    ...(trace.error_y && {
      error_y: { ...trace.error_y, color: isPrinted ? get("ink") : color, thickness: width, width: 3 },
    }),
    ...(trace.mode === "text" && { textfont: { color } }),
    ...(trace.fill && { fillcolor: `${color}38` }),
  };
  // A raster's ticks fill their rows, and are as thick as the other lines, so that they show on a projector.
  if (rows && trace.marker?.symbol === "line-ns-open") {
    const size = Math.min(Math.max((0.6 * plotHeight) / rows, 3.5), 20);
    styled.marker = { ...styled.marker, size, line: { width: 0.8 * Number(get("line-width")) } };
  }
  if (trace.marker?.colorscale) {
    styled.marker = { ...trace.marker, line: { color: "#ffffff", width: 1.5 } };
    return { ...styled, hovertemplate: `Simulation: %{marker.color:${NUMBER}}<extra></extra>` };
  }
  // A white marker with a black rim is visible on every colour of a map.
  if (trace.meta === "doubt")
    styled.marker = { ...trace.marker, color: "#ffffff", line: { color: "#000000", width: 1 } };
  if (trace.meta === "gap" && !trace.yaxis) {
    const symbol = trace.marker.symbol.replace("-thin-open", "");
    if (!symbol.endsWith("open")) styled.marker = { ...styled.marker, symbol, line: { color: "#ffffff", width: 0.7 } };
  }
  // In print the simulation has pale markers with a dark rim, which differ from the theory without colour.
  if (isPrinted && trace.meta === "simulation" && !trace.fill && !trace.yaxis && !trace.opacity) {
    styled.marker = { size: 5, ...trace.marker, color: get("pale"), line: { color: get("ink"), width: 1 } };
    // A histogram is shaded instead: markers on its corners would look like data.
    if (trace.mode === "lines" && timed) Object.assign(styled, { mode: "lines+markers" }).marker.maxdisplayed = 24;
  }
  return styled;
}

/** @param {Figure} figure */
const endsInView = ({ ends = [], layout: { xaxis } }) =>
  ends.filter(({ time }) => xaxis.range[0] <= time && time <= xaxis.range[1]);

/**
 * Return a figure's vertical lines and annotations.
 * @type {(figure: Figure, get: Theme) => object}
 */
function marks(figure, get) {
  const { chosen, keys = [], layout } = figure;
  /** @type {(time: number, line: object) => object} */
  const vertical = (time, line) => ({ type: "line", x0: time, x1: time, yref: "paper", y0: 0, y1: 1, line });
  const [size, [start, end] = [0, 0]] = [Number(get("plot-font")), layout.xaxis.range];
  const words = { showarrow: false, yref: "paper", font: { size: 0.9 * size, color: get("ink") }, borderpad: 0 };
  const shown = endsInView(figure);
  const endings = shown.map(({ time, text }, row) => {
    const side = time > (start + end) / 2 ? { xanchor: "right" } : { xanchor: "left" };
    return {
      ...words,
      ...side,
      text,
      x: time,
      y: 1,
      yanchor: "bottom",
      yshift: 1.1 * size * (row + Math.sign(keys.length)),
    };
  });
  const key = keys.map(([role, name]) => `<span style="color:${get(role)}">━</span> ${name}`).join("  ");
  return {
    shapes: [
      ...(chosen && get("printed") !== "1"
        ? [
            {
              ...vertical(chosen, { color: get("muted"), width: 1, dash: "dot" }),
              name: "chosen spike",
              layer: "below",
            },
          ]
        : []),
      ...shown.map(({ time, role }) => vertical(time, { color: get(role), width: 1.5, dash: "dash" })),
    ],
    annotations: [
      ...endings,
      ...(key ? [{ ...words, text: key, xref: "paper", x: 1, xanchor: "right", y: 1, yanchor: "bottom" }] : []),
    ],
  };
}

/**
 * The result shares parts with the figure, so Plotly, which changes what it is given, must get a copy of the layout.
 * @type {(figure: Figure, get: Theme, width: number, height: number) => {data: any[], layout: any}}
 */
export function styled(figure, get, width, height) {
  const size = Number(get("plot-font"));
  const isMap = figure.data[0]?.type === "heatmap";
  const { xaxis, yaxis } = figure.layout;
  const rowsAbove = endsInView(figure).length + Math.sign(figure.keys?.length ?? 0);
  const [t, b, r] = [(0.6 + 1.1 * rowsAbove) * size, (get("printed") ? 3.4 : 2.9) * size, 1.2 * size];
  const yTicks = fittingTicks(yaxis, (height - t - b) * (1 - (yaxis.domain?.[0] ?? 0)), () => 1.35 * size);
  const margin = { t, b, r, l: (Math.max(2.1 + 0.64 * yTicks.longest, 4.6) + (get("printed") ? 0.4 : 0)) * size };
  const across = width - margin.l - margin.r - (isMap ? 6 * size : 0);
  const xTicks = fittingTicks(xaxis, across, (letters) => (0.62 * letters + 0.8) * size);
  const layout = {
    width,
    height,
    margin,
    font: { family: get("font"), size, color: get("muted") },
    paper_bgcolor: get("card"),
    plot_bgcolor: get("card"),
    showlegend: false,
    hovermode: isMap ? "closest" : "x unified",
    hoverlabel: { bgcolor: get("card"), bordercolor: get("rule"), font: { color: get("ink") } },
    dragmode: figure.zoom && FINE_POINTER.matches ? "zoom" : false,
    ...figure.layout,
    ...marks(figure, get),
  };
  const drawn = get("printed") === "1" && {
    showgrid: false,
    showline: true,
    linecolor: get("ink"),
    ticks: "outside",
    ticklen: 4,
    tickcolor: get("ink"),
  };
  const shared = {
    gridcolor: get("grid"),
    zeroline: false,
    ticklabelstandoff: 3,
    exponentformat: "e",
    tickangle: 0,
    ticks: "",
    ...drawn,
  };
  layout.xaxis = {
    ...shared,
    ...layout.xaxis,
    ...xTicks.options,
    unifiedhovertitle: { text: reading(layout.xaxis.title.text, "x") },
  };
  layout.yaxis = { ...shared, ...layout.yaxis, ...yTicks.options };
  if (layout.yaxis2?.tickvals) {
    // A low strip has room for one label only, and 0 is the one that the reader can guess.
    const { tickvals, domain } = layout.yaxis2;
    const hasRoom = (height - t - b) * domain[1] > 1.1 * size;
    const furthest = tickvals[Number(tickvals[1] >= -tickvals[0])];
    layout.yaxis2 = {
      ...shared,
      ...layout.yaxis2,
      tickvals: hasRoom ? tickvals : [furthest],
      tickfont: { size: 0.85 * size },
    };
  }
  layout.xaxis.title = { ...xaxis.title, standoff: size / (get("printed") ? 3 : 6), font: { size } };
  layout.yaxis.title = { ...yaxis.title, standoff: size / 3, font: { size } };
  // Plotly reuses a trace's element by its uid, and would leave a band's fill behind if a line took its place.
  const data = figure.data.map((trace, k) => ({
    ...styledTrace(trace, figure, get, height - t - b),
    uid: `${trace.uid ?? k}-${trace.mode ?? trace.type}`,
  }));
  if (!drawn) return { data, layout };
  // With a z-order Plotly loses the axis lines, so in print the traces are put in order instead.
  data.sort((a, b) => (a.zorder ?? 0) - (b.zorder ?? 0));
  return { data: data.map((trace) => ({ ...trace, zorder: 0 })), layout };
}
