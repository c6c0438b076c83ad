"""The general DMA (Eqs. 16–21), derived from the ensemble's description.

The state is the means, then the upper triangles of γ/β² and ρ/(β²·pooling), where β is the scenario's `noise`.
With the noise scaled out, the solver's tolerance means the same at any β and N, and setting β to zero in
the equations gives their linear limit.
"""

import math
from functools import cache, lru_cache, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.compiler.kernels import Formulas, formula_address
from hhdma_core.ensemble.description import DRIVE, Ensemble, own_symbol, per_ensemble
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.arrivals import Arrivals, Signal, Vector, dot, given_count
from hhdma_core.theory.rest import starting_state

_SMALL_ENSEMBLE = 8  # variables


class _Weights(NamedTuple):
    """The factors that choose the closure and scale the equations: symbols in the derivation, numbers in a solve."""

    variance: sp.Expr
    fourth_order: sp.Expr
    zeta_by_rho: sp.Expr
    zeta_by_gamma: sp.Expr
    paper_noise: sp.Expr
    own_noise_in_gamma: sp.Expr
    own_noise_in_rho: sp.Expr


def upper_triangle(size: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(size), 2))


def _symmetric(name: str, size: int) -> list[Vector]:
    return [[own_symbol(f"{name} {min(p, q)} {max(p, q)}") for q in range(size)] for p in range(size)]


