"""One exact, piecewise form for every input, read by the theory and the simulation alike."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief
from hhdma_core.support.arrays import Floats, Ints

LEVEL, SLOPE, DECAY, RISE, SINE = range(5)
_FADED = 50  # After this many τ, nothing is left of a piece's exponential.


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
        """Return whether the current is the same at all times from `start` to `end`."""
        return bool(_is_steady(self.edges, self.pieces, self.tau, float(start), float(end)))

    def simpson_currents(self, half_steps: Floats, h: float) -> Floats:
        """Return currents at the ends and middles of steps of length `h`, for Simpson's rule.

        Each middle value is chosen so that its step gets the exact charge, however brief a pulse.
        """
        currents: Floats = _simpson_currents(self.edges, self.pieces, self.tau, self.omega, half_steps, h)
        return currents

    def charges(self, t: Floats) -> Floats:
        """The integral of the current from each of the ascending times `t` to the next, in closed form."""
        charges: Floats = _charges(self.edges, self.pieces, self.tau, self.omega, t)
        return charges


@jit
def current_in_piece(pieces: Floats, k: int, s: float, tau: float, omega: float) -> float:
    """The current at a time s into piece k of a `Drive`."""
    total: float = pieces[k, LEVEL] + pieces[k, SLOPE] * s
    if pieces[k, RISE] != 0 and s < _FADED * tau:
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


@jit_brief
def _piece_at(edges: Floats, time: float) -> int:
    return max(int(np.searchsorted(edges, time, side="right")) - 1, 0)


@jit_brief
def _is_steady(edges: Floats, pieces: Floats, tau: float, start: float, end: float) -> bool:
    first = _piece_at(edges, start)
    for k in range(first, _piece_at(edges, end) + 1):
        is_fading = pieces[k, RISE] != 0 and start - edges[k] < _FADED * tau
        if is_fading or pieces[k, SLOPE] != 0 or pieces[k, SINE] != 0 or pieces[k, LEVEL] != pieces[first, LEVEL]:
            return False
    return True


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
    charges, k, so_far = np.empty(len(t)), _piece_at(edges, t[0]), 0.0
    for step in range(len(t)):
        total = -so_far
        while k + 1 < len(edges) and edges[k + 1] <= t[step]:
            total += _charge_in_piece(pieces, k, edges[k + 1] - edges[k], tau, omega)
            k += 1
        so_far = _charge_in_piece(pieces, k, t[step] - edges[k], tau, omega)
        charges[step] = total + so_far
    return charges[1:]


@jit_brief
def _simpson_currents(edges: Floats, pieces: Floats, tau: float, omega: float, half_steps: Floats, h: float) -> Floats:
    t, currents, k = half_steps[::2].copy(), np.empty(len(half_steps)), _piece_at(edges, half_steps[0])
    for step, time in enumerate(t):
        while k + 1 < len(edges) and edges[k + 1] <= time:
            k += 1
        currents[2 * step] = current_in_piece(pieces, k, time - edges[k], tau, omega)
    for step, charge in enumerate(_charges(edges, pieces, tau, omega, t)):
        currents[2 * step + 1] = (6 * charge / h - currents[2 * step + 2] - currents[2 * step]) / 4
    return currents
