"""Observables against one parameter, or two."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.measures.cautions import CAUTIONS, CUT, FAINT_SPIKES, OVERLAP, SHORT_FOR_CV, UNSETTLED_RATE
from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.parameters import SEED, TRIALS, Parameter
from hhdma_core.result import FIRING_MEASURES, METHOD_LABELS, Result
from hhdma_core.scenario import Scenario
from hhdma_core.studies.leading import estimate
from hhdma_core.support.arrays import Floats
from hhdma_core.support.notebooks import data_frame, html_table, remarks_of
from hhdma_core.support.printing import Sentence, printable
from hhdma_core.support.progress import Report, reporter
from hhdma_core.theory.solve import check_closure, solve_dma

MEASURE_UNITS = {
    "time": "{t}", "jitter_l": "{t}", "jitter_g": "{t}", "probability": "", "S_max": "", "S_prime_max": "",
    "rate": "{r}", "cv": "", "jitter_centre": "{t}", "steady_rate": "{r}",
}  # fmt: skip
# Each measure has a symbol, in which what follows "_" is a subscript, and a name in words.
MEASURE_NAMES = {
    "jitter_l": ("δt_ℓ", "Jitter of one neuron"),
    "jitter_g": ("δt_g", "Jitter of the ensemble mean"),
    "jitter_centre": ("δt_c", "Jitter of the centre"),
    "time": ("t*", "Firing time"),
    "probability": ("P", "Firing probability"),
    "S_max": ("S_max", "Peak synchrony"),
    "S_prime_max": ("S′_max", "Synchrony added by firing"),
    "steady_rate": ("f", "Steady firing rate"),
    "rate": ("rate", "Rate over the whole run"),
    "cv": ("CV", "Irregularity of the intervals"),
}
STATUSES = ("pending", "ok", "no spike", "diverged", "impossible")
BEST = "best"  # This stands in the place of a closure, and asks for the method that leads at each point.
_POINT_METHODS = "", "dma", "dma2", "timing", "simulation"
SPIKE = Parameter("spike", "", "Spike", 1, low=1, high=1e9, integer=True)
_KEPT_NOTES = *CAUTIONS, SHORT_FOR_CV, OVERLAP, UNSETTLED_RATE, FAINT_SPIKES
_FAINT = 0.03  # A volley that fewer neurons fire in may be too faint to find.
# One point of a sweep. `cautions` has a bit for each of the kept notes, and each measure holds its value and bounds.
POINT = np.dtype(
    [
        ("status", "u1"),
        ("doubtful", "?"),
        ("cautions", "u2"),
        ("method", "u1"),
        *((name, "f8", 3) for name in MEASURE_UNITS),
    ]
)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The measures that `sweep` finds at each point of a grid of one or two parameters.

    Each measure is an array with one dimension for each of the `axes`. It is NaN where it is undefined, and `status`
    says why.

    Attributes
    ----------
    time, jitter_l, jitter_g, jitter_centre : ndarray
        The firing time and the jitters of the chosen population spike, in ms, as in a `Firing`.
    probability : ndarray
        The share of the neurons that fire in that spike.
    S_max, S_prime_max, rate, steady_rate, cv : ndarray
        The highest synchrony, its excess over the background, the two rates in Hz and the intervals' coefficient of
        variation, as in a `Result`.
    scenario : Scenario
        The scenario that gives the parameters that are not swept.
    method : str
        "dma", "dma2", "timing" or "simulation", or "best" if each point has its own method. See `methods`.
    axes : dict of str to ndarray
        The values of each swept parameter, by key.
    points : ndarray
        The flat array of records in which the measures are stored. Read the measures by name instead.
    spike : int, default 1
        Which population spike is measured, counting from 1 at the input's onset.
    trials, seed : int or None
        The number of trials and the random seed at each simulated point. They are None for a theory. With "best",
        only the seed is set.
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
        """Each point's outcome: "ok", "no spike", "diverged", "impossible" or "pending".

        A point is "impossible" if its values cannot go together, such as β1 above β0.
        """
        return np.array(STATUSES)[self._grid["status"]]

    @property
    def methods(self) -> Any:
        """The method by which each point was computed. It is empty for a point that is impossible or pending."""
        return np.array(_POINT_METHODS)[self._grid["method"]]

    @property
    def doubtful(self) -> Any:
        """Whether each point's result has a warning or a caution. Points that diverged are marked by `status`."""
        return self._grid["doubtful"]

    @property
    def cautions(self) -> Any:
        """The cautions that each point's result has among its notes, as one text for each point, which may be empty."""
        kinds, places = np.unique(self._grid["cautions"], return_inverse=True)
        texts = [" ".join(f"{text}." for bit, text in enumerate(_KEPT_NOTES) if kind >> bit & 1) for kind in kinds]
        return np.array(texts)[places].reshape(self._grid.shape)

    @property
    def notes(self) -> list[str]:
        """A sentence for each caution that any point has, with how many have it."""
        counts = {text: np.count_nonzero(self.points["cautions"] >> bit & 1) for bit, text in enumerate(_KEPT_NOTES)}
        return [Sentence(f"{text} at {count} of {len(self.points)} points.") for text, count in counts.items() if count]

    @property
    def intervals(self) -> dict[str, Floats]:
        """A simulation's 95% bounds (low, high) for each measure, by name. It is empty for a theory.

        With "best", the bounds are NaN at the points that a theory gave.
        """
        names = MEASURE_UNITS if self.trials or self.method == BEST else ()
        return {name: np.moveaxis(self._grid[name][..., 1:], -1, 0) for name in names}

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each point. The units are in its `attrs`."""
        from hhdma_core.files.exports import curve_columns  # That module imports this one.

        return data_frame(curve_columns(self), method=self.method, notes=self.notes)

    @property
    def _title(self) -> str:
        axes = " and ".join(f"{key} ({len(v)} values, {v[0]:g} to {v[-1]:g})" for key, v in self.axes.items())
        return f"{METHOD_LABELS[self.method]} sweep over {axes} of {self.scenario!r}"

    def _repr_html_(self) -> str:
        from hhdma_core.files.exports import curve_columns

        shown = {name: each for name, each in curve_columns(self).items() if not name.endswith(("95", "cautions"))}
        return html_table(self._title, shown, remarks_of(self))

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{count} {name}" for name, count in zip(*np.unique(self.status, return_counts=True), strict=True)
        )
        notes = "".join(f"\n  note: {text}" for text in self.notes)
        return printable(f"{self._title}\n  {counts}; {self.doubtful.sum()} doubtful{notes}")


def blank_points(count: int, status: str = "pending") -> Any:
    points = np.zeros(count, POINT)
    points["status"] = STATUSES.index(status)
    for name in MEASURE_UNITS:
        points[name] = np.nan
    return points


def measure_point(result: Result | None, spike: int) -> Any:
    """Return a result's measures as one `POINT`.

    A `result` of None stands for values that cannot go together, such as β1 above β0.
    """
    if result is None:
        return blank_points(1, "impossible")[0]
    point = blank_points(1, "diverged")[0]
    point["method"] = _POINT_METHODS.index(result.method)
    if result.diverged_at is not None:
        return point
    counted = [each for each in result.firings if each.time >= result.scenario.input.onset and not each.is_extra]
    fires, unknown = len(counted) >= spike, (math.nan, math.nan)
    point["status"] = STATUSES.index("ok" if fires else "no spike")
    kept = [text for text in _KEPT_NOTES if any(note.startswith(text) for note in result.notes)]
    kept += [FAINT_SPIKES] * any(each.probability < _FAINT for each in counted[:spike])
    point["cautions"] = sum(1 << _KEPT_NOTES.index(text) for text in kept)
    # A spike that the run's end cuts short spoils the point only if it is the one that is timed.
    serious = {*CAUTIONS, FAINT_SPIKES} - ({CUT} if len(counted) > spike else set())
    point["doubtful"] = bool(result.warnings) or any(text in serious for text in kept)
    for name in FIRING_MEASURES if fires else ():
        firing = counted[spike - 1]
        point[name] = getattr(firing, name), *firing.intervals.get(name, unknown)
    for name in ("S_max", "rate", "steady_rate", "cv"):
        point[name] = getattr(result, name), *result.intervals.get(name, unknown)
    point["S_prime_max"] = point["S_max"] - result.scenario.background_synchrony
    return point


def grid_values(axes: Mapping[str, Floats]) -> list[dict[str, float]]:
    """Every combination of the axes' values, the last axis changing fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*(v.tolist() for v in axes.values()))]


