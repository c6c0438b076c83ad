"""Damps the slopes of gates that are faster than the simulation's step, which would otherwise overshoot."""

from collections.abc import Callable, Collection, Sequence
from functools import reduce

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from hhdma_core.compiler.values import Value
from hhdma_core.ensemble.description import Ensemble

Evaluate = Callable[[Sequence[sp.Expr]], Sequence[Value]]


class FastGates:
    """The stepped variables after the voltage, in `groups` that are damped together.

    The states of a kinetic scheme are one group, because they feed each other. Any other variable is alone, as are the
    `kicked` ones, for which the step is short enough.
    """

    def __init__(self, ensemble: Ensemble, kicked: Collection[int]) -> None:
        self.ensemble, self.gates = ensemble, ensemble.stepped[1:]
        shares = [p for p in self.gates if p not in kicked and not ensemble.variables[p].unit]
        feeds = [(p, q) for p in shares for q in shares if ensemble.own_rates[p].has(ensemble.symbols[q])]
        self.groups: list[list[int]] = [sorted(each) for each in strongly_connected_components((self.gates, feeds))]

    def damped(self, slopes: Sequence[Value], step: Value, evaluate: Evaluate) -> list[Value]:
        """Return the gates' slopes. They are unchanged unless a time constant in their group is below the step."""
        rates, symbols, found = (
            self.ensemble.own_rates,
            self.ensemble.symbols,
            dict(zip(self.gates, slopes, strict=True)),
        )
        entries = {(p, q): -rates[p].diff(symbols[q]) for group in self.groups for p in group for q in group}
        entries = {(p, q): entry for (p, q), entry in entries.items() if p == q or entry != 0}
        reaches = {place: speed * step for place, speed in zip(entries, evaluate([*entries.values()]), strict=True)}
        for group in self.groups:
            reach = reduce(Value.larger, [reaches[p, p] for p in group])
            reach = reach.where(reach > 1, 1)
            if len(group) == 1:  # The gate moves only as far as its resting value.
                found[group[0]] = found[group[0]] / reach
                continue
            # This is a partly implicit step. For a group of one it would be the division above.
            implicit = 1 - 1 / reach
            matrix = {(p, q): each * implicit for (p, q), each in reaches.items() if p in group}
            _solve(matrix | {(p, p): matrix[p, p] + 1 for p in group}, found, group)
        return [found[p] for p in self.gates]


def _solve(matrix: dict[tuple[int, int], Value], vector: dict[int, Value], order: list[int]) -> None:
    """Replace `vector` by the solution of a sparse linear system. A scheme's pivots are always positive."""
    for k, pivot in enumerate(order):
        matrix[pivot, pivot] = 1 / matrix[pivot, pivot]
        for row in (p for p in order[k + 1 :] if (p, pivot) in matrix):
            factor = matrix[row, pivot] * matrix[pivot, pivot]
            vector[row] = vector[row] - factor * vector[pivot]
            for column in (q for q in order[k + 1 :] if (pivot, q) in matrix):
                matrix[row, column] = matrix.get((row, column), factor.like(0)) - factor * matrix[pivot, column]
    for k, pivot in reversed(list(enumerate(order))):
        for column in (q for q in order[k + 1 :] if (pivot, q) in matrix):
            vector[pivot] = vector[pivot] - matrix[pivot, column] * vector[column]
        vector[pivot] = vector[pivot] * matrix[pivot, pivot]
