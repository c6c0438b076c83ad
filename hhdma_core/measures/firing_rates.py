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
    """Spikes of one neuron in a thousand units of time, and the 95% bounds."""
    table, end = statistics.neuron_spikes, statistics.t[statistics.valid - 1]
    counted = table.cells // REPLICATES * table.cell_width <= end
    spikes = np.bincount(table.cells[counted] % REPLICATES, table.moments[counted, 0], REPLICATES)
    sums = np.column_stack((spikes, statistics.replicate_trials * N * end / 1000))[: statistics.trials]
    rate, half = jackknife(lambda total: total[0] / total[1], sums)
    # Where nothing fired, Poisson's bound.
    high = rate + half if spikes.any() or not end else -math.log(0.025) / sums[:, 1].sum()
    return float(rate), np.array([np.maximum(rate - half, 0), high])


def interval_cv(statistics: Statistics) -> tuple[float, Floats]:
    """The standard deviation of all neurons' intervals over their mean, and the 95% bounds."""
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
    """In bins of about equal width, after Freedman and Diaconis, made of whole stored ones."""
    if (table := statistics.intervals) is None or (total := table.moments[:, 0].sum()) < _FEWEST_INTERVALS:
        return None
    (bins, replicates), counts = np.divmod(table.cells, REPLICATES), table.moments[:, 0]
    stored = table.edge(np.arange(bins[0], bins[-1] + 2))
    lower, upper = table.edge(bins[np.searchsorted(np.cumsum(counts), [total / 4, 3 * total / 4])])
    # Their rule assumes one peak, and would fill the gaps between the sharp ones of a burst.
    whole = stored[-1] - stored[0]
    width = max(min(2 * (upper - lower) / total ** (1 / 3), whole / min(math.sqrt(total), 40)), whole / _MOST_BINS)
    starts = np.searchsorted(stored[:-1], np.arange(stored[0], stored[-1], width))  # rounding may pass the end
    cuts = np.unique(np.append(starts, len(stored) - 1))
    heights, edges = np.zeros((REPLICATES, len(cuts) - 1)), stored[cuts]
    np.add.at(heights, (replicates, np.searchsorted(cuts, bins - bins[0], side="right") - 1), counts)
    density, half = jackknife(lambda each: each / (each.sum() * np.diff(edges)), heights[: statistics.trials])
    return Histogram(edges, density, np.array([np.maximum(density - half, 0), density + half]))
