"""The sweep page's routes. The browser asks again until no point is pending."""

from typing import Any
from urllib.parse import urlencode

import numpy as np
from dash import Dash, Input, Output
from flask import Response

from callbacks.jobs import submit
from callbacks.replies import in_turn, own_query, read_link, reply, shared
from hhdma_core.errors import BadValue, StorageError
from hhdma_core.links.reading import LinkReader, scenario_to_link
from hhdma_core.measures.cautions import EARLIER_MODEL, OTHER_REVISION
from hhdma_core.parameters import SEED
from hhdma_core.result import METHOD_LABELS
from hhdma_core.service.computations.sweep_requests import SweepRequest
from hhdma_core.service.context import ServerContext
from hhdma_core.service.jobs.records import Origin
from hhdma_core.studies.sweeps import BEST, MEASURE_NAMES
from hhdma_core.theory.solve import CLOSURES
from layouts.explorer import readouts
from layouts.shared import ids
from layouts.shared.axis_ranges import hold_axes
from layouts.shared.export_menu import FIGURE_WIDTH
from layouts.sweep import figures as sweep_figures
from layouts.sweep import notes as sweep_notes
from layouts.sweep import page as sweep
from layouts.sweep.figures import SweepScene


def read_sweep_scene(context: ServerContext, reader: LinkReader) -> tuple[SweepScene, float]:
    """Return the scene that a sweep's link shows, and the share of its points that have been computed."""
    request, job = SweepRequest(context, reader), reader.text("job")
    # A map shows only the first theory, because maps cannot be laid over one another.
    methods = [BEST] * request.wants_best + request.closures
    theories = [request.theory(method) for method in methods[: 1 if len(request.axes) > 1 else None]]
    done = float(np.mean([(each.status != "pending").mean() for each in theories]))
    laws, waiting = request.laws() if done == 1 and not request.wants_best else (None, False)
    try:
        simulation = request.simulation(job) if job else None
        is_outdated = bool(job and context.jobs.earlier_runs(job, request.scenario.neuron))
    except (BadValue, StorageError):  # The job's status reports this error, and the theory is still drawn.
        simulation, is_outdated = None, False
    link = scenario_to_link(request.scenario)
    link |= {"closure": ",".join(request.closures)} if request.closures != ["dma"] else {}
    link |= {"seed": str(request.seed)} if request.seed else {}
    link |= {"spike": str(request.spike)} if request.spike > 1 else {}
    scene = SweepScene(theories, [axis.log for axis in request.axes], urlencode(link), simulation, laws, is_outdated)
    return scene, 0.99 if waiting else done


def chosen_measures(reader: LinkReader, scene: SweepScene) -> tuple[list[str], list[str]]:
    """Return the names of the measures on the screen, and the names of those in an exported figure."""
    measures = MEASURE_NAMES
    shown = reader.choices("measures", measures, sweep_figures.usual_measures(scene.theory.scenario))
    exported = reader.choices("figure", measures, ",".join(shown))
    return [name for name in measures if name in shown], [name for name in measures if name in exported]


def view(context: ServerContext, query: str) -> dict[str, Any]:
    reader = read_link(query)
    scene, done = read_sweep_scene(context, reader)
    shown, exported = chosen_measures(reader, scene)
    names = exported if reader.text("fine") else shown
    notes = [OTHER_REVISION] * reader.is_for_another_revision() + sweep_notes.notes(scene, names)
    if len(scene.theory.axes) > 1 and len(reader.choices("closure", CLOSURES, "dma")) > 1 and not scene.has_best:
        notes.insert(0, f"A map shows one theory: this is {METHOD_LABELS[scene.theory.method]}.")
    if scene.is_outdated:
        notes.insert(
            0, f"{EARLIER_MODEL} since this sweep was simulated, so its points show the earlier model. Run it again."
        )
    if scene.simulation and scene.simulation.seed != reader.number(SEED):
        notes.insert(0, readouts.other_seed_note(scene.simulation.seed, reader.number(SEED)))
    reader.number(FIGURE_WIDTH)
    # Programs also get the rate over the whole run, unless they name their measures. The page does not draw it.
    for_programs = ["rate"] * ("steady_rate" in names and not (reader.text("measures") or reader.text("fine")))
    figures = sweep_figures.figures(scene, [*names, *for_programs])
    hold_axes(reader, MEASURE_NAMES, figures)
    content: dict[str, Any] = {
        "offers_best": not scene.has_best
        and bool(scene.theory.doubtful.any() or (scene.theory.status == "diverged").any()),
        "panels": figures,
        "notes": notes,
        "done": done,
        "defaults": sweep.defaults(reader, scene.theory.scenario) | {"figure": ",".join(shown)},
    }
    content |= readouts.picture_text(scene.sweeps, notes) | {"marks": sweep_notes.marks(scene)}
    # A map has no lines, so its legend gets no roles, and therefore no line keys.
    content["legend"] = [(role * (len(scene.theory.axes) == 1), label) for role, label in content["legend"]]
    content["legend"] += [("law", "Small-J law")] * bool(scene.laws)
    elsewhere = bool(reader.text("job")) and not (scene.simulation or scene.is_outdated)
    content["caution"] = EARLIER_MODEL if scene.is_outdated else readouts.first_caution(notes)
    return content | {"swept": list(scene.theory.axes), "elsewhere": elsewhere, "errors": reader.errors}


def register(app: Dash, context: ServerContext) -> None:
    @app.callback(Output(ids.SWEEP_CONTROLS, "children"), Input(ids.SWEEP_LINK, "data"), prevent_initial_call=True)
    def show_sweep_controls(request: dict[str, str]) -> Any:
        reader = read_link(request["query"])
        return sweep.sweep_controls(reader, context.scenario(reader))

    def sweep_view() -> Response:
        return reply(shared(context, "sweep", lambda: in_turn(context, view, own_query())))

    def simulate_sweep() -> Response:
        reader = read_link()
        request = SweepRequest(context, reader)
        reader.raise_errors()
        link = {key: value for key, value in reader.link.items() if key in reader.used}
        title = f"Sweep over {' and '.join(axis.parameter.key for axis in request.axes)} at {request.scenario.headline}"
        return submit(context, reader, request.scenarios_to_simulate(), Origin(title, "sweep", link))

    app.server.add_url_rule("/api/sweep", view_func=sweep_view)
    app.server.add_url_rule("/api/sweep/simulate", view_func=simulate_sweep, methods=["POST"])
