/* Composes figures into one picture, as SVG or PNG. */
/** @import { Figure, View } from "../state/types.js" */
/** @import { Theme } from "../plots/styling.js" */
import { element, splitSubscripts } from "../shared/dom.js";
import { readTheme, styled } from "../plots/styling.js";

/** @typedef {{figure: Figure, letter: string, title: string}} Panel */
/** @typedef {{blob: Blob, width: number, height: number, millimetres: number}} Picture */

// These sizes are in the picture's own units. The type is 15 units high, which prints as 8 points.
const [TYPE, SMALL, LINE, EDGE, SLIDE_PANEL] = [15, 13, 20, 12, 460];
const PER_MILLIMETRE = TYPE / ((8 * 25.4) / 72);
const DOTS_AN_INCH = 600;
const FONT = "Helvetica, Arial, sans-serif";
/** @type {Record<string, string>} */
const DASHES = { dma2: "3 3", timing: "8 5", law: "8 5" };

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: (Node | string)[]) => Element} */
function node(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/** @type {(text: string, attributes: Record<string, string | number>) => Element} */
const words = (text, attributes) =>
  node(
    "text",
    attributes,
    ...splitSubscripts(text).map((part, k) => {
      const size = Number(attributes["font-size"] ?? TYPE);
      if (k % 2) return node("tspan", { dy: 0.25 * size, "font-size": 0.75 * size }, part);
      return k ? node("tspan", { dy: -0.25 * size }, part) : part;
    }),
  );

/**
 * Replace Plotly's relative sizes for subscripts with absolute ones. Converters to PDF misread a percentage.
 * @param {Element} drawn
 */
function makeSizesAbsolute(drawn) {
  for (const text of drawn.querySelectorAll("text")) {
    const size = parseFloat(text.style.fontSize) || TYPE;
    for (const part of text.querySelectorAll("tspan")) {
      const share = part.style.fontSize.endsWith("%") ? parseFloat(part.style.fontSize) / 100 : 1;
      if (share !== 1) part.style.fontSize = `${(share * size).toFixed(2)}px`;
      const shift = part.getAttribute("dy");
      if (shift?.endsWith("em")) part.setAttribute("dy", (parseFloat(shift) * share * size).toFixed(2));
    }
  }
}

const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** @type {(text: string, size: number) => number} */
function widthOf(text, size) {
  ruler.font = `${size}px ${FONT}`;
  return 1.04 * ruler.measureText(text.replaceAll("_", "")).width; // A reader's fonts may be a little wider.
}

/** @type {(text: string, size: number, room: number) => string[]} */
function wrapped(text, size, room) {
  /** @type {string[]} */
  const lines = [];
  for (const word of text.split(/(?<!=) (?!=)/).filter(Boolean)) {
    if (lines.length && widthOf(`${lines.at(-1)} ${word}`, size) <= room) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** @type {(panel: Panel, width: number) => string[]} */
const remarksOn = ({ figure }, width) =>
  [figure.setting, figure.moment, figure.note].flatMap((text) => wrapped(text ?? "", SMALL, width - 2 * EDGE));

/**
 * Return a panel's SVG nodes: its title, room for `lines` lines of remarks, and its plot.
 * @type {(panel: Panel, theme: Theme, width: number, height: number, lines: number) => Promise<Node[]>}
 */
async function drawPanel(panel, theme, width, height, lines) {
  const { data, layout } = styled(panel.figure, theme, width, height);
  const text = await Plotly.toImage(
    { data, layout: structuredClone(layout) },
    {
      format: "svg",
      width,
      height,
      imageDataOnly: true,
    },
  );
  const drawn = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  makeSizesAbsolute(drawn);
  return [
    node("g", { transform: `translate(0,${LINE * (1.4 + lines)})` }, ...drawn.childNodes),
    words(`(${panel.letter}) ${panel.title}`, { x: EDGE, y: LINE, "font-weight": "bold" }),
    ...remarksOn(panel, width).map((line, k) => words(line, { x: EDGE, y: LINE * (2 + k), "font-size": SMALL })),
  ];
}

/** @type {(role: string, theme: Theme, x: number, y: number) => Element[]} */
function legendKey(role, theme, x, y) {
  const isSimulation = role === "simulation";
  const line = node("path", {
    d: `M${x},${y}h26`,
    stroke: theme(role),
    "stroke-width": isSimulation ? 1.2 : 2.5,
    "stroke-dasharray": DASHES[role] ?? "none",
  });
  return [
    ...(isSimulation ? [node("rect", { x, y: y - 6, width: 26, height: 12, fill: theme(role), opacity: 0.22 })] : []),
    line,
    ...(isSimulation ? [node("circle", { cx: x + 13, cy: y, r: 3, fill: theme("pale"), stroke: theme("ink") })] : []),
  ];
}

/**
 * Compose an SVG of lettered panels above a legend and a caption. It always uses the light theme.
 * @param {Panel[]} panels
 * @param {View} view
 * @param {{millimetres: number, hasCaption: boolean}} options If `millimetres` is 0, it is sized for a slide.
 * @returns {Promise<Picture>}
 */
export async function compose(panels, view, { millimetres, hasCaption }) {
  const most = millimetres ? Math.min(Math.max(Math.floor(millimetres / 56), 1), 3) : 3;
  const columns = Math.min(panels.length === 4 ? 2 : panels.length, most);
  const width = millimetres ? Math.round(millimetres * PER_MILLIMETRE) : columns * SLIDE_PANEL;
  const [across, lines] = [
    width / columns,
    Math.max(...panels.map((panel) => remarksOn(panel, width / columns).length)),
  ];
  const high = Math.min(Math.max(0.72 * across, 250), columns === 1 && panels.length > 3 ? 180 : 400);
  const down = high + LINE * (1.4 + lines);
  const probe = document.body.appendChild(element("div", { class: "light print" }));
  const [theme, parts] = [readTheme(probe), /** @type {Node[]} */ ([])];
  for (const [index, panel] of panels.entries()) {
    const place = `translate(${(index % columns) * across},${Math.floor(index / columns) * down})`;
    parts.push(node("g", { transform: place }, ...(await drawPanel(panel, theme, across, high, lines))));
  }
  let [x, y] = [EDGE, Math.ceil(panels.length / columns) * down + LINE];
  for (const [role, label] of view.legend) {
    if (x > EDGE && x + 32 + widthOf(label, TYPE) > width - EDGE) [x, y] = [EDGE, y + LINE];
    if (role) parts.push(...legendKey(role, theme, x, y - 5));
    for (const [k, line] of wrapped(label, TYPE, width - 32 - 2 * EDGE).entries())
      parts.push(words(line, { x: x + 32, y: (y += k && LINE) }));
    x += 56 + widthOf(label, TYPE);
  }
  // The explanation of the marks belongs to the legend, so it stays when the caption is left out.
  for (const text of [view.marks ?? "", ...(hasCaption ? view.caption : [])]) {
    for (const line of wrapped(text, SMALL, width - 2 * EDGE))
      parts.push(words(line, { x: EDGE, y: (y += LINE), "font-size": SMALL }));
  }
  probe.remove();
  const height = Math.round(y + EDGE);
  const size = millimetres
    ? { width: `${millimetres}mm`, height: `${((millimetres * height) / width).toFixed(2)}mm` }
    : { width, height };
  const attributes = { ...size, viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "font-size": TYPE };
  const svg = node("svg", attributes, node("rect", { width, height, fill: "white" }), ...parts);
  // Otherwise converters to PDF drop the space after a subscript.
  svg.setAttributeNS("http://www.w3.org/XML/1998/namespace", "xml:space", "preserve");
  return {
    width,
    height,
    millimetres,
    blob: new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" }),
  };
}

/** Return the PNG chunk that states the resolution, which a canvas leaves out. */
function resolutionChunk() {
  const chunk = new DataView(new ArrayBuffer(21));
  const perMetre = Math.round(DOTS_AN_INCH / 0.0254);
  [9, 0x70485973 /* "pHYs" */, perMetre, perMetre].forEach((value, k) => chunk.setUint32(4 * k, value));
  chunk.setUint8(16, 1);
  let check = ~0;
  for (const byte of new Uint8Array(chunk.buffer, 4, 13)) {
    check ^= byte;
    for (let bit = 0; bit < 8; bit++) check = (check >>> 1) ^ (check & 1 ? 0xedb88320 : 0);
  }
  chunk.setUint32(17, ~check);
  return chunk;
}

/** Convert a picture to a PNG, or return null if it is too large for the browser. @param {Picture} picture */
export async function rasterise({ width, height, millimetres, blob }) {
  const scale = millimetres ? ((millimetres / 25.4) * DOTS_AN_INCH) / width : 3;
  const image = Object.assign(new Image(), { src: URL.createObjectURL(blob) });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), {
    width: Math.round(width * scale),
    height: Math.round(height * scale),
  });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  /** @type {Blob | null} */
  const png = await new Promise((resolve) => canvas.toBlob(resolve));
  const afterHeader = 33;
  return png && millimetres
    ? new Blob([png.slice(0, afterHeader), resolutionChunk(), png.slice(afterHeader)], { type: png.type })
    : png;
}
