/* Reads what the controls on the page declare, and finds each one's value in the state. */
/** @import { Link, State } from "../state/types.js" */
import { unique } from "../shared/dom.js";
import { linkOf, only } from "../state/link.js";
import { keysThat } from "../state/tables.js";

const SCENARIO_GROUPS = ["ensemble", "input", "noise", "coupling", "advanced"]
  .map((name) => `[data-group="${name}"]`)
  .join();

/** @type {(key: string) => HTMLElement | null} */
export const control = (key) => unique(`[data-control="${CSS.escape(key)}"]`);

/** @type {(target: HTMLElement) => string} */
export const keyOf = (target) => target.dataset.control ?? "";

/**
 * Return a control's default. Some defaults depend on other values, so the server sends them with the view. Those are
 * used only if the view is for the link's current sweep axes.
 * @type {(state: State, key: string) => string}
 */
export function defaultOf({ views: { page: view }, link }, key) {
  const fits = !view?.swept || (view.swept[0] === (link.x ?? "J") && (view.swept[1] ?? "none") === (link.y ?? "none"));
  return (fits ? view?.defaults?.[key] : undefined) ?? control(key)?.dataset.default ?? "";
}

/**
 * Convert a current in pA or nA to its control's unit, if the cell knows its area. Any other text stays as it is.
 * @type {(key: string, text: string) => string}
 */
function inOwnUnit(key, text) {
  const [, number, prefix] = text.match(/^(.+?) ?([pn])a$/i) ?? [];
  const picoamperes = Number(number?.replace("−", "-")) * (/n/i.test(prefix) ? 1000 : 1);
  const density = prefix ? (100 * picoamperes) / Number(control(key)?.dataset.area) : NaN;
  return Number.isNaN(density) ? text : String(Number(density.toPrecision(5)));
}

/** @type {(state: State, key: string) => string} */
export const textOf = (state, key) => inOwnUnit(key, state.link[key] ?? defaultOf(state, key));

/**
 * Return the link's keys that describe the scenario, and any `others`. Display settings are left out.
 * @type {(link: Link, ...others: string[]) => Link}
 */
export function scenarioIn(link, ...others) {
  const keys = Object.keys(link).filter((key) => control(key)?.closest(SCENARIO_GROUPS));
  return only(link, [...keys, ...keysThat("INPUT_DATA"), ...others]);
}

/**
 * Return a slider's range, step and position, as logarithms if it is logarithmic. The β1 slider ends at β0.
 * @type {(state: State, key: string) => Slider}
 */
export function sliderOf(state, key) {
  const { low, high, step, log } = control(key)?.dataset ?? {};
  const total = key === "beta1" ? Number(textOf(state, "beta0")) : NaN;
  const place = log ? Math.log10 : Number;
  const [min, max] = [place(Number(low)), total > 0 ? total : place(Number(high))];
  // An empty area means an infinite membrane, which has no channel noise.
  const text = textOf(state, key) || (key === "area" ? "Infinity" : "");
  const value = Math.min(Math.max(place(Number(text)), min), max);
  return {
    min,
    max,
    value,
    step: total > 0 ? Number((total / 100).toPrecision(3)) : Number(step),
    disabled: total === 0,
  };
}
/** @typedef {{min: number, max: number, value: number, step: number, disabled: boolean}} Slider */

/** @type {(key: string, value: number) => number} */
const placeOf = (key, value) => (control(key)?.dataset.log ? Math.log10(value) : value);

/**
 * Return the values at which a lesson's slider stops, so that a class shares its answers. Return null outside a lesson,
 * and if the type of input or the slider's range has changed since the lesson began.
 * @type {(state: State, key: string) => number[] | null}
 */
export function stopsOf(state, key) {
  const { stops: listed = "{}", start = "" } = (state.link.lesson ? unique(".lesson")?.dataset : null) ?? {};
  const inputOf = (/** @type {Link} */ link) => link.input ?? control("input")?.dataset.default;
  const stops = state.link.lesson && inputOf(state.link) === inputOf(linkOf(start)) && JSON.parse(listed)[key];
  const { min, max } = sliderOf(state, key);
  return Array.isArray(stops) && placeOf(key, stops[0]) === min && placeOf(key, stops.at(-1)) === max ? stops : null;
}

/**
 * Return the parameter's value at this position of its slider, or at the nearer end if it is beyond them.
 * @type {(state: State, key: string, wanted: number) => number}
 */
export function valueAt(state, key, wanted) {
  const { min, max, step } = sliderOf(state, key);
  // Adding up steps leaves a rounding error where the place should be 0.
  const place = Math.abs(wanted) < step / 1e6 ? 0 : Math.min(Math.max(wanted, min), max);
  const distance = (/** @type {number} */ stop) => Math.abs(placeOf(key, stop) - place);
  const nearest = stopsOf(state, key)?.reduce((best, stop) => (distance(stop) < distance(best) ? stop : best));
  return nearest ?? Number(control(key)?.dataset.log ? Math.round(10 ** place).toPrecision(2) : place.toPrecision(10));
}
