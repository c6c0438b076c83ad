"""Tries a model out, to give it inputs that fire it and sliders of the right size."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hhdma_core import inputs
from hhdma_core.inputs import Input
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.theory.trajectory import Trajectory, solve_equations

_MOST_STEPS = 300_000
_REAL_JITTER = 0.1  # This is the first spike's jitter, in ms, at the suggested noise.
_WEAK_SPREAD = 0.008  # DMA is safe while σ_ℓ at a spike is below this share of the voltage span.


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _solved(model: NeuronModel, given: Input, duration: float) -> Trajectory:
    scenario = Scenario(1.0, 0, 0, 1, given, duration, model=model)
    return solve_equations(scenario, scenario.drive(), "linear", 1e-5, _MOST_STEPS)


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
    return len(_solved(model, model.inputs[0], model.parameters["duration"].default or 0).crossings.times)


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
    return replace(model, inputs=given, sliders={**sliders, **model.sliders})


def with_weak_noise(model: NeuronModel) -> NeuronModel:
    """Return the model with a default β0 at which DMA holds for its default input, and sliders that go beyond it.

    It also gets a `suggested_noise`, which is as strong as a real cell's. A default or a slider that the model declares
    is kept.
    """
    scenario = Scenario(model=model)
    crossings = _solved(model, scenario.input, scenario.duration).crossings
    widest = math.sqrt(crossings.values[1].max(initial=1e-9))
    usual = 0.1 * model.variables[0].scale / math.sqrt(model.time_scale)
    weak = _rounded(min(usual, max(_WEAK_SPREAD * scenario.voltage_span / widest, usual / 1e5)), 1)
    beta0, notes = model.defaults.get("beta0", weak), list(model.notes)
    if weak < usual / 20:
        limit = f"For this neuron's default input, DMA holds only up to about β_0 = {2 * weak:g}"
        notes.append(f"{limit}. The timing closure holds at far stronger noise.")
    suggested = None
    if len(crossings.times) and "beta0" not in model.defaults:
        jitter_of_unit_noise = math.sqrt(crossings.values[1, 0]) / crossings.slopes[0]
        suggested = _rounded(_REAL_JITTER * model.units.ms / jitter_of_unit_noise)
    noise = 0, _rounded(max(min(50 * weak, 5 * usual), 2 * beta0, 5 * (suggested or 0)), 1)
    sliders = {"beta0": noise, "beta1": noise, **model.sliders}
    defaults = {**model.defaults, "beta0": beta0}
    return replace(model, defaults=defaults, sliders=sliders, notes=tuple(notes), suggested_noise=suggested)
