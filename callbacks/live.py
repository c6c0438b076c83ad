"""The route /api/live, for the live sample. It is separate from /api/view, so that the theory never waits."""

import contextlib
from dataclasses import replace
from typing import Any

from dash import Dash
from flask import Response, g, request

from callbacks.explorer import drawn_panels, overlays, read_scene, scene_content
from callbacks.replies import in_turn, own_query, read_link, reply, shared
from hhdma_core.links.reading import LinkReader
from hhdma_core.montecarlo.plan import KEPT_NEURONS
from hhdma_core.service.computations.live_sample import ROUND, Sample, Unavailable, check_size
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.lanes import MOVING_SAMPLE_ROUTE, RESTING_SAMPLE_ROUTE
from hhdma_core.service.scheduling.scheduler import Busy
from hhdma_core.support.effort import TooCostly
from layouts.explorer import readouts
from layouts.explorer.scene import Scene
from layouts.explorer.verdicts import judge

_REASONS = {
    "starting": "The live sample comes once the server has started.",
    "moving": "The live sample comes when the slider rests.",
    "busy": "The server is busy, so the live sample gets no more trials now.",
    "large": "This is too large for a live sample. Run a simulation.",
}


def with_live(
    context: ServerContext, reader: LinkReader, scene: Scene, is_moving: bool = False, may_be_small: bool = False
) -> tuple[Scene, Sample]:
    """Return the scene with the live sample, and with the pin's if it needs one. Return the live sample too."""
    kept = max(KEPT_NEURONS, *(each.live_neurons for each in drawn_panels(reader)))
    # A failing DMA may have lost its spikes, so the price is taken from the best theory.
    theory = scene.theories[0] if scene.lead.trials else scene.lead
    round = reader.number(ROUND)
    sample = context.live.sample(theory, scene.seed, kept, round, is_moving=is_moving, may_be_small=may_be_small)
    scene = replace(scene, live=sample.result, is_moving=is_moving, keeps_sample=reader.text("keep_sample") == "1")
    if scene.pinned and scene.pin_needs_sample:
        with contextlib.suppress(Unavailable):
            check_size(scene.pinned.scenario, is_moving=False)
            pinned_round = read_link(reader.text("pin")).number(ROUND)
            pinned = context.live.sample(scene.pinned, scene.seed, kept, pinned_round).result
            scene = replace(scene, pinned=pinned, pin_needs_sample=False)
    return scene, sample


def _looks(scene: Scene) -> list[tuple[str, str, bool]]:
    return [(each.role, each.result.method, each.is_faint) for each in scene.layers]


def live_view(context: ServerContext, query: str) -> dict[str, Any]:
    """Return the reply of /api/live. While a slider moves, it has no verdict and one moment of the phase plane.

    If the sample changes which curves are drawn, as when it leads, `view` replaces the reply of /api/view.
    """
    reader = read_link(query)
    is_moving, panels = reader.text("moving") == "1", drawn_panels(reader)
    check_size(context.scenario(reader), is_moving)
    without_sample, elsewhere = read_scene(context, reader)
    may_be_small = not is_moving and reader.text("growing") != "1"
    scene, sample = with_live(context, reader, without_sample, is_moving, may_be_small)
    assert scene.live
    # A full simulation takes the sample's place, except in a panel that needs more neurons than a simulation keeps.
    panels = [each for each in panels if each.live_neurons or not scene.simulation]
    content = {
        "scenario": scene.scenario.key,
        "neurons": scene.scenario.N * (scene.live.trials or 0),
        "overlays": overlays(scene, scene.live, panels, reader),
        "legend": [] if scene.lead is scene.live else readouts.legend([scene.live], live_leads=False),
        "round": 0 if sample.is_small else reader.number(ROUND),
        "can_grow": sample.is_small or (sample.can_grow and scene.lead is scene.live),
        "is_small": sample.is_small,
        "moving": is_moving,
        "errors": reader.errors,
    }
    if _looks(scene) != _looks(without_sample):
        content["view"] = scene_content(scene, elsewhere, reader)
    if scene.simulation:
        return content
    return content | {"row": readouts.live_row(scene, scene.live)} | ({} if is_moving else judge(scene))


def _answer(context: ServerContext, query: str) -> dict[str, Any]:
    if not context.ready.wait(1) and context.health()["status"] == "compiling":
        raise Unavailable("starting")
    # A visitor at rest always gets a sample. One for a slider in motion is optional, and so are more trials.
    is_moving, is_growing = (request.args.get(key) == "1" for key in ("moving", "growing"))
    if is_moving and context.scheduler.is_busy(but_for=g.browser):
        raise Unavailable("moving")
    route = MOVING_SAMPLE_ROUTE if is_moving else RESTING_SAMPLE_ROUTE
    try:
        return in_turn(context, live_view, query, route=route, is_optional=is_moving or is_growing)
    except Busy:
        raise Unavailable("moving" if is_moving else "busy") from None
    except TooCostly:
        raise Unavailable("moving") from None


def register(app: Dash, context: ServerContext) -> None:
    def live() -> Response:
        try:
            return reply(shared(context, "live", lambda: _answer(context, own_query())))
        except Unavailable as refusal:
            return reply({"reason": refusal.reason, "note": _REASONS[refusal.reason]})

    app.server.add_url_rule("/api/live", view_func=live)
