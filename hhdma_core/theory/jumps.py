"""The verdict on a cell in which a gate's time constant jumps at some voltage.

A neuron that crosses that voltage a little early spends that much longer at the other rate. The theories see only
derivatives, so they miss this. The adjoint gives how far it can move a spike.
"""

import numpy as np

from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.adjoint import Adjoint, noise_free_path, solve_adjoint, without_noise
from hhdma_core.theory.linearisation import linearise
from hhdma_core.theory.trajectory import Trajectory
from hhdma_core.theory.verdict import MAX_GAP

_STEP = 1e-3  # The rates are compared this far to either side of a jump, in the voltage's scale.


def _missed_shift(scenario: Scenario, path: Trajectory, adjoint: Adjoint, level: float, sigma: Floats) -> float:
    """Return the most that the crossings of one level add to a spike's jitter. `sigma` is σ_ℓ on `adjoint.t`."""
    (crossings,) = np.nonzero(np.diff(adjoint.voltage > level))
    quiet, times, advances = without_noise(scenario), adjoint.t[crossings], adjoint.deviation.of_variables
    assert advances is not None
    states, drives, sides = path.at(times).T.copy(), quiet.drive().current(times) / quiet.capacitance, []
    for side in (-_STEP, _STEP):
        states[:, 0] = level + side * quiet.ensemble.scales[0]
        sides.append(linearise(quiet.ensemble, quiet.kernel_constants, states, drives).rates)
    own = slice(1, len(scenario.neuron.variables))
    pushes = np.abs(np.sum(advances[crossings, own] * (sides[1] - sides[0])[:, own], axis=1))
    return float(np.sum(pushes * sigma[crossings] / np.maximum(np.abs(sides[0][:, 0]), 1e-300)))


def jump_doubts(scenario: Scenario, t: Floats, gamma: Floats, jitters: list[float]) -> list[str]:
    """Warn if the jumps may change the first or the last of a theory's `jitters` by more than the verdict allows."""
    if not (scenario.neuron.jumps and scenario.noise and jitters):
        return []
    path = noise_free_path(scenario)
    count = min(len(path.crossings.times), len(jitters))
    for index in sorted({0, count - 1}) if count else ():
        adjoint = solve_adjoint(scenario, path, index)
        sigma = np.interp(adjoint.t, t, np.sqrt(gamma))
        shifts = {level: _missed_shift(scenario, path, adjoint, level, sigma) for level in scenario.neuron.jumps}
        if not sum(shifts.values()) <= MAX_GAP * jitters[index]:
            where = f"{max(shifts, key=lambda level: shifts[level]):g} {scenario.neuron.voltage_unit}"
            return [f"A time constant jumps at {where}, which the theory misses, so the jitters may be far off."]
    return []
