"""SciPy's LSODA, for the runs that are too stiff for an explicit method (strong hyperpolarisation)."""

import warnings

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.compiler.kernels import apply_formulas
from hhdma_core.theory.dormand_prince import DIVERGED, FINISHED, OUT_OF_STEPS, STIFF, current_in_piece

# A step taken from Python costs about this many compiled ones, and the limit is on time.
_STEP_COST = 40


def integrate_stiff(
    address: int,
    constants: Floats,
    initial: Floats,
    scales: Floats,
    kept: Ints,
    edges: Floats,
    pieces: Floats,
    tau: float,
    omega: float,
    duration: float,
    time_scale: float,
    tolerance: float,
    longest_step: float,
    watched: int,
    ceiling: float,
    max_steps: int,
    after_first_piece: Floats,
) -> tuple[Floats, Floats, int]:
    """The same contract as `dormand_prince.integrate`."""
    from scipy.integrate import LSODA  # slow to import, and seldom needed

    fractions = np.linspace(0, 1, 5)
    to_quartic = np.linalg.inv(np.vander(fractions, increasing=True)).T
    quartics: list[Floats] = []
    times, y, highest = [0.0], initial, 0.0

    def ended(status: int) -> tuple[Floats, Floats, int]:
        return np.array(times), np.array(quartics).reshape(-1, len(kept), 5), status

    starts = edges[edges < duration]
    for piece, (start, end) in enumerate(zip(starts, [*starts[1:], duration], strict=True)):

        def rates(s: float, state: Floats, piece: int = piece) -> Floats:
            out = np.empty_like(state)
            apply_formulas(address, constants, state, out)
            out[0] += current_in_piece(pieces, piece, s, tau, omega)
            return out

        if piece == 1:
            after_first_piece[:] = y
        first = min(end - start, tau / 100, 1e-6 * time_scale)
        limits = {"rtol": tolerance / 10, "atol": scales * tolerance / 10, "max_step": min(longest_step, time_scale)}
        solver = LSODA(rates, 0.0, y, end - start, first_step=first, **limits)
        while solver.status == "running":
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            y = solver.y
            if solver.status == "failed" or not np.isfinite(y).all() or start + solver.t <= times[-1]:
                return ended(STIFF)
            if not -1e-3 * highest <= y[watched] <= ceiling:
                return ended(DIVERGED)
            if len(quartics) * _STEP_COST >= max_steps:
                return ended(OUT_OF_STEPS)
            highest = max(highest, y[watched])
            quartics.append(solver.dense_output()(solver.t_old + fractions * solver.step_size)[kept] @ to_quartic)
            times.append(end if solver.status == "finished" else start + solver.t)
    return ended(FINISHED)
