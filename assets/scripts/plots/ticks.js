/* Fits an axis's ticks to its length. Plotly's own margins would depend on what it drew before. */

/** @typedef {{range?: number[], tickvals?: number[], type?: string, exponentformat?: string}} Axis */

/**
 * Return round steps from large to small, and the one that Plotly takes for at most `count` ticks.
 * @type {(range: number[], count: number) => {steps: number[], own: number}}
 */
function roundSteps([low, high], count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const steps = [10, 5, 2, 1].map((size) => size * power);
  return { steps, own: steps.findLast((each) => each > (high - low) / count) ?? steps[0] };
}

/**
 * Estimate the number of characters in the longest label, if the axis has about `count` ticks.
 * @type {(axis: Axis, count: number) => number}
 */
function letters({ range = [0, 100.5], exponentformat }, count) {
  const largest = Math.max(...range.map(Math.abs));
  const lastPlace = Math.floor(Math.log10(((range[1] - range[0]) / count) * 2 * 0.999));
  const firstPlace = Math.floor(Math.log10(largest));
  const sign = Number(range[0] < -(10 ** lastPlace));
  if (exponentformat !== "none" && Math.abs(firstPlace) > 3)
    return sign + 4 + (firstPlace > lastPlace ? 1 + firstPlace - lastPlace : 0);
  return sign + 1 + Math.max(firstPlace, 0) + (lastPlace < 0 ? 1 - lastPlace : 0);
}

/**
 * Return two round tick values that are far apart, or null if Plotly's own step already gives two ticks.
 * @type {(range: number[], count: number) => number[] | null}
 */
function twoTicks([low, high], count) {
  const { steps, own } = roundSteps([low, high], count);
  const ends = (/** @type {number} */ step) => [Math.ceil(low / step), Math.floor(high / step)];
  const hasTwo = (/** @type {number} */ step) => ends(step)[1] > ends(step)[0];
  const step = steps.find(hasTwo);
  return step && step < own ? ends(step).map((each) => Number((each * step).toPrecision(12))) : null;
}

/**
 * Return Plotly's options for as many ticks as fit along `pixels`, and the length of the longest label.
 * @param {Axis} axis
 * @param {number} pixels
 * @param {(letters: number) => number} room Gives the pixels that a label takes up along the axis.
 */
export function fittingTicks(axis, pixels, room) {
  if (!axis.tickvals) {
    const nticks = [7, 6, 5, 4, 3].find((count) => count * room(letters(axis, count)) <= pixels) ?? 2;
    const ends = nticks < 5 && axis.range && twoTicks(axis.range, nticks);
    return { options: ends ? { tickvals: ends } : { nticks }, longest: letters(axis, ends ? 5 : nticks) };
  }
  if (axis.type !== "log") return { options: {}, longest: 1 };
  // The server supplies a logarithmic axis's ticks. Keep those that fit, starting with the powers of ten.
  const [low, high] = axis.range ?? [Math.min(...axis.tickvals), Math.max(...axis.tickvals)].map(Math.log10);
  const length = (/** @type {number} */ value) => Math.min(String(Number(value.toPrecision(5))).length, 8);
  const leading = (/** @type {number} */ value) => Number(value.toExponential(0)[0]);
  /** @type {(a: number, b: number) => boolean} */
  const areApart = (a, b) => (Math.abs(Math.log10(a / b)) / (high - low)) * pixels > room((length(a) + length(b)) / 2);
  /** @type {number[]} */
  const tickvals = [];
  for (const value of axis.tickvals.toSorted((a, b) => leading(a) - leading(b))) {
    if (tickvals.every((other) => areApart(value, other))) tickvals.push(value);
  }
  return { options: { tickvals }, longest: Math.max(...tickvals.map(length)) };
}

/**
 * Return the values and the labels of the ticks that Plotly would draw on a linear axis. Return null if the labels
 * might need exponents or separators, or are not numbers.
 * @type {(axis: Axis & {range: number[], nticks?: number, ticktext?: string[], tickformat?: string}) =>
 *   [number, string][] | null}
 */
export function tickLabels({ range: [low, high], nticks, tickvals, ticktext, tickformat, exponentformat }) {
  const largest = Math.max(Math.abs(low), Math.abs(high));
  if (ticktext || tickformat || largest >= 1e4 || largest < (exponentformat === "none" ? 1e-5 : 2e-3)) return null;
  const step = roundSteps([low, high], nticks ?? 1).own;
  const first = Math.ceil(low / step - 1e-4);
  const values = tickvals ?? Array.from({ length: high / step + 1e-4 - first + 1 }, (_, k) => (first + k) * step);
  return values
    .filter((value) => !tickvals || (low <= value && value <= high))
    .map((value) => [value, String(Number(value.toPrecision(12))).replace("-", "−")]);
}
