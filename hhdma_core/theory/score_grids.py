"""The scores and weights of the timing closure's representative neurons, and averages over them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.representatives import LANES

# Each grid is (scores for the mean, scores for the deviation). The last three lanes measure the linear response.
_GRIDS = ((2, 30), (3, 20), (5, 12), (7, 8), (8, 7), (12, 5), (20, 3), (30, 2))
QUIET, _PROBE_OF_DEVIATION, _PROBE_OF_MEAN = range(LANES - 3, LANES)
PROBES, PROBE = slice(_PROBE_OF_DEVIATION, None), 1e-4


class Grid(NamedTuple):
    """The representative neurons' two `scores`, weight `within` their group and `overall` weight, by lane.

    The lanes from `groups[k]` to `groups[k + 1]` share a score for the mean, and have deviations symmetric about 0.
    """

    scores: Floats
    within: Floats
    overall: Floats
    groups: Ints
    to_group_means: Floats
    group_weights: Floats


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
    groups = np.array([*range(0, used + 1, deviations), _PROBE_OF_MEAN, LANES])
    return Grid(scores, within, to_means @ group_weights, groups, to_means, group_weights)


def finest_grid(of_mean: float, of_deviation: float) -> Grid:
    """Share out the lanes so that the coarser of the two directions is as fine as it can be.

    The arguments are the standard deviations of the voltage that the two scores cause.
    """
    if not of_deviation:
        return _grid_of(61, 1)
    return _grid_of(*min(_GRIDS, key=lambda counts: max(of_mean / counts[0], of_deviation / counts[1])))


@jit_brief
def mean_and_spread(times: Floats, weights: Floats) -> tuple[float, float, float]:
    """Return the weighted mean, the standard deviation and the total weight of the times that are not NaN."""
    total = weighted = squares = 0.0
    for k in range(len(times)):
        if not math.isnan(times[k]):
            total, weighted = total + weights[k], weighted + weights[k] * times[k]
    if not total:
        return math.nan, math.nan, 0.0
    for k in range(len(times)):
        if not math.isnan(times[k]):
            squares += weights[k] * (times[k] - weighted / total) ** 2
    return weighted / total, math.sqrt(squares / total), min(round(total, 12), 1.0)


@jit_brief
def jitter_of_centre(times: Floats, grid: Grid, N: int) -> float:
    """Return the spread of the mean firing time, from each lane's time, which is NaN if it does not fire.

    The groups' mean times vary with the score of the mean. The N deviations within a group sum to zero, so only the
    part of their effect that is not linear in them adds to that.
    """
    centres, nonlinear = np.empty(len(grid.group_weights)), 0.0
    for group in range(len(centres)):
        first, last, slope = grid.groups[group], grid.groups[group + 1], 0.0
        centres[group], spread, share = mean_and_spread(times[first:last], grid.within[first:last])
        for lane in range(first, last if share else first):
            if not math.isnan(times[lane]):
                slope += grid.within[lane] / share * grid.scores[1, lane] * (times[lane] - centres[group])
        nonlinear += grid.group_weights[group] * (spread**2 - slope**2) if share else 0.0
    between = mean_and_spread(centres, grid.group_weights)[1]
    return math.sqrt(between**2 + max(nonlinear, 0.0) / max(N - 1, 1))
