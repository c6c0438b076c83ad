"""Finds the noise that gives a wanted jitter."""

import math
from functools import partial
from typing import NamedTuple

from hhdma_core.errors import BadValue
from hhdma_core.parameters import Parameter
from hhdma_core.scenario import Scenario
from hhdma_core.studies.agreement import stray_spikes
from hhdma_core.studies.budget import COMMON_NOISE, OWN_NOISE, budget_at, index_of_spike, nearest_firing, theory_up_to
from hhdma_core.studies.leading import estimate_with
from hhdma_core.theory.solve import solve_dma

JITTER = Parameter("jitter", "δt_ℓ", "Wanted jitter", None, "{t}", 0, 1e7)
# A spike counts while this share of the neurons fire in it. With more than the upper one, it has merged with another.
_PROBABILITIES = 0.5, 1.1
# It is also lost once a neuron fires this many other spikes within three jitters of it, because its jitter then
# depends on the size of the sample.
_MOST_STRAYS = 0.03
# The search ends once the jitter is this close, as a share. A sample's own error is larger than its tolerance.
_OF_A_THEORY, _OF_A_SAMPLE = 0.001, 0.005
_NARROWEST, _NARROWEST_AT_THE_LIMIT = 1.002, 1.04  # It also ends once the noise is known to within these factors.
_LARGEST_JUMP = 0.1  # The jitter may jump past the wanted one, as where the method changes. This limits the miss.
_MOST_TRIES = 30
_LARGER_SAMPLE = 4  # Once small samples have found the noise roughly, samples this many times as large refine it.


class FoundNoise(NamedTuple):
    """The `jitter` that a `method` gives at one noise. It is NaN if the spike is lost there."""

    beta0: float
    jitter: float
    method: str = ""

    def gives(self, jitter: float) -> bool:
        return abs(self.jitter - jitter) <= jitter * (_OF_A_SAMPLE if self.method == "simulation" else _OF_A_THEORY)


def with_noise(scenario: Scenario, beta0: float) -> Scenario:
    """Return the scenario at another β0, with β1 the same share of it."""
    return scenario.with_values(beta0=beta0, beta1=beta0 * (scenario.beta1 / scenario.beta0 if scenario.beta0 else 0))


