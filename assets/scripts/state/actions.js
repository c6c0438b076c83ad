/* The actions, which are all the ways in which the user changes the link. */
/** @import { Link, State } from "./types.js" */
import { maybe } from "../shared/dom.js";
import { control, scenarioIn, textOf } from "../controls/form.js";
import { changed, linkOf, only, queryOf, searchOf, without } from "./link.js";
import { state, update } from "./store.js";
import { keysThat } from "./tables.js";

/** @type {(axis: string) => string[]} */
const rangeKeys = (axis) => ["0", "1", "scale"].map((end) => axis + end);

/** @type {(link: Link, move?: State["move"]) => void} */
export function go(link, move = "step") {
  if (queryOf(link) === queryOf(state().link)) return;
  // The caution that the model's file has changed lasts until the user's next move.
  if (move === "step") link = without(link, ["revision"]);
  update({ link, move, errors: { ...state().errors, ...(move !== "amend" && { file: {}, start: {} }) } });
}

/**
 * Change some keys of the link. A value of null removes its key.
 * @type {(changes: Record<string, string | null>, move?: State["move"]) => void}
 */
export const set = (changes, move) => go(changed(state().link, changes), move);

/** @type {(key: string, byPointer: boolean) => void} */
export function beginGesture(key, byPointer) {
  const { gesture, link } = state();
  if (gesture?.key !== key || gesture.byPointer !== byPointer) update({ gesture: { key, start: link, byPointer } });
}

export const endGesture = () => update({ gesture: null });

/**
 * Set a slider's value. β1 cannot exceed β0, so lowering β0 pushes β1 down with it. If β0 rises again during the same
 * gesture, β1 returns towards its starting value.
 * @type {(key: string, value: number) => void}
 */
export function slide(key, value) {
  const now = state();
  if (value === Number(textOf(now, key))) return;
  const start = now.gesture?.start ?? now.link;
  const common = key === "beta0" && { beta1: Number(start.beta1) > value ? String(value) : (start.beta1 ?? null) };
  set({ [key]: String(value), ...common });
}

/**
 * Switch to another input, and drop the old input's keys and any sweep over them.
 * @param {Record<string, string>} values
 */
export function useInput(values) {
  const { link } = state();
  const ofInput = keysThat("DROPPED_WITH_INPUT");
  const swept = ["x", "y"].filter((axis) => ofInput.includes(link[axis])).flatMap((axis) => [axis, ...rangeKeys(axis)]);
  go({ ...without(link, [...ofInput, ...swept]), ...values });
}

/** @type {(key: string, value: string) => void} */
export function choose(key, value) {
  const { link } = state();
  // Another model has other parameters, units and ranges, so the page starts again.
  if (key === "model") {
    // A cell from a file has a default noise far weaker than a real cell's, so the link gets another.
    const beta0 = JSON.parse(control("model")?.dataset.noises ?? "{}")[value];
    const kept = without(only(link, keysThat("KEPT_BY_RESET")), ["model"]);
    location.assign(searchOf({ model: value, ...(typeof beta0 === "string" && { beta0 }), ...kept }));
  } else if (key === "input") useInput({ input: value });
  else if (key === "x" || key === "y") go({ ...without(link, rangeKeys(key)), [key]: value });
  else if (key === "spread_of") {
    const swept = ["x", "y"].filter((axis) => link[axis] === "spread");
    go({ ...without(link, swept.flatMap(rangeKeys)), [key]: value });
  } else set({ [key]: value || null });
}

/** @param {number} number */
export const chooseSpike = (number) =>
  go({ ...without(state().link, keysThat("DROPPED_WITH_SPIKE")), spike: String(number) });

/** @type {(keys: [string, string], range: number[] | null) => void} */
export function zoom([from, to], range) {
  const [start = null, end = null] = range?.map((time) => String(Number(time.toPrecision(10)))) ?? [];
  set({ [from]: start, [to]: end });
}

export const isZoomed = () => keysThat("ZOOM").some((key) => key in state().link);
export const unzoom = () => go(without(state().link, keysThat("ZOOM")));

/** @param {string} key */
export const toggle = (key) => set({ [key]: state().link[key] === "1" ? null : "1" });

export function togglePin() {
  const { link, live } = state();
  // A sample that leads is pinned with the trials that it has on screen.
  const round = live?.round && { sample_round: String(live.round) };
  const revision = maybe("[data-revision]")?.dataset.revision;
  const pinned = { ...scenarioIn(link, "closure"), ...round, ...(revision && { revision }) };
  // The "?" keeps the key in the link when the pinned state is the default one.
  set({ pin: link.pin ? null : `?${queryOf(pinned)}` });
}

export function reset() {
  const { link } = state();
  const start = link.lesson && maybe(".lesson")?.dataset.start;
  go(start ? { ...linkOf(start), ...only(link, ["present", "live"]) } : only(link, keysThat("KEPT_BY_RESET")));
}
