"""Tries a model out, to give it inputs that fire it and sliders of the right size."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hhdma_core import inputs
from hhdma_core.inputs import Input
from hhdma_core.models.declaration import ModelFile, NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.adjoint import solve_adjoint
from hhdma_core.theory.trajectory import PATH, TOLERANCE, Trajectory, solve_equations

_MOST_STEPS = 300_000
_ADJOINT_WORK = 3_000_000  # This limits the adjoints' steps, each counted by the size of its Jacobian.
_REAL_JITTER = 0.1  # This is the first spike's jitter, in ms, at the suggested noise.
_WEAK_SPREAD = 0.008  # DMA is safe while σ_ℓ at a spike is below this share of the voltage span.


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _marked_automatic(model: NeuronModel, *names: str) -> ModelFile | None:
    return model.source and model.source._replace(automatic=(*model.source.automatic, *names))


def _solved(model: NeuronModel, given: Input, duration: float) -> Trajectory:
    scenario = Scenario(0, 0, 0, 1, given, duration, model=model)
    return solve_equations(scenario, scenario.drive(), PATH, TOLERANCE, _MOST_STEPS, range(scenario.ensemble.size))


def _states(path: Trajectory, model: NeuronModel) -> Floats:
    return path.at(path.grid(model.time_scale, path.steps, 1))


def idle_states(model: NeuronModel) -> Floats:
    """Return each variable's values (rows) over a run without noise or input."""
    return _states(_solved(model, inputs.ConstantCurrent(0), 200 * model.time_scale), model)


def _duration(model: NeuronModel) -> float:
    return model.parameters["duration"].default or 0


def fires_by_itself(model: NeuronModel) -> bool:
    """Return whether the model goes on firing without an input, after any spikes that its start causes."""
    times = _solved(model, inputs.ConstantCurrent(0), _duration(model)).crossings.times
    return bool(len(times) > 1 and times[-1] > _duration(model) / 2)


def misses_spikes(model: NeuronModel, given: Input, threshold: float) -> bool:
    """Return whether the input gives spikes that rise through this lower threshold, but not through θ."""
    scenario, voltage = Scenario(model=model), _states(_solved(model, given, _duration(model)), model)[0]
    falls = np.flatnonzero((voltage[:-1] >= threshold) & (voltage[1:] < threshold)) + 1
    # Each cycle ends as the voltage falls through the threshold. A mere ripple or a plateau does not count.
    cycles = np.split(voltage, falls)[:-1]
    return sum(each.max() < scenario.theta and np.ptp(each) > scenario.voltage_span / 3 for each in cycles) > 1


def _threshold(model: NeuronModel, given: Callable[[float], Input], length: float) -> float | None:
    """Return the smallest amplitude, to within 10%, that gives more spikes than no input does, or None."""
    idle = len(_solved(model, given(0), length).crossings.times)

    def fires(amplitude: float) -> bool:
        return len(_solved(model, given(amplitude), length).crossings.times) > idle

    unit = model.spread_scale("current")
    if (high := next((each for each in unit * 2.0 ** np.arange(-4, 11) if each < 1e4 and fires(each)), None)) is None:
        return None
    for step in (2**-0.5, 2**-0.25, 2**-0.125):
        high *= step if fires(high * step) else 1
    return float(high)


def spike_count(model: NeuronModel) -> int:
    """Return how many spikes the model fires for its default input, without noise."""
    return len(_solved(model, model.inputs[0], _duration(model)).crossings.times)


