"""A neuron's conductances and currents, from its state."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.errors import BadValue
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats


def _derive(ensemble: Ensemble) -> Formulas:
    own = ensemble.model.symbols
    return ensemble.constant_symbols, [*own, *map(sp.Symbol, list(ensemble.shown)[len(own) :])], ensemble.channels


def channel_curves(scenario: Scenario, state: Mapping[str, Floats]) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Compute each channel's conductance and current along a series of states.

    Parameters
    ----------
    scenario : Scenario
        The scenario that gives the model and its constants.
    state : mapping of str to ndarray
        The values of every variable, by name, in arrays of equal length. A result's `means` has this form.

    Returns
    -------
    conductances : dict of str to ndarray
        Each channel's open conductance in mS/cm², by its name. It is empty if the model declares no channels.
    currents : dict of str to ndarray
        Each channel's current in µA/cm², by its name. Outward currents are positive.

    Raises
    ------
    BadValue
        If `state` lacks a variable.
    """
    model, ensemble = scenario.neuron, scenario.ensemble
    if missing := [name for name in ensemble.shown if name not in state]:
        raise BadValue(f"The state has no {missing[0]}. Give all of {', '.join(ensemble.shown)}.", "state")
    if not (names := [channel.name for channel in model.channels]):
        return {}, {}
    states = np.column_stack([state[name] for name in ensemble.shown]).astype(float)
    out = np.empty((len(states), 2 * len(names)))
    map_formulas(formula_address("channels", ensemble, _derive), scenario.kernel_constants, states, out)
    return dict(zip(names, out.T[: len(names)], strict=True)), dict(zip(names, out.T[len(names) :], strict=True))
