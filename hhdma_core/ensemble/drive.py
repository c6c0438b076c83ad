"""One exact, piecewise form for every input, read by the theory and the simulation alike."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief
from hhdma_core.support.arrays import Floats, Ints

LEVEL, SLOPE, DECAY, RISE, SINE = range(5)


@dataclass(frozen=True, eq=False)
class Drive:
    """An input current, in µA/cm², that is smooth between the times `edges`, in ms.

    At a time s after `edges[k]`, with the five numbers of `pieces[k]`, it is

        level + slope·s + (decay + rise·s)·exp(−s/tau) + sine·sin(omega·s).

    `edges` ascends from 0, and the last piece has no end.
    """

    edges: Floats
    pieces: Floats
    tau: float = 1.0
    omega: float = 1.0

    @classmethod
    def from_columns(cls, edges: Floats, columns: dict[int, Floats], tau: float = 1.0, omega: float = 1.0) -> "Drive":
        """Build a drive from its edges and the coefficients that are not zero, keyed by `LEVEL`, `SLOPE` and so on.

        The current is zero before the first edge. If several edges have the same time, the last one counts.
        """
        starts = np.concatenate(([0.0], edges))
        lasting = np.append(starts[1:] > starts[:-1], True)
        pieces = np.zeros((np.count_nonzero(lasting), 5))
        for column, values in columns.items():
            pieces[int(lasting[0]) :, column] = values[lasting[1:]]
        return cls(starts[lasting], pieces, tau, omega)

    def raised_by(self, level: float) -> "Drive":
        return replace(self, pieces=self.pieces + level * (np.arange(5) == LEVEL)) if level else self

    def between(self, start: float, end: float) -> "Drive":
        """Return a drive with only the pieces that overlap this span. It is not valid outside the span."""
        first, last = self.edges.searchsorted((start, end), side="right")
        return Drive(self.edges[first - 1 : last], self.pieces[first - 1 : last], self.tau, self.omega)

    def current(self, t: Floats) -> Floats:
        """The current at the times `t`."""
        piece = self.edges.searchsorted(t, side="right")
        currents: Floats = _currents(self.edges, self.pieces, self.tau, self.omega, np.asarray(t, float), piece)
        return currents

    def is_steady(self, start: float, end: float) -> bool:
        """Return whether the current is the same at 30 even times from `start` to `end`."""
        currents = self.current(start + (end - start) / 29 * np.arange(30))
        return bool(currents.min() == currents.max())

    def charges(self, t: Floats) -> Floats:
        """The integral of the current from each of the ascending times `t` to the next, in closed form."""
        near = self.between(t[0], t[-1])
        charges: Floats = _charges(near.edges, near.pieces, self.tau, self.omega, t)
        return charges


@jit
def current_in_piece(pieces: Floats, k: int, s: float, tau: float, omega: float) -> float:
    """The current at a time s into piece k of a `Drive`."""
    total: float = pieces[k, LEVEL] + pieces[k, SLOPE] * s
    if pieces[k, RISE] != 0 and s < 50 * tau:
        total += (pieces[k, DECAY] + pieces[k, RISE] * s) * math.exp(-s / tau)
    if pieces[k, SINE] != 0:
        total += pieces[k, SINE] * math.sin(omega * s)
    return total


@jit_brief
def _currents(edges: Floats, pieces: Floats, tau: float, omega: float, t: Floats, following: Ints) -> Floats:
    currents = np.empty(len(t))
    for k in range(len(t)):
        currents[k] = current_in_piece(pieces, following[k] - 1, t[k] - edges[following[k] - 1], tau, omega)
    return currents


@jit
def _charge_in_piece(pieces: Floats, k: int, s: float, tau: float, omega: float) -> float:
    total: float = (pieces[k, LEVEL] + pieces[k, SLOPE] * s / 2) * s
    if pieces[k, DECAY] != 0 or pieces[k, RISE] != 0:
        faded = -math.expm1(-s / tau) if s < 38 * tau else 1.0
        total += tau * (pieces[k, DECAY] * faded + pieces[k, RISE] * (tau * faded - s * (1 - faded)))
    if pieces[k, SINE] != 0:
        total += pieces[k, SINE] * (1 - math.cos(omega * s)) / omega
    return total


@jit
def _charges(edges: Floats, pieces: Floats, tau: float, omega: float, t: Floats) -> Floats:
    """Integrate the current between neighbouring times.

    Each value depends only on its own two times, so cutting a run into slices does not change the rounding.
    """
    charges, k, so_far = np.empty(len(t)), 0, 0.0
    for step in range(len(t)):
        total = -so_far
        while k + 1 < len(edges) and edges[k + 1] <= t[step]:
            total += _charge_in_piece(pieces, k, edges[k + 1] - edges[k], tau, omega)
            k += 1
        so_far = _charge_in_piece(pieces, k, t[step] - edges[k], tau, omega)
        charges[step] = total + so_far
    return charges[1:]
