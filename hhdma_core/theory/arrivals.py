"""The symbolic half of delayed coupling: the formulas for the signals that arrive, and the carriers' equations.

`delay_history.py` has the numerical half, and explains the terms part, node and carrier.
"""

from typing import NamedTuple

import sympy as sp

from hhdma_core.ensemble.description import Ensemble, own_symbol

Vector = list[sp.Expr]
MEAN, DEVIATION = range(2)
REACH = 6  # One step may use this many nodes.
# These are positions among the values that the solver gives the kernel. Three numbers come first, and then each node's
# weight. Each signal follows, with its mean and, for each part, its covariances with the `carried_width` quantities
# that the carriers multiply.
POOLING, PARTNER_WEIGHT, PRESENT, NODE_WEIGHTS, ARRIVING = 0, 1, 2, 3, 3 + REACH


class Signal(NamedTuple):
    """What a coupling delivers: its mean, and its covariances with a partner's state and with the mean state."""

    mean: sp.Expr
    zeta: Vector
    rho: Vector


def dot(first: Vector, second: Vector) -> sp.Expr:
    return sp.Add(*(a * b for a, b in zip(first, second, strict=True) if a != 0))


def carried_width(ensemble: Ensemble) -> int:
    """Return how many quantities the carriers multiply: the state at the step's start, and the signals in reach."""
    return ensemble.size + REACH * len(ensemble.delayed)


def given_count(ensemble: Ensemble) -> int:
    return ARRIVING + len(ensemble.delayed) * (1 + 2 * carried_width(ensemble)) if ensemble.delayed else 0


class Arrivals:
    """The symbols that a delay adds: values `given` by the solver, and more `state`. Both are empty without one."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.delayed, self.size, self.width = ensemble.delayed, ensemble.size, carried_width(ensemble)
        self.given = [own_symbol(f"given {k}") for k in range(given_count(ensemble))]
        self.carriers = [
            [[own_symbol(f"carrier {part} {p} {column}") for column in range(self.width)] for p in range(self.size)]
            for part in ((MEAN, DEVIATION) if self.delayed else ())
        ]
        self.state = [own_symbol(f"integral {index}") for index in self.delayed]
        self.state += [entry for part in self.carriers for row in part for entry in row]

    def signal(self, index: int, now: Signal) -> Signal:
        """Return what a delayed coupling delivers: the nodes' weighted sum, plus a share of the signal `now`."""
        given, first = self.given, ARRIVING + self.delayed.index(index) * (1 + 2 * self.width)
        of_mean, of_deviation = (
            [dot(row, given[first + 1 + part * self.width :][: self.width]) for row in self.carriers[part]]
            for part in (MEAN, DEVIATION)
        )
        zeta = [given[POOLING] * a + given[PARTNER_WEIGHT] * b for a, b in zip(of_mean, of_deviation, strict=True)]
        return Signal(
            given[first] + given[PRESENT] * now.mean,
            [before + given[PRESENT] * value for before, value in zip(zeta, now.zeta, strict=True)],
            [before + given[PRESENT] * value for before, value in zip(of_mean, now.rho, strict=True)],
        )

    def carrier_rates(self, A: list[Vector], gains: Vector, U1: list[Vector]) -> Vector:
        """Return the carriers' rates of change.

        The mean receives its own signal in full. A deviation receives −1/(N − 1) of its own, since deviations sum to 0.
        """
        at_once = [gain * (self.given[PRESENT] if index in self.delayed else 1) for index, gain in enumerate(gains)]
        pull = [dot([slopes[q] for slopes in U1], at_once) for q in range(self.size)]
        from_nodes = [sp.S.Zero] * self.size
        from_nodes += [self.given[NODE_WEIGHTS + node] * gains[k] for node in range(REACH) for k in self.delayed]
        rates = []
        for rows, weight in zip(self.carriers, (1, self.given[PARTNER_WEIGHT]), strict=True):
            columns = list(map(list, zip(*rows, strict=True)))
            first = [entry + weight * other for entry, other in zip(A[0], pull, strict=True)]
            rates += [dot(first, column) + weight * sent for column, sent in zip(columns, from_nodes, strict=True)]
            rates += [dot(row, column) for row in A[1:] for column in columns]
        return rates
