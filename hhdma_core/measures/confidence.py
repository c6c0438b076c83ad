"""95% confidence intervals, from a jackknife over the replicates, which are independent groups of trials."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hhdma_core.support.arrays import Floats


def student_95(units: int, looks: float = 1) -> float:
    """Return Student's t factor for a 95% interval from this many independent `units`, or NaN if there is only one.

    With several `looks`, the factor is widened by Bonferroni's rule so that that many intervals all hold at once.
    """
    from scipy.special import stdtrit  # The import takes a quarter of a second, which would delay the first page.

    return float(stdtrit(units - 1, 1 - 0.025 / looks)) if units > 1 else np.nan


def jackknife(statistic: Callable[[Floats], Any], sums: Floats) -> tuple[Floats, Floats]:
    """Return a statistic of the total of `sums`, and the half-width of its 95% interval.

    `sums` has one row for each replicate. The interval comes from leaving out each row in turn.
    """
    total, count = sums.sum(axis=0), len(sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.asarray(statistic(total))
        mean, squares = np.zeros_like(value), np.zeros_like(value)
        for seen, row in enumerate(sums, start=1):  # Welford's method needs only one estimate in memory at a time.
            change = np.asarray(statistic(total - row)) - mean
            mean += change / seen
            squares += change**2 * ((seen - 1) / seen)
        return value, student_95(count) * np.sqrt(squares * (count - 1) / count)


def positive_bounds(value: Floats, half_width: Floats) -> Floats:
    """Return bounds (low, high) for a positive value. They are symmetric in its logarithm, so never negative."""
    relative = np.divide(half_width, value, out=half_width * 0.0, where=value > 0)
    factor = np.exp(np.minimum(relative, 10))
    return np.array([value / factor, value * factor])
