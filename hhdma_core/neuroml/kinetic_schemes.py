"""Gates that are Markov schemes. The share of the gates in each state but the first becomes a variable."""

from collections.abc import Mapping, Sequence
from functools import partial

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import Element
from hhdma_core.neuroml.system import MAX_VARIABLES, System


def open_share(
    system: System,
    gate: Element,
    owner: str,
    conductances: Mapping[str, sp.Expr],
    transitions: Sequence[tuple[Element, sp.Expr, sp.Expr]],
) -> sp.Expr:
    """Add a scheme's states to the system, and return the formula for the gate's relative conductance.

    `conductances` holds each state's relative conductance. Each transition is (element, forward rate, backward rate).
    """
    if len(names := list(conductances)) > MAX_VARIABLES:
        raise gate.refusal(f"its scheme has {len(names)} states, and the theory takes {MAX_VARIABLES} variables")
    rates = sp.zeros(len(names))  # The matrix is indexed [to, from].
    for element, forward, backward in transitions:
        if unknown := [end for end in (element["from"], element["to"]) if end not in names]:
            raise element.refusal(f"it names the state {quoted(unknown[0])}, which its gate does not have")
        first, second = names.index(element["from"]), names.index(element["to"])
        for source, target, rate in ((first, second, forward), (second, first, backward)):
            rates[target, source] += rate
            rates[source, source] -= rate

    def rate_of(state: int) -> sp.Expr:
        return sum(rate * share for rate, share in zip(rates[state, :], shares, strict=True))

    if len(names) < 2:
        raise gate.refusal("its scheme has fewer than two states")
    system.note(gate, f"starts this scheme wholly in its first state, {quoted(names[0])}, and not at its steady state")
    others = [
        system.add_state(gate, names[state], owner, "none", partial(rate_of, state), lambda: sp.S.Zero)
        for state in range(1, len(names))
    ]
    shares = [1 - sum(others), *others]
    return sum(share * conductance for share, conductance in zip(shares, conductances.values(), strict=True))
