"""Finds the peaks of firing that stand out from their background, and how far each one reaches.

Times here are in cells of a `SpikeTable`, which are a quarter of the model's time scale. Every width comes from the
spikes themselves. docs/theory.md describes the method.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.support.arrays import Bools, Floats, Ints

MIN_PROBABILITY = 0.01
_MOST_SPIKES_A_NEURON = 1.5  # A stretch that holds more than this is firing, and not one spike.
_DEPTH = 0.6  # On each side of a peak, the rate falls below this share of the peak's own.
_FALSE_ALARMS = 0.01  # This bounds the chance that steady firing yields a peak of a given width.
_FAR = 6  # The far flanks are this many times as long as the peak.
_LEAST_GAP = 16  # A neuron cannot fire twice within this many cells, unless it is forced to.
_FREE_REACH = 30  # With no background, a peak takes in late and early spikes at least this far away.


class Window(NamedTuple):
    """The cells from `first` up to `last` hold one population spike, which is highest at about `middle`.

    `before` and `after` are the stretches of cells that show the background on each side. They may be empty.
    """

    first: int
    middle: int
    last: int
    before: tuple[int, int]
    after: tuple[int, int]


class _Counts:
    """The spikes in any stretch of cells, of all the replicates together and of each apart."""

    def __init__(self, by_replicate: Floats, trials: Ints) -> None:
        self.cells, self.each = len(by_replicate), by_replicate.sum(axis=1)
        self.running = np.append(0, np.cumsum(self.each))
        self._by_replicate, self._shares = by_replicate[:, trials > 0], trials[trials > 0] / trials.sum()

    def rate(self, stretch: tuple[int, int]) -> float:
        first, last = stretch
        return float(self.running[last] - self.running[first]) / (last - first) if last > first else 0.0

    def clustering(self, starts: Ints, width: int) -> Floats:
        """Return how many spikes count as one independent event, in the boxes at `starts`.

        Common noise and coupling make a trial's neurons fire together, and then the replicates differ by more than
        Poisson counts would. Each box gets the larger of its own excess variance and the whole run's.
        """
        if len(self._shares) < 2:
            return np.ones(len(starts))

        def scatter(boxes: Floats) -> tuple[Floats, Floats]:
            totals = boxes.sum(axis=1)
            squares = ((boxes - np.outer(totals, self._shares)) ** 2 / self._shares).sum(axis=1)
            return squares / (len(self._shares) - 1), totals

        squares, totals = scatter(np.add.reduceat(self._by_replicate, np.arange(0, self.cells, width)))
        own_squares, own_totals = scatter(np.array([self._by_replicate[k : k + width].sum(axis=0) for k in starts]))
        return np.maximum(own_squares / own_totals, max(squares.sum() / totals.sum(), 1))


@jit_brief
def _evidence(inside: float, width: int, outside: float, length: int) -> float:
    """Return the log likelihood ratio for a higher Poisson rate in a box than in its flank, or 0 if it is lower."""
    total, share = inside + outside, width / (width + length)
    if not inside > total * share:
        return 0.0
    of_outside = outside * math.log(outside / (total * (1 - share))) if outside > 0 else 0.0
    return inside * math.log(inside / (total * share)) + of_outside


@jit_brief
def _side(running: Floats, inside: float, width: int, edge: int, side: int) -> tuple[bool, float]:
    """Return whether the rate falls on one `side` (±1) of a box, from the cell `edge` on, and the evidence for that."""
    cells, falls, evidence = len(running) - 1, False, 0.0
    for size in (_FAR * width, width):
        # Nothing fires before the run, but what follows its end is unknown.
        length = min(max(cells - edge, 0), size) if side > 0 else size
        flank = abs(running[min(max(edge + side * length, 0), cells)] - running[min(max(edge, 0), cells)])
        falls = flank * width <= _DEPTH * inside * length
        evidence = max(evidence, _evidence(inside, width, flank, length))
    return falls, evidence


@jit_brief
def _candidates(running: Floats, width: int, fewest: float) -> tuple[Ints, Floats]:
    """Return the starts of the boxes that may hold a peak, and for each the evidence on its weaker side.

    Such a box has at least the `fewest` spikes, more than its neighbours, and a lower rate just beyond each side.
    """
    cells, count = len(running) - 1, 0
    starts, weaker = np.empty(cells, np.int64), np.empty(cells)
    for start in range(cells - width + 1):
        inside, right = running[start + width] - running[start], start + width + width // 2
        before = running[start + width - 1] - running[start - 1] if start else -1.0
        after = running[start + width + 1] - running[start + 1] if start + width < cells else -1.0
        if inside >= fewest and before < inside >= after:
            rises, on_the_left = _side(running, inside, width, start - width // 2, -1)
            falls, on_the_right = _side(running, inside, width, right, 1)
            is_cut_by_the_end = right + _FAR * width > cells and width <= _LEAST_GAP // 2
            falls_again = on_the_right if right + width // 2 <= cells else 0.0
            starts[count], weaker[count] = start, on_the_left if is_cut_by_the_end else min(on_the_left, falls_again)
            count += rises and falls
    return starts[:count], weaker[:count]


def _is_near(starts: Ints, width: int, cells: Floats) -> Bools:
    """Whether any of the ascending `cells` lies in each box, or within half its width of it."""
    return cells.searchsorted(starts - width / 2) < cells.searchsorted(starts + 1.5 * width)


def _standing_out(counts: _Counts, width: int, neurons: int, known: Floats, expected: Floats | None) -> Ints:
    """Return the starts of the boxes of this width that hold a peak which is not `known` yet, the fullest first."""
    starts: Ints
    starts, weaker = _candidates(counts.running, width, MIN_PROBABILITY / 2 * neurons)
    if not (is_peak := ~_is_near(starts, width, known)).any():
        return starts[:0]
    inside = counts.running[starts + width] - counts.running[starts]
    is_expected = is_peak if expected is None else is_peak & _is_near(starts, width, expected) & (inside >= neurons / 2)
    needed = math.log(counts.cells / width / _FALSE_ALARMS)
    if (is_tested := is_peak & ~is_expected & (weaker > needed)).any():
        is_tested[is_tested] = weaker[is_tested] > needed * counts.clustering(starts[is_tested], width)
    is_found = is_expected | is_tested
    return starts[is_found][np.argsort(-inside[is_found], kind="stable")]


def _boxes(counts: _Counts, neurons: int, expected: Floats | None) -> list[tuple[int, int]]:
    """Return (first, last) for the core of each peak, in order of time. Narrow peaks are looked for first."""
    boxes: list[tuple[int, int]] = []
    is_taken, middles, left_over = np.zeros(counts.cells, bool), np.zeros(0), counts.running[-1]
    widths = (size << power for power in range(32) for size in (2, 3))
    for width in itertools.takewhile(lambda width: width <= counts.cells, widths):
        for start in _standing_out(counts, width, neurons, middles, expected).tolist():
            if not is_taken[max(start - width // 2, 0) : start + width + width // 2].any():
                is_taken[start : start + width] = True
                boxes.append((start, start + width))
                left_over -= counts.running[start + width] - counts.running[start]
        if len(boxes) > len(middles):
            middles = np.sort([sum(box) / 2 for box in boxes])
        if left_over < MIN_PROBABILITY / 2 * neurons:
            break
    return sorted(boxes)


def _valley(counts: _Counts, earlier: tuple[int, int], later: tuple[int, int]) -> int:
    """Return where two peaks part: the nearest to half-way of those with the least firing, within chance."""
    cells = np.arange(earlier[1], later[0] + 1)
    reach = max(min(earlier[1] - earlier[0], later[1] - later[0]) // 2, 1)
    spikes = counts.running.take(cells + reach, mode="clip") - counts.running.take(cells - reach, mode="clip")
    lowest = cells[spikes <= (fewest := spikes.min()) + 4 * math.sqrt(fewest)]
    return int(lowest[np.abs(lowest - (sum(earlier) + sum(later)) / 4).argmin()])


def _joined(counts: _Counts, boxes: list[tuple[int, int]], neurons: int) -> list[tuple[int, int]]:
    """Close peaks are one spike with a ragged shape, unless together they hold more spikes than there are neurons."""
    joined = boxes[:1]
    for first, last in boxes[1:]:
        start, stop = joined[-1]
        is_close = (first + last - start - stop) / 2 < _LEAST_GAP
        if is_close and counts.running[last] - counts.running[start] <= 1.1 * neurons:
            joined[-1] = start, last
        else:
            joined.append((first, last))
    return joined


def _background(counts: _Counts, edge: int, limit: int, length: int) -> tuple[int, int]:
    """Return the stretch between a window's edge and the `limit` that shows the background.

    That is the far one, since the near one may hold the peak's tail, unless the far one runs into other firing.
    If the limit is close, a background cannot be told from the peaks' tails, and the stretch is empty.
    """
    side, room = (1 if limit > edge else -1), abs(limit - edge)
    if room < length:
        return edge, edge
    ends = [edge + side * min(size * length, room) for size in (0, 1, 4)]
    near, far = ((min(pair), max(pair)) for pair in itertools.pairwise(ends))
    return near if far[0] == far[1] or counts.rate(near) < counts.rate(far) / 2 else far


def _between_valleys(counts: _Counts, middle: int, limits: tuple[int, int]) -> Window:
    """Return the window of a peak that is too close to a neighbour for a background to be seen.

    A side with no neighbour may hold one that was too faint to find, so it reaches only as far as the other side.
    """
    is_valley = limits[0] > 0, limits[1] < counts.cells
    nearest = min(abs(limit - middle) for limit, chosen in zip(limits, is_valley, strict=True) if chosen) + 1
    first = max(limits[0], middle - nearest * (1 + is_valley[0]))
    last = min(limits[1], middle + nearest * (1 + is_valley[1]))
    return Window(first, middle, last, (first, first), (last, last))


@jit_brief
def _above_background(
    each: Floats, first: int, middle: int, last: int, rates: tuple[float, float]
) -> tuple[float, float, float]:
    """Return the number of spikes above the two sides' `rates` in a window, their mean cell and its variance."""
    total = weighted = squares = 0.0
    for cell in range(first, last):
        excess = each[cell] - rates[int(cell >= middle)]
        total, weighted = total + excess, weighted + excess * (cell + 0.5)
    mean = min(max(weighted / total, first), last)
    for cell in range(first, last):
        squares += (each[cell] - rates[int(cell >= middle)]) * (cell + 0.5 - mean) ** 2
    return total, mean, squares / total


