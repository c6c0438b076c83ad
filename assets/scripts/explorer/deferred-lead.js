/* A slider's request leaves out a costly theory that is not ticked. This fetches it once the slider rests. */
/** @import { Link } from "../state/types.js" */
import { scenarioIn } from "../controls/form.js";
import { queryOf } from "../state/link.js";
import { mustHoldBack, REST, timeToLongRest } from "./resting.js";
import { storeView } from "../shared/replies.js";
import { ask } from "../shared/server.js";
import { state, watch } from "../state/store.js";
import { debounced } from "../shared/timing.js";

const RETRY = 2000; // milliseconds

/** @type {(link: Link) => string} */
const solvedPart = (link) => queryOf(scenarioIn(link, "pin"));

/**
 * Return the key that asks for a prompt reply, unless the page already shows the whole view for these values. The
 * server then has the theories in its cache, and leaving one out would make the curves flicker.
 * @type {(link: Link) => Link}
 */
export function promptness(link) {
  const { page } = state().views;
  return page && !page.defers_lead && solvedPart(page.link) === solvedPart(link) ? {} : { promptly: "1" };
}

/** @param {(link: Link) => Link} toRequest Turns the link into the request's keys. */
export function followDeferredLead(toRequest) {
  let [controller, timer] = [new AbortController(), 0];
  async function complete() {
    const { page } = state().views;
    const reply = await ask(`view?${queryOf(toRequest(page.link))}`, "GET", undefined, controller.signal);
    if (state().views.page !== page) return;
    if (reply.failed) timer = setTimeout(complete, RETRY);
    else storeView("page", { ...reply, link: page.link });
  }
  const atRest = debounced(complete, REST);
  watch(
    ({ views }) => [views.page],
    ({ views: { page } }) => {
      controller.abort();
      controller = new AbortController();
      atRest.cancel();
      clearTimeout(timer);
      if (page?.defers_lead) atRest(mustHoldBack(page) ? timeToLongRest() : REST);
    },
  );
}
