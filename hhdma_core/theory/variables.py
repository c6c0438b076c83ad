"""The theory's view of every variable, and not only the voltage. It is solved for when it is asked for."""

from dataclasses import replace
from functools import partial

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.result import Result, Variables
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory import readout
from hhdma_core.theory.readout import Pairs
from hhdma_core.theory.timing import timing_moments
from hhdma_core.theory.trajectory import MAX_STEPS, solve_equations


def moments_of(
    scenario: Scenario, closure: str, t: Floats, pairs: Pairs = (), max_steps: int = MAX_STEPS
) -> tuple[Floats, Floats]:
    """At the ascending times `t`: a row for each shown variable's mean, and one for γ of each pair of variables.

    The closure "linear" gives the noise-free orbit as its means.
    """
    if closure == "timing":
        return timing_moments(scenario, t, pairs, max_steps)
    components = readout.moment_components(scenario.ensemble, pairs)
    end = max(float(t[-1]), 1e-9)
    path = solve_equations(
        scenario, scenario.drive(), closure, max_steps=max_steps, components=components, duration=end
    )
    return readout.read_moments(scenario, path, t, pairs)


def _other_variables(scenario: Scenario, closure: str, t: Floats, max_steps: int) -> Variables:
    names = list(scenario.ensemble.shown)[1:]
    means, gammas = moments_of(scenario, closure, t, [(p + 1, p + 1) for p in range(len(names))], max_steps)
    return dict(zip(names, means[1:], strict=True)), dict(zip(names, np.sqrt(np.maximum(gammas, 0)), strict=True))


def with_variables(result: Result, max_steps: int) -> Result:
    return replace(
        result, other_variables=partial(_other_variables, result.scenario, result.method, result.t, max_steps)
    )


def covariance(result: Result, first: str, second: str) -> Floats:
    """A theory's γ for two variables of one neuron (Eq. 9), on its times `t`."""
    names = list(result.scenario.ensemble.shown)
    if result.trials:
        raise BadValue("A simulation keeps no covariances. Use a theory's result, or the neurons in `samples.states`.")
    if unknown := [name for name in (first, second) if name not in names]:
        raise BadValue(f"{quoted(unknown[0])} is not a variable here. Use one of {', '.join(names)}.")
    gamma: Floats = moments_of(result.scenario, result.method, result.t, [(names.index(first), names.index(second))])[
        1
    ][0]
    return gamma
