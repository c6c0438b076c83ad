"""Downloads of what a page shows."""

from collections.abc import Sequence

from dash import Dash
from flask import Response, abort

from callbacks.explorer import read_scene
from callbacks.replies import read_link
from callbacks.sweep import read_sweep_scene
from hhdma_core.errors import BadValue
from hhdma_core.files import exports
from hhdma_core.files.scenario_file import ScenarioFile
from hhdma_core.files.scripts import python_script
from hhdma_core.links import LinkReader, scenario_to_link
from hhdma_core.result import Result
from hhdma_core.service.workshop import Workshop

_TYPES = {"csv": "text/csv", "npz": "application/octet-stream", "json": "application/json", "py": "text/plain"}


def _shown(workshop: Workshop, page: str, reader: LinkReader) -> tuple[Sequence[exports.Outcome], Result | None]:
    """The page's results, and what is pinned."""
    if page == "view":
        scene, _ = read_scene(workshop, reader)
        return scene.results, scene.pinned
    swept, done = read_sweep_scene(workshop, reader)
    if done < 1 and not reader.errors:
        raise BadValue(f"The sweep is only {done:.0%} computed. Export it when it is complete.")
    return swept.sweeps, None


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


def register(app: Dash, workshop: Workshop) -> None:
    def download(page: str, file: str) -> Response:
        reader = read_link()
        outcomes, pinned = _shown(workshop, page, reader)
        reader.raise_errors()
        makers = {
            "data.csv": lambda: exports.to_csv(outcomes),
            "data.npz": lambda: exports.to_npz(outcomes),
            "firings.csv": lambda: exports.to_csv(outcomes, firings=True),
            "scenario.json": lambda: _scenario_file(page, reader, outcomes, pinned),
            "script.py": lambda: python_script(outcomes).encode(),
        }
        if file not in makers:
            abort(404, f"The exports are {', '.join(makers)}.")
        stem = exports.file_stem(outcomes[0])
        kind, suffix = file.split(".")
        name = f"{stem}{'_firings' * (kind == 'firings')}.{suffix}"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(makers[file](), headers=headers, mimetype=_TYPES[suffix])

    app.server.add_url_rule("/api/<any(view, sweep):page>/export/<file>", view_func=download)
