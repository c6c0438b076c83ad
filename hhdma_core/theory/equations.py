"""The general DMA (Eqs. 16–21), derived from a model's declaration.

The state is the means, then the upper triangles of γ/β0² and ρ/(β0²·pooling). With the noise
scaled out, the solver's tolerance means the same at any β0 and N, and setting β0 to zero in
the equations gives their linear limit.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from hhdma_core.arrays import Floats, Ints
from hhdma_core.compiler.kernels import Formulas, formula_address
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.theory.rest import starting_state


def upper_triangle(size: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(size), 2))


def _symmetric(size: int) -> tuple[sp.Matrix, list[sp.Symbol]]:
    entries = {pair: sp.Dummy() for pair in upper_triangle(size)}
    return sp.Matrix(size, size, lambda p, q: entries[min(p, q), max(p, q)]), list(entries.values())


def derive_equations(model: NeuronModel) -> Formulas:
    u, size = model.symbols, len(model.symbols)
    (gamma, gamma_entries), (rho, rho_entries) = _symmetric(size), _symmetric(size)
    w, variance, fourth_order, zeta_by_rho, zeta_by_gamma = settings = sp.symbols("s:5", cls=sp.Dummy)

    def curvature(function: sp.Expr) -> sp.Expr:
        """½ Σ ∂²f/∂q∂s · γ[q, s]"""
        weights = {(q, s): sp.Rational(1, 2) if q == s else 1 for q, s in upper_triangle(size)}
        return sum(weight * gamma[q, s] * function.diff(u[q]).diff(u[s]) for (q, s), weight in weights.items())

    def gain(function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """A row of A, or U1."""
        slope = function.diff(variable)
        return slope + fourth_order * curvature(slope)

    means = [rate + variance * curvature(rate) for rate in model.rates]
    means[0] += w * (model.output + variance * curvature(model.output))
    A = [[gain(rate, variable) for variable in u] for rate in model.rates]
    feedback = w * gain(model.output, u[0])

    def covariance_rates(own: sp.Matrix, partners: sp.Matrix) -> list[sp.Expr]:
        half = [[sum(A[p][s] * own[s, q] for s in range(size)) for q in range(size)] for p in range(size)]
        half[0] = [half[0][q] + feedback * partners[0, q] for q in range(size)]
        return [half[p][q] + half[q][p] + int(p == q == 0) for p, q in upper_triangle(size)]

    zeta = zeta_by_rho * rho - zeta_by_gamma * gamma
    rates = [*means, *covariance_rates(gamma, zeta), *covariance_rates(rho, rho)]
    return [*model.constant_symbols, *settings], [*u, *gamma_entries, *rho_entries], rates


def equations_address(model: NeuronModel) -> int:
    return formula_address("dma", model, derive_equations)


def equation_constants(scenario: Scenario, closure: str) -> Floats:
    """The kernel's constants for "dma", for "dma2" (no fourth-order terms) or for the "linear" limit."""
    variance = 0.0 if closure == "linear" else scenario.beta0**2
    partners = max(scenario.N - 1, 1)
    zeta_weights = scenario.N * scenario.pooling / partners, 1 / partners  # Eq. 19
    settings = scenario.coupling, variance, variance if closure == "dma" else 0.0, *zeta_weights
    return np.concatenate((scenario.kernel_constants, settings))


@cache
def state_scales(model: NeuronModel) -> Floats:
    """For each component of the state, the size below which errors are absolute."""
    scales = [variable.scale for variable in model.variables]
    unit = model.time_scale / scales[0] ** 2
    of_moments = [unit * scales[p] * scales[q] for p, q in upper_triangle(len(scales))]
    return np.array(scales + 2 * of_moments, dtype=float)


def initial_state(scenario: Scenario) -> Floats:
    """All neurons start alike."""
    state, means = np.zeros_like(state_scales(scenario.neuron)), starting_state(scenario).state
    state[: len(means)] = means
    return state


def gamma_component(size: int, p: int, q: int) -> int:
    """Where γ_pq is in the state."""
    return int(_full_matrices(size)[0, p, q])


def voltage_components(model: NeuronModel) -> list[int]:
    """Where μ_v, γ_vv and ρ_vv are in the state."""
    size = len(model.variables)
    return [0, size, size + size * (size + 1) // 2]


@cache
def _full_matrices(size: int) -> Ints:
    place = {pair: index for index, pair in enumerate(upper_triangle(size))}
    first = size + np.array([[place[min(p, q), max(p, q)] for q in range(size)] for p in range(size)])
    return np.array([first, first + len(place)])


def covariances(size: int, states: Floats) -> Floats:
    """The scaled γ and ρ as matrices, indexed [γ or ρ, time, p, q], from whole states (one column a time)."""
    return states[_full_matrices(size)].transpose(0, 3, 1, 2)
