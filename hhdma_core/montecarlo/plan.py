"""Everything that a worker needs to simulate any block of a scenario, as plain numbers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hhdma_core.compiler.kernels import apply_formulas, formula_address
from hhdma_core.ensemble.building import Switches, ensemble_of
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.ensemble.drive import Drive
from hhdma_core.errors import BadValue, quoted
from hhdma_core.models import find_model
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.layout import WIDTH, Layout
from hhdma_core.montecarlo.needs import delay_bytes, has_slow_variable, is_faint, stable_step, step_cost
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.parameters import SEED, Parameter
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.rest import ensemble_start
from hhdma_core.theory.shown import shown_values
from hhdma_core.theory.trajectory import solve_equations
from hhdma_core.version import release

_MAX_SAMPLES = 50_000
_STRIDE, _LONGEST_STEP = 0.16, 8  # A stride is measured in time scales, and the longest step in even steps.
# These limit how far the noise, and a change of the input, may move the voltage in one long step. Both are in units of
# the voltage's scale.
_KICK, _INPUT_CHANGE = 0.3, 0.02
KEPT_NEURONS, _KEPT_BYTES = 24, 4 * 2**20
_MAX_DELAY_BYTES = 2**31
_MAX_NEURONS, _MAX_STEPS = 20_000_000, 100_000_000  # These limits mean a few gigabytes, and several minutes a trial.


@dataclass(frozen=True, eq=False)
class Plan:
    """The numbers that define a simulation, apart from how many trials it has.

    The whole run has `steps` steps and `samples` samples. Statistics are taken after each of the `sample_steps`. They
    are measured from `reference`, the noise-free state, so that no digits are lost. In a plan that has been `cut`,
    those two arrays start at the sample `first_sample`.

    Steps are counted as *even* steps, of length `dt`, and a stride has `stride` pairs of them. A stride with no sample
    inside it may be covered in fewer and longer steps, down to `fewest_pairs` pairs.

    `kept` gives the number of trials, and of neurons in each, whose states are recorded. The delay is `lag` whole steps
    and a fraction of one. Until the first delay has passed, the signals that arrive are `first_sent`.
    """

    model: str | NeuronModel
    switches: Switches
    N: int
    seed: int
    dt: float
    is_float64: bool
    layout: Layout
    reals: Floats
    drive: Drive
    capacitance: float
    steps: int
    samples: int
    sample_steps: Ints
    reference: Floats
    stride: int
    fewest_pairs: int
    input_tolerance: float
    initial: Floats
    spread: float
    noise_tau: float
    step_cost: int
    lag: int
    first_sent: Floats
    kept: tuple[int, int]
    theta: float
    onset: float
    voltage_bound: float
    release: str
    noise_free_spikes: int
    keeps_all_spikes: bool = False
    first_sample: int = 0

    @property
    def ensemble(self) -> Ensemble:
        return ensemble_of(find_model(self.model), self.switches)

    @property
    def delay_shape(self) -> tuple[int, ...]:
        """The shape of the ring that holds what one column has sent during the last delay."""
        return self.lag + 2, len(self.ensemble.delayed), self.layout.rows, WIDTH

    @property
    def delay_bytes(self) -> int:
        """The bytes that one block needs for the delay."""
        return self.layout.columns * math.prod(self.delay_shape) * (8 if self.is_float64 else 4)

    @property
    def trial_work(self) -> int:
        """The cost of one trial, counted in even steps of one Hodgkin-Huxley neuron."""
        return self.N * self.steps * self.step_cost

    def block_count(self, trials: int) -> int:
        return math.ceil(trials / self.layout.block_trials)

    @property
    def sample_bytes(self) -> int:
        """The bytes that one sample adds to the statistics."""
        return 24 * REPLICATES + self.reference.shape[1] * (32 + (8 if self.is_float64 else 4) * math.prod(self.kept))

    def cut(self, start: int, stop: int) -> "Plan":
        """Return a plan with only what is needed to take the samples from `start` up to `stop`."""
        if stop - start == self.samples:
            return self  # The blocks of a short run then share the cached `currents`.
        first = max(start - 1, 0)
        kept = slice(first - self.first_sample, stop - self.first_sample)
        steps = self.sample_steps[kept]
        drive = self.drive.between(steps[0] * self.dt, steps[-1] * self.dt)
        return replace(self, drive=drive, sample_steps=steps, reference=self.reference[kept], first_sample=first)

    @cached_property
    def currents(self) -> Floats:
        """The exact mean of I/C over each step from the first of `sample_steps` to the last."""
        times = np.arange(self.sample_steps[0], self.sample_steps[-1] + 1) * self.dt
        return self.drive.charges(times) / (self.dt * self.capacitance)


def make_plan(
    scenario: Scenario, seed: int, dt: float | None = None, precision: str = "auto", kept_neurons: int = KEPT_NEURONS
) -> Plan:
    if precision not in ("auto", "float32", "float64"):
        raise BadValue(f"precision = {quoted(precision)} is not known. Use auto, float32 or float64.", "precision")
    if scenario.N > _MAX_NEURONS:
        raise BadValue(f"N = {scenario.N} is too many to simulate. Use at most {_MAX_NEURONS:,}, or the theory.", "N")
    model, drive, seed = scenario.neuron, scenario.drive(), SEED.check(seed)
    ensemble, usual = scenario.ensemble, model.usual_step
    quiet = solve_equations(
        scenario, drive, "linear", 1e-5 if ensemble.delayed else 1e-4, components=range(ensemble.size)
    )
    is_even = dt is not None or not ensemble.allows_long_steps
    if dt is None:
        dt = stable_step(scenario, quiet, usual)
    dt = Parameter("dt", "", "", None, model.time_unit, low=usual / 1000, high=5 * usual).check(dt)
    steps = 2 * math.ceil(scenario.duration / (2 * dt) - 1e-9)
    if steps > _MAX_STEPS:
        found = f"duration = {scenario.duration:g} takes {steps:,} steps, and {_MAX_STEPS:,} is the most"
        raise BadValue(f"{found}. Shorten the run.", "duration")
    dt = scenario.duration / steps
    stride = max(1, round(_STRIDE * model.time_scale / (2 * dt)))
    events = quiet.crossings.times
    if ensemble.delayed:  # S changes as sharply when a spike arrives as when it is fired.
        events = np.concatenate((events, events + scenario.setting("delay")))
    sample_steps = _sample_steps(steps, 2 * stride, events / dt, model.time_scale / dt)

    scale = model.variables[0].scale
    faint = is_faint(scenario, dt)
    is_float64 = precision == "float64"
    if precision == "auto":
        is_float64 = faint or model.divides_by_zero or has_slow_variable(scenario, quiet, dt)
    # Faint noise needs even steps. Otherwise columns that chose different steps would have different errors, which
    # would be mistaken for spread.
    for_noise = stride * dt * (scenario.beta0 / (_KICK * scale)) ** 2
    fewest_pairs = stride if is_even or faint else min(stride, math.ceil(max(stride / _LONGEST_STEP, for_noise)))
    layout = Layout.for_size(scenario.N, is_float64)
    common = scenario.beta1 if scenario.N > 1 else 0.0
    if (needed := delay_bytes(scenario, dt)) > _MAX_DELAY_BYTES:
        found = f"With N = {scenario.N:,}, the delay takes {needed / 2**30:.1f} GB to simulate, and 2 GB is the most"
        raise BadValue(f"{found}. Lower N or shorten the delay.", "delay")
    lag, lag_excess = divmod(min(scenario.setting("delay") / dt, steps), 1)
    settings = np.zeros(at.WEIGHTS)
    settings[at.OWN_NOISE] = math.sqrt(scenario.beta0**2 - common**2)
    settings[at.COMMON_NOISE] = common / math.sqrt(layout.lanes)  # It is summed over a trial's lanes.
    settings[[at.PER_NEURON, at.REARM_LEVEL, at.LAG_EXCESS]] = 1 / scenario.N, scenario.rearm_level, lag_excess
    constants = dict(zip(ensemble.constant_symbols, scenario.kernel_constants.tolist(), strict=True))
    weights = [constants[each.strength] / max(scenario.N - 1, 1) for each in ensemble.couplings]
    return Plan(
        scenario.model, scenario.switches, scenario.N, seed, dt, is_float64, layout,
        reals=np.concatenate((settings, weights, scenario.kernel_constants)),
        drive=drive, capacitance=scenario.capacitance, steps=steps, samples=len(sample_steps),
        sample_steps=sample_steps,
        reference=shown_values(ensemble, quiet.at(np.minimum(sample_steps * dt, quiet.end)).T),
        stride=stride, fewest_pairs=fewest_pairs, input_tolerance=_INPUT_CHANGE * scale,
        initial=ensemble_start(scenario), spread=scenario.setting("spread"), lag=int(lag),
        step_cost=step_cost(scenario), noise_tau=scenario.setting("noise_tau") if ensemble.noise_index else 0.0,
        kept=_kept(scenario.N, min(kept_neurons, _KEPT_BYTES // (4 * len(ensemble.shown) * len(sample_steps)))),
        first_sent=_first_sent(scenario), theta=scenario.theta, onset=float(scenario.input.onset),
        voltage_bound=100 * scenario.voltage_span,
        release=release(), noise_free_spikes=len(quiet.crossings.times),
    )  # fmt: skip


def _first_sent(scenario: Scenario) -> Floats:
    ensemble = scenario.ensemble
    sent = np.empty(len(ensemble.delayed))
    if ensemble.delayed:
        formulas = ensemble.constant_symbols, ensemble.symbols, [ensemble.couplings[k].sent for k in ensemble.delayed]
        address = formula_address("sent", ensemble, lambda _: formulas)
        apply_formulas(address, scenario.kernel_constants, ensemble_start(scenario), sent)
    return sent


def _kept(N: int, neurons: int) -> tuple[int, int]:
    """Return how many trials to record, and how many neurons of each, for about `neurons` in all.

    They come from four trials if that leaves at least four neurons for each, and from more trials if N is small.
    """
    each = min(N, max(neurons // 4, 4))
    return max(neurons // each, 1), each


def _sample_steps(steps: int, stride_steps: int, spikes: Floats, spike_steps: float) -> Ints:
    """Return the steps after which statistics are taken.

    There is one for each stride, and fifty per time scale around each noise-free spike. A long run gets fewer.
    """
    wanted = steps / stride_steps + 175 * len(spikes)
    coarsening = min(5.0, max(1.0, wanted / _MAX_SAMPLES))
    fine, coarse = 2 * max(1, round(coarsening * spike_steps / 100)), stride_steps * min(3, round(coarsening))
    effort.spend(wanted / coarsening * prices.PLANNED_SAMPLE)
    parts = [np.arange(0, steps, coarse), np.array([steps])]
    for spike in spikes:
        parts.append(
            np.arange(max(0, int(spike - spike_steps) // fine * fine), min(steps, int(spike + 3 * spike_steps)), fine)
        )
    return np.unique(np.concatenate(parts)).astype(np.int64)
