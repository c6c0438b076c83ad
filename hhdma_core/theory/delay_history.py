"""The history that the moment equations need when the coupling is delayed.

A fluctuation has two independent *parts*: that of the ensemble's mean, and a neuron's deviation from the mean. For each
part, the signals that were sent are stored at some times, the *nodes*, together with their covariances with the state
and with one another. The signal that arrives is interpolated by a cubic through four nodes. The last of the four may be
the present, so a delay can be shorter than a step. The interpolated signal is a linear combination of random variables,
so the covariances remain those of a linear system.

Within a step, the solver's state has two additions. The integral of each signal makes the steps short enough to resolve
that signal. The *carriers* are the coefficients that give each part in terms of its value at the step's start and of
the signals at the `REACH` oldest nodes, which are the only ones that one step may use.
"""

from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit_inner
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.arrivals import (
    ARRIVING,
    DEVIATION,
    MEAN,
    NODE_WEIGHTS,
    PARTNER_WEIGHT,
    POOLING,
    PRESENT,
    REACH,
    carried_width,
)
from hhdma_core.theory.equations import matrix_places

OLDEST, COUNT = range(2)
FIRST_NODES, MAX_NODES = 512, 2048
# A node is added after a gap of this many time scales, or when a signal is this far from its extrapolation.
_WIDEST_GAP, _SURPRISE = 0.25, 1e-5


class DelayHistory(NamedTuple):
    """The stored nodes, in a ring buffer, and the work arrays that go with them.

    Node k is in the slot k modulo the length of `times`, and its signal c has the index slot·`signals` + c. `marks`
    holds the number of the oldest node that is still needed, and the count of all the nodes added so far.

    `means` holds each signal's mean. The covariances `with_state[part, variable, signal]` and
    `with_itself[part, signal, signal]` are scaled in the same way as ρ and γ. `out` receives the kernel's output.
    """

    delay: float
    widest_gap: float
    pooling: float
    partner_weight: float
    signals: int
    places: Ints
    marks: Ints
    times: Floats
    means: Floats
    with_state: Floats
    with_itself: Floats
    scratch: Floats
    out: Floats


def added_size(ensemble: Ensemble) -> int:
    """Return how many components the integrals and the carriers add to the solver's state."""
    return len(ensemble.delayed) + 2 * ensemble.size * carried_width(ensemble)


def blank_history(scenario: Scenario) -> DelayHistory:
    size, signals, scale = scenario.ensemble.size, len(scenario.ensemble.delayed), scenario.neuron.time_scale
    room = min(64 + int(20 * min(scenario.setting("delay"), scenario.duration) / scale), FIRST_NODES)
    return DelayHistory(
        scenario.setting("delay"), _WIDEST_GAP * scale, scenario.pooling, -1 / (scenario.N - 1), signals,
        matrix_places(size), marks=np.zeros(2, np.int64), times=np.zeros(room), means=np.zeros(room * signals),
        with_state=np.zeros((2, size, room * signals)), with_itself=np.zeros((2, room * signals, room * signals)),
        scratch=np.zeros((size, room * signals)),
        out=np.zeros(size * (size + 2) + added_size(scenario.ensemble) + signals * size),
    )  # fmt: skip


