/* Keeps the live sample that of the view on screen. It is asked for after the theory has been drawn. */
/** @import { Link, Live, View } from "../state/types.js" */
import { only, queryOf } from "../state/link.js";
import { ask } from "../shared/server.js";
import { state, update, watch } from "../state/store.js";
import { debounced, newestOnly } from "../shared/timing.js";
import { keysThat } from "../state/tables.js";

const [REST, LEAST_GAP, LONGEST_LAG, RETRY] = [250, 85, 500, 4000]; // milliseconds
const BUSY = { reason: "busy", note: "The server is busy, so the live sample is paused." };

/** What a sample's traces must have in common with the figures that they are laid under. @param {Link} link */
const framing = (link) => queryOf(only(link, keysThat("FRAMES_THE_SAMPLE")));

/** Whether the sample is of other parameters than the view: it lags a little behind a slider. @type {(live: Live | null, view: View) => boolean} */
export const isBehind = (live, view) => Boolean(live?.scenario) && live?.scenario !== view.scenario;

export function followLive() {
  let [isMoving, isTooCostlyToMove, askedAt, retry] = [false, false, -Infinity, 0];
  /** @type {AbortController | null} */
  let resting = null;
  /** @type {Live | null} */
  let lagging = null;
  const view = () => state().views.page;
  // Taking traces out of a plot is slow, so in a gesture they are only hidden.
  const expire = debounced(() => {
    const { live, gesture } = state();
    if (live && isBehind(live, view())) update({ live: gesture ? { ...live, row: null, isHidden: true } : null });
  }, LONGEST_LAG);

  /** @param {Live | null} live */
  function keep(live) {
    const isUsable = !live?.scenario || framing(live.link) === framing(view().link);
    update({ live: isUsable && view().wants_live ? live : null });
    if (!isBehind(state().live, view())) expire.cancel();
    else if (lagging !== live || !isMoving) expire();
    lagging = isBehind(live, view()) ? live : null;
    clearTimeout(retry);
    // Not as work under way: the page has settled, and may stay so for long.
    if (["busy", "starting"].includes(live?.reason)) retry = setTimeout(() => refresh(), RETRY);
  }

  const refresh = newestOnly(async () => {
    if (isMoving) await new Promise((resolve) => setTimeout(resolve, askedAt + LEAST_GAP - performance.now()));
    if (!view().wants_live || (isMoving && isTooCostlyToMove)) return;
    const [{ link }, moving, own] = [view(), isMoving, (resting = isMoving ? null : new AbortController())];
    const asked = { ...link, ...(moving && { moving: "1", ...only(state().link, keysThat("NEEDS_NO_REQUEST")) }) };
    askedAt = performance.now();
    const reply = await ask(`live?${queryOf(asked)}`, "GET", undefined, own?.signal);
    if (own?.signal.aborted) return;
    isTooCostlyToMove = reply.reason === "moving";
    keep(reply.failed ? null : { ...reply, link });
  });
  const atRest = debounced(() => {
    isMoving = isTooCostlyToMove = false;
    refresh();
  }, REST);

  watch(
    ({ views }) => [views.page],
    ({ views: { page }, live, gesture }) => {
      if (!page) return;
      resting?.abort();
      atRest.cancel();
      // The view of a gesture's last move may come just after its end.
      isMoving = Boolean(gesture) || (isMoving && performance.now() < askedAt + REST);
      if (page.busy) return keep({ ...BUSY, link: page.link });
      keep(live?.scenario || (isMoving && isTooCostlyToMove) ? live : null);
      if (isMoving) atRest();
      else isTooCostlyToMove = false;
      refresh();
    },
  );
}
