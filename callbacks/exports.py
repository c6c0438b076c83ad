"""The routes that export what a page shows as CSV, .npz, a scenario file or a Python script."""

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, BinaryIO

from dash import Dash
from flask import Response, abort, request
from werkzeug.wsgi import wrap_file

from callbacks.explorer import chosen_panels, read_scene
from callbacks.live import with_live
from callbacks.replies import in_turn, own_query, read_link
from callbacks.sweep import chosen_measures, read_sweep_scene
from hhdma_core.errors import BadValue
from hhdma_core.files import exports
from hhdma_core.files.scenario_file import ScenarioFile
from hhdma_core.files.writing.scripts import python_script
from hhdma_core.links.reading import LinkReader, scenario_to_link
from hhdma_core.result import Result
from hhdma_core.service.computations.live_sample import ROUND, Unavailable, check_size
from hhdma_core.service.context import ServerContext
from hhdma_core.service.storage.downloads import Download
from hhdma_core.support.arrays import bytes_held
from layouts.explorer.declaration import TableExport
from layouts.explorer.scene import Scene
from layouts.sweep.figures import SweepScene
from layouts.views import PANELS, VIEWS

_TABLES = {"firings.csv": TableExport("firings.csv", "", exports.firing_columns)}
_TABLES |= {each.file: each for view in VIEWS.values() for each in view.exports}
_FILES = ("data.csv", "data.npz", *_TABLES, "scenario.json", "script.py")
_MOST_BYTES_IN_MEMORY = 2**22
_TYPES = {"csv": "text/csv", "npz": "application/octet-stream", "json": "application/json", "py": "text/plain"}


def _with_sample(context: ServerContext, reader: LinkReader, scene: Scene) -> Scene:
    """Add the live sample where the page shows its curves, and in a view of single neurons."""
    is_shown = scene.view.exports_live_sample or _follows_the_page(reader)
    if is_shown and scene.is_live and not scene.simulation:
        with contextlib.suppress(Unavailable):
            check_size(scene.scenario, is_moving=False)
            return with_live(context, reader, scene)[0]
    return scene


def _follows_the_page(reader: LinkReader) -> bool:
    """Return whether to export the lead too. The page asks for that, and a program gets only the theories it names."""
    return reader.text("best_method") == "1"


def _shown(context: ServerContext, page: str, file: str, reader: LinkReader) -> Scene | SweepScene:
    if page == "view":
        scene = read_scene(context, reader)[0]
        return scene if file == "scenario.json" else _with_sample(context, reader, scene)
    swept, done = read_sweep_scene(context, reader)
    if done < 1 and not reader.errors:
        raise BadValue(f"The sweep is only {done:.0%} computed. Export it when it is complete.")
    return swept


def _plot_options(scene: Scene | SweepScene, reader: LinkReader) -> dict[str, Any]:
    """Return the options with which `plot` draws the chosen panels on the same axes as the page does."""
    if not isinstance(scene, Scene):
        logarithmic = "".join(letter for letter, is_log in zip("xy", scene.logs, strict=False) if is_log)
        return {"panels": chosen_measures(reader, scene)[1], **({"log": logarithmic} if logarithmic else {})}
    figures = {name: PANELS[name].draw(scene) for name in chosen_panels(reader)[1]}
    figures = {figure.get("in_python", name): figure for name, figure in figures.items()}
    spans = {name: each["layout"]["xaxis"]["range"] for name, each in figures.items() if "zoom" in each}
    options: dict[str, Any] = {"panels": list(figures)}
    options |= {} if scene.chosen_time is None else {"near": float(f"{scene.chosen_time:.7g}")}
    options |= {"xlim": {name: tuple(float(f"{end:.10g}") for end in span) for name, span in spans.items()}}
    return options | scene.view.plot_options(scene)


