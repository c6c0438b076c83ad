/* The box that takes a jitter, and sets the noise that gives it. */
import { set } from "../state/actions.js";
import { around, one, onPress, rich, slot } from "../shared/dom.js";
import { scenarioIn } from "../controls/form.js";
import { queryOf } from "../state/link.js";
import { ask } from "../shared/server.js";
import { shownView } from "../explorer/shown-view.js";
import { state, updateEntry, watch } from "../state/store.js";
import { newestOnly } from "../shared/timing.js";

const BOX = "#wanted-jitter";
/** @type {Record<string, string | undefined>} */
const METHODS = { timing: ", by the timing closure", dma: ", by DMA", simulation: ", by simulation" };

const scenarioQuery = () => queryOf(scenarioIn(state().link));

/** @type {(text: string, errors?: Record<string, string>) => void} */
function say(text, errors = {}) {
  slot("found-noise").replaceChildren(...rich(text));
  updateEntry("errors", "noise", errors);
}

export function offerWantedJitter() {
  const find = newestOnly(async () => {
    const [view, scenario] = [shownView(state()), scenarioQuery()];
    const wanted = /** @type {HTMLInputElement} */ (one(BOX)).value;
    const spike = String(view?.spike_times[view.spike - 1] ?? "");
    say("Searching…");
    const reply = await ask(`noise?${scenario}&${new URLSearchParams({ wanted_jitter: wanted, spike_time: spike })}`);
    // If the user has changed the scenario meanwhile, the answer is no longer for it.
    if (scenario !== scenarioQuery()) return say("");
    if (reply.failed) return say("", { jitter: Object.values(reply.errors).join(" ") });
    set({ beta0: reply.beta0, beta1: Number(reply.beta1) ? reply.beta1 : null });
    say(`β_0 is now ${reply.beta0}${METHODS[reply.method] ?? ""}.`);
  });
  onPress({ "set-noise": find });
  addEventListener("keydown", (event) => event.key === "Enter" && around(event, BOX) && find(), true);
  watch(
    ({ link }) => [link],
    () => slot("found-noise").textContent + (state().errors.noise?.jitter ?? "") && say(""),
  );
}
