"""The Precision view's CSV files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hhdma_core.files.exports import Table
from hhdma_core.measures.activity import bin_edges, psth
from hhdma_core.measures.reliability import reliability_of_result
from hhdma_core.result import Result
from hhdma_core.support.notebooks import Columns
from layouts.explorer.scene import Scene
from layouts.precision.causes import causes_of, shown_response

Listing = tuple[Sequence[Result], Table]


def _of_the_adjoint(scene: Scene, columns: Columns, warnings: Sequence[str] = ()) -> Listing:
    """List columns that belong to the scenario, and to none of the methods on screen."""
    return [replace(scene.theories[0], method="weak_noise", warnings=list(warnings))], lambda _: columns


def budget(scene: Scene, results: Sequence[Result]) -> Listing:
    """List a row for one neuron and a row for the ensemble's mean, with a column for each source."""
    found, unit = causes_of(scene, scene.lead).budget, scene.scenario.neuron.unit
    columns: Columns = {"of": (["neuron", "mean"], ""), "spike_time": ([found.time] * 2, unit("{t}"))}
    columns |= {f"variance_{key}": ([value, found.of_mean[key]], unit("{t}²")) for key, value in found.items()}
    return _of_the_adjoint(scene, columns, [*found.warnings, *found.notes])


def sensitivity(scene: Scene, results: Sequence[Result]) -> Listing:
    """List what the panel shows: the phase response, or the chosen spike's sensitivity."""
    unit = scene.scenario.neuron.unit
    if cycle := shown_response(scene, scene.lead):
        columns = {"phase": (cycle.phase, ""), "t": (cycle.phase * cycle.period, unit("{t}"))}
        columns |= {"advance": (cycle.advance, unit("{t}/{v}")), "voltage": (cycle.voltage, unit("{v}"))}
        return _of_the_adjoint(scene, columns, cycle.notes)
    found = causes_of(scene, scene.lead).sensitivity
    columns = {"t": (found.t, unit("{t}")), "voltage": (found.voltage, unit("{v}"))}
    advances = {name: (getattr(found, name), unit("{t}/{v}")) for name in ("advance", "advance_of_all")}
    return _of_the_adjoint(scene, columns | advances)


def activity(scene: Scene, results: Sequence[Result]) -> Listing:
    """List each result's PSTH. Every row repeats the reliability and its width."""
    edges, width, unit = (
        bin_edges(*scene.frame, scene.lead),
        scene.settings["reliability_width"],
        scene.scenario.neuron.unit,
    )

    def columns(result: Result) -> Columns:
        rates = psth(result, edges)
        return {
            "from": (edges[:-1].round(9), unit("{t}")),
            "to": (edges[1:].round(9), unit("{t}")),
            "rate": (rates, unit("{r}")),
            "reliability": (np.full_like(rates, reliability_of_result(result, width)), ""),
            "reliability_width": (np.full_like(rates, width), unit("{t}")),
        }

    return results, columns
