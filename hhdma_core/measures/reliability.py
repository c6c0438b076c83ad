"""How alike spike trains are: the correlation measure of Schreiber and others (Neurocomputing 52–54, 925, 2003)."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hhdma_core.compiler.jit import jit
from hhdma_core.errors import BadValue, quoted
from hhdma_core.parameters import Parameter
from hhdma_core.result import Firing, Result, raster_shape
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.support.quantities import in_unit

WIDTH = Parameter("width", "", "", None, "{t}", 1e-9, 1e9)
# A smoothed train is summed on a grid with this spacing, in widths, and a spike reaches this many points each way. The
# sums are then exact to about 1e-12.
_SPACING, _REACH = 0.55, 14


@jit
def _squared_norms(times: Floats, weights: Floats, ends: Ints) -> Floats:
    """Return the squared norm of each smoothed train, up to a common factor. The `times` are in widths.

    Each train's times ascend, and stop at its entry in `ends`. Only the grid around the latest spike is held.
    """
    size = 2 * _REACH + 1
    norms, near, start = np.zeros(len(ends)), np.zeros(size), 0
    for train, end in enumerate(ends):
        origin, held = times[start] if start < end else 0.0, 0
        for k in range(start, end):
            is_far = times[k] - origin > (held + size) * _SPACING
            point = held + size if is_far else round((times[k] - origin) / _SPACING)
            for passed in range(held, point):
                norms[train] += near[passed % size] ** 2
                near[passed % size] = 0.0
            if is_far:  # The grid starts again, so that its numbers stay small however long the recording is.
                origin, point = times[k], 0
            held = point
            for offset in range(size):
                distance = (point + offset - _REACH) * _SPACING - (times[k] - origin)
                near[(point + offset) % size] += weights[k] * math.exp(-0.5 * distance * distance)
        norms[train] += np.sum(near**2)
        near[:], start = 0.0, end
    return norms


def _cosines(trains: Sequence[Floats], width: float) -> tuple[float, int]:
    """Return the sum of the cosines over the pairs of trains, and the number of pairs that are not both silent.

    The sum follows from the norm of the sum of the unit vectors, so its cost grows only with the number of spikes.
    """
    firing = [np.sort(each) for each in trains if len(each)]
    pairs = math.comb(len(trains), 2) - math.comb(len(trains) - len(firing), 2)
    if len(firing) < 2:
        return 0.0, pairs
    times, counts = np.concatenate(firing), np.array([len(each) for each in firing])
    times = (times - times.min()) / width
    weights = np.repeat(_squared_norms(times, np.ones(len(times)), np.cumsum(counts)) ** -0.5, counts)
    order = np.argsort(times)
    (of_sum,) = _squared_norms(times[order], weights[order], np.array([len(times)]))
    return (of_sum - len(firing)) / 2, pairs


def _mean_cosine(groups: Iterable[Sequence[Floats]], width: float) -> float:
    total, pairs = np.sum([(0.0, 0), *(_cosines(each, width) for each in groups)], axis=0)
    return min(max(float(total / pairs), 0.0), 1.0) if pairs else math.nan


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | dict) and getattr(value, "ndim", 1) > 0


def _train(values: Any, name: str) -> Floats:
    times = in_unit(values, "ms", name) if _is_list(values) else None
    try:
        train = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        train = np.array(math.nan)
    if train.ndim != 1 or not np.isfinite(train).all():
        found = f"{name} = {quoted(values)} is not a list of finite times"
        raise BadValue(f"{found}. Give one list of spike times for each trial, without padding.", "trains")
    if len(train) > 2 and np.isin(train, (0, 1)).all():
        raise BadValue(f"{name} holds only 0 and 1, as a binned raster does. Give the spikes' times.", "trains")
    return train


def reliability(trains: Iterable[Any], width: float) -> float:
    """Measure how alike spike trains are: the mean cosine between pairs of them, each smoothed by a Gaussian.

    This is the measure of Schreiber and others (Neurocomputing 52–54, 925, 2003). It is 1 for identical trains. A pair
    with one silent train counts as 0, and a pair of two silent trains is left out.

    Parameters
    ----------
    trains : iterable of array_like
        One train of spike times for each trial, in ms or with units, as Neo's are. A simulation's `spike_trains`, or
        other lists of [trial][neuron], are taken too. Each neuron is then compared with itself in the other trials.
    width : float
        The Gaussian's standard deviation, in ms. Spikes that are much further apart than this count as different.

    Returns
    -------
    float
        The reliability, from 0 to 1. It is NaN if every train is silent.

    Raises
    ------
    BadValue
        If there are fewer than two trials, a train is not a list of times, or the width is not positive.
    """
    width, trials = WIDTH.check(width), list(trains) if isinstance(trains, Iterable) else []
    if len(trials) < 2:
        if trains is None or isinstance(trains, Result):
            raise BadValue("trains holds no trains. Pass the spike_trains of simulate(all_spikes=True).", "trains")
        raise BadValue(f"trains = {quoted(trains)} has no two trials to compare. Give two or more.", "trains")
    if not (_is_list(trials[0]) and len(trials[0]) and _is_list(next(iter(trials[0])))):
        return _mean_cosine([[_train(each, f"trains[{k}]") for k, each in enumerate(trials)]], width)
    if len({len(each) if _is_list(each) else 0 for each in trials}) > 1:
        raise BadValue("The trials in trains have different numbers of neurons. Give the same ones in each.", "trains")
    by_neuron = enumerate(zip(*trials, strict=True))
    return _mean_cosine(([_train(x, f"trains[{k}][{n}]") for k, x in enumerate(own)] for n, own in by_neuron), width)


def _overlap(firings: list[Firing], width: float, is_within_a_train: bool) -> float:
    """Return the expected inner product of two independent smoothed trains, or of one with itself."""
    times, jitters, shares = np.array([(each.time, each.jitter_l, each.probability) for each in firings]).T
    variances = width**2 + (0 * jitters if is_within_a_train else jitters**2)
    total = 0.0
    for lag in range(len(times)):
        early, late = slice(len(times) - lag), slice(lag, None)
        summed, gaps = variances[early] + variances[late], times[late] - times[early]
        both_fire = shares if is_within_a_train and not lag else shares[early] * shares[late]
        added = (2 if lag else 1) * float(np.sum(both_fire * np.exp(-(gaps**2) / (2 * summed)) / np.sqrt(summed)))
        total += added
        if not added > 1e-9 * total:
            break
    return total


def reliability_of_result(result: Result, width: float) -> float:
    """Return one neuron's reliability from trial to trial, or NaN if it has no spikes or the run ended early.

    A simulation's is measured on its raster. A theory's follows from its spikes' jitters, taken as normal.
    """
    if result.diverged_at is not None:
        return math.nan
    if not (samples := result.samples):
        if not result.firings:
            return math.nan
        return _overlap(result.firings, width, False) / _overlap(result.firings, width, True)
    trials, each = samples.raster_trials, raster_shape(result.scenario.N)[1]
    times, trial, neuron = samples.spikes[(samples.spikes[:, 2] >= 0) & (samples.spikes[:, 2] < each)].T
    order = np.argsort(places := neuron * trials + trial)
    trains = np.split(times[order], np.searchsorted(places[order], np.arange(1, trials * each)))
    return _mean_cosine((trains[first : first + trials] for first in range(0, len(trains), trials)), width)
