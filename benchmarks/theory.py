"""solve_dma beside SciPy's LSODA on a plain-Python right-hand side of equal accuracy."""

import math
import operator
from collections.abc import Callable
from pathlib import Path

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from benchmarks.report import best_times, show
from hhdma_core import Scenario, solve_dma
from hhdma_core.models.functions import Linoid, sigmoid
from hhdma_core.theory import equations


def linoids(x: float) -> tuple[float, float, float, float]:
    """x/(1 − exp(−x)) and its first three derivatives."""
    if abs(x) < 0.1:
        s = x * x
        return (
            1 + x / 2 + s * (1 / 12 - s * (1 / 720 - s / 30240)),
            0.5 + x * (1 / 6 - s * (1 / 180 - s / 5040)),
            1 / 6 - s * (1 / 60 - s * (1 / 1008 - s / 21600)),
            -x * (1 / 30 - s * (1 / 252 - s / 3600)),
        )
    q = 1 / (1 - math.exp(-x))
    first = q - q * q
    second = first * (1 - 2 * q)
    return x * q, q + x * first, 2 * first + x * second, 3 * second + x * first * (1 + 6 * q * (q - 1))


def plain_python_rates(scenario: Scenario) -> Callable[..., list[float]]:
    """The same 24 equations as scalar Python: constants folded in, common terms shared."""
    constants, state, rates = equations.derive_equations(scenario.ensemble)
    numbers = equations.equation_constants(scenario, "dma").tolist()
    values = {
        symbol: sp.Float(number) if number else sp.S.Zero for symbol, number in zip(constants, numbers, strict=True)
    }
    plain = [
        rate.xreplace(values)
        .replace(Linoid, lambda order, at: sp.Function("item")(sp.Function("linoids")(at), order))
        .replace(sigmoid, lambda at: 1 / (1 + sp.exp(-at)))
        for rate in rates
    ]
    return sp.lambdify(
        state, plain, [{"linoids": linoids, "item": operator.getitem}, "math"], cse=True, docstring_limit=0
    )


def lsoda(scenario: Scenario, rates: Callable[..., list[float]], tolerance: float, events: bool = True) -> np.ndarray:
    """The firing time and δt_ℓ; without `events`, the bare solve, which is what is timed."""
    initial, scales = equations.initial_state(scenario), equations.state_scales(scenario.ensemble)

    def slope(t: float, y: np.ndarray) -> list[float]:
        out = rates(*y.tolist())
        if t > 100:
            out[0] += 5 * (t - 100) * math.exp(101 - t)
        return out

    options = {"method": "LSODA", "rtol": tolerance, "atol": tolerance * scales}
    before = solve_ivp(slope, (0, 100), initial, **options)
    after = solve_ivp(slope, (100, 200), before.y[:, -1], events=(lambda t, y: y[0]) if events else None, **options)
    if not events:
        return after.y
    time, state = after.t_events[0][0], after.y_events[0][0]
    return np.array([time, scenario.beta0 * math.sqrt(state[4]) / slope(time, state)[0]])


def measure(scratch: Path) -> None:
    scenario = Scenario()
    rates = plain_python_rates(scenario)
    exact, firing = lsoda(scenario, rates, 1e-11), solve_dma(scenario).firings[0]

    def error(found: np.ndarray) -> float:
        """The larger of the firing time's error in ms and δt_ℓ's relative error."""
        return float(np.max(np.abs(found - exact) / [1, exact[1]]))

    ours = error(np.array([firing.time, firing.jitter_l]))
    tolerance = next(each for each in np.logspace(-4, -10, 13) if error(lsoda(scenario, rates, each)) <= ours)
    huge = Scenario(N=10**9)
    calls = [lambda: lsoda(scenario, rates, tolerance, False), lambda: solve_dma(scenario), lambda: solve_dma(huge)]
    peer, own, large = best_times([call for call in calls for _ in range(3)], 20)[2::3]  # each with warm caches
    show("our error in firing time and δt_ℓ", ours)
    show("LSODA's loosest tolerance with no more error", tolerance)
    show("LSODA, with no observables", peer * 1e3, "ms")
    show("solve_dma", own * 1e3, "ms")
    show("LSODA / solve_dma", peer / own, "×", least=40)
    show("N = 10⁹ / N = 100", large / own, "×")
