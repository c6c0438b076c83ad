"""How often and how regularly a simulated neuron fires."""

import math

import numpy as np

from hhdma_core.measures.confidence import jackknife, positive_bounds
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.result import Histogram
from hhdma_core.support.arrays import Floats

_FEWEST_INTERVALS, _MOST_BINS = 3, 150


def firing_rate(statistics: Statistics, N: int) -> tuple[float, Floats]:
    """Return one neuron's mean firing rate and its 95% bounds, in spikes per 1000 units of time (Hz for ms)."""
    table, end = statistics.neuron_spikes, statistics.t[statistics.valid - 1]
    counted = table.cells // REPLICATES * table.cell_width <= end
    spikes = np.bincount(table.cells[counted] % REPLICATES, table.moments[counted, 0], REPLICATES)
    sums = np.column_stack((spikes, statistics.replicate_trials * N * end / 1000))[: statistics.trials]
    rate, half = jackknife(lambda total: total[0] / total[1], sums)
    # If nothing fired, the upper bound is that of a Poisson count of zero.
    high = rate + half if spikes.any() or not end else -math.log(0.025) / sums[:, 1].sum()
    return float(rate), np.array([np.maximum(rate - half, 0), high])


def interval_cv(statistics: Statistics) -> tuple[float, Floats]:
    """Return the coefficient of variation of all the neurons' interspike intervals, and its 95% bounds."""
    if statistics.intervals is None:
        return math.nan, np.full(2, np.nan)
    origin, sums = statistics.intervals.sums()

    def cv(total: Floats) -> float:
        count, x, square = total
        if count < _FEWEST_INTERVALS:
            return math.nan
        return float(math.sqrt(max(square - x * x / count, 0) / (count - 1)) / (origin + x / count))

    value, half = jackknife(cv, sums[: statistics.trials])
    return float(value), positive_bounds(value[None], half[None])[:, 0]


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
    heights, edges = np.zeros((REPLICATES, len(cuts) - 1)), stored[cuts]
    np.add.at(heights, (replicates, np.searchsorted(cuts, bins - bins[0], side="right") - 1), counts)
    density, half = jackknife(lambda each: each / (each.sum() * np.diff(edges)), heights[: statistics.trials])
    return Histogram(edges, density, np.array([np.maximum(density - half, 0), density + half]))