def with_more_room(history: DelayHistory) -> DelayHistory:
    """Return a copy of the history with room for half as many nodes again, up to `MAX_NODES`."""
    room = min(3 * len(history.times) // 2, MAX_NODES)
    nodes, width = np.arange(*history.marks), room * history.signals
    old, new = (
        (nodes[:, None] % length * history.signals + np.arange(history.signals)).ravel()
        for length in (len(history.times), room)
    )
    times, means = np.zeros(room), np.zeros(width)
    with_state, with_itself = np.zeros((*history.with_state.shape[:2], width)), np.zeros((2, width, width))
    times[nodes % room], means[new] = history.times[nodes % len(history.times)], history.means[old]
    with_state[..., new] = history.with_state[..., old]
    for part in (MEAN, DEVIATION):
        with_itself[part][np.ix_(new, new)] = history.with_itself[part][np.ix_(old, old)]
    return history._replace(
        times=times, means=means, with_state=with_state, with_itself=with_itself, scratch=with_state[0].copy()
    )


@jit_inner
def is_full(history: DelayHistory) -> bool:
    return history.marks[COUNT] - history.marks[OLDEST] >= len(history.times)


@jit_inner
def begin_step(history: DelayHistory, address: int, constants: Floats, t: float, y: Floats) -> float:
    """Drop the nodes that are no longer needed, and reset the integrals and the carriers in `y`.

    Returns the longest step that needs no more than `REACH` nodes.
    """
    times, marks, room, size = history.times, history.marks, len(history.times), history.with_state.shape[1]
    moments = size * (size + 2)
    if not marks[COUNT]:  # Before t = 0, the signals have their initial values.
        call_kernel(address, (constants, y, history.out))
        for node in range(4):
            _add_node(history, (node - 3) * history.widest_gap / 25, y)
    while marks[OLDEST] + 4 < marks[COUNT] and times[(marks[OLDEST] + 2) % room] <= max(t - history.delay, 0.0):
        marks[OLDEST] += 1
    for i in range(moments, len(y)):
        y[i] = 0.0
    for row in range(2 * size):
        y[moments + history.signals + row * (size + REACH * history.signals) + row % size] = 1.0
    return times[(marks[OLDEST] + 4) % room] + history.delay - t if marks[COUNT] > marks[OLDEST] + REACH else np.inf


@jit_inner
def _cubic_weights(a: float, b: float, c: float, d: float, t: float) -> tuple[float, float, float, float]:
    """Return Lagrange's weights for interpolating at t between nodes at the times a, b, c and d."""
    return (
        (t - b) * (t - c) * (t - d) / ((a - b) * (a - c) * (a - d)),
        (t - a) * (t - c) * (t - d) / ((b - a) * (b - c) * (b - d)),
        (t - a) * (t - b) * (t - d) / ((c - a) * (c - b) * (c - d)),
        (t - a) * (t - b) * (t - c) / ((d - a) * (d - b) * (d - c)),
    )


@jit_inner
def delayed_rates(history: DelayHistory, address: int, constants: Floats, t: float, y: Floats) -> None:
    """Write the rates of the whole state into `history.out`. The last of the `constants` must be the input I/C."""
    times, with_state, with_itself, signals = history.times, history.with_state, history.with_itself, history.signals
    room, size, oldest, count = len(times), with_state.shape[1], history.marks[OLDEST], history.marks[COUNT]
    width, sent_at = size + REACH * signals, max(t - history.delay, 0.0)
    given = len(constants) - 1 - ARRIVING - signals * (1 + 2 * width)

    first, stored = oldest, 4
    if sent_at > times[(count - 1) % room]:
        first, stored = count - 3, 3
    while stored == 4 and first < min(oldest + REACH, count) - 4 and times[(first + 2) % room] <= sent_at:
        first += 1
    slots = first % room, (first + 1) % room, (first + 2) % room, (first + 3) % room
    last = times[slots[3]] if stored == 4 else t
    weights = _cubic_weights(times[slots[0]], times[slots[1]], times[slots[2]], last, sent_at)
    constants[given + POOLING], constants[given + PARTNER_WEIGHT] = history.pooling, history.partner_weight
    constants[given + PRESENT] = 0.0 if stored == 4 else weights[3]
    for node in range(REACH):
        k = node - (first - oldest)
        constants[given + NODE_WEIGHTS + node] = weights[k] if 0 <= k < stored else 0.0

    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3] if stored == 4 else 0.0
    for signal in range(signals):
        a, b = slots[0] * signals + signal, slots[1] * signals + signal
        c, d = slots[2] * signals + signal, slots[3] * signals + signal
        place = given + ARRIVING + signal * (1 + 2 * width)
        constants[place] = w0 * history.means[a] + w1 * history.means[b] + w2 * history.means[c] + w3 * history.means[d]
        for part in range(2):
            row = oldest % room * signals
            for p in range(size):
                value = w0 * with_state[part, p, a] + w1 * with_state[part, p, b] + w2 * with_state[part, p, c]
                constants[place + 1 + part * width + p] = value + w3 * with_state[part, p, d]
            for column in range(size, width):
                value = w0 * with_itself[part, a, row] + w1 * with_itself[part, b, row] + w2 * with_itself[part, c, row]
                constants[place + 1 + part * width + column] = value + w3 * with_itself[part, d, row]
                row = row + 1 if row + 1 < room * signals else 0
    call_kernel(address, (constants, y, history.out))


