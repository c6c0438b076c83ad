"""The explicit ODE solver, which takes each step with one of the two methods in `runge_kutta.py`.

It stops at every edge of the input, so that no pulse is stepped over. It assumes that the
equations are not stiff, and says so when they are.
"""

import math

import numpy as np

from hhdma_core.compiler.jit import jit, jit_summing
from hhdma_core.compiler.kernels import call_kernel
from hhdma_core.ensemble.drive import RISE, SINE, current_in_piece
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.delay_history import DelayHistory, begin_step, delayed_rates, end_step, is_full
from hhdma_core.theory.problem import DIVERGED, FINISHED, OUT_OF_STEPS, PAUSED, STIFF, Checkpoint, Problem
from hhdma_core.theory.runge_kutta import ACCURATE, ACCURATE_LIMIT, BULGES, ERRORS, NODES, STABLE, WEIGHTS

# The stable method is tried after this many steps in a row that come within a tenth of the other one's limit.
_LIMITED_STEPS = 4
# This many steps in a row, each under a 500th of a spike's width, mean stiffness and not a spike.
_STIFF_STEPS, _STIFF_STEP = 2000, 0.002


@jit_summing
def _is_at_the_limit(k: Floats, scales: Floats) -> bool:
    """Return whether stability limits the accurate method's step, judging from its stages `k`.

    Its last two stages have the same time, so the ratio of their differences in rate and in state is the fastest rate.
    """
    of_rates = of_states = 0.0
    for i in range(len(scales)):
        apart, unit = 0.0, 1 / scales[i]
        for stage in range(6):
            apart += (WEIGHTS[ACCURATE, 6, stage] - WEIGHTS[ACCURATE, 5, stage]) * k[stage, i]
        of_rates, of_states = of_rates + ((k[6, i] - k[5, i]) * unit) ** 2, of_states + (apart * unit) ** 2
    return of_rates > (0.9 * ACCURATE_LIMIT) ** 2 * of_states


@jit_summing
def _relative_error(method: int, k: Floats, before: Floats, after: Floats, scales: Floats) -> float:
    """Return the root mean square of a step's relative errors, for each unit of its length."""
    total = 0.0
    for i in range(len(scales)):
        estimate = 0.0
        for stage in range(7):
            estimate += ERRORS[method, stage] * k[stage, i]
        total += (estimate / (scales[i] + max(abs(before[i]), abs(after[i])))) ** 2
    return math.sqrt(total / len(scales))


