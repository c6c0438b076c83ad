"""The 95% bounds of a simulation's synchrony S, and of its highest value."""

import numpy as np

from hhdma_core.measures.confidence import positive_bounds, student_95
from hhdma_core.measures.synchrony import synchrony_integrals
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats


def _fieller(above: Floats, below: Floats, factors: list[float]) -> list[Floats]:
    """Return Fieller's bounds for Σabove/Σbelow, for each of Student's `factors`. Each row is a replicate.

    They hold every s for which the replicates' above − s·below could have a mean of 0. Unlike the jackknife, that
    test is not misled when a few rare spikes make up both sums.
    """
    count, (a, b) = len(above), (each.mean(axis=0) for each in (above, below))
    x, y = above - a, below - b
    aa, ab, bb = (np.einsum("rt,rt->t", *pair) / (count * (count - 1)) for pair in ((x, x), (x, y), (y, y)))
    found = []
    for factor in factors:
        square, linear, constant = b * b - factor**2 * bb, a * b - factor**2 * ab, a * a - factor**2 * aa
        root, sides = np.sqrt(np.maximum(linear**2 - square * constant, 0)), np.array([[-1], [1]])
        with np.errstate(divide="ignore", invalid="ignore"):
            found.append(
                np.where(square > 0, (linear + sides * root) / square, np.where(b > 0, sides * np.inf, np.nan))
            )
    return found


def synchrony_bounds(
    scenario: Scenario, t: Floats, sums: Floats, S: Floats, half_width: Floats
) -> tuple[Floats, Floats]:
    """Return the bounds of S at the times `t`, and those of S_max.

    `sums[replicate]` holds Σd, Σd², ΣW and the number of trials, and `half_width` is the jackknife's. The highest of
    many noisy values is biased upwards, so the lower bound of S_max is widened to hold at all times at once.
    """
    if np.isnan(half_width).all():
        return np.full((2, len(t)), np.nan), np.full(2, np.nan)
    N, units, looks = scenario.N, len(sums), max(t[-1] / scenario.neuron.time_scale, 1)
    offset, square, within, trials = sums.transpose(1, 0, 2)
    mean, total = offset.sum(axis=0) / trials.sum(axis=0), trials[:, 0].sum()
    rho = (square - 2 * mean * offset + trials * mean**2) * total / (total - 1)
    zeta, gamma = (synchrony_integrals(scenario, t, each) for each in (rho - within / (N - 1), rho + within))
    once, always = student_95(units), student_95(units, looks)
    robust, robust_always = _fieller(zeta, gamma, [once, always])

    floor = 1 / (N - 1)  # S + floor is a ratio of variances, so its errors are symmetric in its logarithm.
    high = np.minimum(positive_bounds(S + floor, half_width)[1], S + floor + 1.5 * half_width) - floor
    band = np.array(
        [np.fmin(S - half_width, robust[0]), np.fmax(high, np.where(np.isinf(robust[1]), high, robust[1]))]
    ).clip(-floor, 1)
    low = positive_bounds(S + floor, half_width * always / once)[0] - floor
    # A time counts as synchronous only if the replicates agree that it is, and not through a few coincident spikes.
    lowest = np.fmax.reduce(np.where(robust_always[0] > 0, low, np.fmin(low, 0)))
    return band, np.array([lowest, np.fmax.reduce(high)]).clip(-floor, 1)
