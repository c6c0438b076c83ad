"""A solution of the moment equations that can be read at any time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hhdma_core.arrays import Floats
from hhdma_core.compiler.kernels import jit
from hhdma_core.drive import Drive
from hhdma_core.scenario import Scenario
from hhdma_core.theory import equations
from hhdma_core.theory.dormand_prince import STIFF, integrate
from hhdma_core.theory.stiff import integrate_stiff

TOLERANCE = 1e-6
MAX_STEPS = 5_000_000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Step times, and a quartic for each step and kept component. The first component is μ_v."""

    times: Floats
    quartics: Floats
    status: int
    after_first_piece: Floats

    def at(self, t: Floats, count: int = 0) -> Floats:
        """The kept components (rows), or the first `count` of them, at the ascending times `t`."""
        values: Floats = _evaluate(self.times, self.quartics, t, count or self.quartics.shape[1])
        return values

    def grid(self, spacing: float) -> Floats:
        """The step times with points between them, none further apart than `spacing`."""
        grid: Floats = _subdivide(self.times, spacing)
        return grid

    def crossings(self, scenario: Scenario) -> tuple[Floats, Floats]:
        """The times at which μ_v rises through θ, and its slope there."""
        found = _crossings(self.times, self.quartics, scenario.theta, scenario.rearm_level)
        return found[0].copy(), found[1].copy()


def solve_equations(
    scenario: Scenario,
    drive: Drive,
    closure: str,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    components: Sequence[int] | None = None,
    longest_step: float = math.inf,
    initial: Floats | None = None,
    duration: float | None = None,
) -> Trajectory:
    """Integrate from t = 0, keeping μ_v and the scaled γ_vv and ρ_vv, or else the given `components`."""
    model = scenario.neuron
    usual, scales = equations.initial_state_and_scales(model)
    initial, after_first_piece = usual if initial is None else initial, usual.copy()
    voltage = equations.voltage_components(model)
    # No ensemble can spread over more than half the voltage range; the linear limit may.
    variance = 0.0 if closure == "linear" else scenario.beta0**2
    ceiling = (scenario.voltage_span / 2) ** 2 / variance if variance > 1e-100 else 1e100
    kept = np.array(components or voltage, dtype=np.int64)
    problem = (
        equations.equations_address(model), equations.equation_constants(scenario, closure), initial, scales, kept,
        drive.edges, drive.pieces / scenario.capacitance, drive.tau, drive.omega, duration or scenario.duration,
        float(model.time_scale), tolerance, longest_step, voltage[1], ceiling, max_steps, after_first_piece,
    )  # fmt: skip
    times, quartics, status = integrate(*problem)
    if status == STIFF:
        times, quartics, status = integrate_stiff(*problem)
    if not len(quartics):  # it failed at once: keep the initial state
        times, quartics = np.array([0.0, 1e-300]), np.zeros((1, len(kept), 5))
        quartics[0, :, 0] = initial[kept]
    return Trajectory(times, quartics, status, after_first_piece)


@jit
def _quartic(c: Floats, step: int, column: int, x: float) -> float:
    high = c[step, column, 2] + x * (c[step, column, 3] + x * c[step, column, 4])
    value: float = c[step, column, 0] + x * (c[step, column, 1] + x * high)
    return value


@jit
def _evaluate(times: Floats, quartics: Floats, t: Floats, count: int) -> Floats:
    values = np.empty((count, len(t)))
    step = 0
    for k in range(len(t)):
        while step < len(quartics) - 1 and times[step + 1] <= t[k]:
            step += 1
        x = (t[k] - times[step]) / (times[step + 1] - times[step])
        for column in range(count):
            values[column, k] = _quartic(quartics, step, column, x)
    return values


@jit
def _subdivide(times: Floats, spacing: float) -> Floats:
    grid = np.empty(2 * len(times) + int(times[-1] / spacing) + 2)
    count = 0
    for step in range(len(times) - 1):
        length = times[step + 1] - times[step]
        parts = max(2, math.ceil(length / spacing)) if length > 1e-9 else 1
        for part in range(parts):
            grid[count] = times[step] + length * part / parts
            count += 1
    grid[count] = times[-1]
    return grid[: count + 1]


@jit
def _crossings(times: Floats, c: Floats, level: float, rearm_level: float) -> Floats:
    found = np.empty((2, len(c)))
    count, armed = 0, c[0, 0, 0] < level
    for step in range(len(c)):
        armed = armed or c[step, 0, 0] < rearm_level
        # The middle is looked at too, for a peak that only just reaches the level.
        low, high = 0.0, 0.5 if _quartic(c, step, 0, 0.5) >= level else 1.0
        if armed and _quartic(c, step, 0, high) >= level:
            for _ in range(50):
                x = (low + high) / 2
                low, high = (x, high) if _quartic(c, step, 0, x) < level else (low, x)
            length = times[step + 1] - times[step]
            slope = c[step, 0, 1] + x * (2 * c[step, 0, 2] + x * (3 * c[step, 0, 3] + x * 4 * c[step, 0, 4]))
            found[0, count], found[1, count] = times[step] + x * length, slope / length
            count, armed = count + 1, False
    return found[:, :count]
