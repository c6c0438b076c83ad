/* Keeps the state's view that of the newest link. */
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
 * Asks when the link changes, when its job has more to show, and until a sweep is complete.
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
    // After a bad value the last good plots stay. A bad link has none, so the defaults stand in.
    if (reply.failed || (isSpoilt && before)) return;
    // The server works on the next slice while this one is drawn.
    if (reply.done < 1 && !isSpoilt) later(reply.done === before?.done ? 500 : 0);
    storeView("page", { ...reply, link });
  });
  // A new job changes the state twice, and one question will do.
  let changes = 0;
  watch(
    ({ link, jobs }) => [queryOf(asked(link)), jobs.job?.saved ?? 0],
    () => {
      const own = ++changes;
      queueMicrotask(() => own === changes && refresh());
    },
  );
}
