"""The rule for which method to believe, which the page, the sweeps and `estimate` all follow.

A finished simulation leads. Otherwise DMA leads if it is trusted, or else the timing closure if that is trusted, or
else a sample.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.sample_price import price_of_sample
from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.parameters import SEED
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.studies.agreement import Difference, Grade, differences
from hhdma_core.support import effort
from hhdma_core.theory.solve import solve_dma
from hhdma_core.theory.timing import timing_refusal

Solver = Callable[[str], Result | None]  # It solves one scenario with the named closure, or declines to.
_ORDER = "dma", "timing"
# A sample has at least this many neurons and trials. Common noise is drawn only once a trial, so it needs more trials.
_NEURONS, _TRIALS, _TRIALS_FOR_COMMON_NOISE = 1600, 16, 96
_MOST_EFFORT = 5_000_000


class Ranking:
    """Compares a scenario's methods, and finds the one that leads.

    The `chosen` theories are tried before those that `solve` can add. `evidence` is a simulation or a sample to check
    them against. `is_finished` says that it is a simulation with all the trials that were asked for.
    """

    def __init__(
        self, chosen: Sequence[Result], solve: Solver | None, evidence: Result | None = None, is_finished: bool = False
    ) -> None:
        self._chosen, self._solve, self._evidence, self._is_finished = chosen, solve, evidence, is_finished
        self._solved: dict[str, Result | None] = {each.method: each for each in chosen}
        self._differences: dict[str, list[Difference]] = {}

    def differences(self, theory: Result) -> list[Difference]:
        """Return how the theory differs from the evidence, the worst difference first."""
        if self._evidence and theory.method not in self._differences:
            self._differences[theory.method] = differences(theory, self._evidence)
        return self._differences.get(theory.method, [])

    def grade(self, theory: Result) -> Grade:
        """Return the worse of the theory's own verdict and that of the evidence.

        A warning stays even if the evidence agrees, because stray spikes may be too rare to appear in it.
        """
        own = Grade.UNSETTLED if theory.warnings else Grade.WITHIN_ERROR
        return max([own, *(each.grade for each in self.differences(theory)[:1])])

    def _candidates(self) -> Iterator[Result]:
        """Yield the theories in the order in which they may lead. Each is solved only when its turn comes."""
        chosen = [each.method for each in self._chosen]
        for closure in dict.fromkeys([*([each for each in _ORDER if each in chosen] or chosen), *_ORDER]):
            is_possible = closure != "timing" or not timing_refusal(self._chosen[0].scenario)
            if closure not in self._solved and self._solve and is_possible:
                self._solved[closure] = self._solve(closure)
            if theory := self._solved.get(closure):
                yield theory

    def leader(self, sample: Result | None = None) -> Result | None:
        """Return the result that leads, or None if no theory is trusted and there is no evidence and no `sample`."""
        if self._evidence and self._is_finished and self._evidence.diverged_at is None:
            return self._evidence
        trusted = (each for each in self._candidates() if not each.warnings and self.grade(each) < Grade.UNSETTLED)
        return next(trusted, self._evidence or sample)

    def least_doubtful(self) -> Result:
        """Return the theory to show when nothing leads: the one that gets furthest, or else the timing closure."""
        return max(self._candidates(), key=lambda each: (each.t[-1], each.method == "timing"))


def estimate_with(
    scenario: Scenario,
    solve: Callable[[str], Result],
    seed: int = 0,
    workers: int | None = 1,
    enlarged: int = 1,
) -> Result:
    """Do what `estimate` does, with the caller's way of solving the theories.

    A sample is `enlarged` times as big as usual.
    """
    ranking = Ranking([solve(_ORDER[0])], solve)
    if trusted := ranking.leader():
        return trusted
    theory, wanted = ranking.least_doubtful(), _TRIALS_FOR_COMMON_NOISE if scenario.beta1 else _TRIALS
    price = price_of_sample(scenario)
    if price.of(2) <= _MOST_EFFORT:  # Planning a huge simulation would be costly by itself.
        price = price_of_sample(scenario, make_plan(scenario, seed).steps, len(theory.firings))
    if (trials := price.affordable(enlarged * max(_NEURONS / scenario.N, wanted), _MOST_EFFORT)) < 2:
        found = f"No theory is trusted here, and N = {scenario.N:,} is too large for a quick sample of this run"
        return replace(theory, warnings=[*theory.warnings, f"{found}. Use simulate, or lower N or the duration."])
    effort.spend(price.of(trials))
    return simulate(scenario, trials, seed, workers)


def estimate(scenario: Scenario, *, seed: int = 0, workers: int | None = 1) -> Result:
    """Compute a scenario by the quickest method that can be trusted for it.

    That is DMA if it has no warning, or else the timing closure if that has none, or else a small simulation. The
    simulation has at least 1,600 neurons and 16 trials (96 with common noise), unless those would take over about 5 s.

    Parameters
    ----------
    scenario : Scenario
        What to compute.
    seed : int, default 0
        The random seed, if a simulation is needed.
    workers : int or None, default 1
        The number of threads for that simulation. None uses every core.

    Returns
    -------
    Result
        Its `method` is "dma", "timing" or "simulation". If no theory is trusted and even two trials would take too
        long, it is the less doubtful theory, and its `warnings` say so.

    Raises
    ------
    BadValue
        If the seed is out of range.
    """
    return estimate_with(scenario, partial(solve_dma, scenario), SEED.check(seed), workers)
