"""How often and how regularly a simulated neuron fires."""

import math

import numpy as np

from hhdma_core.measures.cautions import SHORT_FOR_CV
from hhdma_core.measures.confidence import count_bounds, jackknife, spread_bounds
from hhdma_core.measures.steady_firing import has_stopped, steady_span, whole_cycles
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.result import Firing, Histogram
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats

Estimate = tuple[float, Floats]  # a value, and its 95% bounds
UNKNOWN: Estimate = math.nan, np.full(2, np.nan)
_FEWEST_INTERVALS, _MOST_BINS = 3, 150


def _counted_rate(statistics: Statistics, N: int, start: float, end: float) -> tuple[float, float, float]:
    """Return the rate between two times, its interval's half-width, and what one spike adds to it."""
    table = statistics.neuron_spikes
    cells, replicates = np.divmod(table.cells, REPLICATES)
    # A cell that the start or the end cuts counts in proportion. No spike lies beyond the end of the run.
    stop = end / table.cell_width if end < statistics.t[-1] * (1 - 1e-9) else math.inf
    shares = np.clip(stop - cells, 0, 1) - np.clip(start / table.cell_width - cells, 0, 1)
    spikes = np.bincount(replicates, table.moments[:, 0] * shares, REPLICATES)
    sums = np.column_stack((spikes, statistics.replicate_trials * N * (end - start) / 1000))[: statistics.trials]
    rate, half = jackknife(lambda totals: totals[:, 0] / totals[:, 1], sums)
    return float(rate), float(half), 1 / sums[:, 1].sum()


def firing_rate(statistics: Statistics, N: int) -> Estimate:
    """Return one neuron's mean rate over the whole run, in spikes per 1000 units of time (Hz for ms)."""
    rate, *errors = _counted_rate(statistics, N, 0, statistics.t[-1])
    return rate, count_bounds(rate, *errors)


def simulated_steady_rate(scenario: Scenario, statistics: Statistics, firings: list[Firing]) -> Estimate:
    """Return the rate in the later half of the time in which the input is on. See `steady_firing.py`."""
    if not (span := steady_span(scenario)):
        return UNKNOWN
    if cycles := whole_cycles(span, firings):
        first, last = firings[cycles.start], firings[cycles.stop]
        # Count from just before one population spike to just before another, where few neurons fire.
        lead = min(firings[k].time - (firings[k - 1].time if k else 0) for k in (cycles.start, cycles.stop)) / 2
        rate, half, of_one = _counted_rate(statistics, scenario.N, first.time - lead, last.time - lead)
        of_times = math.hypot(*(each.intervals["time"][1] - each.time for each in (first, last)))
        return rate, count_bounds(rate, math.hypot(half, rate * of_times / (last.time - first.time)), of_one)
    rate, half, of_one = _counted_rate(statistics, scenario.N, span.middle, span.end)
    if span.is_regular and has_stopped(span, firings) and rate < 1.1 * (of_firings := span.mean_rate(firings)):
        rate = max(round(rate - of_firings, 9), 0)  # The train has stopped, and only stray spikes go on.
    return rate, count_bounds(rate, half, of_one)


def interval_cv(statistics: Statistics, are_alike: bool) -> Estimate:
    """Return the coefficient of variation of a neuron's own interspike intervals: its root mean square over neurons.

    A result that was stored in format 2 has only the intervals of all the neurons together. Those are used if the
    neurons `are_alike`.
    """
    if statistics.irregularity:
        sums = statistics.irregularity.by_replicate(0)

        def cv(totals: Floats) -> Floats:
            weighted, weight = totals[:, 0], totals[:, 1]
            return np.where(weight >= _FEWEST_INTERVALS - 1, np.sqrt(np.maximum(weighted, 0) / weight), np.nan)

    elif statistics.intervals and are_alike:
        origin, sums = statistics.intervals.sums()

        def cv(totals: Floats) -> Floats:
            count, x, square = totals.T
            spread = np.sqrt(np.maximum(square - x * x / count, 0) / (count - 1))
            return np.where(count >= _FEWEST_INTERVALS, spread / (origin + x / count), np.nan)

    else:
        return UNKNOWN
    value, half = jackknife(cv, sums[: statistics.trials])
    return float(value), spread_bounds(value[None], half[None], statistics.trials)[:, 0]


def cv_notes(statistics: Statistics, N: int, cv: float) -> list[str]:
    """Say so if the run holds too few intervals for their CV. The more they vary, the more of them it needs."""
    intervals = statistics.intervals.moments[:, 0].sum() / (N * statistics.trials) if statistics.intervals else 0
    if not intervals < 20 * cv:
        return []
    found = f"a neuron has {intervals:.2g} intervals on average"
    return [f"{SHORT_FOR_CV}: {found}. Long ones do not fit in it, so the CV is too low. Lengthen the duration."]


def interval_histogram(statistics: Statistics) -> Histogram | None:
    """Return the histogram of the interspike intervals, or None if there are too few.

    Its bins are about as wide as the rule of Freedman and Diaconis gives. Each joins a whole number of stored bins.
    """
    if (table := statistics.intervals) is None or (total := table.moments[:, 0].sum()) < _FEWEST_INTERVALS:
        return None
    (bins, replicates), counts = np.divmod(table.cells, REPLICATES), table.moments[:, 0]
    stored = table.edge(np.arange(bins[0], bins[-1] + 2))
    lower, upper = table.edge(bins[np.searchsorted(np.cumsum(counts), [total / 4, 3 * total / 4])])
    # The rule assumes one peak, so the width is capped to keep the sharp peaks of a burst apart.
    whole = stored[-1] - stored[0]
    width = max(min(2 * (upper - lower) / total ** (1 / 3), whole / min(math.sqrt(total), 40)), whole / _MOST_BINS)
    # Rounding may put the last start beyond the end, so the last edge is left out of the search.
    starts = np.searchsorted(stored[:-1], np.arange(stored[0], stored[-1], width))
    cuts = np.unique(np.append(starts, len(stored) - 1))
    edges, joined = stored[cuts], np.searchsorted(cuts, bins - bins[0], side="right") - 1
    heights = np.bincount(joined * REPLICATES + replicates, counts, (len(cuts) - 1) * REPLICATES)
    density, half = jackknife(
        lambda totals: totals / (totals.sum(axis=1, keepdims=True) * np.diff(edges)),
        heights.reshape(-1, REPLICATES).T[: statistics.trials],
    )
    return Histogram(edges, density, np.array([np.maximum(density - half, 0), density + half]))
