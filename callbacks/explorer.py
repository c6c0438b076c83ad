"""The route /api/view, which returns the explorer's panels, readouts and verdict for a link."""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from dash import Dash
from flask import Response, g, request

from callbacks.replies import as_json, in_turn, own_query, read_link, reply, shared
from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.links.keys import Trait, keys_with
from hhdma_core.links.reading import LinkReader
from hhdma_core.measures.cautions import EARLIER_MODEL, OTHER_REVISION
from hhdma_core.parameters import SEED, TRIALS, Parameter
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.closures import FurtherTheories, usable_closures
from hhdma_core.service.computations.live_sample import ROUND
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.lanes import QUICK
from hhdma_core.studies.leading import Ranking
from hhdma_core.studies.sweeps import SPIKE
from hhdma_core.theory.solve import CLOSURES
from layouts.ensemble.first_trial import first_trial_figures
from layouts.explorer import classroom, readouts
from layouts.explorer.declaration import Panel, View
from layouts.explorer.scene import ZOOM_KEYS, Scene
from layouts.shared.axis_ranges import hold_axes
from layouts.shared.export_menu import FIGURE_WIDTH
from layouts.shared.traces import Figure, Overlay
from layouts.views import FIRST_VIEW, PANELS, VIEWS

_ZOOMS = {
    name: [Parameter(key, "", "", None, low=-1e8, high=1e8, optional=True) for key in keys]
    for name, keys in ZOOM_KEYS.items()
}
_UNREAD_KEYS = {*keys_with(Trait.UNREAD_BY_SERVER), *keys_with(Trait.UNREAD_BY_VIEW)}


class Found(NamedTuple):
    """A job's `simulation` of one scenario, whether it has all its trials, and whether the job is only for others."""

    simulation: Result | None = None
    is_finished: bool = False
    is_elsewhere: bool = False


def simulation_of(context: ServerContext, job: str, scenario: Scenario) -> Found:
    try:
        runs = context.jobs.runs_by_scenario(job) if job else {}
        if not (run := runs.get(scenario.key)):
            return Found(is_elsewhere=bool(runs))
        simulation = context.jobs.result(run)
        return Found(simulation, simulation is not None and simulation.trials == run.trials)
    except (BadValue, StorageError):  # The job's status reports this error, and the theory is still drawn.
        return Found()


def _of_earlier_model(context: ServerContext, job: str, scenario: Scenario) -> Result | None:
    """Return the job's simulation if it was run before the model's file changed, and otherwise None."""
    with contextlib.suppress(BadValue, StorageError):
        for run in context.jobs.earlier_runs(job, scenario.neuron)[:1] if job else ():
            return context.jobs.result(run)
    return None


def _pinned(
    context: ServerContext, reader: LinkReader, current: Scenario, further: FurtherTheories | None
) -> tuple[Result | None, bool]:
    """Return the theory that leads for the pinned scenario, and whether it is so doubtful that a sample should."""
    if not (pin := reader.text("pin")) or "model" in reader.errors:
        return None, False
    pin_reader = read_link(pin)
    scenario = context.scenario(pin_reader)
    if pin_reader.errors or scenario.model != current.model:
        reader.note(BadValue(f"pin = {quoted(pin)} has a bad value, or is for another model. Press Unpin.", "pin"))
        return None, False
    if pin_reader.is_for_another_revision():
        reader.note(BadValue(f"{EARLIER_MODEL} since the pin was made, so it cannot be drawn. Press Unpin.", "pin"))
        return None, False
    (closure,) = usable_closures(pin_reader, [pin_reader.choice("closure", CLOSURES, "dma")], [scenario])
    ticked = context.cache.solve(scenario, closure)
    if not further:
        return ticked, False
    leader = (ranking := Ranking([ticked], partial(further.solve, scenario))).leader()
    return leader or ranking.least_doubtful(), not leader


def read_scene(
    context: ServerContext, reader: LinkReader, further: FurtherTheories | None = None
) -> tuple[Scene, bool]:
    """Solve and gather all that a link shows. Return the scene, and whether the link's job is for other scenarios."""
    scenario = context.scenario(reader)
    closures = usable_closures(reader, reader.choices("closure", CLOSURES, "dma"), [scenario])
    found = simulation_of(context, reader.text("job"), scenario)
    theories = [context.cache.solve(scenario, closure) for closure in closures]
    best_leads = reader.choice("best_method", ("1", "0"), "1") == "1"
    further = (further or FurtherTheories(context.cache)) if best_leads else None
    pinned, pin_needs_sample = _pinned(context, reader, scenario, further)
    notes = [OTHER_REVISION] * reader.is_for_another_revision()
    if earlier_run := _of_earlier_model(context, reader.text("job"), scenario):
        shown = "Press Unpin to see it" if pinned else "It is drawn in grey, and shows the earlier model"
        notes.append(f"{EARLIER_MODEL} since this simulation was run. {shown}. Run it again to compare.")
    spans = {name: tuple(map(reader.number, ends)) for name, ends in _ZOOMS.items()}
    zooms = {name: (start, end) for name, (start, end) in spans.items() if None not in (start, end) and start < end}
    detail = 5 if reader.text("fine") else 2 if reader.text("present") else 1
    spike = int(SPIKE.high) if reader.text("spike") == "last" else reader.number(replace(SPIKE, default=None))
    # Read the settings of every view, because a link keeps them when the user switches to another view.
    settings = {key: value for each in VIEWS.values() for key, value in each.read_settings(reader).items()}
    return Scene(
        chosen_view(reader), theories, found.simulation, pinned or earlier_run, zooms, spike, detail, settings,
        is_live=reader.choice("live", ("1", "0"), "1") == "1", notes=tuple(notes), seed=reader.number(SEED),
        solve=partial(further.solve, scenario) if further else None, is_finished=found.is_finished,
        pin_needs_sample=pin_needs_sample, shows_earlier_model=bool(earlier_run and not pinned),
    ), found.is_elsewhere  # fmt: skip


