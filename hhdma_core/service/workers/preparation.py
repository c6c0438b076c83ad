"""Compiles kernels before anyone waits for them."""

import contextlib
import itertools
from dataclasses import replace

from hhdma_core.channels import channel_curves
from hhdma_core.errors import BadValue
from hhdma_core.inputs import ConstantCurrent
from hhdma_core.links.reading import LinkReader, StoredInputs
from hhdma_core.montecarlo.kernel import step_address
from hhdma_core.montecarlo.plan import Plan, make_plan
from hhdma_core.montecarlo.tally import tally_address
from hhdma_core.scenario import Scenario
from hhdma_core.service.storage.lessons import Lesson
from hhdma_core.theory.adjoint import prepare_adjoint
from hhdma_core.theory.solve import solve_dma
from hhdma_core.theory.spike_window import lane_addresses
from hhdma_core.theory.timing import timing_refusal


def compile_simulation(plan: Plan) -> None:
    """Compile a plan's kernels here first. Otherwise every worker compiles them, and other visitors' jobs wait."""
    step_address(plan.ensemble, plan.is_float64)
    tally_address(plan.ensemble, plan.is_float64)


def lesson_scenarios(lesson: Lesson, uploads: StoredInputs) -> list[Scenario]:
    """Return one brief scenario for each set of equations that a lesson's visible controls can lead to."""
    found, reader = {}, LinkReader.from_query(lesson.query)
    start = replace(reader.scenario(uploads), input=ConstantCurrent(0), duration=0.1)
    shown = [start.parameters[key] for key in reader.text("controls").split(",") if key in start.neuron.extensions]
    settings = [[(each.key, start[each.key]), *((each.key, end) for end in each.slider or ())] for each in shown]
    for values in itertools.islice(itertools.product(*settings), 81):
        with contextlib.suppress(BadValue):
            varied = start.with_values(**dict(values))
            found[varied.switches, varied.noise > 0] = varied
    return list(found.values())


def compile_all(context: object, scenario: Scenario) -> None:
    """Compile every kernel that a view of this scenario may need. The scheduler calls this, and passes its context."""
    result = solve_dma(scenario)
    channel_curves(scenario, result.means)
    if not timing_refusal(scenario):  # The timing closure takes over wherever DMA is doubtful.
        channel_curves(scenario, solve_dma(scenario, "timing").means)
        lane_addresses(scenario.ensemble)
    prepare_adjoint(scenario)
    compile_simulation(make_plan(scenario.with_values(N=min(scenario.N, 2)), 0))