def _outcomes(reader: LinkReader, scene: Scene | SweepScene, file: str) -> Sequence[exports.Outcome]:
    """Return the results to export. In a view of single neurons, the live sample stands in for a simulation."""
    if not isinstance(scene, Scene):
        return scene.theories if scene.is_outdated else scene.sweeps
    if file == "spikes.csv" and not scene.evidence:
        raise BadValue("There are no spikes yet. Run a simulation first.")
    simulated = scene.evidence if scene.view.exports_live_sample else scene.simulation
    drawn = scene.results if _follows_the_page(reader) else scene.theories
    return list(dict.fromkeys(filter(None, [*drawn, simulated])))


def _scenario_file(page: str, reader: LinkReader, outcomes: Sequence[exports.Outcome], pinned: Result | None) -> bytes:
    scenario = outcomes[0].scenario
    own_keys = {*scenario_to_link(scenario, every_key=True), "times", "data", "job", "pin", "lesson", ROUND.key}
    view = {key: value for key, value in reader.link.items() if key not in own_keys}
    view |= {"pin": pinned.method} if pinned else {}
    if simulation := next((each for each in outcomes if each.trials), None):
        view |= {"trials": str(simulation.trials), "seed": str(simulation.seed), "run": "1"}
    return ScenarioFile(
        scenario, "sweep" if page == "sweep" else "explorer", view, pinned.scenario if pinned else None
    ).to_bytes()


def _write_table(
    table: TableExport, scene: Scene | SweepScene, outcomes: Sequence[exports.Outcome], target: BinaryIO
) -> None:
    if table.of_scene and not isinstance(scene, Scene):
        raise BadValue(f"A sweep has no {table.file}. Export it from the explorer.")
    if table.of_scene and isinstance(scene, Scene):
        outcomes, columns = table.of_scene(scene, outcomes)
        return exports.write_csv(outcomes, target, columns)
    exports.write_csv(outcomes, target, table.columns)


def _download(context: ServerContext, page: str, file: str, query: str) -> Download:
    reader = read_link(query)
    scene = _shown(context, page, file, reader)
    outcomes = _outcomes(reader, scene, file)
    curves = scene.view.curves if isinstance(scene, Scene) else exports.curve_columns
    pinned = scene.pinned if isinstance(scene, Scene) and not scene.shows_earlier_model else None
    reader.raise_errors()
    writers: dict[str, Callable[[BinaryIO], object]] = {
        "data.csv": lambda target: exports.write_csv(outcomes, target, curves),
        "data.npz": lambda target: exports.write_npz(outcomes, target, curves),
        **{name: partial(_write_table, each, scene, outcomes) for name, each in _TABLES.items()},
        "scenario.json": lambda target: target.write(_scenario_file(page, reader, outcomes, pinned)),
        "script.py": lambda target: target.write(
            python_script(outcomes, _plot_options(scene, reader), pinned).encode()
        ),
    }
    kind, suffix = file.split(".")
    name = f"{exports.file_stem(outcomes[0])}{f'_{kind}' * (file in _TABLES)}.{suffix}"
    is_large = (
        bytes_held(outcomes if kind in ("data", "spikes") else outcomes[0].scenario.input) > _MOST_BYTES_IN_MEMORY
    )
    return Download.written_by(
        writers[file], name, context.settings.data_dir / "cache" / "exports" if is_large else None
    )


def register(app: Dash, context: ServerContext) -> None:
    def download(page: str, file: str) -> Response:
        if file not in _FILES:
            abort(404, f"The exports are {', '.join(_FILES)}.")
        made: Download = in_turn(context, _download, page, file, own_query())
        content = made.open()
        headers = {
            "Content-Disposition": f'attachment; filename="{made.name}"',
            "Content-Length": str(content.seek(0, os.SEEK_END)),
        }
        content.seek(0)
        body = wrap_file(request.environ, content, 2**18)
        return Response(body, headers=headers, mimetype=_TYPES[file.split(".")[1]], direct_passthrough=True)

    app.server.add_url_rule("/api/<any(view, sweep):page>/export/<file>", view_func=download)
