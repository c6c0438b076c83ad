"""Gates that are Markov schemes. The share of the gates in each state but the first becomes a variable."""

from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np
import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import Element
from hhdma_core.neuroml.system import System


def open_share(
    system: System,
    gate: Element,
    owner: str,
    conductances: Mapping[str, sp.Expr],
    transitions: Sequence[tuple[Element, sp.Expr, sp.Expr]],
    pace: sp.Expr,
) -> sp.Expr:
    """Add a scheme's states to the system, and return the formula for the gate's relative conductance.

    `conductances` holds each state's relative conductance. Each transition is (element, forward rate, backward rate).
    """
    names = list(conductances)
    rates = sp.zeros(len(names))  # The matrix is indexed [to, from].
    for element, forward, backward in transitions:
        if unknown := [end for end in (element["from"], element["to"]) if end not in names]:
            raise element.refusal(f"it names the state {quoted(unknown[0])}, which its gate does not have")
        first, second = names.index(element["from"]), names.index(element["to"])
        for source, target, rate in ((first, second, forward), (second, first, backward)):
            rates[target, source] += pace * rate
            rates[source, source] -= pace * rate

    @cache
    def steady_state() -> list[float]:
        equations = np.array(
            [[1.0] * len(names), *([system.at_start(each) for each in row] for row in rates.tolist()[1:])]
        )
        if not np.isfinite(equations).all() or np.linalg.matrix_rank(
            equations / np.abs(equations).max(1, keepdims=True).clip(1e-300)
        ) < len(names):
            raise gate.refusal("its scheme has no single steady state to start from. Connect all its states")
        return list(np.linalg.solve(equations, np.eye(len(names))[0]))

    def rate_of(state: int) -> sp.Expr:
        return sum(rate * share for rate, share in zip(rates[state, :], shares, strict=True))

    def start_of(state: int) -> sp.Expr:
        return sp.Float(steady_state()[state])

    if len(names) < 2:
        raise gate.refusal("its scheme has fewer than two states")
    others = [
        system.add_state(gate, names[state], owner, "none", partial(rate_of, state), partial(start_of, state))
        for state in range(1, len(names))
    ]
    shares = [1 - sum(others), *others]
    return sum(share * conductance for share, conductance in zip(shares, conductances.values(), strict=True))
