"""The explorer's one question: what do the panels show for this link?"""

import contextlib
from typing import Any

from dash import Dash
from flask import Response, g

from callbacks.replies import in_turn, own_query, read_link, reply
from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.links.reading import LinkReader
from hhdma_core.measures.cautions import EARLIER_MODEL
from hhdma_core.parameters import SEED, TRIALS, Parameter
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.closures import usable_closures
from hhdma_core.service.context import ServerContext
from hhdma_core.studies.sweeps import SPIKE
from hhdma_core.theory.solve import CLOSURES
from layouts.ensemble import panels
from layouts.explorer import classroom, readouts
from layouts.explorer.scene import VIEWS, ZOOM_KEYS, Scene
from layouts.neurons import panels as neuron_panels
from layouts.neurons.overlays import overlays
from layouts.neurons.phase_plane import MOMENT
from layouts.shared.export_menu import WIDTH

_ZOOMS = {
    name: [Parameter(key, "", "", None, low=-1e8, high=1e8, optional=True) for key in keys]
    for name, keys in ZOOM_KEYS.items()
}
_DISPLAY_KEYS = frozenset({"auto", "caption", "lesson", "run"})  # only the browser needs them


def simulation_of(context: ServerContext, job: str, scenario: Scenario) -> tuple[Result | None, bool]:
    """The job's simulation of exactly this scenario, and whether the job is about other scenarios instead."""
    try:
        runs = context.jobs.runs_by_scenario(job) if job else {}
        run = runs.get(scenario.key)
        return context.jobs.result(run) if run else None, bool(runs) and not run
    except (BadValue, StorageError):  # the job's own status says so; the theory is still drawn
        return None, False


def _of_earlier_model(context: ServerContext, job: str, scenario: Scenario) -> Result | None:
    with contextlib.suppress(BadValue, StorageError):
        for run in context.jobs.earlier_runs(job, scenario.neuron)[:1] if job else ():
            return context.jobs.result(run)
    return None


def read_scene(context: ServerContext, reader: LinkReader) -> tuple[Scene, bool]:
    scenario = context.scenario(reader)
    closures = usable_closures(reader, reader.choices("closure", CLOSURES, "dma"), [scenario])
    simulation, elsewhere = simulation_of(context, reader.text("job"), scenario)
    pinned = None
    if pin := reader.text("pin"):
        pin_reader = read_link(pin)
        earlier = context.scenario(pin_reader)
        if pin_reader.errors or earlier.model != scenario.model:
            reader.note(BadValue(f"pin = {quoted(pin)} cannot be drawn here. Press Unpin.", "pin"))
        else:
            (closure,) = usable_closures(pin_reader, [pin_reader.choice("closure", CLOSURES, "dma")], [earlier])
            pinned = context.cache.solve(earlier, closure)
    notes = []
    if earlier_run := _of_earlier_model(context, reader.text("job"), scenario):
        shown = "It is drawn while nothing is pinned" if pinned else "It is drawn in grey, and is not this model's"
        notes.append(f"{EARLIER_MODEL} since this simulation was run. {shown}. Run it again to compare.")
        pinned = pinned or earlier_run
    spans = {name: tuple(map(reader.number, ends)) for name, ends in _ZOOMS.items()}
    zooms = {name: (start, end) for name, (start, end) in spans.items() if None not in (start, end) and start < end}
    detail = 5 if reader.text("fine") else 2 if reader.text("present") else 1
    theories = [context.cache.solve(scenario, closure) for closure in closures]
    spike = int(SPIKE.high) if reader.text("spike") == "last" else reader.number(SPIKE)
    names = scenario.neuron.names
    across, up = (names.index(reader.choice(key, names, usual)) for key, usual in (("px", names[0]), ("py", names[-1])))
    return Scene(
        theories, simulation, pinned, zooms, spike, reader.text("paired") == "1", detail,
        view=reader.choice("view", VIEWS, VIEWS[0]), plane=(across, up), is_live=is_live(reader),
        notes=tuple(notes),
    ), elsewhere  # fmt: skip


def is_live(reader: LinkReader) -> bool:
    return reader.choice("live", ("1", "0"), "1") == "1"


def chosen_panels(reader: LinkReader) -> tuple[list[str], list[str]]:
    """Those on the screen, and those in an exported figure. A choice made in the other view leaves all."""
    own, known = classroom.VIEW_PANELS[reader.choice("view", VIEWS, VIEWS[0])], classroom.ALL_PANELS.split(",")
    chosen = reader.choices("panels", known, classroom.ALL_PANELS)
    shown = [name for name in own if name in chosen or not _is_focused(reader)] or list(own)
    exported = reader.choices("figure", known, ",".join(shown))
    return shown, [name for name in own if name in exported] or shown


def drawn_panels(reader: LinkReader) -> list[str]:
    return chosen_panels(reader)[bool(reader.text("fine"))]


def figure(scene: Scene, name: str) -> panels.Figure:
    return (neuron_panels if scene.view == "neurons" else panels).figure(scene, name)


def _is_focused(reader: LinkReader) -> bool:
    return reader.text("present") == "1" or bool(reader.text("lesson"))


def view(context: ServerContext, query: str) -> dict[str, Any]:
    reader = read_link(query)
    scene, elsewhere = read_scene(context, reader)
    reader.number(TRIALS), reader.number(SEED), reader.number(WIDTH)
    reader.choices("controls", classroom.PRESENTED_CONTROLS, classroom.ALL_CONTROLS)
    reader.number(MOMENT)
    names, is_picture = drawn_panels(reader), bool(reader.text("fine"))
    figures = {name: figure(scene, name) for name in names}
    content = readouts.describe(scene)
    if is_picture:
        content |= readouts.picture_text(scene.results, content["warnings"])
        content["marks"] = neuron_panels.marks(names)
        content["legend"] += [("pinned", content["rows"][-1]["help"])] if scene.pinned else []
    if unused := sorted(reader.link.keys() - reader.used - _DISPLAY_KEYS):
        content["notes"].append(f"The link's {quoted(', '.join(unused), 80)} means nothing here, and is ignored.")
    defaults = {"figure": ",".join(chosen_panels(reader)[0])}
    content["overlays"] = overlays(scene, scene.simulation, names) if scene.simulation else {}
    content["wants_live"] = scene.is_live and ("phase" in names or not scene.simulation)
    return content | {"panels": figures, "defaults": defaults, "elsewhere": elsewhere, "errors": reader.errors}


def register(app: Dash, context: ServerContext) -> None:
    def explorer_view() -> Response:
        return reply(in_turn(context, view, own_query()) | {"busy": context.scheduler.is_crowded(but_for=g.browser)})

    app.server.add_url_rule("/api/view", view_func=explorer_view)
