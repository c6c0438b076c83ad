"""95% confidence intervals, from a jackknife over the replicates, which are independent groups of trials."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hhdma_core.support.arrays import Floats

_NUMBERS_AT_ONCE = 50_000  # This bounds the memory for a long run's curves.


def student_95(units: int, looks: float = 1) -> float:
    """Return Student's t factor for a 95% interval from this many independent `units`, or NaN if there is only one.

    With several `looks`, the factor is widened by Bonferroni's rule so that that many intervals all hold at once.
    """
    from scipy.special import stdtrit  # The import takes a quarter of a second, which would delay the first page.

    return float(stdtrit(units - 1, 1 - 0.025 / looks)) if units > 1 else np.nan


def jackknife(statistic: Callable[[Floats], Any], sums: Floats) -> tuple[Floats, Floats]:
    """Return a statistic of the total of `sums`, and the half-width of its 95% interval.

    `sums` has one row for each replicate. The interval comes from leaving out each row in turn. The statistic is given
    several totals at once, along a new first axis, and returns a value for each.
    """
    total, count = sums.sum(axis=0), len(sums)
    at_once = max(_NUMBERS_AT_ONCE // total.size, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = statistic(total[None])[0]
        changes = squares = 0.0
        for first in range(0, count, at_once):
            change = statistic(total - sums[first : first + at_once]) - value
            changes, squares = changes + change.sum(axis=0), squares + (change * change).sum(axis=0)
        return value, student_95(count) * np.sqrt(np.maximum(squares - changes**2 / count, 0) * (count - 1) / count)


def positive_bounds(value: Floats, half_width: Floats, upwards: float = 1.0) -> Floats:
    """Return bounds (low, high) for a positive value. They are symmetric in its logarithm, so never negative.

    For the upper bound, the `half_width` is multiplied by `upwards`.
    """
    relative = np.divide(half_width, value, out=half_width * 0.0, where=value > 0)
    return np.array([value / np.exp(np.minimum(relative, 10)), value * np.exp(np.minimum(relative * upwards, 10))])


def spread_bounds(value: Floats, half_width: Floats, trials: int) -> Floats:
    """Return bounds (low, high) for a standard deviation, given the jackknife's `half_width`.

    A sample that lacks the largest deviations underestimates both the spread and its own error. The upper bound is
    therefore widened, by a share that falls with the number of trials as the skewness of a mean of squares does.
    """
    return positive_bounds(value, half_width, 1 + 2 / trials**0.5)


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
    size = min(max(share * (1 - share) * (1.96 / max(half_width, 1e-9)) ** 2, 1), trials * N)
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
