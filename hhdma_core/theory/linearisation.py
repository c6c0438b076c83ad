"""A model's Jacobian along a path."""

import numpy as np

from hhdma_core.arrays import Floats
from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario


def _derive(model: NeuronModel) -> Formulas:
    slopes = [rate.diff(symbol) for rate in model.rates for symbol in model.symbols]
    return model.constant_symbols, model.symbols, [*slopes, model.output.diff(model.symbols[0])]


def linearise(scenario: Scenario, states: Floats) -> tuple[Floats, Floats]:
    """For each row of `states`: the matrix ∂F_p/∂u_q, and G'(v)."""
    count, size = states.shape
    out = np.empty((count, size * size + 1))
    address = formula_address("jacobian", scenario.neuron, _derive)
    map_formulas(address, scenario.kernel_constants, np.ascontiguousarray(states), out)
    return out[:, :-1].reshape(count, size, size), out[:, -1]
