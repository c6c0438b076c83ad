"""What the moment equations must remember when coupling is delayed.

A fluctuation has two independent parts, the mean's and a neuron's deviation from it. For each, the signals that
were sent are kept at some *nodes* in time, with their covariances with the state and with one another. What arrives is
a cubic through four nodes, of which the last may be the present. That is a random variable like any other, so the
covariances stay those of a linear system, and a delay may be shorter than a step.

Within a step, the solver's state carries two more things: the integral of each signal, so that the steps resolve it;
and the *carriers*, which give each part from its value at the step's start and from the few nodes within reach.
"""

from typing import NamedTuple

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.compiler.jit import jit_inner
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.scenario import Scenario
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
_WIDEST_GAP, _SURPRISE = 0.25, 1e-5  # a node is added after this many time scales, or where a signal departs so far


class Past(NamedTuple):
    """Node k is kept at k modulo the length of `times`, and its signal c at that place times `signals`, plus c.

    `marks` holds the number of the oldest node that is still needed, and the count of all so far.
    `with_state[part, variable, signal]` and `with_itself[part, signal, signal]` are scaled as ρ and γ are.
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
    """Of the integrals and the carriers."""
    return len(ensemble.delayed) + 2 * ensemble.size * carried_width(ensemble)


def blank_past(scenario: Scenario) -> Past:
    size, signals, scale = scenario.ensemble.size, len(scenario.ensemble.delayed), scenario.neuron.time_scale
    room = min(64 + int(20 * min(scenario.setting("delay"), scenario.duration) / scale), FIRST_NODES)
    return Past(
        scenario.setting("delay"), _WIDEST_GAP * scale, scenario.pooling, -1 / (scenario.N - 1), signals,
        matrix_places(size), marks=np.zeros(2, np.int64), times=np.zeros(room), means=np.zeros(room * signals),
        with_state=np.zeros((2, size, room * signals)), with_itself=np.zeros((2, room * signals, room * signals)),
        scratch=np.zeros((size, room * signals)),
        out=np.zeros(size * (size + 2) + added_size(scenario.ensemble) + signals * size),
    )  # fmt: skip


def with_more_room(past: Past) -> Past:
    room = min(3 * len(past.times) // 2, MAX_NODES)
    nodes, width = np.arange(*past.marks), room * past.signals
    old, new = (
        (nodes[:, None] % length * past.signals + np.arange(past.signals)).ravel() for length in (len(past.times), room)
    )
    times, means = np.zeros(room), np.zeros(width)
    with_state, with_itself = np.zeros((*past.with_state.shape[:2], width)), np.zeros((2, width, width))
    times[nodes % room], means[new] = past.times[nodes % len(past.times)], past.means[old]
    with_state[..., new] = past.with_state[..., old]
    for part in (MEAN, DEVIATION):
        with_itself[part][np.ix_(new, new)] = past.with_itself[part][np.ix_(old, old)]
    return past._replace(
        times=times, means=means, with_state=with_state, with_itself=with_itself, scratch=with_state[0].copy()
    )


@jit_inner
def is_full(past: Past) -> bool:
    return past.marks[COUNT] - past.marks[OLDEST] >= len(past.times)


@jit_inner
def begin_step(past: Past, address: int, constants: Floats, t: float, y: Floats) -> float:
    """Forget what has arrived, and start the carriers afresh. Returns the longest step that stays within reach."""
    times, marks, room, size = past.times, past.marks, len(past.times), past.with_state.shape[1]
    moments = size * (size + 2)
    if not marks[COUNT]:  # before t = 0 the signals have their initial values
        call_kernel(address, (constants, y, past.out))
        for node in range(4):
            _add_node(past, (node - 3) * past.widest_gap / 25, y)
    while marks[OLDEST] + 4 < marks[COUNT] and times[(marks[OLDEST] + 2) % room] <= max(t - past.delay, 0.0):
        marks[OLDEST] += 1
    for i in range(moments, len(y)):
        y[i] = 0.0
    for row in range(2 * size):
        y[moments + past.signals + row * (size + REACH * past.signals) + row % size] = 1.0
    return times[(marks[OLDEST] + 4) % room] + past.delay - t if marks[COUNT] > marks[OLDEST] + REACH else np.inf


@jit_inner
def _cubic_weights(a: float, b: float, c: float, d: float, t: float) -> tuple[float, float, float, float]:
    """Lagrange's, at t, for nodes at these four times."""
    return (
        (t - b) * (t - c) * (t - d) / ((a - b) * (a - c) * (a - d)),
        (t - a) * (t - c) * (t - d) / ((b - a) * (b - c) * (b - d)),
        (t - a) * (t - b) * (t - d) / ((c - a) * (c - b) * (c - d)),
        (t - a) * (t - b) * (t - c) / ((d - a) * (d - b) * (d - c)),
    )


