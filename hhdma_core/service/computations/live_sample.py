"""The live sample: a small simulation that follows the sliders. It is no job, and gives way to everything else."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from hhdma_core.montecarlo.block import advance
from hhdma_core.montecarlo.layout import WIDTH, Layout
from hhdma_core.montecarlo.needs import delay_bytes, step_cost
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.scheduling.desks import Desks
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.support import effort, prices
from hhdma_core.support.cancellation import Cancelled, cancelled_when

LEAST_NEURONS, LEAST_TRIALS = 1000, 4
# The effort that a sample may take while a slider moves, and once it rests.
MOVING, RESTING = 130_000, 1_200_000
_BESIDES = 60_000  # for the theory and the figures
_SEATS, _DELAY_BYTES = 6, 48 * 2**20


class Unavailable(Exception):
    """There is no sample now. `reason` is "starting", "moving", "busy" or "large"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def _expected_steps(scenario: Scenario, even_steps: float, spikes: int) -> float:
    """Strong noise leaves no quiet in which to take long steps, and faint noise allows none."""
    model = scenario.neuron
    noise = max(scenario.beta0, scenario.own_noise / 10) * math.sqrt(model.time_scale) / model.variables[0].scale
    has_quiet = 0.005 <= noise <= 0.6 and scenario.ensemble.allows_long_steps
    share = 1 / 8 + 6 * model.time_scale * spikes / scenario.duration if has_quiet else 1
    return even_steps * min(share, 1) * step_cost(scenario)


def _trials(scenario: Scenario, even_steps: float, spikes: int, is_moving: bool) -> tuple[int, float]:
    """As many whole columns as are wanted and affordable, and their effort. Fewer trials are the first of more."""
    layout = Layout.for_size(scenario.N)
    a_column = prices.NEURON_STEP * layout.rows * WIDTH * _expected_steps(scenario, even_steps, spikes)
    summing = prices.SUMMARISED_SAMPLE * (6.25 * scenario.duration / scenario.neuron.time_scale + 175 * spikes)
    wanted = math.ceil(max(LEAST_NEURONS / scenario.N, LEAST_TRIALS) / layout.column_trials)
    if a_column + summing > (MOVING if is_moving else RESTING):
        raise Unavailable("moving" if is_moving and a_column + summing <= RESTING else "large")
    columns = min(wanted, int(((MOVING if is_moving else RESTING) - summing) / a_column))
    return columns * layout.column_trials, columns * a_column + summing


def check_size(scenario: Scenario, is_moving: bool) -> None:
    """Refuses what is too costly however quiet it turns out to be."""
    if delay_bytes(scenario) > _DELAY_BYTES:
        raise Unavailable("large")
    _trials(scenario, scenario.duration / scenario.neuron.usual_step, 0, is_moving)


class LiveSamples:
    """One quick sample is computed at a time, and beside it one slow one."""

    def __init__(self, desks: Desks) -> None:
        self._desks, self._seats = desks, threading.Semaphore(_SEATS)
        self._quick, self._slow = threading.Lock(), threading.Lock()
        self._costly: MemoryCache[Result] = MemoryCache(12 * 2**20)

    def is_busy(self, browser: str) -> bool:
        return self._desks.is_crowded(but_for=browser)

    @contextlib.contextmanager
    def turn(self, browser: str, is_slow: bool, has_left: Callable[[], bool]) -> Iterator[None]:
        """Allows the effort of a sample, for as long as the server is quiet and the visitor waits."""

        def is_unwanted() -> bool:
            return self._desks.give_way() or has_left() or self.is_busy(browser)

        with contextlib.ExitStack() as held:
            for lock, wait in ((self._seats, 0), (self._slow, 2) if is_slow else (self._quick, 0.5)):
                if self.is_busy(browser) or not lock.acquire(timeout=wait):
                    raise Unavailable("busy")
                held.callback(lock.release)
            try:
                with (
                    effort.allowance((RESTING + 4 * _BESIDES) if is_slow else MOVING + _BESIDES),
                    cancelled_when(is_unwanted),
                ):
                    yield
            except Cancelled:
                raise Unavailable("busy") from None

    def sample(self, theory: Result, seed: int, kept_neurons: int, is_moving: bool) -> Result:
        """The first trials of the simulation with this seed."""
        scenario = theory.scenario
        if not is_moving and (known := self._costly.get((scenario.key, seed, kept_neurons))):
            return known
        plan = make_plan(scenario, seed, kept_neurons=kept_neurons)
        trials, cost = _trials(scenario, plan.steps, len(theory.firings), is_moving)
        effort.require(cost)
        run = Run(plan, trials)
        while block := run.take():
            run.give_back(advance(plan, block))
            effort.spend(0)  # where it can be called off
        assert run.statistics
        result = replace(summarise(scenario, run.statistics, seed), method="live")
        return self._costly.put((scenario.key, seed, kept_neurons), result) if cost > MOVING else result
