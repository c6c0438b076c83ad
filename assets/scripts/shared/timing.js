/* Work that is put off, or under way. While there is any, the document is marked as busy. */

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
 * Acts once calls have stopped for a while.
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

/** Keeps one call of `work` in flight. Calls made meanwhile become one more. @param {() => Promise<unknown>} work */
export function newestOnly(work) {
  let isRunning = false;
  let again = false;
  return async function run() {
    again = isRunning;
    if (isRunning) return;
    isRunning = true;
    count(1);
    try {
      await work();
    } finally {
      isRunning = false;
      if (again) run();
      count(-1);
    }
  };
}
