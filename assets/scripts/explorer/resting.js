/* Decides how long the sliders must rest before the page asks for costly things. */
/** @import { View } from "../state/types.js" */
import { watch } from "../state/store.js";

export const REST = 250; // milliseconds
const REST_WHEN_BUSY = 1200;
let changedAt = -Infinity;

export function followRest() {
  let isFirst = true;
  watch(
    ({ link }) => [link],
    () => ([changedAt, isFirst] = [isFirst ? -Infinity : performance.now(), false]),
  );
}

/** Return the milliseconds until the link will have been at rest for long enough to trouble a busy server. */
export const timeToLongRest = () => Math.max(changedAt + REST_WHEN_BUSY - performance.now(), REST);

/**
 * Return whether costly requests should wait for a long rest. In a lesson they need not, because a class shares them.
 * @param {View} view
 */
export const mustHoldBack = (view) => Boolean(view.busy) && !view.link.lesson;
