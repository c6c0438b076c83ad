/* The sweep page. */
/** @import { State } from "../state/types.js" */
import { set } from "../state/actions.js";
import { all, button, listItems, onPress, one, refill, setText, slot } from "../shared/dom.js";
import { keyOf } from "../controls/form.js";
import { elsewhere, followPageJob } from "../shared/jobs.js";
import { drawPanels } from "../plots/plots.js";
import { watch } from "../state/store.js";
import { followView } from "../shared/replies.js";

/** @param {State} state */
function drawNotes({ views: { page: view }, jobs }) {
  if (!view) return;
  setText(
    slot("sweep-status"),
    view.done < 1 ? `Computing… ${Math.floor(100 * view.done)}%` : "Click any point to open it in the explorer.",
  );
  for (const control of all("[data-control]")) control.classList.toggle("swept", view.swept.includes(keyOf(control)));
  const notes = [...(view.elsewhere ? [elsewhere(jobs.job)] : []), ...listItems(view.notes)];
  refill(slot("notes"), notes);
  setText(
    slot("more"),
    view.caution ||
      (view.elsewhere ? "The simulation is for other values" : `${notes.length} note${notes.length > 1 ? "s" : ""}`),
  );
  slot("more").classList.toggle("caution", Boolean(view.caution));
  one(".readouts").classList.toggle(
    "with-law",
    view.legend.some((/** @type {string[]} */ [role]) => role === "law"),
  );
  one(".readouts").classList.toggle("with-best", view.link.best_method === "1");
  button("use-best").hidden = !view.offers_best;
  one(".verdict").hidden = !notes.length;
}

export function startSweep() {
  let drawnAt = -Infinity;
  onPress({ "use-best": () => set({ best_method: "1" }) });
  followView("sweep");
  followPageJob("sweep");
  watch(({ views, jobs, mounts }) => [views.page, jobs.job?.id, mounts], drawNotes);
  watch(
    ({ views, gesture }) => [views.page, Boolean(gesture)],
    ({ views: { page: view }, gesture }) => {
      // Drawing every slice of a map would take longer than computing it.
      if (!view || (view.done < 1 && performance.now() - drawnAt < 800)) return;
      const shown = view.defaults.figure.split(",").map((/** @type {string} */ name) => [name, view.panels[name]]);
      drawPanels(Object.fromEntries(shown), one("main"), Boolean(gesture));
      drawnAt = performance.now();
      document.dispatchEvent(new CustomEvent("hhdma-drawn", { detail: view }));
    },
  );
}
