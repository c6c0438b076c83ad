"""Downloads of what a page shows."""

import os
from collections.abc import Callable, Sequence
from typing import BinaryIO

from dash import Dash
from flask import Response, abort, request
from werkzeug.wsgi import wrap_file

from callbacks.explorer import chosen_panels, read_scene
from callbacks.replies import in_turn, own_query, read_link
from callbacks.sweep import exported_measures, read_sweep_scene
from hhdma_core.arrays import bytes_held
from hhdma_core.errors import BadValue
from hhdma_core.files import exports
from hhdma_core.files.scenario_file import ScenarioFile
from hhdma_core.files.scripts import Plot, python_script
from hhdma_core.links import LinkReader, scenario_to_link
from hhdma_core.result import Result
from hhdma_core.service.downloads import Download
from hhdma_core.service.workshop import Workshop
from layouts import panels, sweep_figures
from layouts.scene import Scene
from layouts.sweep_figures import SweepScene
from layouts.text import mathtext

_FILES = ("data.csv", "data.npz", "firings.csv", "scenario.json", "script.py")
_MOST_BYTES_IN_MEMORY = 2**22
_TYPES = {"csv": "text/csv", "npz": "application/octet-stream", "json": "application/json", "py": "text/plain"}


def _shown(workshop: Workshop, page: str, reader: LinkReader) -> Scene | SweepScene:
    if page == "view":
        return read_scene(workshop, reader)[0]
    swept, done = read_sweep_scene(workshop, reader)
    if done < 1 and not reader.errors:
        raise BadValue(f"The sweep is only {done:.0%} computed. Export it when it is complete.")
    return swept


def _plots(scene: Scene | SweepScene, reader: LinkReader) -> list[Plot]:
    """The chosen panels with the axes that the page gives them."""
    if isinstance(scene, Scene):
        figures = {name: panels.figure(scene, name) for name in chosen_panels(reader)[1]}
    else:
        figures = sweep_figures.figures(scene, exported_measures(reader))
    plots = []
    for name, figure in figures.items():
        x, y = figure["layout"]["xaxis"], figure["layout"]["yaxis"]
        labels = (mathtext(each["title"]["text"]) for each in (x, y))
        logarithmic = "".join(letter for letter, each in (("x", x), ("y", y)) if each.get("type") == "log")
        plots.append(Plot(name, next(labels), next(labels), x["range"] if "zoom" in figure else None, logarithmic))
    return plots


def _scenario_file(page: str, reader: LinkReader, outcomes: Sequence[exports.Outcome], pinned: Result | None) -> bytes:
    scenario = outcomes[0].scenario
    own_keys = {*scenario_to_link(scenario, every_key=True), "times", "data", "job", "pin", "lesson"}
    view = {key: value for key, value in reader.link.items() if key not in own_keys}
    view |= {"pin": pinned.method} if pinned else {}
    if simulation := next((each for each in outcomes if each.trials), None):
        view |= {"trials": str(simulation.trials), "seed": str(simulation.seed), "run": "1"}
    return ScenarioFile(
        scenario, "sweep" if page == "sweep" else "explorer", view, pinned.scenario if pinned else None
    ).to_bytes()


def _download(workshop: Workshop, page: str, file: str, query: str) -> Download:
    reader = read_link(query)
    scene = _shown(workshop, page, reader)
    outcomes: Sequence[exports.Outcome] = scene.results if isinstance(scene, Scene) else scene.sweeps
    pinned = scene.pinned if isinstance(scene, Scene) else None
    reader.raise_errors()
    writers: dict[str, Callable[[BinaryIO], object]] = {
        "data.csv": lambda target: exports.write_csv(outcomes, target),
        "data.npz": lambda target: exports.write_npz(outcomes, target),
        "firings.csv": lambda target: exports.write_csv(outcomes, target, firings=True),
        "scenario.json": lambda target: target.write(_scenario_file(page, reader, outcomes, pinned)),
        "script.py": lambda target: target.write(python_script(outcomes, _plots(scene, reader)).encode()),
    }
    kind, suffix = file.split(".")
    name = f"{exports.file_stem(outcomes[0])}{'_firings' * (kind == 'firings')}.{suffix}"
    is_large = bytes_held(outcomes if kind == "data" else outcomes[0].scenario.input) > _MOST_BYTES_IN_MEMORY
    return Download.written_by(
        writers[file], name, workshop.settings.data_dir / "cache" / "exports" if is_large else None
    )


def register(app: Dash, workshop: Workshop) -> None:
    def download(page: str, file: str) -> Response:
        if file not in _FILES:
            abort(404, f"The exports are {', '.join(_FILES)}.")
        made: Download = in_turn(workshop, _download, page, file, own_query())
        content = made.open()
        headers = {
            "Content-Disposition": f'attachment; filename="{made.name}"',
            "Content-Length": str(content.seek(0, os.SEEK_END)),
        }
        content.seek(0)
        body = wrap_file(request.environ, content, 2**18)
        return Response(body, headers=headers, mimetype=_TYPES[file.split(".")[1]], direct_passthrough=True)

    app.server.add_url_rule("/api/<any(view, sweep):page>/export/<file>", view_func=download)
