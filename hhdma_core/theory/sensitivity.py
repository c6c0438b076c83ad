"""Finds spike times that rounding decides, as in chaos or on a slow ramp through the onset of firing."""

from functools import lru_cache

import numpy as np

from hhdma_core.scenario import Scenario
from hhdma_core.theory.trajectory import TOLERANCE, solve_equations

# These are the sizes of the theory's and the simulation's errors, as a noise in voltage scales per √(time scale).
SOLVER_ERROR, ROUNDING_ERROR = TOLERANCE, 1e-12


def sensitivity_warnings(scenario: Scenario, error: float) -> list[str]:
    """Warn if the noise is weaker than a method's own `error`, and errors of that kind move a spike."""
    model = scenario.neuron
    if scenario.noise * model.time_scale**0.5 > error * model.variables[0].scale:
        return []
    if (time := _first_uncertain_time(scenario)) is None:
        return []
    return [
        f"From about {float(f'{time:.2g}'):g} {model.time_unit} on, the spike times are too sensitive to compute: "
        "rounding errors decide them. Any real noise would change them too, so add a little."
    ]


@lru_cache(maxsize=2)
def _first_uncertain_time(scenario: Scenario) -> float | None:
    """Return the first spike time that depends on the solver's tolerance, or None if there is none."""
    drive, scale = scenario.drive(), scenario.neuron.time_scale
    paths = [solve_equations(scenario, drive, "none", each * TOLERANCE, components=[0]) for each in (0.03, 1)]
    end, (first, second) = min(each.end for each in paths), sorted((each.crossings.times for each in paths), key=len)
    first = np.append(first, np.full(len(second) - len(first), end))
    times = np.minimum(first, second)
    # A steady rhythm drifts in proportion to the time, which is an ordinary error.
    uncertain = times[(np.abs(first - second) > scale + 1e-3 * times) & (times < end)]
    return float(uncertain[0]) if len(uncertain) else None