@lru_cache(maxsize=2048)
def _slope(function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    return function.diff(variable) if variable in function.free_symbols else sp.S.Zero


class _Derivation:
    def __init__(self, ensemble: Ensemble, is_linear: bool) -> None:
        self.ensemble, self.u, self.is_linear, size = ensemble, ensemble.symbols, is_linear, ensemble.size
        self.weights = weights = _Weights(*map(own_symbol, _Weights._fields))
        self.gamma, self.rho = _symmetric("gamma", size), _symmetric("rho", size)
        zeta = [
            [weights.zeta_by_rho * self.rho[p][q] - weights.zeta_by_gamma * self.gamma[p][q] for q in range(size)]
            for p in range(size)
        ]  # Eq. 19
        # Eqs. 20 and 21, for whatever is sent.
        self.U0 = [self.mean_of(each.sent, weights.variance) for each in ensemble.couplings]
        self.U1 = [[self.mean_of(_slope(each.sent, x)) for x in self.u] for each in ensemble.couplings]
        self.signals = [
            Signal(U0, [dot(U1, row) for row in zeta], [dot(U1, row) for row in self.rho])
            for U0, U1 in zip(self.U0, self.U1, strict=True)
        ]
        self.arrivals = Arrivals(ensemble)
        for index in ensemble.delayed:
            self.signals[index] = self.arrivals.signal(index, self.signals[index])
        self.A = [[self.mean_of(_slope(rate, x)) for x in self.u] for rate in ensemble.rates]
        self.feedback = [self.mean_of(_slope(ensemble.rates[0], y)) for y in ensemble.received]

    def curvature(self, function: sp.Expr) -> sp.Expr:
        """Return ½ Σ ∂²f/∂q∂s · γ[q, s] for the function f."""
        terms = (
            (sp.S.Half if q == s else 1) * self.gamma[q][s] * second
            for q, s in upper_triangle(len(self.u))
            if (second := _slope(_slope(function, self.u[q]), self.u[s])) != 0
        )
        return sp.Add(*terms)

    def mean_of(self, function: sp.Expr, variance: sp.Expr | None = None) -> sp.Expr:
        """Return the function's Gaussian mean, to second order in the fluctuations.

        For a derivative of a rate, the correction is the paper's fourth-order term, so `fourth_order` weights it unless
        a `variance` is given.
        """
        correction, means = sp.S.Zero if self.is_linear else self.curvature(function), {}
        for index, y in enumerate(self.ensemble.received):
            if (gain := _slope(function, y)) != 0:
                correction += dot([_slope(gain, x) for x in self.u], self.signals[index].zeta)
                means[y] = self.signals[index].mean
        weight = 0 if self.is_linear else self.weights.fourth_order if variance is None else variance
        mean = function + weight * correction
        return mean.xreplace(means) if means else mean

    def covariance_rates(self, own: list[Vector], partners: list[Vector], own_noise: sp.Expr) -> Vector:
        ensemble, size = self.ensemble, len(self.u)
        half = [[dot(self.A[p], own[q]) for q in range(size)] for p in range(size)]
        half[0] = [half[0][q] + dot(self.feedback, [each[q] for each in partners]) for q in range(size)]
        half[ensemble.noise_index][ensemble.noise_index] += self.weights.paper_noise * ensemble.noise_gain / 2
        return [
            half[p][q] + half[q][p] + own_noise * self.mean_of(ensemble.diffusion(p, q))
            for p, q in upper_triangle(size)
        ]

    def rates(self) -> Vector:
        weights = self.weights
        return [
            *(self.mean_of(rate, weights.variance) for rate in self.ensemble.rates),
            *self.covariance_rates(self.gamma, [each.zeta for each in self.signals], weights.own_noise_in_gamma),
            *self.covariance_rates(self.rho, [each.rho for each in self.signals], weights.own_noise_in_rho),
        ]

    def for_the_history(self) -> Vector:
        """Return the rates of the delayed signals' integrals and of the carriers, followed by each signal's U1."""
        delayed = self.ensemble.delayed
        carriers = self.arrivals.carrier_rates(self.A, self.feedback, self.U1)
        return [*(self.U0[k] for k in delayed), *carriers, *(entry for k in delayed for entry in self.U1[k])]


def derive_equations(ensemble: Ensemble, is_linear: bool = False) -> Formulas:
    """Derive the moment equations' formulas. The last constant is the input, which the solver sets for each call.

    The linear limit has the same constants, but none of the higher derivatives, which are half of the work.
    """
    derived = _Derivation(ensemble, is_linear)
    moments = [matrix[p][q] for matrix in (derived.gamma, derived.rho) for p, q in upper_triangle(ensemble.size)]
    constants = [*ensemble.constant_symbols, *derived.weights, *derived.arrivals.given, DRIVE]
    rates = derived.rates() + (derived.for_the_history() if ensemble.delayed else [])
    _slope.cache_clear()
    return constants, [*ensemble.symbols, *moments, *derived.arrivals.state], rates


def equations_address(ensemble: Ensemble, is_linear: bool = False) -> int:
    """Return the address of the kernel for the moment equations, or for their linear limit.

    Only a small ensemble has a kernel of its own for that limit. A large one would take seconds to compile it.
    """
    is_linear = is_linear and ensemble.size <= _SMALL_ENSEMBLE and not ensemble.delayed
    return formula_address("linear" if is_linear else "dma", ensemble, partial(derive_equations, is_linear=is_linear))


def _derive_path(ensemble: Ensemble) -> Formulas:
    """Derive the noise-free path's rates. A last component, which stays 0, stands for every variance."""
    rates = [*map(ensemble.among_equals, ensemble.rates), sp.S.Zero]
    return [*ensemble.constant_symbols, DRIVE], [*ensemble.symbols, own_symbol("variance")], rates


def path_address(ensemble: Ensemble) -> int:
    return formula_address("path", ensemble, _derive_path)


def unit_variance(scenario: Scenario) -> float:
    """β², or 1 where that is too small to divide by."""
    return scenario.noise**2 if scenario.noise > 1e-150 else 1.0


def equation_constants(scenario: Scenario, closure: str) -> Floats:
    """The kernel's constants for "dma", for "dma2" (no fourth-order terms) or for the "linear" limit.

    With "none", nothing adds to the fluctuations, so the equations give only the noise-free path.
    """
    ensemble, partners = scenario.ensemble, max(scenario.N - 1, 1)
    variance, own = 0.0 if closure == "linear" else scenario.noise**2, 1 / unit_variance(scenario)
    weights = _Weights(
        variance,
        fourth_order=variance if closure == "dma" else 0.0,
        zeta_by_rho=scenario.N * scenario.pooling / partners,
        zeta_by_gamma=1 / partners,
        paper_noise=(scenario.beta0 / scenario.noise) ** 2 if scenario.noise else 1.0,
        own_noise_in_gamma=own,
        own_noise_in_rho=own / (scenario.N * scenario.pooling),
    )
    if closure == "none":
        weights = _Weights(0.0, 0.0, weights.zeta_by_rho, weights.zeta_by_gamma, 0.0, 0.0, 0.0)
    return np.array([*scenario.kernel_constants.tolist(), *weights, *[0.0] * (given_count(ensemble) + 1)])


@per_ensemble
def state_scales(ensemble: Ensemble) -> Floats:
    """For each component of the state, the size below which errors are absolute."""
    scales = ensemble.scales.tolist()
    unit = ensemble.model.time_scale / scales[0] ** 2
    of_moments = [unit * scales[p] * scales[q] for p, q in upper_triangle(len(scales))]
    return np.array(scales + 2 * of_moments, dtype=float)


def scales_for_slow_noise(scenario: Scenario, scales: Floats) -> Floats:
    """Lower the moments' `scales` for a noise so slow that it causes far less spread than white noise of its size."""
    slowness = scenario.switches.coloured_noise * scenario.setting("noise_tau") / (10 * scenario.neuron.time_scale)
    if slowness <= 1 or not scenario.noise:
        return scales
    share = (math.hypot(scenario.beta0 / slowness, scenario.own_noise) / scenario.noise) ** 2
    return np.where(np.arange(len(scales)) < scenario.ensemble.size, scales, scales * share)


def initial_state(scenario: Scenario) -> Floats:
    """Return the state at t = 0, when the neurons are identical except for the fixed offsets of a spread."""
    ensemble = scenario.ensemble
    state, start = np.zeros(len(state_scales(ensemble))), starting_state(scenario).state
    state[: len(start)] = start
    if ensemble.offset is not None:
        z, variance = ensemble.symbols.index(ensemble.offset), (scenario.setting("spread") / scenario.noise) ** 2
        state[matrix_places(ensemble.size)[:, z, z]] = variance, variance / (scenario.N * scenario.pooling)
    return state


def voltage_components(ensemble: Ensemble) -> list[int]:
    """Where μ_v, γ_vv and ρ_vv are in the state."""
    size = ensemble.size
    return [0, size, size + size * (size + 1) // 2]


@cache
def matrix_places(size: int) -> Ints:
    """Where each entry is in the state, indexed [γ or ρ, p, q]."""
    place = {pair: index for index, pair in enumerate(upper_triangle(size))}
    first = size + np.array([[place[min(p, q), max(p, q)] for q in range(size)] for p in range(size)])
    return np.array([first, first + len(place)])
