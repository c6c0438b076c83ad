"""Compiled loops that read the representative neurons' voltages: between steps, at crossings, and as moments."""

import math

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief, jit_inner, jit_summing
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.measures.moving_window import window_integrals
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.representatives import LANES
from hhdma_core.theory.score_grids import PROBE, QUIET, Grid

_ASTRAY = 8  # A neuron is astray if it fires this many jitters from its linear time.


@jit_inner
def _cubic_weights(steps: int, h: float, time: float) -> tuple[int, float, float, float]:
    """Return the step that holds a time, and Hermite's weights on its change and on the slopes at its two ends."""
    step = min(max(int(time / h), 0), steps - 1)
    x = time / h - step
    return step, x * x * (3 - 2 * x), h * x * (1 - x) ** 2, h * x * x * (x - 1)


@jit_inner
def _cubic_row(values: Floats, slopes: Floats, h: float, time: float, row: Floats) -> None:
    step, blend, early, late = _cubic_weights(len(values) - 1, h, time)
    before, after, rising, risen = values[step], values[step + 1], slopes[step], slopes[step + 1]
    for lane in range(len(row)):
        row[lane] = before[lane] + blend * (after[lane] - before[lane]) + early * rising[lane] + late * risen[lane]


@jit
def cubic_values(values: Floats, slopes: Floats, h: float, times: Floats) -> Floats:
    """Interpolate each column by Hermite's cubic at `times`, which are measured from the first row."""
    found = np.empty((len(times), values.shape[1]))
    for k in range(len(times)):
        _cubic_row(values, slopes, h, times[k], found[k])
    return found


@jit
def first_crossings(values: Floats, slopes: Floats, h: float, level: float) -> Floats:
    """When each column first rises through `level`, on Hermite's cubic; NaN if it never does."""
    lanes = values.shape[1]
    steps, cubics, low = np.full(lanes, -1), np.zeros((4, lanes)), np.zeros(lanes)
    # These loops take all the lanes together, so that they are vectorised.
    for step in range(len(values) - 2, -1, -1):
        for lane in range(lanes):
            steps[lane] = step if (values[step, lane] < level) & (values[step + 1, lane] >= level) else steps[lane]
    for lane, step in enumerate(steps):
        change = values[step + 1, lane] - values[step, lane]
        early, late = h * slopes[step, lane], h * slopes[step + 1, lane]
        cubics[0, lane], cubics[1, lane] = values[step, lane] - level, early
        cubics[2, lane], cubics[3, lane] = 3 * change - 2 * early - late, early + late - 2 * change
    width = 1.0
    for _ in range(30):
        width /= 2
        for lane in range(lanes):
            x = low[lane] + width
            is_below = cubics[0, lane] + x * (cubics[1, lane] + x * (cubics[2, lane] + x * cubics[3, lane])) < 0
            low[lane] = x if is_below else low[lane]
    for lane in range(lanes):
        low[lane] = (steps[lane] + low[lane]) * h if steps[lane] >= 0 else math.nan
    return low


@jit_brief
def _beyond_linear(values: Floats, grid: Grid, lane: int) -> float:
    """Return how far a lane's value is from what the probes predict for its scores."""
    of_deviation, of_mean = values[QUIET + 1] - values[QUIET], values[QUIET + 2] - values[QUIET]
    linear = (of_mean * grid.scores[0, lane] + of_deviation * grid.scores[1, lane]) / PROBE
    return float(values[lane] - values[QUIET] - linear)


