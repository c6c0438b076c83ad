"""SciPy's stiff solvers, for strong hyperpolarisation and for fast kinetic schemes."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from hhdma_core.compiler.kernels import apply_formulas, map_formulas
from hhdma_core.ensemble.drive import current_in_piece
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.problem import DIVERGED, FINISHED, OUT_OF_STEPS, PAUSED, STIFF, Checkpoint, Problem

# A step taken from Python is as slow as this many compiled ones, and counts as that many against the limit on steps.
_STEP_COST = 40
# LSODA factorises a dense matrix. With more equations than this, BDF with a sparse one is far quicker.
_MOST_DENSE = 300


def _sparse_jacobian(problem: Problem, constants: Floats, state: Floats, rates: Floats) -> Any:
    """Return the Jacobian by differences, at a state that has these `rates`."""
    from scipy.sparse import csc_array

    moves = 1e-7 * (np.abs(state) + 1e-3 * problem.scales)
    changed = np.empty((len(state), len(state)))
    map_formulas(problem.address, constants, state + np.diag(moves), changed)
    return csc_array(np.nan_to_num((changed - rates).T / moves))


def integrate_stiff(
    problem: Problem, origin: Checkpoint, room: int, after_first_piece: Floats
) -> tuple[Floats, Floats, Floats, int, Checkpoint]:
    """Integrate with the same arguments and results as `explicit.integrate`, but without a delay."""
    from scipy.integrate import BDF, LSODA  # It is slow to import and seldom needed.

    fractions = np.linspace(0, 1, 5)
    to_quartic = np.linalg.inv(np.vander(fractions, increasing=True)).T
    quartics, states = list[Floats](), list[Floats]()
    constants = problem.constants.copy()
    edges, tolerance, scale = problem.edges, problem.tolerance / 10, problem.time_scale
    times, y, piece, highest = [origin.t], origin.state, origin.piece, origin.highest_variance
    limits = {"rtol": tolerance, "atol": problem.scales * tolerance, "max_step": min(problem.longest_step, scale)}

    def steps() -> int:
        return origin.steps + len(quartics) * _STEP_COST

    def ended(status: int) -> tuple[Floats, Floats, Floats, int, Checkpoint]:
        reached = origin._replace(t=times[-1], state=y.copy(), piece=piece, highest_variance=highest, steps=steps())
        found = np.array(quartics).reshape(-1, len(problem.kept), 5), np.array(states).reshape(-1, 1 + len(y))
        return np.array(times), *found, status, reached

    def rates(s: float, state: Floats) -> Floats:
        out = np.empty_like(state)
        constants[-1] = current_in_piece(problem.pieces, piece, s, problem.tau, problem.omega) / problem.capacitance
        apply_formulas(problem.address, constants, state, out)
        return out

    def jacobian(s: float, state: Floats) -> Any:
        return _sparse_jacobian(problem, constants, state, rates(s, state))

    while times[-1] < problem.duration:
        start, end = float(edges[piece]), float(min([*edges[piece + 1 : piece + 2], problem.duration]))
        if piece == 1 and times[-1] == start:
            after_first_piece[:] = y
        first = min((end - times[-1]) / 2, problem.tau / 100, 1e-6 * scale)
        method = LSODA if len(y) <= _MOST_DENSE else partial(BDF, jac=jacobian)
        solver = method(rates, times[-1] - start, y, end - start, first_step=first, **limits)
        while solver.status == "running":
            if len(quartics) == room:
                return ended(PAUSED)
            if problem.states_every and len(quartics) % problem.states_every == 0:
                states.append(np.append(times[-1], y))
            effort.spend(prices.STIFF_SOLVER_STEP * problem.step_effort)
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            y = solver.y
            if solver.status == "failed" or not np.isfinite(y).all() or start + solver.t <= times[-1]:
                return ended(STIFF)
            if not -1e-3 * highest <= y[problem.watched] <= problem.ceiling:
                return ended(DIVERGED)
            if steps() >= problem.max_steps:
                return ended(OUT_OF_STEPS)
            highest = max(highest, float(y[problem.watched]))
            values = solver.dense_output()(solver.t_old + fractions * solver.step_size)
            quartics.append(values[problem.kept] @ to_quartic)
            times.append(end if solver.status == "finished" else start + solver.t)
        piece += 1
    return ended(FINISHED)
