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


def spread_bounds(value: Floats, half_width: Floats, trials: int) -> Floats:
    """Return bounds (low, high) for a standard deviation, given the jackknife's `half_width`.

    A sample that lacks the largest deviations underestimates both the spread and its own error. The upper bound is
    therefore widened, by a share that falls with the number of trials as the skewness of a mean of squares does.
    """
    return np.array(
        [positive_bounds(value, half_width)[0], positive_bounds(value, half_width * (1 + 2 / trials**0.5))[1]]
    )


def share_bounds(share: float, half_width: float, trials: int, N: int) -> tuple[float, float]:
    """Return bounds for the share of neurons that fire, given the jackknife's `half_width`.

    Near 0 and 1 the errors are lopsided. So these are Clopper and Pearson's exact bounds, for as many independent
    neurons as would give that half-width. If every neuron fired, each trial counts as one.
    """
    from scipy.special import betaincinv

    if np.isnan(half_width):
        return np.nan, np.nan
    if share >= 1:
        return min(0.025 ** (1 / trials), max(1 - half_width, 0)), 1.0
    size = float(np.clip(share * (1 - share) * (1.96 / max(half_width, 1e-9)) ** 2, 1, trials * N))
    fired = share * size
    low, high = betaincinv(fired, size - fired + 1, 0.025), betaincinv(fired + 1, size - fired, 0.975)
    return float(low), float(max(high, min(share + half_width, 1)))


def count_bounds(value: float, half_width: float, of_one_event: float) -> Floats:
    """Return bounds for a rate that is a count of events, each of which adds `of_one_event`.

    Few events give lopsided errors, so the upper bound leaves room for as many more as Poisson's exact bound would.
    """
    if value <= 0:
        return np.array([0, -np.log(0.025) * of_one_event])
    lopsided = half_width**2 / (2 * value)
    return np.array([max(value - half_width, 0), value + half_width + lopsided])