@jit
def integrate(
    problem: Problem, origin: Checkpoint, room: int, after_first_piece: Floats, history: DelayHistory | None
) -> tuple[Floats, Floats, Floats, int, Checkpoint]:
    """Take up to `room` steps from `origin`. Return their times and quartics, some states, a status and a checkpoint.

    Each step has a quartic for each kept component, in the fraction of the step. Each recorded state is a row that
    begins with its time. If the run passes the input's second edge, the state there is written to `after_first_piece`.

    With a `history`, the call pauses when that is full. Numba compiles the cases with and without one separately, so a
    run without a delay is not slowed.
    """
    address, constants, scales, kept = problem.address, problem.constants.copy(), problem.scales, problem.kept
    edges, pieces, tau, omega = problem.edges, problem.pieces, problem.tau, problem.omega
    time_scale, watched, gain = problem.time_scale, problem.watched, 1 / problem.capacitance
    t, piece, h, previous_error = origin.t, origin.piece, origin.h, origin.previous_error
    highest, short_steps, size = origin.highest_variance, origin.short_steps, len(origin.state)
    limited_steps, accurate_limit = origin.limited_steps, origin.accurate_limit
    y, trial, k = origin.state.copy(), np.empty(size), np.zeros((7, size))
    times, quartics = np.empty(room + 1), np.empty((room, len(kept), 5))
    times[0], steps, status, every = t, 0, FINISHED, problem.states_every
    states, recorded = np.empty((room // every + 1 if every else 0, 1 + size)), 0
    # The stiff solver cannot handle a delay, so with one this solver accepts much shorter steps before it gives up.
    short_step = time_scale * (_STIFF_STEP if history is None else _STIFF_STEP / 20)
    while t < problem.duration and status == FINISHED:
        start = edges[piece]
        end = min(edges[piece + 1], problem.duration) if piece + 1 < len(edges) else problem.duration
        for i in range(size if piece == 1 and t == start else 0):
            after_first_piece[i] = y[i]
        if history is None:
            constants[-1] = gain * current_in_piece(pieces, piece, t - start, tau, omega)
            call_kernel(address, (constants, y, k[0]))
        while t < end and status == FINISHED:
            if steps == room:
                status = PAUSED
                break
            if history is not None:
                h = min(h, begin_step(history, address, constants, t, y))
                if is_full(history):
                    status = PAUSED
                    break
                constants[-1] = gain * current_in_piece(pieces, piece, t - start, tau, omega)
                delayed_rates(history, address, constants, t, y)
                for i in range(size):
                    k[0, i] = history.out[i]
            h = min(h, problem.longest_step)
            if pieces[piece, RISE] != 0:
                h = min(h, max(tau, t - start))
            if pieces[piece, SINE] != 0:
                h = min(h, 1 / omega)
            last = t + 1.0001 * h >= end
            step = end - t if last else h
            method = STABLE if step > accurate_limit else ACCURATE
            for stage in range(1, 7):
                w0, w1, w2 = WEIGHTS[method, stage, 0], WEIGHTS[method, stage, 1], WEIGHTS[method, stage, 2]
                w3, w4, w5 = WEIGHTS[method, stage, 3], WEIGHTS[method, stage, 4], WEIGHTS[method, stage, 5]
                for i in range(size):
                    mean = w0 * k[0, i] + w1 * k[1, i] + w2 * k[2, i] + w3 * k[3, i] + w4 * k[4, i] + w5 * k[5, i]
                    trial[i] = y[i] + step * mean
                ahead = NODES[method, stage] * step
                constants[-1] = gain * current_in_piece(pieces, piece, t - start + ahead, tau, omega)
                if history is None:
                    call_kernel(address, (constants, trial, k[stage]))
                else:
                    delayed_rates(history, address, constants, t + ahead, trial)
                    for i in range(size):
                        k[stage, i] = history.out[i]
            error = _relative_error(method, k, y, trial, scales) * step / problem.tolerance

            short_steps = short_steps + 1 if h < short_step else 0
            if short_steps > _STIFF_STEPS or h < 1e-10 * time_scale:
                status = STIFF
            elif not error <= 1:
                h = step * (max(0.2, 0.9 * error**-0.2) if error < math.inf else 0.2)
                for stage in range(1, 7):  # Clear the stages, since a NaN times a zero weight is still NaN.
                    for i in range(size):
                        k[stage, i] = 0.0
            elif not -1e-3 * highest <= trial[watched] <= problem.ceiling:
                status = DIVERGED
            elif origin.steps + steps == problem.max_steps:
                status = OUT_OF_STEPS
            else:
                if every and (origin.steps + steps) % every == 0:
                    states[recorded, 0] = t
                    for i in range(size):
                        states[recorded, 1 + i] = y[i]
                    recorded += 1
                for column, i in enumerate(kept):
                    change, first, final, bulge = trial[i] - y[i], step * k[0, i], step * k[6, i], 0.0
                    for stage in range(7):
                        bulge += step * BULGES[method, stage] * k[stage, i]
                    quartics[steps, column, 0] = y[i]
                    quartics[steps, column, 1] = first
                    quartics[steps, column, 2] = 3 * change - 2 * first - final + bulge
                    quartics[steps, column, 3] = first + final - 2 * change - 2 * bulge
                    quartics[steps, column, 4] = bulge
                if history is None and method == ACCURATE and not last:
                    limited_steps = limited_steps + 1 if _is_at_the_limit(k, scales) else 0
                    accurate_limit = math.inf
                    if limited_steps == _LIMITED_STEPS:
                        limited_steps, accurate_limit, h = 0, step, 1.1 * step
                for i in range(size):
                    y[i], k[0, i] = trial[i], k[6, i]
                steps += 1
                times[steps] = t = end if last else t + step
                highest = max(highest, y[watched])
                if history is not None:
                    end_step(history, t, y)
                if not last:
                    # Proportional-integral control: steadier than the plain rule at the stability limit.
                    error = max(error, 1e-6)
                    h *= min(5.0, 0.9 * math.exp(0.04 * math.log(previous_error) - 0.17 * math.log(error)))
                    previous_error = error
        piece += t >= end
    reached = Checkpoint(
        t, y, piece, h, previous_error, highest, origin.steps + steps, short_steps, limited_steps, accurate_limit
    )
    return times[: steps + 1], quartics[:steps], states[:recorded], status, reached
