/* The explorer, in either view: its buttons and its panels. */
/** @import { State } from "../state/types.js" */
import { chooseSpike, isZoomed, set, toggle, togglePin, unzoom, zoom } from "../state/actions.js";
import { all, around, button, onPress, one, setText, slot } from "../shared/dom.js";
import { followPageJob } from "../shared/jobs.js";
import { followLive, isBehind } from "./live.js";
import { withOverlays } from "./overlays.js";
import { momentOf, startPlayer } from "../neurons/player.js";
import { drawPanels } from "../plots/plots.js";
import { drawNumbers, drawVerdict } from "./readouts.js";
import { state, watch } from "../state/store.js";
import { followView } from "../shared/replies.js";

/** @param {State} now */
function drawFigures(now) {
  const { views, live, gesture } = now;
  if (!views.page) return;
  const figures = withOverlays(views.page.panels, { ...views.page.overlays, ...live?.overlays }, momentOf(now));
  for (const name of ["raster", "intervals"])
    if (figures[name] && !figures[name].source) figures[name].note ||= live?.note;
  const age = live?.isHidden ? "stale" : isBehind(live, views.page) ? "behind" : "";
  for (const place of [
    slot("live"),
    ...all("main [data-panel]").filter(({ dataset }) => live?.overlays?.[dataset.panel ?? ""]),
  ])
    place.dataset.age = age;
  drawPanels(figures, one("main"), Boolean(gesture));
}

/** The two views are one page. @param {MouseEvent} event */
function switchView(event) {
  const target = around(event, "[data-nav]")?.dataset.nav;
  if (!["explorer", "neurons"].includes(target ?? "") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  set({ view: target === "neurons" ? target : null });
}

/** @param {State} state */
function drawButtons({ link }) {
  setText(button("pin"), link.pin ? "Unpin" : "Pin");
  setText(button("zoom"), isZoomed() ? "Fit" : "Whole run");
  button("pair").ariaPressed = String(link.paired === "1");
}

export function startExplorer() {
  const view = () => state().views.page;
  onPress({
    pin: togglePin,
    pair: () => toggle("paired"),
    check: () => button("run").click(),
    zoom: () => (isZoomed() ? unzoom() : view() && zoom(["t0", "t1"], [0, view().duration])),
    "previous-spike": () => view() && chooseSpike(view().spike - 1),
    "next-spike": () => view() && chooseSpike(view().spike + 1),
  });
  followView("view");
  followLive();
  followPageJob("view");
  startPlayer();
  addEventListener("click", switchView);
  watch(({ link }) => [link], drawButtons);
  for (const draw of [drawNumbers, drawVerdict])
    watch(({ views, jobs, live }) => [views.page, jobs.job?.id, jobs.job?.state, live], draw);
  watch((now) => [now.views.page, now.live, Boolean(now.gesture), momentOf(now)], drawFigures);
  watch(
    ({ views }) => [views.page],
    ({ views }) => views.page && document.dispatchEvent(new CustomEvent("hhdma-drawn", { detail: views.page })),
  );
  watch(
    ({ live }) => [live],
    ({ live }) => live?.scenario && document.dispatchEvent(new CustomEvent("hhdma-live", { detail: live })),
  );
}