def with_inputs(model: NeuronModel, first: tuple[Input, ...] = ()) -> NeuronModel:
    """Return the model with inputs that should make it fire, and with sliders to suit them.

    The inputs in `first` come first, and one of each other type follows. Sliders that the model declares are kept.
    """
    scale = model.time_scale
    brief = _threshold(model, lambda size: inputs.SingleSpike(size, 100 * scale), 200 * scale)
    steady = _threshold(model, lambda size: inputs.ConstantCurrent(size, 20 * scale), 200 * scale)
    brief = brief or 4 * (steady or model.spread_scale("current"))
    spike, level = _rounded(1.5 * brief), _rounded(max(1.5 * (steady or 0), brief / 5))
    found = (
        inputs.SingleSpike(spike, 100 * scale),
        inputs.PeriodicSpikes(spike, 25 * scale),
        inputs.PoissonSpikes(spike, 25 * scale),
        inputs.ConstantCurrent(level),
        inputs.Sinusoid(_rounded(max(2 * level, brief / 2)), 25 * scale),
        inputs.PulseTrain(_rounded(2 * spike), scale, 25 * scale),
        inputs.FrozenNoise(level, _rounded(level / 2), 3 * scale),
        inputs.SpikeTimes((), spike),
    )
    given = (*first, *(each for each in found if each.kind not in [other.kind for other in first]))
    reach = _rounded(max([2.5 * spike, *(2 * abs(getattr(each, "amplitude", 0)) for each in first)]), 1)
    sliders = {
        "J": (-_rounded(20 * spike, 1), _rounded(60 * spike, 1)),
        "amplitude": (-reach, reach),
        "deviation": (0, _rounded(2 * level, 1)),
        "spread": (0, _rounded(level / 5, 1)),
    }
    source = _marked_automatic(model, *(each.kind for each in given[len(first) :]))
    return replace(model, inputs=given, sliders={**sliders, **model.sliders}, source=source)


def _jitters_at_unit_noise(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return the weak-noise jitter of the spikes, with all noise scaled to β = 1, and the voltage's slope in each.

    Each spike takes an adjoint of its own, so a long train is represented by its first, its last and a few between.
    """
    path, variances = _solved(scenario.neuron, scenario.input, scenario.duration), []
    count, work = len(path.crossings.times), path.steps * scenario.ensemble.size**2
    chosen = np.unique(np.linspace(0, count - 1, min(count, max(2, _ADJOINT_WORK // work))).round().astype(int))
    for index in chosen:
        response = solve_adjoint(scenario, path, index).mean
        variances.append((response.of_paper_noise + response.of_sources.sum()) / scenario.noise**2)
    return np.sqrt(np.nan_to_num(variances, nan=1e300, posinf=1e300)), path.crossings.slopes[chosen]


def with_weak_noise(model: NeuronModel) -> NeuronModel:
    """Return the model with a default β0 at which DMA holds for its default input, and sliders that go beyond it.

    It also gets a `suggested_noise`, which is as strong as a real cell's. A default or a slider that the model declares
    is kept.
    """
    scenario = Scenario(1.0, 0, 0, 1, model=model)
    jitters, slopes = _jitters_at_unit_noise(scenario)
    widest = max([1e-9**0.5, *(jitters * slopes).tolist()])
    usual = 0.1 * model.variables[0].scale / math.sqrt(model.time_scale)
    weak = _rounded(min(usual, max(_WEAK_SPREAD * scenario.voltage_span / widest, usual / 1e5)), 1)
    beta0, notes = model.defaults.get("beta0", weak), list(model.notes)
    if weak < usual / 20:
        limit = f"For this neuron's default input, DMA holds only up to about β_0 = {2 * weak:g}"
        notes.append(f"{limit}. The timing closure holds at far stronger noise.")
    suggested = None
    if len(jitters) and "beta0" not in model.defaults:
        real_jitter = _REAL_JITTER * (model.time_scale if model.voltage_unit == "a.u." else model.units.ms)
        suggested = _rounded(real_jitter / jitters[0])
    noise = 0, _rounded(max(min(50 * weak, 5 * usual), 2 * beta0, 5 * (suggested or 0)), 1)
    sliders = {"beta0": noise, "beta1": noise, **model.sliders}
    defaults = {**model.defaults, "beta0": beta0}
    source = model.source if "beta0" in model.defaults else _marked_automatic(model, "beta0")
    return replace(
        model, defaults=defaults, sliders=sliders, notes=tuple(notes), suggested_noise=suggested, source=source
    )
