"""The theory's entry point."""

from functools import partial

from hhdma_core.errors import BadValue, quoted
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.theory import readout, verdict
from hhdma_core.theory.equations import voltage_components
from hhdma_core.theory.jumps import jump_doubts
from hhdma_core.theory.sensitivity import SOLVER_ERROR, sensitivity_warnings
from hhdma_core.theory.timing import solve_timing
from hhdma_core.theory.trajectory import MAX_STEPS, solve_equations
from hhdma_core.theory.variables import other_variables

CLOSURES = ("dma", "dma2", "timing")


def check_closure(closure: object) -> str:
    if not isinstance(closure, str) or closure not in CLOSURES:
        raise BadValue(f"closure = {quoted(closure)} is not known. Use one of {', '.join(CLOSURES)}.", "closure")
    return closure


def solve_dma(scenario: Scenario, closure: str = "dma", *, max_steps: int = MAX_STEPS) -> Result:
    """Solve the dynamical mean-field approximation (Eqs. 16–21). The cost does not depend on N.

    Parameters
    ----------
    scenario : Scenario
        What to solve.
    closure : {"dma", "dma2", "timing"}, default "dma"
        "dma" is the paper's theory, and "dma2" leaves out its fourth-order terms (Appendix B). "timing" is this
        project's own extension, which holds at stronger noise but does not support a delay.
    max_steps : int, default 5,000,000
        The limit on the solver's steps, at which the result ends early with a warning. A step that costs more than one
        of DMA for Hodgkin-Huxley counts as several.

    Returns
    -------
    Result
        The curves and spikes. Read its `warnings`, which say when the approximation should not be trusted.

    Raises
    ------
    BadValue
        If the closure is unknown, or is "timing" for a scenario with delayed coupling.
    """
    variables_at = partial(other_variables, scenario, check_closure(closure), max_steps)
    if closure == "timing":
        return solve_timing(scenario, max_steps, variables_at)
    drive = scenario.drive()
    trajectory = solve_equations(scenario, drive, closure, max_steps=max_steps, components=verdict.watched(scenario))
    firings = readout.find_firings(scenario, trajectory)
    t = readout.output_grid(readout.step_grid(scenario, trajectory), firings, firings)
    mu_v, *scaled = trajectory.at(t, voltage_components(scenario.ensemble))
    gamma, rho = readout.variances(scenario, *scaled)
    moments = mu_v, gamma, rho, readout.mean_output(scenario, mu_v, gamma)
    doubts = verdict.dma_doubts(scenario, drive, trajectory, firings, float(gamma.max()) ** 0.5, max_steps)
    doubts += jump_doubts(scenario, t, gamma, [each.jitter_l for each in firings])
    doubts += sensitivity_warnings(scenario, SOLVER_ERROR)
    return readout.assemble(scenario, closure, trajectory, t, moments, firings, doubts, firings, variables_at)
