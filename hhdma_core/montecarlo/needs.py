"""What a scenario needs of a simulation: its precision, its step, and the work and memory that those take."""

import math

import numpy as np

from hhdma_core.ensemble.channel_states import channel_state_count
from hhdma_core.montecarlo.layout import WIDTH, Layout
from hhdma_core.scenario import Scenario
from hhdma_core.theory.linearisation import linearise
from hhdma_core.theory.trajectory import Trajectory


def is_faint(scenario: Scenario, dt: float) -> bool:
    """Return whether the noise is so weak that float32 would round its increments away.

    For Hodgkin-Huxley at the usual step, the limit is β0 = 0.005 mV/√ms. Coloured noise and a neuron's own noise count
    for less than white noise, because they move the voltage less in one step.
    """
    model = scenario.neuron
    fast_part = scenario.beta0 / math.sqrt(1 + scenario.setting("noise_tau") / model.time_scale)
    least = 0.999 * 0.005 * model.variables[0].scale * max(1.0, model.usual_step / dt) / math.sqrt(model.units.ms)
    return max(fast_part, scenario.own_noise / 10) < least


def has_slow_variable(scenario: Scenario, quiet: Trajectory, dt: float) -> bool:
    """Return whether a variable is so slow that float32 would round its steps away, as with an ion's concentration.

    A variable stalls where its step is less than half a rounding unit. That counts if it can happen more than a
    twentieth of its scale away from its steady state.
    """
    ensemble, states = scenario.ensemble, next(iter(quiet.parts())).quartics[:, :, 0]
    states = states[:: len(states) // 50 + 1]
    speeds = linearise(ensemble, scenario.kernel_constants, states).speeds.mean(axis=0)
    rounding = np.spacing(np.abs(states).max(axis=0).astype(np.float32)) / 2
    scales = np.array([each.scale for each in ensemble.variables])
    return bool(np.any((rounding > scales / 20 * speeds * dt + 1e-30)[ensemble.stepped]))


def step_cost(scenario: Scenario) -> int:
    """Return the cost of one neuron's step, relative to that of the paper's Hodgkin-Huxley neuron."""
    states = channel_state_count(scenario.neuron) if scenario.switches.channel_noise else 0
    return max(1, round((len(scenario.neuron.variables) + 2 * states) / 4))


def delay_bytes(scenario: Scenario, dt: float | None = None) -> float:
    """About the memory that a block of trials needs for the delay."""
    if not scenario.switches.delay:
        return 0
    dt = dt or scenario.neuron.usual_step
    is_float64, steps = is_faint(scenario, dt), min(scenario.setting("delay"), scenario.duration) / dt + 2
    layout = Layout.for_size(scenario.N, is_float64)
    return steps * len(scenario.switches.delay) * layout.columns * layout.rows * WIDTH * (8 if is_float64 else 4)


def stable_step(scenario: Scenario, quiet: Trajectory, usual: float) -> float:
    """Return the usual step, halved up to five times until it is short compared with the fastest time constant.

    Normally only the voltage's time constant counts, because the float64 kernel copes with gates that are faster than
    the step. The gates count too if there are noise sources, or if the temperature is changed. In the latter case they
    are ignored far below rest, where every gate is fast.
    """
    ensemble, fastest = scenario.ensemble, 0.0
    for states in (part.quartics[:, :, 0] for part in quiet.parts()):
        speeds = linearise(ensemble, scenario.kernel_constants, states).speeds[:, ensemble.stepped]
        is_awake = states[:, 0] > ensemble.variables[0].initial - scenario.voltage_span / 4
        gates_count = bool(ensemble.sources) | (is_awake & scenario.switches.temperature)
        fastest = max(fastest, np.nanmax(np.where(gates_count, speeds.max(axis=1), speeds[:, 0])))
    if scenario.switches.synapses:
        # With noise, one neuron may fire alone and open its synapses fully, although the noise-free ones never do.
        fastest = max(fastest, scenario.setting("g_syn"))
    halvings = int(np.sum(usual * fastest / 2.0 ** np.arange(5) > 0.6))
    return usual / (1 << halvings)
