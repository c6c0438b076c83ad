/* Requests the view for the newest link, and stores it in the state. */
/** @import { Link, Reply, View } from "../state/types.js" */
import { queryOf, without } from "../state/link.js";
import { spoilsView } from "./messages.js";
import { ask } from "./server.js";
import { state, update, updateEntry, watch } from "../state/store.js";
import { debounced, newestOnly } from "./timing.js";
import { keysThat } from "../state/tables.js";

/** @type {(name: string, reply: Reply) => void} */
export const storeView = (name, reply) => update({ views: { ...state().views, [name]: /** @type {View} */ (reply) } });

/** @param {Link} link */
const asked = (link) => without(link, keysThat("NEEDS_NO_REQUEST"));

/**
 * Request the view whenever the link changes or its job has more to show, and repeatedly until a sweep is complete.
 * @param {string} route
 * @param {(link: Link) => Link} [toRequest] Turns the link into the request's keys.
 */
export function followView(route, toRequest = (link) => link) {
  const later = debounced(() => refresh(), 1500);
  const refresh = newestOnly(async () => {
    later.cancel();
    let link = state().link;
    const reply = await ask(() => `${route}?${queryOf(toRequest((link = asked(state().link))))}`);
    const [before, isSpoilt] = [state().views.page, spoilsView(reply.errors)];
    updateEntry("errors", "view", reply.errors);
    if (reply.offline) later();
    // After a bad value the last good plots stay. If there are none yet, the defaults are drawn instead.
    if (reply.failed || (isSpoilt && before)) return;
    // The server works on the next slice while this one is drawn.
    if (reply.done < 1 && !isSpoilt) later(reply.done === before?.done ? 500 : 0);
    // If a slider has moved on, the next request leaves first, so that the server works while this view is drawn.
    return () => storeView("page", { ...reply, link });
  });
  // A new job changes the state twice, so the changes are merged into one request.
  let changes = 0;
  watch(
    ({ link, jobs }) => [queryOf(asked(link)), jobs.job?.saved ?? 0],
    () => {
      const own = ++changes;
      queueMicrotask(() => own === changes && refresh());
    },
  );
}
