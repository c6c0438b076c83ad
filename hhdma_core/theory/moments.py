"""The full moment method (Appendices A and C): a mean for every neuron and a covariance for every pair.

It assumes no symmetry between neurons, so it checks the reduction that gives DMA. Appendix A
leaves the third derivative of G out of the coupling; here it is kept, as in U1 (Eq. 21).
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from hhdma_core.arrays import Floats
from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.errors import BadValue
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.theory.rest import starting_state

MAX_NEURONS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """`means[time, i, p]` and `covariances[time, i, p, j, q]` for neurons i, j and variables p, q (Eqs. A1, A2)."""

    t: Floats
    means: Floats
    covariances: Floats
    equations: int
    diverged_at: float | None

    @property
    def mu_v(self) -> Floats:
        return self.means[:, :, 0].mean(axis=1)

    @property
    def sigma_l(self) -> Floats:
        """Eq. A6, in mV."""
        own = np.einsum("tii->ti", self.covariances[:, :, 0, :, 0]).mean(axis=1)
        return np.sqrt(np.maximum(own + self.means[:, :, 0].var(axis=1), 0))

    @property
    def sigma_g(self) -> Floats:
        """Eq. A7, in mV."""
        return np.sqrt(np.maximum(self.covariances[:, :, 0, :, 0].mean(axis=(1, 2)), 0))

    def __repr__(self) -> str:
        return f"Moment method: {self.equations} equations for {self.means.shape[1]} neurons, to t = {self.t[-1]:g}"


def _derive(model: NeuronModel) -> Formulas:
    """The rates and G, then all their first, second and third derivatives."""
    orders: list[list[sp.Expr]] = [[*model.rates, model.output]]
    for _ in range(3):
        orders.append([each.diff(u) for each in orders[-1] for u in model.symbols])
    return model.constant_symbols, model.symbols, [each for order in orders for each in order]


class _Equations:
    def __init__(self, scenario: Scenario) -> None:
        self.N, self.K = N, K = scenario.N, len(scenario.neuron.variables)
        self.address, self.constants = formula_address("tensors", scenario.neuron, _derive), scenario.kernel_constants
        self.drive, self.capacitance = scenario.drive(), scenario.capacitance
        self.weights = scenario.coupling / max(N - 1, 1) * (1 - np.eye(N))
        self.noise = np.zeros((N, K, N, K))
        self.noise[:, 0, :, 0] = np.where(np.eye(N), scenario.beta0**2, scenario.beta1**2)
        self.upper = np.triu_indices(N * K)

    def unpack(self, y: Floats) -> tuple[Floats, Floats]:
        N, K = self.N, self.K
        covariance = np.empty((N * K, N * K))
        covariance[self.upper] = covariance.T[self.upper] = y[N * K :]
        return y[: N * K].reshape(N, K), covariance.reshape(N, K, N, K)

    def __call__(self, t: float, y: Floats, end: float) -> Floats:
        """Eqs. A3 and A4, within a piece of the input that stops at `end`."""
        N, K = self.N, self.K
        means, covariance = self.unpack(y)
        sizes = (K + 1) * K ** np.arange(4)
        flat = np.empty((N, sizes.sum()))
        map_formulas(self.address, self.constants, np.ascontiguousarray(means), flat)
        parts = np.split(flat, np.cumsum(sizes)[:-1], axis=1)
        value, first, second, third = (part.reshape(N, K + 1, *[K] * order) for order, part in enumerate(parts))
        own = np.einsum("ipiq->ipq", covariance)
        expected = value + np.einsum("ipqs,iqs->ip", second, own) / 2
        gain = first + np.einsum("ipuqs,iqs->ipu", third, own) / 2

        current = self.drive.current(np.array([min(t, np.nextafter(end, 0))]))[0] / self.capacitance
        expected[:, 0] += self.weights @ expected[:, K] + current
        half = np.einsum("ipu,iujq->ipjq", gain[:, :K], covariance)
        half[:, 0] += np.einsum("ik,k,kjq->ijq", self.weights, gain[:, K, 0], covariance[:, 0])
        change = (half + half.transpose(2, 3, 0, 1) + self.noise).reshape(N * K, N * K)
        return np.concatenate((expected[:, :K].ravel(), change[self.upper]))


def solve_moments(scenario: Scenario) -> Moments:
    """Solve the KN(KN + 3)/2 moment equations, for N up to 20, on the solver's own steps."""
    from scipy.integrate import solve_ivp  # slow to import, and seldom needed

    if scenario.N > MAX_NEURONS:
        found = f"N = {scenario.N} is too many for the moment method, whose cost grows as N³"
        raise BadValue(f"{found}. Use at most {MAX_NEURONS}, or solve_dma, which gives the same averages.", "N")
    equations, model = _Equations(scenario), scenario.neuron
    initial = np.tile(starting_state(scenario).state, scenario.N)
    scales = np.tile([variable.scale for variable in model.variables], scenario.N)
    moment_scales = np.outer(scales, scales)[equations.upper] * (scenario.beta0 / scales[0] or 1.0) ** 2
    options = {"method": "DOP853", "rtol": 1e-8, "atol": 1e-8 * np.concatenate((scales, moment_scales))}

    def room(t: float, y: Floats, end: float) -> float:
        return float((scenario.voltage_span / 2) ** 2 - y[len(initial)])

    room.terminal = True  # type: ignore[attr-defined]
    times, states = [0.0], [np.concatenate((initial, np.zeros_like(moment_scales)))]
    for end in [*equations.drive.edges[1:][equations.drive.edges[1:] < scenario.duration], scenario.duration]:
        with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overflow; it is then rejected
            piece = solve_ivp(equations, (times[-1], end), states[-1], args=(end,), events=room, **options)
        times += list(piece.t[1:])
        states += list(piece.y.T[1:])
        if piece.status:
            break
    means, covariances = map(np.array, zip(*map(equations.unpack, states), strict=True))
    return Moments(np.array(times), means, covariances, len(states[0]), float(times[-1]) if piece.status else None)
