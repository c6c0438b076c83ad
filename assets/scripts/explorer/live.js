/* Keeps the live sample in step with the view on screen. It is requested after the theory has been drawn. */
/** @import { Link, Live } from "../state/types.js" */
import { only, queryOf } from "../state/link.js";
import { ask } from "../shared/server.js";
import { state, update, watch } from "../state/store.js";
import { debounced, newestOnly } from "../shared/timing.js";
import { mustHoldBack, REST, timeToLongRest } from "./resting.js";
import { isBehind } from "./shown-view.js";
import { keysThat } from "../state/tables.js";

const [LEAST_GAP, LONGEST_LAG, LONGEST_LAG_OF_A_LEAD, RETRY] = [85, 500, 2000, 4000]; // milliseconds
const PAINTING = 15; // A moving sample's request waits this many milliseconds, so that the theory is painted first.
const ON_ITS_WAY = { reason: "moving", note: "The live sample comes when the slider rests." };

/**
 * Return, as a query, the link keys that a sample must share with the figures that it is drawn under.
 * @param {Link} link
 */
const framing = (link) => queryOf(only(link, keysThat("FRAMES_THE_SAMPLE")));

export function followLive() {
  let [isMoving, isTooCostlyToMove, keptSample, askedAt, retry] = [false, false, false, -Infinity, 0];
  /** @type {AbortController | null} */
  let resting = null;
  /** @type {Live | null} */
  let lagging = null;
  const view = () => state().views.page;
  // During a gesture the sample is only hidden, so that the axes and captions that it has set do not jump.
  const expire = debounced(() => {
    const { live, gesture } = state();
    if (live && isBehind(live, view())) update({ live: gesture ? { ...live, row: null, isHidden: true } : null });
  }, LONGEST_LAG);

  /** @param {Live | null} live */
  function keep(live) {
    const isUsable = !live?.scenario || framing(live.link) === framing(view().link);
    update({ live: isUsable && view().wants_live ? live : null });
    if (!isBehind(state().live, view())) expire.cancel();
    // At rest a sample that leads stays until the next one comes, so that no doubtful theory flashes in between.
    else if (lagging !== live || !isMoving) expire(live?.view && !isMoving ? LONGEST_LAG_OF_A_LEAD : LONGEST_LAG);
    lagging = isBehind(live, view()) ? live : null;
    clearTimeout(retry);
    if (["starting", "failed"].includes(live?.reason)) retryLater();
  }

  /** This uses a plain timer, because `debounced` would mark the page as busy for as long as the server is. */
  function retryLater() {
    clearTimeout(retry);
    retry = setTimeout(() => refresh(), RETRY);
  }

  /** Return the sample on screen, if it has the view's scenario and seed. */
  function current() {
    const { live } = state();
    return live?.scenario === view().scenario && live?.link.seed === view().link.seed ? live : null;
  }

  const refresh = newestOnly(async () => {
    const pause = Math.max(askedAt + LEAST_GAP - performance.now(), PAINTING);
    if (isMoving) await new Promise((resolve) => setTimeout(resolve, pause));
    if (!view().wants_live || view().defers_lead || (isMoving && isTooCostlyToMove)) return;
    const [{ link }, moving, own] = [view(), isMoving, (resting = isMoving ? null : new AbortController())];
    // A sample that leads grows by one round at a time. For another zoom or spike, it keeps the trials that it has.
    const known = current();
    const isAnswered = !moving && known?.link === link && !known?.moving;
    const isGrowing = isAnswered && known?.can_grow;
    if (isAnswered && !isGrowing && !keptSample) return;
    const round = known ? known.round + Number(isGrowing && !known.is_small) : 0;
    const asked = moving
      ? { ...link, moving: "1", ...only(state().link, keysThat("NEEDS_NO_REQUEST")) }
      : { ...link, ...(round && { sample_round: String(round) }), ...(isGrowing && { growing: "1" }) };
    keptSample = Boolean(state().gesture) && state().live?.view?.lead === "live";
    askedAt = performance.now();
    const reply = await ask(
      `live?${queryOf({ ...asked, ...(keptSample && { keep_sample: "1" }) })}`,
      "GET",
      undefined,
      own?.signal,
    );
    if (own?.signal.aborted) return;
    isTooCostlyToMove = reply.reason === "moving";
    // If the server has no time for more trials, those on screen stay.
    if (!reply.scenario && known?.link === link) return moving || retryLater();
    keep(reply.failed ? { reason: "failed", note: Object.values(reply.errors).join(" "), link } : { ...reply, link });
    if (reply.can_grow && view().busy) atRest(timeToLongRest());
    else if (reply.can_grow && !isMoving) refresh();
  });
  const atRest = debounced(() => {
    isMoving = isTooCostlyToMove = false;
    refresh();
  }, REST);

  // When a drag ends, the timing closure may take back the lead that the sample has kept from it.
  watch(
    ({ gesture }) => [Boolean(gesture)],
    ({ gesture }) => !gesture && keptSample && !isMoving && refresh(),
  );
  watch(
    ({ views }) => [views.page],
    ({ views: { page }, live, gesture }) => {
      if (!page) return;
      resting?.abort();
      atRest.cancel();
      // The view for a gesture's last move may arrive just after the gesture has ended.
      isMoving = Boolean(gesture) || (isMoving && performance.now() < askedAt + REST);
      if (mustHoldBack(page)) {
        keep(live?.scenario ? live : { ...ON_ITS_WAY, link: page.link });
        return atRest(timeToLongRest());
      }
      keep(live?.scenario || (isMoving && isTooCostlyToMove) ? live : null);
      if (isMoving) atRest();
      else isTooCostlyToMove = false;
      refresh();
    },
  );
}
