"""The live sample: a small simulation that follows the sliders. It is not a job, and is only cached."""

import io
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hhdma_core.montecarlo.block import advance
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.montecarlo.sample_price import SamplePrice, price_of_sample
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.parameters import Parameter
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.scheduling.lanes import SAMPLE, SLOW_SAMPLE
from hhdma_core.service.storage.cache import SolveCache
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.support import effort
from hhdma_core.support.cancellation import raise_if_cancelled

LEAST_NEURONS, LEAST_TRIALS = 1000, 4
# A sample that leads grows in rounds while the sliders rest, until it has this many neurons and this many trials.
ENOUGH_NEURONS, ENOUGH_TRIALS = 8192, 128
ROUND = Parameter("sample_round", "", "", 0, low=0, high=4, integer=True)
# A sample may take this much effort while a slider moves, and in each round once it rests. The remainder of each
# lane's allowance is for the theory and the figures.
MOVING, RESTING = SAMPLE.allowance - 60_000, SLOW_SAMPLE.allowance - 240_000


class Unavailable(Exception):
    """No live sample can be given now. `reason` is "starting", "moving", "busy" or "large"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Sample(NamedTuple):
    """A sample's `result`, whether another round would add trials, and the sums from which that round would go on.

    A sample `is_small` if it has fewer trials than a first round, because other visitors were waiting for theirs.
    """

    result: Result
    can_grow: bool
    whole_blocks: Statistics | None
    is_small: bool = False


def _trials_by_round(scenario: Scenario, price: SamplePrice, is_moving: bool) -> list[int]:
    """Return the number of trials after each round. While a slider moves there is only one."""
    wanted = max(LEAST_NEURONS / scenario.N, LEAST_TRIALS)
    if not (first := price.affordable(wanted, MOVING if is_moving else RESTING)):
        raise Unavailable("moving" if price.affordable(wanted, RESTING) else "large")
    counts, enough = [first], max(ENOUGH_NEURONS / scenario.N, ENOUGH_TRIALS)
    while not is_moving and counts[-1] < enough and len(counts) <= ROUND.high:
        counts.append(counts[-1] + price.affordable(min(3 * counts[-1], enough - counts[-1]), RESTING))
    return counts


def check_size(scenario: Scenario, is_moving: bool) -> None:
    """Raise `Unavailable` if a sample would be too costly even with no spikes. This needs no solved theory."""
    _trials_by_round(scenario, price_of_sample(scenario), is_moving)


class LiveSamples:
    """Computes samples, and keeps those of resting sliders. Costly ones go to disk too, for the other processes."""

    def __init__(self, cache: SolveCache) -> None:
        self._cache = cache
        self._kept: MemoryCache[Sample] = MemoryCache(24 * 2**20)

    def sample(
        self, theory: Result, seed: int, kept_neurons: int, round: int = 0, *, is_moving: bool = False,
        may_be_small: bool = False,
    ) -> Sample:  # fmt: skip
        """Simulate the theory's scenario, with the trials of this round.

        The sample's trials are the first ones of a full simulation with this seed. If it `may_be_small`, it
        shares the effort of one round with the other samples that visitors are waiting for.
        """
        scenario, series = theory.scenario, (theory.scenario.key, len(theory.firings), seed, kept_neurons)
        if not is_moving and (known := self._kept.get((series, round))):
            return known
        plan = make_plan(scenario, seed, kept_neurons=kept_neurons)
        price = price_of_sample(scenario, plan.steps, len(theory.firings))
        counts = _trials_by_round(scenario, price, is_moving)
        trials, is_small = counts[: round + 1][-1], False
        name, is_costly = f"sample/{scenario.key}/{seed}/{kept_neurons}/{trials}", price.of(trials) > MOVING
        if is_costly and (stored := self._cache.get(name)):
            effort.spend(price.of_summary)
            statistics, whole = _unpack(stored), None
        else:
            if may_be_small and (owed := effort.sharers()) > 1:
                share = price.affordable(trials, RESTING / owed) or price.column_trials
                trials, is_small = (share, True) if share < counts[0] else (trials, False)
            if is_small and (known := self._kept.get((series, "small"))):
                return known
            earlier = None if is_moving or is_small else self._kept.get((series, round - 1))
            run = _finished(Run(plan, trials, earlier.whole_blocks if earlier else None), price)
            assert run.statistics
            statistics, whole = run.statistics, run.whole
            if is_costly and not is_small:
                self._cache.put(name, _pack(statistics))
        result, can_grow = replace(summarise(scenario, statistics, seed), method="live"), trials < counts[-1]
        sample = Sample(result, can_grow, whole if can_grow else None, is_small)
        return sample if is_moving else self._kept.put((series, "small" if is_small else round), sample)


def _finished(run: Run, price: SamplePrice) -> Run:
    effort.require(price.of(run.trials - run.merged))
    while block := run.take():
        run.give_back(advance(run.plan, block))
        raise_if_cancelled()
    return run


def _pack(statistics: Statistics) -> memoryview:
    np.savez(file := io.BytesIO(), **statistics.to_arrays())
    return file.getbuffer()


def _unpack(content: memoryview) -> Statistics:
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return Statistics.from_arrays(dict(stored))