@jit_inner
def _stretches(history: DelayHistory) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the two ranges of signal indices that are in use: before the ring wraps round, and after."""
    places, first = len(history.means), history.marks[OLDEST] % len(history.times) * history.signals
    last = first + (history.marks[COUNT] - history.marks[OLDEST]) * history.signals
    return (first, min(last, places)), (0, max(last - places, 0))


@jit_inner
def _carry(history: DelayHistory, part: int, carriers: Floats, first: int, last: int) -> None:
    """Advance to the step's end the state's covariances with the stored signals from `first` up to `last`."""
    _, size, places = history.with_state.shape
    width = size + REACH * history.signals
    for p in range(size):
        total = history.scratch[p, first:last]
        for i in range(len(total)):
            total[i] = 0.0
        for column in range(width):
            factor = carriers[p * width + column]
            if factor != 0:
                row = (history.marks[OLDEST] * history.signals + column - size) % places
                known = history.with_state[part, column] if column < size else history.with_itself[part, row]
                source = known[first:last]
                for i in range(len(total)):
                    total[i] += factor * source[i]
    for p in range(size):
        carried, total = history.with_state[part, p, first:last], history.scratch[p, first:last]
        for i in range(len(total)):
            carried[i] = total[i]


@jit_inner
def end_step(history: DelayHistory, t: float, y: Floats) -> None:
    """Advance the state's covariances with every node to the step's end, and add a node there if one is needed.

    The latest call of `delayed_rates` must have been at this time and state.
    """
    times, with_state, signals, count = history.times, history.with_state, history.signals, history.marks[COUNT]
    room, size = len(times), with_state.shape[1]
    moments, width = size * (size + 2), size + REACH * signals
    for part in range(2):
        for first, last in _stretches(history):
            _carry(history, part, y[moments + signals + part * size * width :], first, last)

    slots = (count - 4) % room, (count - 3) % room, (count - 2) % room, (count - 1) % room
    weights, surprise = _cubic_weights(times[slots[0]], times[slots[1]], times[slots[2]], times[slots[3]], t), 0.0
    for signal in range(signals):
        expected = 0.0
        for k in range(4):
            expected += weights[k] * history.means[slots[k] * signals + signal]
        surprise = max(surprise, abs(history.out[moments + signal] - expected))
    gap = t - times[slots[3]]
    # Nodes that nearly coincide would magnify numerical errors in the interpolation.
    if (gap >= history.widest_gap or surprise > _SURPRISE) and gap > 0.05 * (times[slots[3]] - times[slots[2]]):
        _add_node(history, t, y)


@jit_inner
def _add_node(history: DelayHistory, t: float, y: Floats) -> None:
    with_state, with_itself, places, signals, out = (
        history.with_state,
        history.with_itself,
        history.places,
        history.signals,
        history.out,
    )
    slot, size = history.marks[COUNT] % len(history.times), with_state.shape[1]
    moments = size * (size + 2)
    history.times[slot] = t
    history.marks[COUNT] += 1
    for part in range(2):
        for signal in range(signals):
            new, U1 = slot * signals + signal, len(y) + signal * size
            history.means[new] = out[moments + signal]
            for p in range(size):
                total = 0.0
                for q in range(size):
                    rho = y[places[1, p, q]]
                    total += out[U1 + q] * (rho if part == MEAN else y[places[0, p, q]] - history.pooling * rho)
                with_state[part, p, new] = total
        for signal in range(signals):
            new, U1 = slot * signals + signal, len(y) + signal * size
            for first, last in _stretches(history):
                for other in range(first, last):
                    total = 0.0
                    for p in range(size):
                        total += out[U1 + p] * with_state[part, p, other]
                    with_itself[part, new, other] = with_itself[part, other, new] = total