def chosen_view(reader: LinkReader) -> View:
    return VIEWS[reader.choice("view", VIEWS, FIRST_VIEW.name)]


def chosen_panels(reader: LinkReader) -> tuple[list[str], list[str]]:
    """Return the names of the panels on the screen, and the names of those in an exported figure.

    If the link names only panels of another view, all of this view's panels are used.
    """
    own, chosen = chosen_view(reader).panel_names, reader.choices("panels", PANELS, classroom.ALL_PANELS)
    shown = [name for name in own if name in chosen or not _is_focused(reader)] or own
    exported = reader.choices("figure", PANELS, ",".join(shown))
    return shown, [name for name in own if name in exported] or shown


def requested_panels(reader: LinkReader) -> str:
    """Return `panels` as the page's script sends it: without other views' panels, and never empty."""
    own = chosen_view(reader).panel_names
    return ",".join([name for name in reader.text("panels").split(",") if name in own] or own)


def drawn_panels(reader: LinkReader) -> list[Panel]:
    """Return the panels to draw: those of the exported figure if the link has `fine`, or else those on screen."""
    shown, exported = chosen_panels(reader)
    return [PANELS[name] for name in (exported if reader.text("fine") else shown)]


def overlays(scene: Scene, sample: Result, panels: list[Panel], reader: LinkReader) -> dict[str, Overlay]:
    """Return, by panel name, the traces that the sample adds to each panel that shows single neurons."""
    drawn = {each.name: each.overlay(scene, sample) | {"source": sample.method} for each in panels if each.overlay}
    hold_axes(reader, PANELS, drawn)
    return drawn


def _is_focused(reader: LinkReader) -> bool:
    """Return whether the page shows only the chosen panels, as it does in a presentation or a lesson."""
    return reader.text("present") == "1" or bool(reader.text("lesson"))


def _for_programs(scene: Scene, reader: LinkReader) -> dict[str, Figure]:
    """Return the first trial's raster and traces, which only API clients use. The link's `panels` can omit them."""
    if scene.view is not FIRST_VIEW or reader.text("fine") or reader.text("present") == "1":
        return {}
    return first_trial_figures(scene, (reader.text("panels") or classroom.ALL_PANELS).split(","))


def scene_content(scene: Scene, elsewhere: bool, reader: LinkReader) -> dict[str, Any]:
    """Return a scene's panels, readouts and verdict, as /api/view gives them."""
    # These do not change the figures. They are read so that a bad value gets its message.
    for parameter in (TRIALS, FIGURE_WIDTH, ROUND):
        reader.number(parameter)
    reader.choices("controls", classroom.PRESENTED_CONTROLS, classroom.ALL_CONTROLS)
    panels, content = drawn_panels(reader), readouts.describe(scene)
    figures = {each.name: each.draw(scene) for each in panels} | _for_programs(scene, reader)
    hold_axes(reader, PANELS, figures)
    if reader.text("fine"):
        content |= readouts.picture_text(scene.results, content["warnings"])
        faint = ["A faint curve is a theory that does not hold here."] * any(each.is_faint for each in scene.layers)
        content["marks"] = " ".join([*(each.caption for each in panels if each.caption), *faint])
        content["legend"] += [("pinned", content["rows"][-1]["help"])] if scene.pinned else []
    if unused := sorted(reader.link.keys() - reader.used - _UNREAD_KEYS):
        content["notes"].append(f"The link's {quoted(', '.join(unused), 80)} means nothing here, and is ignored.")
    defaults = {"figure": ",".join(chosen_panels(reader)[0])}
    content["overlays"] = overlays(scene, scene.simulation, panels, reader) if scene.simulation else {}
    needs_neurons = any(each.live_neurons for each in panels) or scene.pin_needs_sample
    content["wants_live"] = scene.is_live and (needs_neurons or not scene.simulation)
    content["awaits_sample"] = scene.is_live and (scene.lacks_lead or scene.pin_needs_sample)
    return content | {"panels": figures, "defaults": defaults, "elsewhere": elsewhere, "errors": reader.errors}


def view(context: ServerContext, query: str, is_crowded: bool = False) -> dict[str, Any]:
    """Return the reply of /api/view for this query string.

    With `promptly=1`, a theory that is not ticked is left out if it is costly or the server is crowded. The reply then
    has `defers_lead`, and the page asks again without that key.
    """
    reader = read_link(query)
    most_effort = math.inf if reader.text("promptly") != "1" else 0 if is_crowded else QUICK.allowance
    further = FurtherTheories(context.cache, most_effort)
    return scene_content(*read_scene(context, reader, further), reader) | {"defers_lead": further.has_put_off}


def register(app: Dash, context: ServerContext) -> None:
    def explorer_view() -> Response:
        # A lesson's view is not cut short in a crowd, because the whole one is then shared by the class.
        is_crowded = not request.args.get("lesson") and context.scheduler.is_crowded(but_for=g.browser)
        answer = shared(context, "view", lambda: in_turn(context, view, own_query(), is_crowded))
        # The field `busy` changes from moment to moment, so it is added to the JSON that a class shares.
        return reply(b'{"busy":%s,%s' % (as_json(context.scheduler.is_busy(but_for=g.browser)), answer[1:]))

    app.server.add_url_rule("/api/view", view_func=explorer_view)
