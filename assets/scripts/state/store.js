/* The page's single state. Actions change it, and everything on screen is drawn from it. */
/** @import { State } from "./types.js" */
import { linkOf } from "./link.js";

/** @type {State} */
let current = {
  link: linkOf(location.search),
  move: "restore",
  gesture: null,
  views: {},
  live: null,
  playing: null,
  jobs: {},
  errors: {},
  waiting: {},
  dark: false,
  mounts: 0,
};
/** @type {(() => void)[]} */
const watchers = [];
let isNotifying = false;
let isStale = false;

export const state = () => current;

/** @param {Partial<State>} changes */
export function update(changes) {
  current = { ...current, ...changes };
  isStale = true;
  if (isNotifying) return;
  isNotifying = true;
  try {
    while (isStale) {
      isStale = false;
      for (const watcher of watchers) watcher();
    }
  } finally {
    isNotifying = false;
  }
}

/**
 * Change one entry of a part of the state, unless it is equal already.
 * @template {"jobs" | "errors" | "waiting"} Part
 * @param {Part} part
 * @param {string} key
 * @param {State[Part][string]} value
 */
export function updateEntry(part, key, value) {
  if (JSON.stringify(current[part][key]) !== JSON.stringify(value))
    update({ [part]: { ...current[part], [key]: value } });
}

/**
 * Call `react` now, and whenever any of the values that `select` picks has changed.
 * @param {(state: State) => unknown[]} select
 * @param {(state: State) => unknown} react
 */
export function watch(select, react) {
  /** @type {unknown[] | null} */
  let seen = null;
  const look = () => {
    const values = select(current);
    if (seen?.every((value, index) => value === values[index])) return;
    seen = values;
    react(current);
  };
  watchers.push(look);
  look();
}
