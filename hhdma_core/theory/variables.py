"""The theory's means and covariances for all the variables. They are solved for only on request."""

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
    """Return the shown variables' means, and γ for each of the `pairs`, as rows on the ascending times `t`.

    With the closure "linear", the means are the noise-free orbit.
    """
    if closure == "timing":
        return timing_moments(scenario, t, pairs, max_steps)
    components = readout.moment_components(scenario.ensemble, pairs)
    end = max(float(t[-1]), 1e-9)
    path = solve_equations(
        scenario, scenario.drive(), closure, max_steps=max_steps, components=components, duration=end
    )
    return readout.read_moments(scenario, path, t, pairs)


def other_variables(scenario: Scenario, closure: str, max_steps: int, t: Floats) -> Variables:
    """Return the means and standard deviations of all the shown variables but the voltage."""
    names = list(scenario.ensemble.shown)[1:]
    means, gammas = moments_of(scenario, closure, t, [(p + 1, p + 1) for p in range(len(names))], max_steps)
    return dict(zip(names, means[1:], strict=True)), dict(zip(names, np.sqrt(np.maximum(gammas, 0)), strict=True))


def covariance(result: Result, first: str, second: str) -> Floats:
    """Compute the covariance γ between two variables of one neuron (Eq. 9), by solving the theory again.

    Parameters
    ----------
    result : Result
        A result of `solve_dma`.
    first, second : str
        The variables' names, such as "v" and "n". They are the keys of `result.means`.

    Returns
    -------
    ndarray
        The covariance on `result.t`, in the product of the two variables' units.

    Raises
    ------
    BadValue
        If the result is a simulation's, or a name is unknown.
    """
    names = list(result.scenario.ensemble.shown)
    if result.trials:
        raise BadValue("A simulation keeps no covariances. Use a theory's result, or the neurons in `samples.states`.")
    if unknown := [name for name in (first, second) if name not in names]:
        raise BadValue(f"{quoted(unknown[0])} is not a variable here. Use one of {', '.join(names)}.")
    gamma: Floats = moments_of(result.scenario, result.method, result.t, [(names.index(first), names.index(second))])[
        1
    ][0]
    return gamma
