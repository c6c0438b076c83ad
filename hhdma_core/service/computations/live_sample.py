"""The live sample: a small simulation that follows the sliders. It is not a job, and nothing of it is stored."""

import math
from dataclasses import replace

from hhdma_core.montecarlo.block import advance
from hhdma_core.montecarlo.layout import WIDTH, Layout
from hhdma_core.montecarlo.needs import delay_bytes, step_cost
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.scheduling.lanes import SAMPLE, SLOW_SAMPLE
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.support import effort, prices
from hhdma_core.support.cancellation import raise_if_cancelled

LEAST_NEURONS, LEAST_TRIALS = 1000, 4
# A sample may take this much effort while a slider moves, and once it rests. The remainder of each lane's allowance
# is for the theory and the figures.
MOVING, RESTING = SAMPLE.allowance - 60_000, SLOW_SAMPLE.allowance - 240_000
_DELAY_BYTES = 48 * 2**20


class Unavailable(Exception):
    """No live sample can be given now. `reason` is "starting", "moving", "busy" or "large"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def _expected_steps(scenario: Scenario, even_steps: float, spikes: int) -> float:
    """Estimate one neuron's steps. Long steps save most of them, unless the noise is very strong or very faint."""
    model = scenario.neuron
    noise = max(scenario.beta0, scenario.own_noise / 10) * math.sqrt(model.time_scale) / model.variables[0].scale
    has_quiet = 0.005 <= noise <= 0.6 and scenario.ensemble.allows_long_steps
    share = 1 / 8 + 6 * model.time_scale * spikes / scenario.duration if has_quiet else 1
    return even_steps * min(share, 1) * step_cost(scenario)


def _trials(scenario: Scenario, even_steps: float, spikes: int, is_moving: bool) -> tuple[int, float]:
    """Return the number of trials to simulate, and their effort.

    Trials are simulated in whole vector columns, and this takes as many columns as are both wanted and affordable.
    """
    layout = Layout.for_size(scenario.N)
    a_column = prices.NEURON_STEP * layout.rows * WIDTH * _expected_steps(scenario, even_steps, spikes)
    summing = prices.SUMMARISED_SAMPLE * (6.25 * scenario.duration / scenario.neuron.time_scale + 175 * spikes)
    wanted = math.ceil(max(LEAST_NEURONS / scenario.N, LEAST_TRIALS) / layout.column_trials)
    if a_column + summing > (MOVING if is_moving else RESTING):
        raise Unavailable("moving" if is_moving and a_column + summing <= RESTING else "large")
    columns = min(wanted, int(((MOVING if is_moving else RESTING) - summing) / a_column))
    return columns * layout.column_trials, columns * a_column + summing


def check_size(scenario: Scenario, is_moving: bool) -> None:
    """Raise `Unavailable` if a sample would be too costly even with no spikes. This needs no solved theory."""
    if delay_bytes(scenario) > _DELAY_BYTES:
        raise Unavailable("large")
    _trials(scenario, scenario.duration / scenario.neuron.usual_step, 0, is_moving)


class LiveSamples:
    """Computes samples, and keeps the costly ones for the next request."""

    def __init__(self) -> None:
        self._costly: MemoryCache[Result] = MemoryCache(12 * 2**20)

    def sample(self, theory: Result, seed: int, kept_neurons: int, is_moving: bool) -> Result:
        """Simulate the theory's scenario.

        The sample's trials are the first ones of a full simulation with this seed.
        """
        scenario = theory.scenario
        if not is_moving and (known := self._costly.get((scenario.key, seed, kept_neurons))):
            return known
        plan = make_plan(scenario, seed, kept_neurons=kept_neurons)
        trials, cost = _trials(scenario, plan.steps, len(theory.firings), is_moving)
        effort.require(cost)
        run = Run(plan, trials)
        while block := run.take():
            run.give_back(advance(plan, block))
            raise_if_cancelled()
        assert run.statistics
        result = replace(summarise(scenario, run.statistics, seed), method="live")
        return self._costly.put((scenario.key, seed, kept_neurons), result) if cost > MOVING else result