def _needed(counts: _Counts, window: Window, box: tuple[int, int]) -> tuple[int, int, float]:
    """Return the first and last cell that the peak needs, judged from this window, and its spikes above background."""
    rates = counts.rate(window.before), counts.rate(window.after)
    total, mean, variance = _above_background(counts.each, *window[:3], rates)
    if total <= 0:
        return window.first, window.last, 0.0
    spread = math.sqrt(max(variance, 1 / 12))
    # A peak of no width that lies across two cells has a variance of up to a quarter.
    variance, reaches = max(spread**2 - 1 / 4, 0), [max(12 * spread, _FREE_REACH)] * 2
    for side, rate in enumerate(rates):
        if rate > 0:
            # Reach to where a normal peak is lost in the background. Go further only while the background that this
            # takes in adds less than a hundredth to the variance.
            lost = 1 + math.sqrt(2 * math.log(max(total / (2.5 * spread * rate), 20)))
            reaches[side] = min(max(lost * spread, (0.03 * total * variance / rate) ** (1 / 3)), reaches[side])
    return min(math.floor(mean - reaches[0]), box[0]), max(math.ceil(mean + reaches[1]), box[1]), total


def _narrowed(counts: _Counts, window: Window, box: tuple[int, int]) -> tuple[Window, float]:
    """Take back what the window grew on a side before that side's background came into view."""
    while True:
        start, stop, total = _needed(counts, window, box)
        narrower = window._replace(
            first=max(start, window.first) if counts.rate(window.before) else window.first,
            last=min(stop, window.last) if counts.rate(window.after) else window.last,
        )
        if narrower == window:
            return window, total
        window = narrower