def scenario_at(scenario: Scenario, values: Mapping[str, float]) -> Scenario | None:
    """Return the scenario with these values, or None if they cannot go together."""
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
    """Solve or simulate a scenario at every value of one parameter, or at every pair of values of two.

    Parameters
    ----------
    scenario : Scenario
        The scenario that gives the other parameters.
    closure : {"dma", "dma2", "timing", "best"}, default "dma"
        The theory, as for `solve_dma`, or "best" for what `estimate` gives at each point. It is ignored
        if `trials` is given.
    spike : int, default 1
        Which population spike's time, jitters and probability to report. They are counted from 1 at the input's onset,
        without the minor spikes that noise adds, so that it is the same spike at every point.
    trials : int, optional
        If given, each point is simulated with this many trials instead of being solved.
    seed : int, default 0
        The random seed, which is the same at every simulated point.
    workers : int or None, default 1
        The number of threads for each simulation. None uses every core.
    progress : bool or callable, default False
        True prints the progress. A function is called with (points done, points in all).
    **axes : iterable of float
        The values of one or two parameters, by key, as in `sweep(s, J=[0, 50, 100], beta1=[0, 0.05])`. The input's
        parameters can be swept too.

    Returns
    -------
    Sweep
        The measures at each point, with the dimensions in the order of the keywords.

    Raises
    ------
    BadValue
        If there are not one or two axes, a key is unknown, or a value is out of its range.
    """
    if len(axes) not in (1, 2):
        raise BadValue(f"{len(axes)} parameters were given to sweep. Give one or two, as in J=[0, 50, 100].")
    checked = {key: _checked_axis(scenario, key, values) for key, values in axes.items()}
    spike = SPIKE.check(spike)
    method = "simulation" if trials is not None else BEST if closure == BEST else check_closure(closure)
    grid, report = grid_values(checked), reporter(progress, "points")
    points = blank_points(len(grid))
    for index, values in enumerate(grid):
        varied, result = scenario_at(scenario, values), None
        if varied and method == BEST:
            result = estimate(varied, seed=seed, workers=workers)
        elif varied:
            result = solve_dma(varied, closure) if trials is None else simulate(varied, trials, seed, workers)
        points[index] = measure_point(result, spike)
        report(index + 1, len(grid))
    trials, is_random = None if trials is None else TRIALS.check(trials), method in ("simulation", BEST)
    return Sweep(scenario, method, checked, points, spike, trials, SEED.check(seed) if is_random else None)
