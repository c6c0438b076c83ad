"""A model's rates and Jacobian along a path."""

from typing import NamedTuple

import numpy as np

from hhdma_core.arrays import Floats
from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.models.declaration import NeuronModel


class Linearised(NamedTuple):
    """For each state: F, the matrix ∂F_p/∂u_q, and G'(v)."""

    rates: Floats
    jacobians: Floats
    output_slopes: Floats


def _derive(model: NeuronModel) -> Formulas:
    slopes = [rate.diff(symbol) for rate in model.rates for symbol in model.symbols]
    return model.constant_symbols, model.symbols, [*model.rates, *slopes, model.output.diff(model.symbols[0])]


def linearise(model: NeuronModel, constants: Floats, states: Floats) -> Linearised:
    """At each row of `states`, for a scenario's `kernel_constants`."""
    count, size = states.shape
    out = np.empty((count, size * (size + 1) + 1))
    map_formulas(formula_address("jacobian", model, _derive), constants, np.ascontiguousarray(states), out)
    return Linearised(out[:, :size], out[:, size:-1].reshape(count, size, size), out[:, -1])