class _Search:
    """The search for one spike of a scenario. `floor` is its jitter at β0 = 0."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        if not scenario.is_coupled:  # The jitter is then the same for any N, and a sample has independent trials.
            scenario = scenario.with_values(N=1, beta1=0)
        budget = budget_at(with_noise(scenario, 1.0), index)
        self.time, self.at_unit_noise = budget.time, budget[OWN_NOISE] + budget[COMMON_NOISE]
        # The run needs to go on only until the spike is over and its background has been seen.
        after = max(50 * scenario.neuron.time_scale, (self.time - min(scenario.input.onset, self.time)) / 2)
        self.scenario = scenario.with_values(duration=min(scenario.duration, self.time + after))
        self.floor = self._measure(0.0, _LARGER_SAMPLE) if scenario.own_noise else FoundNoise(0.0, 0.0)

    def _measure(self, beta0: float, enlarged: int) -> FoundNoise:
        noisy = with_noise(self.scenario, beta0)
        # The timing closure comes first, because even a trusted DMA's jitter can be a tenth too small.
        result = theory_up_to(noisy, self.time, beta0 * math.sqrt(self.at_unit_noise))
        if result.warnings:
            result = estimate_with(noisy, partial(solve_dma, noisy), enlarged=enlarged)
        if result.warnings and not result.trials:
            found = f"At β0 = {beta0:.3g} no theory is trusted, and this scenario is too large for a quick sample"
            raise BadValue(f"{found}. Ask for a smaller jitter, or lower N.", JITTER.key)
        firing = nearest_firing(result, self.time) if result.diverged_at is None else None
        if not firing or not _PROBABILITIES[0] <= firing.probability <= _PROBABILITIES[1]:
            return FoundNoise(beta0, math.nan)
        strays = stray_spikes(result) * 6 * firing.jitter_l / noisy.duration if result.trials else 0.0
        return FoundNoise(beta0, firing.jitter_l if strays < _MOST_STRAYS else math.nan, result.method)

    def weak_noise_for(self, jitter: float) -> float:
        return math.sqrt(max(jitter**2 - self.floor.jitter**2, 0) / self.at_unit_noise)

    def _next_noise(self, low: FoundNoise, high: FoundNoise | None, jitter: float) -> float:
        """Return the noise to try next, above `low` and below `high`."""
        if high is None:  # At weak noise the variance above the floor grows as β0².
            growth = self.weak_noise_for(jitter) / max(self.weak_noise_for(low.jitter), 1e-300)
            return low.beta0 * min(max(growth, 1.01), 3)
        if math.isnan(high.jitter):
            return math.sqrt(low.beta0 * high.beta0) if low.beta0 else high.beta0 / 3
        # Keeping away from the ends makes the bracket shrink even where the jitter changes steeply.
        share = min(max((jitter**2 - low.jitter**2) / (high.jitter**2 - low.jitter**2), 0.03), 0.97)
        return math.sqrt(low.beta0**2 + share * (high.beta0**2 - low.beta0**2))

    def tries(self, jitter: float, guess: float, enlarged: int = 1) -> list[FoundNoise]:
        """Return the tries that have a jitter, from the `guess` on until one gives it or shows that none can."""
        low, high, most = self.floor, None, self.scenario.parameters["beta0"].high
        found, beta0 = [low], min(guess, most)
        for _ in range(_MOST_TRIES):
            found.append(latest := self._measure(beta0, enlarged))
            if math.isfinite(jitter) and latest.gives(jitter):
                break
            low, high = (latest, high) if latest.jitter < jitter else (low, latest)
            narrowest = _NARROWEST_AT_THE_LIMIT if high and math.isnan(high.jitter) else _NARROWEST
            if low.beta0 == most or (high and high.beta0 < narrowest * low.beta0):
                break
            beta0 = min(self._next_noise(low, high, jitter), most)
        return [each for each in found if each.jitter >= 0]

    def widest(self) -> FoundNoise:
        """Return the widest jitter. Its tries do not depend on what was asked, so the range is always the same."""
        guess = self.scenario.neuron.time_scale / math.sqrt(self.at_unit_noise)
        rough = max(self.tries(math.inf, guess), key=lambda each: each.jitter)
        refined = (self._measure(rough.beta0 / _NARROWEST_AT_THE_LIMIT**k, _LARGER_SAMPLE) for k in range(_MOST_TRIES))
        return next((each for each in refined if each.jitter >= 0), self.floor)


def _closest(tries: list[FoundNoise], jitter: float) -> FoundNoise | None:
    """Return the try that comes closest to the jitter, unless all stay below it."""
    best = min(tries, key=lambda each: abs(each.jitter - jitter))
    return best if any(each.jitter >= jitter for each in tries) or best.gives(jitter) else None


def _out_of_reach(search: _Search, jitter: float, widest: FoundNoise) -> BadValue:
    unit, floor = search.scenario.neuron.time_unit, search.floor.jitter
    if jitter < floor:
        cause = "The neurons' other noise or their spread gives more even at β0 = 0"
    else:
        cause = f"Above about β0 = {widest.beta0:.3g} the jitter stops growing, or the neurons no longer fire together"
    # The upper end is lowered by a sample's error, so that asking for it succeeds.
    reach = f"Use a jitter from {floor:.3g} to about {max(0.97 * widest.jitter, floor):.3g} {unit}"
    return BadValue(f"jitter = {jitter:g} {unit} cannot be reached. {cause}. {reach}.", JITTER.key)


def _jumped_over(jitter: float, nearest: FoundNoise, unit: str) -> BadValue:
    found = (
        f"jitter = {jitter:g} {unit} cannot be reached, because the jitter jumps past it as late spikes join this one"
    )
    return BadValue(f"{found}. The nearest is {nearest.jitter:.3g} {unit}, at β0 = {nearest.beta0:.3g}.", JITTER.key)


def noise_at(scenario: Scenario, jitter: float, index: int) -> FoundNoise:
    """Do what `noise_for_jitter` does, for the noise-free spike with this index."""
    jitter, search = scenario.neuron.adapt(JITTER).check(jitter), _Search(scenario, index)
    if math.isnan(floor := search.floor.jitter):
        found = f"jitter = {jitter:g} cannot be reached, because even at β0 = 0 the neurons do not fire together"
        raise BadValue(f"{found}. Use a larger area, a smaller spread or an earlier spike.", JITTER.key)
    if abs(jitter - floor) <= _OF_A_SAMPLE * jitter:
        return search.floor
    guess = search.weak_noise_for(min(jitter, floor + 5 * scenario.neuron.time_scale))
    best = _closest(search.tries(jitter, guess), jitter) if jitter > floor else None
    if best and best.method == "simulation":
        best = _closest(search.tries(jitter, best.beta0, _LARGER_SAMPLE), jitter)
    if not best:
        widest = search.widest()
        if not floor < jitter <= widest.jitter:
            raise _out_of_reach(search, jitter, widest)
        best = _closest(search.tries(jitter, widest.beta0, _LARGER_SAMPLE), jitter) or widest
    if abs(best.jitter - jitter) > _LARGEST_JUMP * jitter:
        raise _jumped_over(jitter, best, scenario.neuron.time_unit)
    return best


def noise_for_jitter(scenario: Scenario, jitter: float, spike: int = 1) -> float:
    """Find the noise β0 at which a spike has a given jitter δt_ℓ. The common noise β1 keeps its share of β0.

    Each try uses the timing closure if that can be trusted at its noise, and otherwise a simulation. The jitter is
    usually met to within 5%.

    Parameters
    ----------
    scenario : Scenario
        The ensemble. Its channel noise and its spread stay as they are, and count towards the jitter.
    jitter : float
        The wanted standard deviation of one neuron's firing time, in ms.
    spike : int, default 1
        Which spike of the noise-free neuron, counting from 1 at the input's onset.

    Returns
    -------
    float
        β0, in mV/√ms.

    Raises
    ------
    BadValue
        If there is no such spike, or no noise gives the jitter while at least half of the neurons fire in the spike.
        The message gives the range of jitters that can be reached.
    """
    return noise_at(scenario, jitter, index_of_spike(scenario, spike)).beta0
