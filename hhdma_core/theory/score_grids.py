"""The scores and weights of the timing closure's representative neurons, and averages over them."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.representatives import LANES

# Each grid is (scores for the mean, scores for the deviation). The last three lanes measure the linear response.
_GRIDS = ((2, 30), (3, 20), (5, 12), (7, 8), (8, 7), (12, 5), (20, 3), (30, 2))
QUIET, _PROBE_OF_DEVIATION, _PROBE_OF_MEAN = range(LANES - 3, LANES)
PROBES, PROBE = slice(_PROBE_OF_DEVIATION, None), 1e-4


@dataclass(frozen=True, eq=False)
class Grid:
    """The representative neurons' two `scores`, weight `within` their group and `overall` weight, by lane."""

    scores: Floats
    within: Floats
    overall: Floats
    groups: Ints
    to_group_means: Floats
    group_weights: Floats
    mirror: Ints  # This is the lane in the same group that has the opposite deviation.


def _normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Return nodes and weights for averaging over a standard normal variable.

    A few nodes are Gauss-Hermite ones. Many are evenly spaced instead, so that they leave no gaps in a steep curve.
    """
    if count < 12:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        return nodes, weights / weights.sum()
    nodes = np.linspace(-3.8, 3.8, count)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    return nodes / math.sqrt(weights @ nodes**2), weights


@cache
def _grid_of(means: int, deviations: int) -> Grid:
    (outer, group_weights), (inner, weights), used = _normal_nodes(means), _normal_nodes(deviations), means * deviations
    scores, within, to_means = np.zeros((2, LANES)), np.zeros(LANES), np.zeros((LANES, means))
    scores[:, :used] = np.repeat(outer, deviations), np.tile(inner, means)
    within[:used], to_means[:used] = np.tile(weights, means), np.kron(np.eye(means), weights[:, None])
    # The probes are a slightly deviating partner of the noise-free neuron, and a slightly shifted ensemble.
    scores[1, _PROBE_OF_DEVIATION] = scores[0, _PROBE_OF_MEAN] = PROBE
    within[QUIET] = within[_PROBE_OF_MEAN] = 1
    mirror = np.append(np.arange(used).reshape(means, deviations)[:, ::-1], range(used, LANES)).astype(np.int64)
    groups = np.array([*range(0, used + 1, deviations), _PROBE_OF_MEAN, LANES])
    return Grid(scores, within, to_means @ group_weights, groups, to_means, group_weights, mirror)


def finest_grid(of_mean: float, of_deviation: float) -> Grid:
    """Share out the lanes so that the coarser of the two directions is as fine as it can be.

    The arguments are the standard deviations of the voltage that the two scores cause.
    """
    if not of_deviation:
        return _grid_of(61, 1)
    return _grid_of(*min(_GRIDS, key=lambda counts: max(of_mean / counts[0], of_deviation / counts[1])))


def mean_and_spread(times: Floats, weights: Floats) -> tuple[float, float, float]:
    """Return the weighted mean, the standard deviation and the total weight of the times that are not NaN."""
    fired = ~np.isnan(times)
    times, weights = times[fired], weights[fired]
    if not (total := float(weights.sum())):
        return math.nan, math.nan, 0.0
    mean = float(weights @ times) / total
    return mean, math.sqrt(float(weights @ (times - mean) ** 2) / total), min(round(total, 12), 1.0)


def jitter_of_centre(times: Floats, grid: Grid, N: int) -> float:
    """Return the spread of the mean firing time, from each lane's time, which is NaN if it does not fire.

    The groups' mean times vary with the score of the mean. The N deviations within a group sum to zero, so only the
    part of their effect that is not linear in them adds to that.
    """
    weights = grid.to_group_means * ~np.isnan(times)[:, None]
    shares, times = weights.sum(axis=0), np.where(np.isnan(times), 0, times)
    weights, group_weights = weights[:, shares > 0] / shares[shares > 0], grid.group_weights[shares > 0]
    centres = times @ weights
    offsets = times[:, None] - centres
    nonlinear = (weights * offsets**2).sum(axis=0) - (grid.scores[1] @ (weights * offsets)) ** 2
    between = mean_and_spread(centres, group_weights)[1]
    return math.sqrt(between**2 + max(float(group_weights @ nonlinear), 0) / max(N - 1, 1))
