/* The explorer, in any view: its buttons and its panels. */
/** @import { Link, State } from "../state/types.js" */
import { chooseSpike, go, isZoomed, set, toggle, togglePin, unzoom, zoom } from "../state/actions.js";
import { around, button, onPress, one, setText, slot } from "../shared/dom.js";
import { followPageJob } from "../shared/jobs.js";
import { followDeferredLead, promptness } from "./deferred-lead.js";
import { followLive } from "./live.js";
import { followRest } from "./resting.js";
import { isBehind, isSampleDue, shownView } from "./shown-view.js";
import { withOverlays } from "./overlays.js";
import { momentOf, startPlayer } from "../neurons/player.js";
import { offerWantedJitter } from "../precision/wanted-jitter.js";
import { drawPanels, rangesOnScreen } from "../plots/plots.js";
import { drawNumbers, drawVerdict } from "./readouts.js";
import { state, watch } from "../state/store.js";
import { followView } from "../shared/replies.js";
import { inView, viewOf } from "../state/link.js";
import { VIEWS } from "../state/tables.js";

/** @param {State} now */
function drawFigures(now) {
  const { views, live, gesture } = now;
  const view = shownView(now);
  if (!view) return;
  const age = live?.isHidden ? "stale" : isBehind(live, views.page) ? "behind" : "";
  const figures = withOverlays(view.panels, { ...view.overlays, ...live?.overlays }, momentOf(now), age);
  for (const figure of Object.values(figures)) if (figure.needs_neurons && !figure.source) figure.note ||= live?.note;
  slot("live").dataset.age = age;
  // Until the sample that leads has come, the axes stay as they are. Otherwise they would jump twice.
  drawPanels(figures, one("main"), Boolean(gesture) || isSampleDue(now));
}

/**
 * Handle a click on a view's tab. All the views are one page, so this changes the link and loads nothing.
 * @param {MouseEvent} event
 */
function switchView(event) {
  const view = around(event, "[data-nav]")?.dataset.opens;
  if (!view || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(inView(state().link, view));
}

/**
 * Return the link with `panels` limited to this view's panels, so that the server sends no others. A misspelt name is
 * kept, so that the server reports it.
 * @param {Link} link
 */
function withOwnPanels(link) {
  const view = viewOf(link);
  const others = VIEWS.flatMap((each) => (each === view ? [] : each.panels));
  const named = link.panels ? link.panels.split(",").filter((name) => !others.includes(name)) : [];
  return { ...link, panels: (named.length ? named : view.panels).join() };
}

/** @param {State} state */
function drawButtons({ link }) {
  setText(button("pin"), link.pin ? "Unpin" : "Pin");
  setText(button("zoom"), isZoomed() ? "Fit" : "Whole run");
  button("pair").ariaPressed = String(link.paired === "1");
}

export function startExplorer() {
  const view = () => shownView(state());
  onPress({
    pin: togglePin,
    pair: () => toggle("paired"),
    check: () => button("run").click(),
    zoom: () => (isZoomed() ? unzoom() : view() && zoom(["t0", "t1"], [0, view()?.duration])),
    "previous-spike": () => view() && chooseSpike(view()?.spike - 1),
    "next-spike": () => view() && chooseSpike(view()?.spike + 1),
    "hold-axes": () => set(rangesOnScreen()),
  });
  followView("view", (link) => ({ ...withOwnPanels(link), ...promptness(link) }));
  followRest();
  followDeferredLead(withOwnPanels);
  followLive();
  followPageJob("view");
  startPlayer();
  offerWantedJitter();
  addEventListener("click", switchView);
  watch(({ link }) => [link], drawButtons);
  // The figures come before the numbers, because writing on a canvas has any changed text laid out at once.
  watch((now) => [now.views.page, now.live, momentOf(now)], drawFigures);
  watch(({ views, jobs, live }) => [views.page, jobs.job?.id, jobs.job?.state, live], drawNumbers);
  watch((now) => [now.views.page, now.jobs.job?.id, now.live, !now.gesture && isSampleDue(now)], drawVerdict);
  // A gesture holds the axes and the size of the type, so its end lets them go.
  watch(
    ({ gesture }) => [Boolean(gesture)],
    (now) => now.gesture || [drawNumbers, drawFigures].forEach((draw) => draw(now)),
  );
  watch(
    ({ views }) => [views.page],
    ({ views }) => views.page && document.dispatchEvent(new CustomEvent("hhdma-drawn", { detail: views.page })),
  );
  watch(
    ({ live }) => [live],
    ({ live }) => live?.scenario && document.dispatchEvent(new CustomEvent("hhdma-live", { detail: live })),
  );
}
