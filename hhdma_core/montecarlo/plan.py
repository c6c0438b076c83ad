"""Everything that a worker needs to simulate any block of a scenario, as plain numbers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hhdma_core import effort
from hhdma_core.arrays import Floats, Ints
from hhdma_core.drive import Drive
from hhdma_core.errors import BadValue, quoted
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.montecarlo.layout import Layout
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.parameters import SEED, Parameter
from hhdma_core.scenario import Scenario
from hhdma_core.theory.linearisation import linearise
from hhdma_core.theory.rest import starting_state
from hhdma_core.theory.trajectory import Trajectory, solve_equations
from hhdma_core.version import release

_MAX_SAMPLES = 50_000
_STRIDE, _LONGEST_STEP = 0.16, 8  # in time scales, and in even steps
# In the voltage's scale, the most that a long step may be: kicked by noise, and moved by a change of the input.
_KICK, _INPUT_CHANGE = 0.3, 0.02
KEPT_NEURONS, _KEPT_BYTES = 24, 4 * 2**20
_MAX_NEURONS, _MAX_STEPS = 20_000_000, 100_000_000  # a few gigabytes, and several minutes a trial


@dataclass(frozen=True, eq=False)
class Plan:
    """Statistics are taken after `sample_steps`, as differences from `reference`, the noise-free state,
    to keep their digits. The run has `steps` and `samples` in all; these two arrays start at `first_sample`.

    Steps are counted as even ones, of `dt`. A stride has `stride` pairs of them. One with no sample inside it may
    be covered in fewer and longer steps, down to `fewest_pairs`. `kept` is the trials, and the neurons of each,
    whose states are recorded.
    """

    model: str | NeuronModel
    N: int
    seed: int
    dt: float
    careful: bool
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
    kept: tuple[int, int]
    theta: float
    voltage_bound: float
    release: str
    first_sample: int = 0

    def block_count(self, trials: int) -> int:
        return math.ceil(trials / self.layout.block_trials)

    @property
    def sample_bytes(self) -> int:
        """What one sample adds to the statistics."""
        return 24 * REPLICATES + len(self.initial) * (32 + (8 if self.careful else 4) * math.prod(self.kept))

    def cut(self, start: int, stop: int) -> "Plan":
        """Only what is needed to take the samples from `start` up to `stop`."""
        if stop - start == self.samples:
            return self  # so that the blocks of a short run share its currents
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
    usual = model.usual_step
    quiet = solve_equations(scenario, drive, "linear", 1e-4, components=range(len(model.variables)))
    is_even = dt is not None
    if dt is None:
        dt = _stable_step(scenario, quiet, usual)
    dt = Parameter("dt", "", "", None, model.time_unit, low=usual / 1000, high=5 * usual).check(dt)
    steps = 2 * math.ceil(scenario.duration / (2 * dt) - 1e-9)
    if steps > _MAX_STEPS:
        found = f"duration = {scenario.duration:g} takes {steps:,} steps, and {_MAX_STEPS:,} is the most"
        raise BadValue(f"{found}. Shorten the run.", "duration")
    dt = scenario.duration / steps
    stride = max(1, round(_STRIDE * model.time_scale / (2 * dt)))
    sample_steps = _sample_steps(steps, 2 * stride, quiet.crossings.times / dt, model.time_scale / dt)

    # float32 loses increments near its resolution: below 0.005 mV/√ms for Hodgkin-Huxley at the usual step.
    scale = model.variables[0].scale
    is_faint = scenario.beta0 < 0.999 * 0.005 * scale * max(1.0, usual / dt)
    careful = is_faint if precision == "auto" else precision == "float64"
    # Beside noise that faint, the errors of columns that chose different steps would count as spread.
    for_noise = stride * dt * (scenario.beta0 / (_KICK * scale)) ** 2
    fewest_pairs = stride if is_even or is_faint else min(stride, math.ceil(max(stride / _LONGEST_STEP, for_noise)))
    layout = Layout.for_size(scenario.N, careful)
    common = scenario.beta1 if scenario.N > 1 else 0.0
    settings = (
        dt,
        scenario.coupling / max(scenario.N - 1, 1),
        math.sqrt(scenario.beta0**2 - common**2),
        common / math.sqrt(layout.lanes),  # it is summed over a trial's lanes
        1 / scenario.N,
        scenario.rearm_level,
    )
    return Plan(
        scenario.model, scenario.N, seed, dt, careful, layout,
        reals=np.concatenate((settings, scenario.kernel_constants)),
        drive=drive, capacitance=scenario.capacitance, steps=steps, samples=len(sample_steps),
        sample_steps=sample_steps,
        reference=np.ascontiguousarray(quiet.at(np.minimum(sample_steps * dt, quiet.end)).T),
        stride=stride, fewest_pairs=fewest_pairs, input_tolerance=_INPUT_CHANGE * scale,
        initial=starting_state(scenario).state,
        kept=_kept(scenario.N, min(kept_neurons, _KEPT_BYTES // (4 * len(model.variables) * len(sample_steps)))),
        theta=scenario.theta,
        voltage_bound=100 * scenario.voltage_span,
        release=release(),
    )  # fmt: skip


def _stable_step(scenario: Scenario, quiet: Trajectory, usual: float) -> float:
    """The usual step, halved up to five times until it is short beside the membrane's time constant."""
    model, constants = scenario.neuron, scenario.kernel_constants
    jacobians = (linearise(model, constants, part.quartics[:, :, 0]).jacobians for part in quiet.parts())
    fastest = max(np.nanmax(np.abs(each[:, 0, 0])) for each in jacobians)
    halvings = int(np.sum(usual * fastest / 2.0 ** np.arange(5) > 0.6))
    return usual / (1 << halvings)


def _kept(N: int, neurons: int) -> tuple[int, int]:
    """About that many in all: from four trials if there is room, and from more if N is small."""
    each = min(N, max(neurons // 4, 4))
    return max(neurons // each, 1), each


def _sample_steps(steps: int, stride_steps: int, spikes: Floats, spike_steps: float) -> Ints:
    """One sample a stride, and fifty to a spike's width around each noise-free spike; fewer in a long run."""
    wanted = steps / stride_steps + 175 * len(spikes)
    coarsening = min(5.0, max(1.0, wanted / _MAX_SAMPLES))
    fine, coarse = 2 * max(1, round(coarsening * spike_steps / 100)), stride_steps * min(3, round(coarsening))
    effort.spend(wanted / coarsening / 5)
    parts = [np.arange(0, steps, coarse), np.array([steps])]
    for spike in spikes:
        parts.append(
            np.arange(max(0, int(spike - spike_steps) // fine * fine), min(steps, int(spike + 3 * spike_steps)), fine)
        )
    return np.unique(np.concatenate(parts)).astype(np.int64)
