"""Channel noise: the share of a kind of channel in each of its states, with one source for each transition.

Noise on the gates themselves would be simpler, and gives the wrong intervals (Pu and Thomas, Neural Computation 32,
2020). A state is the number of open gates of each kind. The shares sum to 1, so that with none open is left out.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from hhdma_core.ensemble.description import Source, own_symbol
from hhdma_core.models.channels import Channel
from hhdma_core.models.declaration import NeuronModel, Variable


class States(NamedTuple):
    """`starts` are from the gates' initial values. `gates` is each one's open share, and `conducting` the channels'."""

    variables: list[Variable]
    starts: list[sp.Expr]
    sources: list[Source]
    gates: dict[sp.Symbol, sp.Expr]
    conducting: sp.Symbol


def channel_state_count(model: NeuronModel) -> int:
    return sum(math.prod(gate.power + 1 for gate in each.gates) - 1 for each in model.channels if each.is_noisy)


def channel_states(channel: Channel, declared: Mapping[sp.Symbol, Variable], area: sp.Symbol) -> States:
    """`declared` has the gates' variables, whose rates are linear in themselves."""
    gates = [declared[gate.symbol] for gate in channel.gates]
    powers = tuple(gate.power for gate in channel.gates)
    shut, *states = itertools.product(*(range(power + 1) for power in powers))
    share = {state: own_symbol(f"{gates[0].symbol} {state}") for state in states}
    share[shut] = 1 - sum(share.values())

    rates, sources = dict.fromkeys(share, sp.S.Zero), []
    for state, (kind, gate) in itertools.product(share, enumerate(gates)):
        if state[kind] < powers[kind]:
            opened = (*state[:kind], state[kind] + 1, *state[kind + 1 :])
            up = (powers[kind] - state[kind]) * gate.rate.xreplace({gate.symbol: sp.S.Zero}) * share[state]
            down = opened[kind] * -gate.rate.xreplace({gate.symbol: sp.S.One}) * share[opened]
            rates[opened] += up - down
            rates[state] -= up - down
            moves = {share[each]: sign for each, sign in ((state, -1), (opened, 1)) if each != shut}
            sources.append(Source(sp.Mul(1 / (channel.density * area), up + down), moves))

    starts, variables = [_binomial(gates, powers, state) for state in states], []
    for state, start in zip(states, starts, strict=True):
        initial = float(start.xreplace({gate.symbol: gate.initial for gate in gates}))
        # A share's fluctuation goes with its root, and the one that conducts may be very small.
        scale = gates[0].scale * math.sqrt(max(initial, 1e-4))
        variables.append(Variable(share[state], rates[state], initial, scale))
    open_gates = {
        gate.symbol: sum(state[kind] * share[state] for state in states) / powers[kind]
        for kind, gate in enumerate(gates)
    }
    return States(variables, starts, sources, open_gates, share[powers])


def _binomial(gates: list[Variable], powers: tuple[int, ...], state: tuple[int, ...]) -> sp.Expr:
    terms = zip((gate.symbol for gate in gates), powers, state, strict=True)
    return sp.Mul(*(math.comb(power, count) * x**count * (1 - x) ** (power - count) for x, power, count in terms))
