"""Observables against one parameter, or two."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.parameters import SEED, TRIALS, Parameter
from hhdma_core.result import METHOD_LABELS, Result
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.support.progress import Report, reporter
from hhdma_core.theory.solve import check_closure, solve_dma

MEASURE_UNITS = {
    "time": "{t}", "jitter_l": "{t}", "jitter_g": "{t}", "probability": "", "S_max": "", "S_prime_max": "",
    "rate": "{r}", "cv": "",
}  # fmt: skip
STATUSES = ("pending", "ok", "no spike", "diverged", "impossible")
SPIKE = Parameter("spike", "", "Spike", 1, low=1, high=1e9, integer=True)
# One point of a sweep. Each measure holds its value and its 95% bounds.
POINT = np.dtype([("status", "u1"), ("doubtful", "?"), *((name, "f8", 3) for name in MEASURE_UNITS)])


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`time`, `jitter_l`, `jitter_g`, `probability`, `S_max`, `S_prime_max`, `rate` and `cv` are arrays with a
    dimension for each of `axes`, NaN where undefined. `status` says why; `doubtful` marks the points with a warning.
    """

    scenario: Scenario
    method: str
    axes: dict[str, Floats]
    points: Any
    spike: int = 1
    trials: int | None = None
    seed: int | None = None

    def __getattr__(self, name: str) -> Floats:
        if name not in MEASURE_UNITS:
            raise AttributeError(name)
        return self._grid[name][..., 0]

    @property
    def _grid(self) -> Any:
        return self.points.reshape([len(values) for values in self.axes.values()])

    @property
    def status(self) -> Any:
        return np.array(STATUSES)[self._grid["status"]]

    @property
    def doubtful(self) -> Any:
        return self._grid["doubtful"]

    @property
    def intervals(self) -> dict[str, Floats]:
        """For a simulation, each measure's 95% bounds (low, high)."""
        return {name: np.moveaxis(self._grid[name][..., 1:], -1, 0) for name in MEASURE_UNITS} if self.trials else {}

    def __repr__(self) -> str:
        axes = " and ".join(f"{key} ({len(v)} values, {v[0]:g} to {v[-1]:g})" for key, v in self.axes.items())
        counts = ", ".join(
            f"{count} {name}" for name, count in zip(*np.unique(self.status, return_counts=True), strict=True)
        )
        heading = f"{METHOD_LABELS[self.method]} sweep over {axes} of {self.scenario!r}"
        return f"{heading}\n  {counts}; {self.doubtful.sum()} doubtful"


def blank_points(count: int, status: str = "pending") -> Any:
    points = np.zeros(count, POINT)
    points["status"] = STATUSES.index(status)
    for name in MEASURE_UNITS:
        points[name] = np.nan
    return points


def measure_point(result: Result | None, spike: int) -> Any:
    """A result as one `POINT`. None stands for values that cannot go together, such as β1 above β0."""
    if result is None or result.diverged_at is not None:
        return blank_points(1, "diverged" if result else "impossible")[0]
    fires, unknown = len(result.firings) >= spike, (math.nan, math.nan)
    point = blank_points(1, "ok" if fires else "no spike")[0]
    point["doubtful"] = bool(result.warnings)
    for name in ("time", "jitter_l", "jitter_g", "probability") if fires else ():
        firing = result.firings[spike - 1]
        point[name] = getattr(firing, name), *firing.intervals.get(name, unknown)
    for name in ("S_max", "rate", "cv"):
        point[name] = getattr(result, name), *result.intervals.get(name, unknown)
    point["S_prime_max"] = point["S_max"] - result.scenario.background_synchrony
    return point


def grid_values(axes: Mapping[str, Floats]) -> list[dict[str, float]]:
    """Every combination of the axes' values, the last axis changing fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*(v.tolist() for v in axes.values()))]


def scenario_at(scenario: Scenario, values: Mapping[str, float]) -> Scenario | None:
    try:
        return scenario.with_values(**values)
    except BadValue:
        return None


def _checked_axis(scenario: Scenario, key: str, values: Iterable[float]) -> Floats:
    if key not in scenario.parameters:
        raise BadValue(f"{quoted(key)} is not a parameter here. Use one of {', '.join(scenario.parameters)}.", key)
    if not isinstance(values, Iterable) or not (listed := list(values)):
        raise BadValue(f"{key} = {quoted(values)} is not a list of values. Give at least one, in a list.", key)
    return np.array([scenario.parameters[key].check(value) for value in listed], dtype=float)


def sweep(
    scenario: Scenario,
    *,
    closure: str = "dma",
    spike: int = 1,
    trials: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    progress: bool | Report = False,
    **axes: Iterable[float],
) -> Sweep:
    """Vary one or two parameters of `scenario`: `sweep(s, J=[0, 50, 100])`, or `sweep(s, J=..., beta1=...)`.

    The times are those of the population spike number `spike`. With `trials`, each point is
    simulated (with the same `seed`) instead of solved.
    """
    if len(axes) not in (1, 2):
        raise BadValue(f"{len(axes)} parameters were given to sweep. Give one or two, as in J=[0, 50, 100].")
    checked = {key: _checked_axis(scenario, key, values) for key, values in axes.items()}
    spike, method = SPIKE.check(spike), check_closure(closure) if trials is None else "simulation"
    grid, report = grid_values(checked), reporter(progress, "points")
    points = blank_points(len(grid))
    for index, values in enumerate(grid):
        varied, result = scenario_at(scenario, values), None
        if varied:
            result = solve_dma(varied, closure) if trials is None else simulate(varied, trials, seed, workers)
        points[index] = measure_point(result, spike)
        report(index + 1, len(grid))
    run = () if trials is None else (TRIALS.check(trials), SEED.check(seed))
    return Sweep(scenario, method, checked, points, spike, *run)
