"""The full moment method (Appendices A and C): a mean for every neuron and a covariance for every pair.

It assumes no symmetry between neurons, so it checks the reduction that gives DMA. Appendix A
leaves the third derivative of G out of the coupling; here it is kept, as in U1 (Eq. 21).
"""

import itertools
from dataclasses import dataclass

import numpy as np
import sympy as sp

from hhdma_core.compiler.kernels import formula_address, map_formulas
from hhdma_core.ensemble.description import DRIVE, Ensemble
from hhdma_core.errors import BadValue
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.rest import ensemble_start
from hhdma_core.theory.shown import shown_slopes, shown_values

MAX_NEURONS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """A solution of the full moment method, at the times `t` in ms.

    It holds `means[time, i, p]` and `covariances[time, i, p, j, q]` for neurons i, j and variables p, q (Eqs. A1 and
    A2). The variables are in the order of a `Result`'s `means`. `equations` is the number of equations solved.
    """

    t: Floats
    means: Floats
    covariances: Floats
    equations: int
    diverged_at: float | None

    @property
    def mu_v(self) -> Floats:
        """The voltage averaged over the neurons, in mV."""
        return self.means[:, :, 0].mean(axis=1)

    @property
    def sigma_l(self) -> Floats:
        """The standard deviation of one neuron's voltage, in mV (Eq. A6)."""
        own = np.einsum("tii->ti", self.covariances[:, :, 0, :, 0]).mean(axis=1)
        return np.sqrt(np.maximum(own + self.means[:, :, 0].var(axis=1), 0))

    @property
    def sigma_g(self) -> Floats:
        """The standard deviation of the ensemble's mean voltage, in mV (Eq. A7)."""
        return np.sqrt(np.maximum(self.covariances[:, :, 0, :, 0].mean(axis=(1, 2)), 0))

    def __repr__(self) -> str:
        return f"Moment method: {self.equations} equations for {self.means.shape[1]} neurons, to t = {self.t[-1]:g}"


def _derivatives(ensemble: Ensemble) -> dict[tuple[int, ...], sp.Expr]:
    """Return the rates, the signals sent and the noise sources' variances, with their derivatives up to the third.

    A key is the function's index, followed by the indices of the arguments by which it is differentiated. The arguments
    are the variables, followed by the signals received.
    """
    functions = [*ensemble.rates, *(each.sent for each in ensemble.couplings)]
    functions += [each.variance for each in ensemble.sources]
    found: dict[tuple[int, ...], sp.Expr] = {(index,): each for index, each in enumerate(functions)}
    for order in range(1, 4):
        for key, each in [entry for entry in found.items() if len(entry[0]) == order]:
            for q, symbol in enumerate([*ensemble.symbols, *ensemble.received]):
                if (order == 1 or q >= key[-1]) and symbol in each.free_symbols:
                    found[(*key, q)] = each.diff(symbol)
    return found


class _Equations:
    def __init__(self, scenario: Scenario) -> None:
        ensemble, derivatives = scenario.ensemble, _derivatives(scenario.ensemble)
        self.ensemble = ensemble  # The kernel is freed with it.
        self.N, self.K = N, K = scenario.N, ensemble.size
        arguments = [*ensemble.symbols, *ensemble.received, DRIVE]
        formulas = ensemble.constant_symbols, arguments, [*derivatives.values(), ensemble.noise_gain]
        self.address, self.constants = (
            formula_address("tensors", ensemble, lambda _: formulas),
            scenario.kernel_constants,
        )
        self.drive, self.capacitance = scenario.drive(), scenario.capacitance
        self.others, self.signals = (1 - np.eye(N)) / max(N - 1, 1), len(ensemble.couplings)
        self.noise_index, self.noise = ensemble.noise_index, np.where(np.eye(N), scenario.beta0**2, scenario.beta1**2)
        self.moves = np.array([[each.moves.get(u, 0) for u in ensemble.symbols] for each in ensemble.sources])
        self.upper, self.outputs = np.triu_indices(N * K), len(derivatives) + 1
        # For each order of derivative, these map the tensor's entries to the kernel's outputs. The index one past the
        # last output reads a zero.
        functions = K + self.signals + len(self.moves)
        self.places = [np.full((functions, *[K + self.signals] * order), self.outputs) for order in range(4)]
        for index, (function, *taken) in enumerate(derivatives):
            for order in itertools.permutations(taken):
                self.places[len(taken)][(function, *order)] = index

    def unpack(self, y: Floats) -> tuple[Floats, Floats]:
        N, K = self.N, self.K
        covariance = np.empty((N * K, N * K))
        covariance[self.upper] = covariance.T[self.upper] = y[N * K :]
        return y[: N * K].reshape(N, K), covariance.reshape(N, K, N, K)

    def _gaussian_means(self, arguments: Floats, covariance: Floats) -> tuple[Floats, Floats, float]:
        """Return each neuron's Gaussian mean of every function and of its slopes, and the ensemble's `noise_gain`."""
        flat = np.zeros((self.N, self.outputs + 1))
        map_formulas(self.address, self.constants, arguments, flat)
        value, first, second, third = (flat[:, places] for places in self.places)
        means = value + np.einsum("ipqs,iqs->ip", second, covariance) / 2
        return means, first + np.einsum("ipuqs,iqs->ipu", third, covariance) / 2, flat[0, self.outputs - 1]

    def __call__(self, t: float, y: Floats, end: float) -> Floats:
        """Return the rates of Eqs. A3 and A4, within a piece of the input that stops at `end`."""
        N, K, each = self.N, self.K, np.arange(self.N)
        (means, covariance), signals = self.unpack(y), slice(K, K + self.signals)
        arguments, own = np.zeros((N, signals.stop + 1)), np.zeros((N, signals.stop, signals.stop))
        arguments[:, :K], own[:, :K, :K] = means, covariance[each, :, each]
        arguments[:, -1] = self.drive.current(np.array([min(t, np.nextafter(end, 0))]))[0] / self.capacitance

        # The signals sent are found first. They give what each neuron receives, and the covariance of that with every
        # variable.
        expected, gain, _ = self._gaussian_means(arguments, own)
        received = np.tensordot(self.others, np.einsum("kcu,kujq->kcjq", gain[:, signals, :K], covariance), 1)
        arguments[:, signals] = self.others @ expected[:, signals]
        own[:, signals, :K] = received[each, :, each]
        own[:, :K, signals] = own[:, signals, :K].transpose(0, 2, 1)

        expected, gain, noise_gain = self._gaussian_means(arguments, own)
        half = np.einsum("ipu,iujq->ipjq", gain[:, :K], np.concatenate((covariance, received), axis=1))
        change = half + half.transpose(2, 3, 0, 1)
        change[:, self.noise_index, :, self.noise_index] += noise_gain * self.noise
        if len(self.moves):
            change[each, :, each] += np.einsum("ik,kp,kq->ipq", expected[:, signals.stop :], self.moves, self.moves)
        return np.concatenate((expected[:, :K].ravel(), change.reshape(N * K, N * K)[self.upper]))


