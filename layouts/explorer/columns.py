"""The last two columns of the readouts, which each view chooses."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hhdma_core.models.declaration import NeuronModel
from hhdma_core.result import Result
from layouts.shared.text import significant, with_unit

Cell = tuple[str, str]  # a value and its 95% margin
Settings = Mapping[str, Any]  # a scene's


class Columns(NamedTuple):
    """The headings and cells of a view's own columns.

    `headings` gives words and a symbol for keys of `glossary.MEASURES`. If `needs_many_trials` is true, a small live
    sample leaves the cells blank.
    """

    headings: Callable[[NeuronModel], dict[str, tuple[str, str]]]
    cells: Callable[[Result, Settings], list[Cell]]
    needs_many_trials: bool


def margin(bounds: Any) -> str:
    """Return half the width of an interval as text such as "±0.02", or "" if there is no interval."""
    half = math.nan if bounds is None else (bounds[1] - bounds[0]) / 2
    return f"±{significant(half, 2) if half < 1e-4 or half >= 99.5 else format(half, '.2g')}" if half > 0 else ""


def _synchrony_cells(result: Result, settings: Settings) -> list[Cell]:
    """Return the cells of S_max and S′_max. A simulated value that chance could explain is shown as an upper bound."""
    background, bounds = result.scenario.background_synchrony, result.intervals.get("S_max")
    if bounds is not None and bounds[0] <= background < bounds[1]:
        return [(f"≤ {significant(bounds[1] - less, 2)}", "") for less in (0, background)]
    reach = None if bounds is None else np.array([-1, 1]) * np.abs(bounds - result.S_max).max()
    return [(significant(result.S_max), margin(reach)), (significant(result.S_prime_max), "")]


def _rate_cells(result: Result, settings: Settings) -> list[Cell]:
    return [(significant(getattr(result, name)), margin(result.intervals.get(name))) for name in ("rate", "cv")]


def _synchrony_headings(model: NeuronModel) -> dict[str, tuple[str, str]]:
    return {"S_max": ("Peak synchrony", "S_max"), "S_prime_max": ("Added by firing", "S′_max")}


def _rate_headings(model: NeuronModel) -> dict[str, tuple[str, str]]:
    return {"rate": ("Firing rate", with_unit("", model.unit("{r}")).strip()), "cv": ("Irregularity", "CV")}


SYNCHRONY_COLUMNS = Columns(_synchrony_headings, _synchrony_cells, True)
RATE_COLUMNS = Columns(_rate_headings, _rate_cells, False)