@jit_inner
def delayed_rates(past: Past, address: int, constants: Floats, t: float, y: Floats) -> None:
    """Leaves the rates of the whole state in `past.out`. The last of the `constants` must be the input."""
    times, with_state, with_itself, signals = past.times, past.with_state, past.with_itself, past.signals
    room, size, oldest, count = len(times), with_state.shape[1], past.marks[OLDEST], past.marks[COUNT]
    width, sent_at = size + REACH * signals, max(t - past.delay, 0.0)
    given = len(constants) - 1 - ARRIVING - signals * (1 + 2 * width)

    first, stored = oldest, 4
    if sent_at > times[(count - 1) % room]:
        first, stored = count - 3, 3
    while stored == 4 and first < min(oldest + REACH, count) - 4 and times[(first + 2) % room] <= sent_at:
        first += 1
    slots = first % room, (first + 1) % room, (first + 2) % room, (first + 3) % room
    last = times[slots[3]] if stored == 4 else t
    weights = _cubic_weights(times[slots[0]], times[slots[1]], times[slots[2]], last, sent_at)
    constants[given + POOLING], constants[given + PARTNER_WEIGHT] = past.pooling, past.partner_weight
    constants[given + PRESENT] = 0.0 if stored == 4 else weights[3]
    for node in range(REACH):
        k = node - (first - oldest)
        constants[given + NODE_WEIGHTS + node] = weights[k] if 0 <= k < stored else 0.0

    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3] if stored == 4 else 0.0
    for signal in range(signals):
        a, b = slots[0] * signals + signal, slots[1] * signals + signal
        c, d = slots[2] * signals + signal, slots[3] * signals + signal
        place = given + ARRIVING + signal * (1 + 2 * width)
        constants[place] = w0 * past.means[a] + w1 * past.means[b] + w2 * past.means[c] + w3 * past.means[d]
        for part in range(2):
            row = oldest % room * signals
            for p in range(size):
                value = w0 * with_state[part, p, a] + w1 * with_state[part, p, b] + w2 * with_state[part, p, c]
                constants[place + 1 + part * width + p] = value + w3 * with_state[part, p, d]
            for column in range(size, width):
                value = w0 * with_itself[part, a, row] + w1 * with_itself[part, b, row] + w2 * with_itself[part, c, row]
                constants[place + 1 + part * width + column] = value + w3 * with_itself[part, d, row]
                row = row + 1 if row + 1 < room * signals else 0
    call_kernel(address, (constants, y, past.out))


@jit_inner
def _stretches(past: Past) -> tuple[tuple[int, int], tuple[int, int]]:
    """The places that are in use, before and after the ring's end."""
    places, first = len(past.means), past.marks[OLDEST] % len(past.times) * past.signals
    last = first + (past.marks[COUNT] - past.marks[OLDEST]) * past.signals
    return (first, min(last, places)), (0, max(last - places, 0))


@jit_inner
def _carry(past: Past, part: int, carriers: Floats, first: int, last: int) -> None:
    """The state's covariances with the signals kept from the place `first` up to `last`."""
    _, size, places = past.with_state.shape
    width = size + REACH * past.signals
    for p in range(size):
        total = past.scratch[p, first:last]
        for i in range(len(total)):
            total[i] = 0.0
        for column in range(width):
            factor = carriers[p * width + column]
            if factor != 0:
                row = (past.marks[OLDEST] * past.signals + column - size) % places
                known = past.with_state[part, column] if column < size else past.with_itself[part, row]
                source = known[first:last]
                for i in range(len(total)):
                    total[i] += factor * source[i]
    for p in range(size):
        carried, total = past.with_state[part, p, first:last], past.scratch[p, first:last]
        for i in range(len(total)):
            carried[i] = total[i]


@jit_inner
def end_step(past: Past, t: float, y: Floats) -> None:
    """Carry the covariances with every node to the step's end, where the rates were last taken. It may be a node."""
    times, with_state, signals, count = past.times, past.with_state, past.signals, past.marks[COUNT]
    room, size = len(times), with_state.shape[1]
    moments, width = size * (size + 2), size + REACH * signals
    for part in range(2):
        for first, last in _stretches(past):
            _carry(past, part, y[moments + signals + part * size * width :], first, last)

    slots = (count - 4) % room, (count - 3) % room, (count - 2) % room, (count - 1) % room
    weights, surprise = _cubic_weights(times[slots[0]], times[slots[1]], times[slots[2]], times[slots[3]], t), 0.0
    for signal in range(signals):
        expected = 0.0
        for k in range(4):
            expected += weights[k] * past.means[slots[k] * signals + signal]
        surprise = max(surprise, abs(past.out[moments + signal] - expected))
    gap = t - times[slots[3]]
    # Nodes that all but coincide would magnify the noise between them.
    if (gap >= past.widest_gap or surprise > _SURPRISE) and gap > 0.05 * (times[slots[3]] - times[slots[2]]):
        _add_node(past, t, y)


@jit_inner
def _add_node(past: Past, t: float, y: Floats) -> None:
    with_state, with_itself, places, signals, out = (
        past.with_state,
        past.with_itself,
        past.places,
        past.signals,
        past.out,
    )
    slot, size = past.marks[COUNT] % len(past.times), with_state.shape[1]
    moments = size * (size + 2)
    past.times[slot] = t
    past.marks[COUNT] += 1
    for part in range(2):
        for signal in range(signals):
            new, U1 = slot * signals + signal, len(y) + signal * size
            past.means[new] = out[moments + signal]
            for p in range(size):
                total = 0.0
                for q in range(size):
                    rho = y[places[1, p, q]]
                    total += out[U1 + q] * (rho if part == MEAN else y[places[0, p, q]] - past.pooling * rho)
                with_state[part, p, new] = total
        for signal in range(signals):
            new, U1 = slot * signals + signal, len(y) + signal * size
            for first, last in _stretches(past):
                for other in range(first, last):
                    total = 0.0
                    for p in range(size):
                        total += out[U1 + p] * with_state[part, p, other]
                    with_itself[part, new, other] = with_itself[part, other, new] = total
