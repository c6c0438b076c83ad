"""Why a spike is imprecise: its variance by source, and its sensitivity to a kick at each earlier moment."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.scenario import Scenario, check_scenario
from hhdma_core.studies.sweeps import SPIKE
from hhdma_core.support.arrays import Floats
from hhdma_core.support.notebooks import Columns, data_frame, html_table, remarks_of
from hhdma_core.support.printing import Sentence, printable
from hhdma_core.theory.adjoint import Adjoint, noise_free_path, solve_adjoint
from hhdma_core.theory.readout import ending_warning
from hhdma_core.theory.solve import solve_dma
from hhdma_core.theory.timing import timing_refusal
from hhdma_core.theory.verdict import MAX_GAP

OWN_NOISE, COMMON_NOISE, SPREAD = _ALWAYS_LISTED = "own_noise", "common_noise", "spread"
_LEAST_PROBABILITY = 0.98
SPREAD_NOTE = (
    "The spread is a fixed difference between cells, not jitter from trial to trial. One cell that is recorded again "
    "and again does not show it."
)


class JitterBudget(dict[str, float]):
    """The variance of one spike's time by source, in ms², in the limit of weak noise. The variances add up to δt_ℓ².

    It is a dict. Its keys are "own_noise", "common_noise" and "spread", then each noisy channel's name, and
    "noise_of_x" for a variable x that declares a noise.

    Attributes
    ----------
    scenario : Scenario
        What was computed.
    time : float
        The time of the spike without noise, in ms.
    of_one, of_mean : dict of str to float
        The budget of one neuron, as a plain dict, and that of the ensemble's mean, which adds up to δt_g².
    warnings : list of str
        The reasons why the budget may not hold at this noise. The list is empty if none was found.
    notes : list of str
        What is easily misread.
    """

    def __init__(self, scenario: Scenario, time: float, of_one: dict[str, float], of_mean: dict[str, float]) -> None:
        super().__init__(of_one)
        self.scenario, self.time, self.of_one, self.of_mean = scenario, time, of_one, of_mean
        self.warnings: list[str] = []
        self.notes: list[str] = [Sentence(SPREAD_NOTE)] if of_one[SPREAD] else []

    @property
    def jitter(self) -> float:
        """The weak-noise jitter δt_ℓ, in ms: the root of the summed variances."""
        return math.sqrt(sum(self.values()))

    @property
    def trial_to_trial(self) -> float:
        """The same without the spread, in ms. It is the jitter of one cell that is recorded again and again."""
        return math.sqrt(sum(value for key, value in self.items() if key != SPREAD))

    def label(self, source: str) -> str:
        """Return a source's name in words, for a figure."""
        known = {OWN_NOISE: "Own noise", COMMON_NOISE: "Common noise", SPREAD: "Cells differ, not trials"}
        if source in known:
            return known[source]
        is_channel = any(each.name in (source, source.rstrip("_")) for each in self.scenario.neuron.channels)
        return f"{source} channels" if is_channel else source.replace("noise_of_", "Noise of ", 1)

    def _columns(self) -> Columns:
        variances, unit = np.array(list(self.values())), self.scenario.neuron.unit("{t}²")
        return {
            "source": (list(self), ""),
            "variance": (variances, unit),
            "share": (variances / (variances.sum() or math.nan), ""),
            "variance_of_mean": (list(self.of_mean.values()), unit),
        }

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each source: its variance, share and variance of the mean."""
        return data_frame(self._columns(), warnings=self.warnings, notes=self.notes)

    def _title(self) -> str:
        unit, time = self.scenario.neuron.time_unit, self.scenario.neuron.time_text(self.time)
        return f"Budget of the spike at {time} {unit}: δt_ℓ = {self.jitter:.3g} {unit} at weak noise"

    def __repr__(self) -> str:
        return printable("\n  ".join([self._title(), super().__repr__(), *remarks_of(self)]))

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._columns(), remarks_of(self))


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How far a small kick to the voltage, at each earlier moment, advances one spike of the noise-free ensemble.

    Attributes
    ----------
    time : float
        The time of the spike, in ms.
    t : ndarray
        The times of the kicks, in ms, from 0 up to the spike. They are closer together around spikes.
    advance : ndarray
        How much earlier a neuron fires if it alone is kicked, in ms for each mV. A negative value is a delay.
    advance_of_all : ndarray
        The same if every neuron is kicked. It differs from `advance` only with coupling.
    voltage : ndarray
        The noise-free voltage, in mV.
    """

    time: float
    t: Floats = field(repr=False)
    advance: Floats = field(repr=False)
    advance_of_all: Floats = field(repr=False)
    voltage: Floats = field(repr=False)

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each time of a kick."""
        return data_frame({name: (getattr(self, name), "") for name in ("t", "advance", "advance_of_all", "voltage")})

    @property
    def memory_start(self) -> float:
        """The time in ms before which white noise causes only a thousandth of the spike's variance."""
        variance = np.cumsum(np.diff(self.t) * np.fmax(self.advance**2, self.advance_of_all**2)[1:])
        return float(self.t[np.searchsorted(variance, 1e-3 * variance[-1])])


