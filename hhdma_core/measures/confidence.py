"""95% intervals with trials as the independent units: a jackknife over the replicates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hhdma_core.support.arrays import Floats


def student_95(units: int, looks: float = 1) -> float:
    """Student's factor. With several `looks` it holds for all of them at once, by Bonferroni's rule."""
    from scipy.special import stdtrit  # a quarter of a second that the first page should not wait for

    return float(stdtrit(units - 1, 1 - 0.025 / looks)) if units > 1 else np.nan


def jackknife(statistic: Callable[[Floats], Any], sums: Floats) -> tuple[Floats, Floats]:
    """A statistic of the total of `sums` (one row a replicate), and the half-width of its interval."""
    total, count = sums.sum(axis=0), len(sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.asarray(statistic(total))
        mean, squares = np.zeros_like(value), np.zeros_like(value)
        for seen, row in enumerate(sums, start=1):  # Welford's variance, which holds one estimate at a time
            change = np.asarray(statistic(total - row)) - mean
            mean += change / seen
            squares += change**2 * ((seen - 1) / seen)
        return value, student_95(count) * np.sqrt(squares * (count - 1) / count)


def positive_bounds(value: Floats, half_width: Floats) -> Floats:
    """Bounds for a spread: symmetric in its logarithm, so never negative."""
    relative = np.divide(half_width, value, out=half_width * 0.0, where=value > 0)
    factor = np.exp(np.minimum(relative, 10))
    return np.array([value / factor, value * factor])