@jit_brief
def nonlinear_shares(curves: tuple[Floats, Floats, float], grid: Grid, times: Floats) -> tuple[float, float]:
    """Return the fields of a `Nonlinearity`, from the lanes' `curves` and their firing `times`."""
    (values, slopes, h), lags, voltages = curves, np.empty(LANES), np.empty(LANES)
    for lane in range(LANES):
        lags[lane] = 0.0 if math.isnan(times[lane] - times[QUIET]) else times[lane] - times[QUIET]
    last = (len(values) - 2) * h - lags.max()
    for lane in range(LANES):
        step, blend, early, late = _cubic_weights(len(values) - 1, h, last + lags[lane])
        voltages[lane] = values[step, lane] + blend * (values[step + 1, lane] - values[step, lane])
        voltages[lane] += early * slopes[step, lane] + late * slopes[step + 1, lane]
    tail, variance = max(len(values) // 10, 1), 0.0
    for row in values[-tail:]:
        variance += ((row[QUIET + 1] - row[QUIET]) ** 2 + (row[QUIET + 2] - row[QUIET]) ** 2) / PROBE**2 / tail
    furthest, astray, squares = _ASTRAY * math.hypot(lags[QUIET + 1], lags[QUIET + 2]) / PROBE, 0.0, 0.0
    for lane in range(QUIET):
        if not math.isfinite(times[lane]) or abs(_beyond_linear(lags, grid, lane)) > furthest > 0:
            astray += grid.overall[lane]
        squares += grid.overall[lane] * _beyond_linear(voltages, grid, lane) ** 2
    return astray, math.sqrt(squares / variance) if variance else 0.0


@jit
def _blurred(t: Floats, rows: Floats, width: float) -> Floats:
    """Return the rows on the uneven times `t`, averaged over a bell whose standard deviation is about `width`."""
    if len(t) < 3 or not width > 0:
        return rows
    reach = math.sqrt(1.5) * width
    for _ in range(2):  # Two passes of a box give a triangle, which is close enough to a normal density.
        rows = window_integrals(t, rows, 2 * reach)
        for row in rows:
            for k in range(len(t)):
                row[k] /= min(t[k] + reach, t[-1]) - max(t[k] - reach, t[0])
    return rows


@jit_summing
def _scores_effect(offsets: Floats, grid: Grid, partners: int) -> tuple[float, float, float]:
    """Return the mean of the lanes' `offsets` from the noise-free neuron, and the γ and ρ that they give."""
    mean = square = of_means = even = straight = 0.0
    for group in range(len(grid.group_weights)):
        # With unsigned indices, numba does not check for negative ones.
        first, last = np.uint64(grid.groups[group]), np.uint64(grid.groups[group + 1])
        own_mean = own_square = own_even = own_slope = 0.0
        for lane in range(first, last):
            weighted, opposite = grid.within[lane] * offsets[lane], offsets[first + last - lane - np.uint64(1)]
            own_mean += weighted
            own_square += weighted * offsets[lane]
            own_even += weighted * (offsets[lane] + opposite) / 2
            own_slope += weighted * grid.scores[1, lane]
        weight = grid.group_weights[group]
        mean, square, even = mean + weight * own_mean, square + weight * own_square, even + weight * own_even
        of_means, straight = of_means + weight * own_mean**2, straight + weight * own_slope**2
    # N deviations sum to zero, but their nonlinear effects do not. The weights are exact to third order.
    leftover = (even - of_means) / partners + (square - even - straight) * (partners - 1) / partners**2
    return mean, square - mean**2, of_means - mean**2 + leftover


@jit_summing
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@jit
def moment_corrections(
    curves: tuple[Floats, Floats, float], grid: Grid, partners: int, jitter: float, output: tuple[int, Floats],
    times: Floats, linear: Floats,
) -> Floats:  # fmt: skip
    """Return what to add to the `linear` rows (μ_v, γ_vv, ρ_vv, U0), so that the scores have their full effect.

    `curves` are the lanes' voltages, their slopes and the step. `output` is the kernel for G(v), with its constants.
    """
    values, slopes, h = curves
    found, unexplained = np.empty((4, len(times))), np.empty((2, len(times)))
    row, outputs = np.empty(LANES), np.empty(LANES)
    for k in range(len(times)):
        _cubic_row(values, slopes, h, times[k], row)
        call_kernel(output[0], (output[1], row, outputs))
        found[3, k], quiet = _dot(outputs, grid.overall) - linear[3, k], row[QUIET]
        for lane in range(LANES):
            row[lane] -= quiet
        found[0, k], found[1, k], found[2, k] = _scores_effect(row, grid, partners)
        of_deviation, of_mean = (row[QUIET + 1] / PROBE) ** 2, (row[QUIET + 2] / PROBE) ** 2
        unexplained[0, k], unexplained[1, k] = linear[1, k] - of_mean - of_deviation, linear[2, k] - of_mean
    # What the scores do not explain rides on each neuron's own spike, so it is spread over the firing times.
    spread = _blurred(times, unexplained, jitter)
    for p in range(2):
        for k in range(len(times)):
            found[p + 1, k] += spread[p, k] - linear[p + 1, k]
    return found