def _at_unit_noise(scenario: Scenario) -> Scenario:
    """Return a scenario with the same adjoint, so that a change of the noise or of N alone needs no new one."""
    return scenario.with_values(beta0=1, beta1=0, **({} if scenario.is_coupled else {"N": 1}))


# The page asks for a scenario and its pin in turn, each several times.
_path = lru_cache(maxsize=2)(noise_free_path)


@lru_cache(maxsize=4)
def _adjoint(scenario: Scenario, index: int) -> Adjoint:
    return solve_adjoint(scenario, _path(scenario), index)


def noise_free_voltage(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return times over the whole run, and the voltage without noise at each."""
    path = _path(_at_unit_noise(scenario))
    t = path.grid(scenario.neuron.time_scale, path.steps, 1)
    return t, path.at(t, [0])[0]


def index_near(scenario: Scenario, firing: Firing) -> int | None:
    """Return the index, among the noise-free spikes, of the one that this firing comes from, or None if none does."""
    times = _path(_at_unit_noise(scenario)).crossings.times
    index = int(np.abs(times - firing.time).argmin()) if len(times) else None
    return index if index is not None and not firing.is_extra and _is_near(scenario, firing, times[index]) else None


def _is_near(scenario: Scenario, firing: Firing, time: float) -> bool:
    return bool(abs(firing.time - time) < np.fmax(6 * scenario.neuron.time_scale, 2 * firing.jitter_l))


def index_of_spike(scenario: Scenario, spike: int) -> int:
    """Return the index, among the noise-free spikes, of one that is counted from 1 at the input's onset."""
    check_scenario(scenario)
    spike, path = SPIKE.check(spike), _path(_at_unit_noise(scenario))
    times, ending = path.crossings.times, ending_warning(scenario, path)
    first = int(np.searchsorted(times, scenario.input.onset))
    if (count := len(times) - first) < spike:
        fires = f"fires {count} time{'s' * (count > 1)}" if count else "does not fire"
        remedy = (
            f"Use spike = 1{f' to {count}' * (count > 1)}, or lengthen the run."
            if count
            else "Use a stronger input or a longer run."
        )
        found = f"spike = {spike} does not exist: without noise, the neuron {fires} after the input begins."
        raise BadValue(" ".join([found, *(ending or [remedy])]), "spike")
    return first + spike - 1


def _finite_adjoint(scenario: Scenario, index: int) -> Adjoint:
    adjoint = _adjoint(_at_unit_noise(scenario), index)
    if not adjoint.mean.of_paper_noise + adjoint.deviation.of_paper_noise < 1e200:
        found = f"The spike at {adjoint.t[-1]:.6g} {scenario.neuron.time_unit} is too sensitive to compute"
        raise BadValue(f"{found}: a kick's effect grows without bound, as in chaos. Choose an earlier one.", "spike")
    return adjoint


def sensitivity_at(scenario: Scenario, index: int) -> Sensitivity:
    t, voltage, mean, deviation = _finite_adjoint(scenario, index)
    of_one = deviation.advance + (mean.advance - deviation.advance) / scenario.N
    return Sensitivity(float(t[-1]), t.copy(), of_one, mean.advance.copy(), voltage.copy())


def budget_at(scenario: Scenario, index: int) -> JitterBudget:
    """Return the budget of the noise-free spike with this index, without a verdict."""
    t, _, *responses = _finite_adjoint(scenario, index)
    parts = []
    for response in responses:
        part = {OWN_NOISE: (scenario.beta0**2 - scenario.beta1**2) * response.of_paper_noise, COMMON_NOISE: 0.0}
        part[SPREAD] = scenario.setting("spread") ** 2 * response.of_spread
        for source, variance in zip(scenario.ensemble.sources, response.of_sources.tolist(), strict=True):
            name = source.name + "_" * (source.name in _ALWAYS_LISTED)
            part[name] = part.get(name, 0.0) + variance
        parts.append(part)
    # A noise that is independent between neurons gives the mean 1/N of its variance, and the deviation the rest.
    of_mean = {key: variance / scenario.N for key, variance in parts[0].items()}
    of_mean[COMMON_NOISE] = scenario.beta1**2 * responses[0].of_paper_noise
    of_one = {key: variance + (1 - 1 / scenario.N) * parts[1][key] for key, variance in of_mean.items()}
    return JitterBudget(scenario, float(t[-1]), of_one, of_mean)


def budget_doubts(budget: JitterBudget, judge: Result, firing: Firing | None) -> list[str]:
    """Return why a budget may not hold, given the same spike's `firing` in a result that is right at stronger noise."""
    too_strong, unit = "The noise is too strong for a budget", budget.scenario.neuron.time_unit
    if not budget.jitter:
        return list(judge.warnings)
    if judge.warnings:
        return [f"The noise may be too strong for a budget. {text}" for text in judge.warnings[:1]]
    if firing is None:
        return [f"{too_strong}: this spike is lost among others."]
    if firing.intervals.get("probability", (0, firing.probability))[1] < _LEAST_PROBABILITY:
        return [f"{too_strong}: only {firing.probability:.0%} of the neurons fire in this spike."]
    low, high = firing.intervals.get("jitter_l", (firing.jitter_l, firing.jitter_l))
    if not (low > (1 + MAX_GAP) * budget.jitter or high < (1 - MAX_GAP) * budget.jitter):
        return []
    found = f"its parts add up to {budget.jitter:.3g} {unit}, but δt_ℓ is {firing.jitter_l:.3g}"
    return [f"{too_strong}: {found} ({METHOD_LABELS[judge.method]})."]


def nearest_firing(result: Result, time: float) -> Firing | None:
    """Return the result's spike that corresponds to one at this time, or None if it has none near it."""
    nearest = min(result.firings, key=lambda each: abs(each.time - time), default=None)
    return nearest if nearest and _is_near(result.scenario, nearest, time) else None


def theory_up_to(scenario: Scenario, time: float, jitter: float) -> Result:
    """Solve the timing closure, or DMA if there is a delay, until the neurons have fired a spike at about this time.

    What happens later then cannot spoil the verdict.
    """
    end = min(time + 2 * scenario.neuron.time_scale + 4 * jitter, scenario.duration)
    return solve_dma(scenario.with_values(duration=end), "dma" if timing_refusal(scenario) else "timing")


def judged_budget(scenario: Scenario, index: int) -> JitterBudget:
    budget = budget_at(scenario, index)
    judge = theory_up_to(scenario, budget.time, budget.jitter)
    budget.warnings = list(map(Sentence, budget_doubts(budget, judge, nearest_firing(judge, budget.time))))
    return budget


def jitter_budget(scenario: Scenario, spike: int = 1) -> JitterBudget:
    """Split the variance of a spike's time between the sources of noise, with each kind of channel apart.

    This is the limit of weak noise, in which the sources' variances add. It holds with coupling and with a delay.

    Parameters
    ----------
    scenario : Scenario
        The ensemble. Its `area` switches channel noise on.
    spike : int, default 1
        Which spike of the noise-free neuron, counting from 1 at the input's onset.

    Returns
    -------
    JitterBudget
        A dict of variances in ms², by source. Read its `warnings`, which say when the noise is too strong for it.

    Raises
    ------
    BadValue
        If the noise-free neuron does not fire that spike, or fires chaotically.
    """
    return judged_budget(scenario, index_of_spike(scenario, spike))


def spike_sensitivity(scenario: Scenario, spike: int = 1) -> Sensitivity:
    """Find how far a small kick to the voltage advances a spike, for a kick at each earlier moment.

    Parameters
    ----------
    scenario : Scenario
        The ensemble. Its noise plays no part.
    spike : int, default 1
        Which spike of the noise-free neuron, counting from 1 at the input's onset.

    Returns
    -------
    Sensitivity
        The `advance`, in ms for each mV, at the times `t`.

    Raises
    ------
    BadValue
        If the noise-free neuron does not fire that spike, or fires chaotically.
    """
    return sensitivity_at(scenario, index_of_spike(scenario, spike))