def _grown(counts: _Counts, box: tuple[int, int], limits: tuple[int, int]) -> tuple[Window, float]:
    """Widen a peak's core until it holds the whole peak. Return the window, and its spikes above the background."""
    (first, last), middle = box, sum(box) // 2
    while True:
        length = max((last - first) // 2, _LEAST_GAP // 2)
        flanks = _background(counts, first, limits[0], length), _background(counts, last, limits[1], length)
        if any(0 < limit < counts.cells and start == stop for limit, (start, stop) in zip(limits, flanks, strict=True)):
            window = _between_valleys(counts, middle, limits)
            # The first peak still has a background before it, which would otherwise count as its tail.
            if not limits[0] and counts.rate(before := _background(counts, window.first, 0, length)):
                return _narrowed(counts, window._replace(before=before), box)
            return window, float(counts.each[window.first : window.last].sum())
        window = Window(first, middle, last, *flanks)
        start, stop, _ = _needed(counts, window, box)
        wider = max(min(start, first), limits[0]), min(max(stop, last), limits[1])
        if wider == (first, last):
            return _narrowed(counts, window, box)
        first, last = wider


def find_windows(by_replicate: Floats, trials: Ints, N: int, expected: Floats | None) -> list[Window]:
    """Return the window of each peak of firing that holds at least 1% of the neurons, and is not chance.

    `by_replicate[cell, replicate]` counts the spikes, and `trials` gives each replicate's number of trials. A peak at
    one of the `expected` cells, where the neuron fires without noise, needs no test if most neurons fire in it.
    If `expected` is None there is no noise, and no peak needs a test.
    """
    counts, neurons = _Counts(by_replicate, trials), N * int(trials.sum())
    boxes = _joined(counts, _boxes(counts, neurons, expected), neurons)
    valleys = [0, *(_valley(counts, *pair) for pair in itertools.pairwise(boxes)), counts.cells]
    grown = (_grown(counts, box, limits) for box, limits in zip(boxes, itertools.pairwise(valleys), strict=False))
    return [window for window, spikes in grown if MIN_PROBABILITY <= spikes / neurons <= _MOST_SPIKES_A_NEURON]
