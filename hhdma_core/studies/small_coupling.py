"""The paper's phenomenological laws for small J (Eqs. 61, 62 and 65), fitted to the theory."""

from dataclasses import dataclass

import numpy as np

from hhdma_core.studies.sweeps import Sweep
from hhdma_core.support.arrays import Floats


@dataclass(frozen=True)
class SmallCouplingLaws:
    """The laws' coefficients, fitted for J from 0 to `reach`. The jitters, in ms, are those at J = 0."""

    reach: float
    jitter_l: float
    jitter_g: float
    background: float
    pooling: float
    a1: float
    a2: float
    b1: float
    b2: float

    def curves(self, J: Floats) -> dict[str, Floats]:
        gain = self.pooling * (self.b1 * J + (self.b2 + self.b1**2) * J**2)
        return {
            "jitter_l": self.jitter_l * (1 - (self.a1 * J + self.a2 * J**2) / 2),  # Eq. 61
            "jitter_g": np.full_like(J, self.jitter_g),  # Eq. 62 has no J in it
            "S_max": self.background + gain,  # Eq. 65
            "S_prime_max": gain,
        }


def fit_small_coupling(over_J: Sweep) -> SmallCouplingLaws | None:
    """Fit the laws by least squares to a sweep over J from 0. Return None if a point lacks a jitter or S_max."""
    J, scenario = over_J.axes["J"], over_J.scenario
    if not (over_J.jitter_l > 0).all() or not np.isfinite(over_J.S_max).all():
        return None
    reduced = np.column_stack((2 * (1 - over_J.jitter_l / over_J.jitter_l[0]), over_J.S_prime_max / scenario.pooling))
    (a1, b1), (a2, second) = np.linalg.lstsq(np.column_stack((J, J**2)), reduced)[0].tolist()
    at_zero = float(over_J.jitter_l[0]), float(over_J.jitter_g[0]), scenario.background_synchrony, scenario.pooling
    return SmallCouplingLaws(float(J[-1]), *at_zero, a1, a2, b1, second - b1**2)
