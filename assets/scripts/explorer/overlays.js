/* Lays the neurons of a simulation, or of the live sample, behind the theory's figures. */
/** @import { Figure, Overlay } from "../state/types.js" */
import { unpack } from "../plots/packed.js";

/** @type {(trace: {uid?: string}) => boolean} */
const isLive = ({ uid = "" }) => uid.startsWith("live");

/**
 * Return the trace as it is at one moment. A trace with `frames` holds that many sets of points.
 * @type {(trace: any, moment: number) => any}
 */
function atMoment({ frames, ...trace }, moment) {
  if (!frames) return trace;
  const [x, y] = [trace.x, trace.y].map((packed) => {
    const values = unpack(packed);
    const size = values.length / frames;
    return Array.from(values.subarray(moment * size, (moment + 1) * size));
  });
  return { ...trace, x, y };
}

/** @type {(figure: Figure, overlay: Overlay | undefined, moment: number, age: string) => Figure} */
function overlaid(whole, overlay, moment, age) {
  const { moments, ...figure } = whole;
  // A figure that stays the same object is not drawn again.
  if (!overlay && !moments && !figure.needs_neurons && !figure.data.some(isLive)) return whole;
  const isShown = (/** @type {{uid?: string}} */ trace) => age !== "stale" || !isLive(trace);
  const behind = overlay?.data.map((trace, k) => ({ ...trace, uid: `${overlay.source}${k}`, zorder: -1 })) ?? [];
  return {
    ...figure,
    data: [...figure.data, ...behind]
      .filter(isShown)
      .map((trace) => atMoment(age && isLive(trace) ? { ...trace, lags: true } : trace, moment)),
    layout: { ...figure.layout, ...overlay?.layout },
    note: overlay?.note || figure.note,
    rows: overlay?.rows,
    source: behind.some(isShown) ? overlay?.source : undefined,
    ...(moments && { moment: `t = ${moments[moment]}` }),
  };
}

/**
 * The live sample's `age` is "behind" if it lags behind a slider, and "stale" if it is too old to be shown.
 * @type {(figures: Record<string, Figure>, overlays: Record<string, Overlay>, moment: number, age?: string) =>
 *   Record<string, Figure>}
 */
export const withOverlays = (figures, overlays, moment, age = "") =>
  Object.fromEntries(
    Object.entries(figures).map(([name, figure]) => [name, overlaid(figure, overlays[name], moment, age)]),
  );
