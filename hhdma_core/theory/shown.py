"""From the ensemble's variables to those that results report."""

import numpy as np

from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.support.arrays import Floats


def _values(ensemble: Ensemble) -> Formulas:
    return [], ensemble.symbols, list(ensemble.shown.values())


def _slopes(ensemble: Ensemble) -> Formulas:
    pairs = zip(ensemble.shown.values(), ensemble.reads, strict=True)
    return [], ensemble.symbols, [each.diff(ensemble.symbols[q]) for each, read in pairs for q in np.flatnonzero(read)]


def _are_variables(ensemble: Ensemble) -> bool:
    return all(each.is_Symbol for each in ensemble.shown.values())


def shown_values(ensemble: Ensemble, states: Floats) -> Floats:
    """Return the shown variables for these states. In both arrays the variables run along the last axis."""
    if _are_variables(ensemble):
        return np.take(states, ensemble.reads.argmax(axis=1), axis=-1)
    rows = np.ascontiguousarray(states.reshape(-1, ensemble.size))
    out = np.empty((len(rows), len(ensemble.shown)))
    map_formulas(formula_address("shown", ensemble, _values), np.zeros(1), rows, out)
    return out.reshape(*states.shape[:-1], len(ensemble.shown))


def shown_slopes(ensemble: Ensemble, states: Floats) -> list[Floats]:
    """Return each shown variable's derivatives by the variables that it `reads`, with a row for each state."""
    if _are_variables(ensemble):
        return [np.ones((len(states), 1))] * len(ensemble.shown)
    out = np.empty((len(states), np.count_nonzero(ensemble.reads)))
    map_formulas(formula_address("shown_slopes", ensemble, _slopes), np.zeros(1), np.ascontiguousarray(states), out)
    return np.split(out, np.cumsum(ensemble.reads.sum(axis=1))[:-1], axis=1)