def _check(scenario: Scenario) -> None:
    if scenario.switches.delay:
        found = f"delay = {scenario.setting('delay'):g} cannot be used with the moment method, which has no delays"
        raise BadValue(f"{found}. Use solve_dma or simulate.", "delay")
    most = min(MAX_NEURONS, MAX_NEURONS * max(len(scenario.neuron.variables), 5) // scenario.ensemble.size)
    if most < scenario.N:
        found = f"N = {scenario.N} is too many for the moment method, whose cost grows as N³"
        raise BadValue(f"{found}. Use at most {most}, or solve_dma, which gives the same averages.", "N")


def solve_moments(scenario: Scenario) -> Moments:
    """Solve the full moment method (Appendices A and C), which follows every neuron and every pair of neurons.

    It has KN(KN + 3)/2 equations for N neurons of K variables. It assumes no symmetry between the neurons, so it serves
    as a check on DMA.

    Parameters
    ----------
    scenario : Scenario
        What to solve. N can be at most 20, or less if extensions add variables, and the coupling cannot be delayed.

    Returns
    -------
    Moments
        The arrays `means[time, i, p]` and `covariances[time, i, p, j, q]`, for neurons i, j and variables p, q, at the
        solver's own times `t`, in ms. It also has `mu_v`, `sigma_l`, `sigma_g` and `diverged_at`, like a `Result`.

    Raises
    ------
    BadValue
        If N is too large or the coupling is delayed.
    """
    from scipy.integrate import solve_ivp  # It is slow to import and seldom needed.

    _check(scenario)
    equations, ensemble = _Equations(scenario), scenario.ensemble
    initial, scales = np.tile(ensemble_start(scenario), scenario.N), np.tile(ensemble.scales, scenario.N)
    offsets = np.tile([u == ensemble.offset for u in ensemble.symbols], scenario.N) * scenario.setting("spread")
    moment_scales = np.outer(scales, scales)[equations.upper] * (scenario.noise / scales[0] or 1.0) ** 2
    options = {"method": "DOP853", "rtol": 1e-8, "atol": 1e-8 * np.concatenate((scales, moment_scales))}

    def room(t: float, y: Floats, end: float) -> float:
        return float((scenario.voltage_span / 2) ** 2 - y[len(initial)])

    room.terminal = True  # type: ignore[attr-defined]
    times, states = [0.0], [np.concatenate((initial, np.diag(offsets**2)[equations.upper]))]
    for end in [*equations.drive.edges[1:][equations.drive.edges[1:] < scenario.duration], scenario.duration]:
        with np.errstate(over="ignore", invalid="ignore"):  # A trial step may overflow, and is then rejected.
            piece = solve_ivp(equations, (times[-1], end), states[-1], args=(end,), events=room, **options)
        times += list(piece.t[1:])
        states += list(piece.y.T[1:])
        if piece.status:
            break
    means, covariances = map(np.array, zip(*map(equations.unpack, states), strict=True))
    if list(ensemble.shown.values()) != ensemble.symbols:
        slopes = np.zeros((len(times) * scenario.N, *ensemble.reads.shape))
        slopes[:, ensemble.reads] = np.hstack(shown_slopes(ensemble, means.reshape(-1, ensemble.size)))
        slopes, means = slopes.reshape(len(times), scenario.N, *ensemble.reads.shape), shown_values(ensemble, means)
        covariances = np.einsum("tiap,tipjq,tjbq->tiajb", slopes, covariances, slopes, optimize=True)
    return Moments(np.array(times), means, covariances, len(states[0]), float(times[-1]) if piece.status else None)
