"""One exact, piecewise form for every input, read by the theory and the simulation alike."""

from dataclasses import dataclass

import numpy as np

from hhdma_core.arrays import Floats

LEVEL, SLOPE, DECAY, RISE, SINE = range(5)


@dataclass(frozen=True, eq=False)
class Drive:
    """A current that is smooth between `edges`.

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
        """Zero until the first edge. Of several edges at one time, the last counts."""
        pieces = np.zeros((len(edges) + 1, 5))
        for column, values in columns.items():
            pieces[1:, column] = values
        starts = np.concatenate(([0.0], edges))
        lasting = np.append(starts[1:] > starts[:-1], True)
        return cls(starts[lasting], pieces[lasting], tau, omega)

    def current(self, t: Floats) -> Floats:
        """The current at the times `t`."""
        index = np.searchsorted(self.edges, t, side="right") - 1
        s = t - self.edges[index]
        level, slope, decay, rise, sine = self.pieces[index].T
        total: Floats = level + slope * s + (decay + rise * s) * np.exp(-s / self.tau)
        return total + sine * np.sin(self.omega * s) if sine.any() else total

    def charge(self, t: Floats) -> Floats:
        """The integral of the current from 0 to each of `t`, in closed form."""
        whole = self._integrate(self.pieces[:-1], np.diff(self.edges))
        index = np.searchsorted(self.edges, t, side="right") - 1
        before: Floats = np.concatenate(([0.0], np.cumsum(whole)))[index]
        return before + self._integrate(self.pieces[index], t - self.edges[index])

    def _integrate(self, pieces: Floats, s: Floats) -> Floats:
        level, slope, decay, rise, sine = pieces.T
        faded = -np.expm1(-s / self.tau)
        synaptic = self.tau * (decay * faded + rise * (self.tau * faded - s * (1 - faded)))
        total: Floats = level * s + slope * s**2 / 2 + synaptic + sine * (1 - np.cos(self.omega * s)) / self.omega
        return total
