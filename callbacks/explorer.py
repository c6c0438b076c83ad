"""The route /api/view, which returns the explorer's panels, readouts and verdict for a link."""

import contextlib
from typing import Any

from dash import Dash
from flask import Response, g

from callbacks.replies import in_turn, own_query, read_link, reply
from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.links.keys import Trait, keys_with
from hhdma_core.links.reading import LinkReader
from hhdma_core.measures.cautions import EARLIER_MODEL
from hhdma_core.parameters import SEED, TRIALS, Parameter
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.closures import usable_closures
from hhdma_core.service.context import ServerContext
from hhdma_core.studies.sweeps import SPIKE
from hhdma_core.theory.solve import CLOSURES
from layouts.ensemble.first_trial import first_trial_figures
from layouts.explorer import classroom, readouts
from layouts.explorer.declaration import Panel, View
from layouts.explorer.scene import ZOOM_KEYS, Scene
from layouts.shared.export_menu import FIGURE_WIDTH
from layouts.shared.traces import Figure, Overlay
from layouts.views import FIRST_VIEW, PANELS, VIEWS

_ZOOMS = {
    name: [Parameter(key, "", "", None, low=-1e8, high=1e8, optional=True) for key in keys]
    for name, keys in ZOOM_KEYS.items()
}
_UNREAD_KEYS = set(keys_with(Trait.UNREAD_BY_SERVER))


def simulation_of(context: ServerContext, job: str, scenario: Scenario) -> tuple[Result | None, bool]:
    """Return the job's simulation of this scenario (or None), and whether the job is only for other scenarios."""
    try:
        runs = context.jobs.runs_by_scenario(job) if job else {}
        run = runs.get(scenario.key)
        return context.jobs.result(run) if run else None, bool(runs) and not run
    except (BadValue, StorageError):  # The job's status reports this error, and the theory is still drawn.
        return None, False


def _of_earlier_model(context: ServerContext, job: str, scenario: Scenario) -> Result | None:
    """Return the job's simulation if it was run before the model's file changed, and otherwise None."""
    with contextlib.suppress(BadValue, StorageError):
        for run in context.jobs.earlier_runs(job, scenario.neuron)[:1] if job else ():
            return context.jobs.result(run)
    return None


def read_scene(context: ServerContext, reader: LinkReader) -> tuple[Scene, bool]:
    """Solve and gather all that a link shows. Return the scene, and whether the link's job is for other scenarios."""
    scenario = context.scenario(reader)
    closures = usable_closures(reader, reader.choices("closure", CLOSURES, "dma"), [scenario])
    simulation, elsewhere = simulation_of(context, reader.text("job"), scenario)
    pinned = None
    if pin := reader.text("pin"):
        pin_reader = read_link(pin)
        earlier = context.scenario(pin_reader)
        if pin_reader.errors or earlier.model != scenario.model:
            reader.note(BadValue(f"pin = {quoted(pin)} has a bad value, or is for another model. Press Unpin.", "pin"))
        else:
            (closure,) = usable_closures(pin_reader, [pin_reader.choice("closure", CLOSURES, "dma")], [earlier])
            pinned = context.cache.solve(earlier, closure)
    notes = []
    if earlier_run := _of_earlier_model(context, reader.text("job"), scenario):
        shown = "Press Unpin to see it" if pinned else "It is drawn in grey, and shows the earlier model"
        notes.append(f"{EARLIER_MODEL} since this simulation was run. {shown}. Run it again to compare.")
        pinned = pinned or earlier_run
    spans = {name: tuple(map(reader.number, ends)) for name, ends in _ZOOMS.items()}
    zooms = {name: (start, end) for name, (start, end) in spans.items() if None not in (start, end) and start < end}
    detail = 5 if reader.text("fine") else 2 if reader.text("present") else 1
    theories = [context.cache.solve(scenario, closure) for closure in closures]
    spike = int(SPIKE.high) if reader.text("spike") == "last" else reader.number(SPIKE)
    # Read the settings of every view, because a link keeps them when the user switches to another view.
    settings = {key: value for each in VIEWS.values() for key, value in each.read_settings(reader).items()}
    return Scene(
        chosen_view(reader), theories, simulation, pinned, zooms, spike, detail, settings,
        is_live=reader.choice("live", ("1", "0"), "1") == "1", notes=tuple(notes),
    ), elsewhere  # fmt: skip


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


def drawn_panels(reader: LinkReader) -> list[Panel]:
    """Return the panels to draw: those of the exported figure if the link has `fine`, or else those on screen."""
    shown, exported = chosen_panels(reader)
    return [PANELS[name] for name in (exported if reader.text("fine") else shown)]


def overlays(scene: Scene, sample: Result, panels: list[Panel]) -> dict[str, Overlay]:
    """Return, by panel name, the traces that the sample adds to each panel that shows single neurons."""
    return {each.name: each.overlay(scene, sample) | {"source": sample.method} for each in panels if each.overlay}


def _is_focused(reader: LinkReader) -> bool:
    """Return whether the page shows only the chosen panels, as it does in a presentation or a lesson."""
    return reader.text("present") == "1" or bool(reader.text("lesson"))


def _for_programs(scene: Scene, reader: LinkReader) -> dict[str, Figure]:
    """Return the first trial's raster and traces, which only API clients use. The link's `panels` can omit them."""
    if scene.view is not FIRST_VIEW or reader.text("fine") or reader.text("present") == "1":
        return {}
    return first_trial_figures(scene, (reader.text("panels") or classroom.ALL_PANELS).split(","))


def view(context: ServerContext, query: str) -> dict[str, Any]:
    """Return the reply of /api/view for this query string."""
    reader = read_link(query)
    scene, elsewhere = read_scene(context, reader)
    # These do not change the figures. They are read so that a bad value gets its message.
    reader.number(TRIALS), reader.number(SEED), reader.number(FIGURE_WIDTH)
    reader.choices("controls", classroom.PRESENTED_CONTROLS, classroom.ALL_CONTROLS)
    panels, content = drawn_panels(reader), readouts.describe(scene)
    figures = {each.name: each.draw(scene) for each in panels} | _for_programs(scene, reader)
    if reader.text("fine"):
        content |= readouts.picture_text(scene.results, content["warnings"])
        content["marks"] = " ".join(each.caption for each in panels if each.caption)
        content["legend"] += [("pinned", content["rows"][-1]["help"])] if scene.pinned else []
    if unused := sorted(reader.link.keys() - reader.used - _UNREAD_KEYS):
        content["notes"].append(f"The link's {quoted(', '.join(unused), 80)} means nothing here, and is ignored.")
    defaults = {"figure": ",".join(chosen_panels(reader)[0])}
    content["overlays"] = overlays(scene, scene.simulation, panels) if scene.simulation else {}
    content["wants_live"] = scene.is_live and (any(each.live_neurons for each in panels) or not scene.simulation)
    return content | {"panels": figures, "defaults": defaults, "elsewhere": elsewhere, "errors": reader.errors}


def register(app: Dash, context: ServerContext) -> None:
    def explorer_view() -> Response:
        return reply(in_turn(context, view, own_query()) | {"busy": context.scheduler.is_crowded(but_for=g.browser)})

    app.server.add_url_rule("/api/view", view_func=explorer_view)
