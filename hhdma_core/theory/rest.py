"""Where a run starts.

A model that is declared to start at rest follows its rest as its constants change. Under a holding current, every model
starts at the rest that this current gives.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hhdma_core.ensemble.building import Switches, ensemble_of
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.linearisation import linearise

_GUESSES = 24


class Start(NamedTuple):
    """A neuron's initial state.

    `lacks_rest` is true if it should start at rest but has no stable one. It then starts at the declared initial
    values or, under a holding current, where it would start without that current.
    """

    state: Floats
    lacks_rest: bool = False


def starting_state(scenario: Scenario) -> Start:
    model, constants = scenario.neuron, tuple(value for _, value in scenario.constants)
    start = _start(model, constants)
    if not (bias := scenario.extension_values["bias"]):
        return start
    temperature = scenario.setting("temperature") if scenario.switches.temperature else None
    held = _stable_rest(model, constants, bias / scenario.capacitance, temperature)
    return Start(start.state, lacks_rest=True) if held is None else Start(held)


def ensemble_start(scenario: Scenario) -> Floats:
    """Return the initial state of all the ensemble's variables. Those that extensions add start at 0."""
    of_model = starting_state(scenario).state
    return np.concatenate((of_model, np.zeros(scenario.ensemble.size - len(of_model))))


@lru_cache(maxsize=256)
def _start(model: NeuronModel, constants: tuple[float, ...]) -> Start:
    declared = np.array([variable.initial for variable in model.variables], dtype=float)
    declared.flags.writeable = False
    usual = tuple(model.parameters[each.key].default for each in model.constants)
    if constants == usual or not model.follows_rest or (usual_rest := _stable_rest(model, usual)) is None:
        return Start(declared)
    scales = np.array([variable.scale for variable in model.variables])
    if np.abs((declared - usual_rest) / scales).max() > 1:  # The model is declared to start away from rest.
        return Start(declared)
    if (rest := _stable_rest(model, constants)) is None:
        return Start(declared, lacks_rest=True)
    # The declared start is the default rest, rounded. That rounding error fades out as the rest moves away, because
    # otherwise it could make a closed gate negative.
    distance = np.sum(((rest - usual_rest) / scales) ** 2)
    return Start(declared if distance < 1e-16 else rest + (declared - usual_rest) * np.exp(-distance))


@lru_cache(maxsize=256)
def _stable_rest(
    model: NeuronModel, constants: tuple[float, ...], drive: float = 0.0, temperature: float | None = None
) -> Floats | None:
    """The stable equilibrium of a lone neuron, under the steady input I/C in `drive`, nearest to the declared start."""
    declared = np.array([variable.initial for variable in model.variables], dtype=float)
    ensemble = ensemble_of(model, Switches(temperature=temperature is not None))
    # θ and ε have no effect when J is 0.
    values = np.array([0.0, 1.0, *constants, 0.0, *([] if temperature is None else [temperature])])
    if len(found := _stable_equilibria(ensemble, values, drive, declared[None].copy())):
        return np.array(found[0])
    guesses = np.tile(declared, (_GUESSES, 1))
    guesses[:, 0] += model.variables[0].scale * np.linspace(-100, 130, _GUESSES)
    found = _stable_equilibria(ensemble, values, drive, guesses)
    return found[np.abs(found[:, 0] - declared[0]).argmin()] if len(found) else None


def _stable_equilibria(ensemble: Ensemble, constants: Floats, drive: float, states: Floats) -> Floats:
    """Return the stable equilibria that Newton's method finds from the `states`.

    A slight damping keeps the Jacobian invertible if a variable never changes.
    """
    scales = ensemble.scales
    damping = np.eye(len(scales)) * 1e-10 / ensemble.model.time_scale
    with np.errstate(all="ignore"):
        for _ in range(60):
            rates, jacobians, *_ = linearise(ensemble, constants, states, drive)
            is_finite = np.isfinite(jacobians).all(axis=(1, 2)) & np.isfinite(rates).all(axis=1)
            states, rates, jacobians = states[is_finite], rates[is_finite], jacobians[is_finite]
            try:
                moves = np.linalg.solve(damping - jacobians, rates[..., None])[..., 0]
            except np.linalg.LinAlgError:
                return states[:0]
            sizes = np.abs(moves / scales).max(axis=1)
            states += moves / np.maximum(sizes / 20, 1)[:, None]
            if (sizes < 1e-9).all():
                break
    stable: Floats = states[(sizes < 1e-6) & (np.linalg.eigvals(jacobians).real.max(axis=1) <= 1e-12)]
    return stable
