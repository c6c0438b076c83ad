"""The ensemble's rates, Jacobian and noise along a path on which all neurons are alike."""

import itertools
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.ensemble.description import DRIVE, Ensemble
from hhdma_core.support.arrays import Floats


class Linearised(NamedTuple):
    """The equations linearised about some states, with one entry in each array for each state.

    `jacobians` holds the rates' derivatives by the neuron's own variables, and `partners` the derivatives of the
    voltage's rate by the other neurons' variables. `diffusion` is the matrix D of the neuron's own noise sources. The
    paper's noise adds β0² times `noise_gain` to the variance of one variable.
    """

    rates: Floats
    jacobians: Floats
    partners: Floats
    diffusion: Floats
    noise_gain: Floats

    @property
    def speeds(self) -> Floats:
        """The rate at which each variable relaxes."""
        return np.abs(np.diagonal(self.jacobians, axis1=1, axis2=2))


def _derive(ensemble: Ensemble) -> Formulas:
    u, couplings = ensemble.symbols, ensemble.couplings
    own = [*ensemble.rates, *(rate.diff(x) for rate in ensemble.rates for x in u)]
    partners = [sum(each.strength * each.gain * each.sent.diff(x) for each in couplings) for x in u]
    noise = [*(ensemble.diffusion(p, q) for p, q in np.ndindex(len(u), len(u))), ensemble.noise_gain]
    return ensemble.constant_symbols, [*u, DRIVE], [*map(ensemble.among_equals, own), *partners, *noise]


def linearise(ensemble: Ensemble, constants: Floats, states: Floats, drives: Floats | float = 0.0) -> Linearised:
    """Linearise about each row of `states`, with the input I/C in `drives` and a scenario's `kernel_constants`."""
    count, size = states.shape
    given, out = np.empty((count, size + 1)), np.empty((count, 2 * size * (size + 1) + 1))
    given[:, :size], given[:, size] = states, drives
    map_formulas(formula_address("jacobian", ensemble, _derive), constants, given, out)
    ends = itertools.pairwise(itertools.accumulate((0, size, size**2, size, size**2, 1)))
    rates, jacobians, partners, diffusion, noise_gain = (out[:, first:last] for first, last in ends)
    square = count, size, size
    return Linearised(rates, jacobians.reshape(square), partners, diffusion.reshape(square), noise_gain[:, 0])
