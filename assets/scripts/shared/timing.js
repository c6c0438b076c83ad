/* Helpers for delayed and asynchronous work. The document is marked as busy while any of it is pending. */

let pending = 0;

/** @param {number} change */
function count(change) {
  pending += change;
  document.documentElement.toggleAttribute("data-busy", pending > 0);
}

/** @template T @param {Promise<T>} work */
export function busyWith(work) {
  count(1);
  return work.finally(() => count(-1));
}

/**
 * Return a function that runs `action` once it has not been called for `milliseconds`.
 * @param {() => unknown} action
 * @param {number} milliseconds
 */
export function debounced(action, milliseconds) {
  let timer = 0;
  const cancel = () => {
    if (timer) count(-1);
    clearTimeout(timer);
    timer = 0;
  };
  const call = (wait = milliseconds) => {
    count(1);
    cancel();
    timer = setTimeout(() => {
      timer = 0;
      try {
        action();
      } finally {
        count(-1);
      }
    }, wait);
  };
  return Object.assign(call, { cancel });
}

/**
 * Return a function that runs `work`, one call at a time. Any calls that are made while it runs are merged into a
 * single further call. If `work` gives a function, that is called last, once the further call has begun.
 * @param {() => Promise<unknown>} work
 */
export function newestOnly(work) {
  let isRunning = false;
  let again = false;
  return async function run() {
    again = isRunning;
    if (isRunning) return;
    isRunning = true;
    count(1);
    try {
      const last = await work().finally(() => {
        isRunning = false;
        if (again) run();
      });
      if (typeof last === "function") last();
    } finally {
      count(-1);
    }
  };
}
