"""Channel noise: the share of the channels in each of their states, with one noise source for each transition.

Noise on the gates themselves would be simpler, but gives the wrong interspike intervals (Pu and Thomas, Neural
Computation 32, 2020). A state is the number of open gates of each kind. With infinitely many channels the states'
shares are binomial, and follow from the gates. The new variables are therefore the *excesses* of the shares over those
binomial values. The transitions are linear, so they move the excesses just as they move the shares.

Without noise every excess stays 0, and the equations and their closure are the paper's. The excesses sum to 0, so that
of the state with no open gate is left out.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from hhdma_core.ensemble.description import NoiseSource, own_symbol
from hhdma_core.models.channels import Channel
from hhdma_core.models.declaration import NeuronModel, Variable


class States(NamedTuple):
    """The variables and noise sources that channel noise adds for one kind of channel.

    `gates` gives each kind of gate's actual open share, including the noise, and `conducting` the share of the channels
    that are open.
    """

    excesses: list[Variable]
    sources: list[NoiseSource]
    gates: dict[sp.Symbol, sp.Expr]
    conducting: sp.Expr


def channel_state_count(model: NeuronModel) -> int:
    return sum(math.prod(gate.power + 1 for gate in each.gates) - 1 for each in model.channels if each.is_noisy)


def channel_states(channel: Channel, declared: Mapping[sp.Symbol, Variable], area: sp.Symbol) -> States:
    """Derive a channel's states. `declared` holds its gates' variables, each with a rate that is linear in itself."""
    gates = [declared[gate.symbol] for gate in channel.gates]
    powers = tuple(gate.power for gate in channel.gates)
    shut, *states = itertools.product(*(range(power + 1) for power in powers))
    excess = {state: own_symbol(f"{gates[0].symbol} {state}") for state in states}
    excess[shut] = -sum(excess.values())
    share = {state: _binomial(gates, powers, state) + excess[state] for state in excess}

    rates, sources = dict.fromkeys(excess, sp.S.Zero), []
    for state, (kind, gate) in itertools.product(excess, enumerate(gates)):
        if state[kind] < powers[kind]:
            opened = (*state[:kind], state[kind] + 1, *state[kind + 1 :])
            up = (powers[kind] - state[kind]) * gate.rate.xreplace({gate.symbol: sp.S.Zero})
            down = opened[kind] * -gate.rate.xreplace({gate.symbol: sp.S.One})
            rates[opened] += up * excess[state] - down * excess[opened]
            rates[state] -= up * excess[state] - down * excess[opened]
            moves = {excess[each]: sign for each, sign in ((state, -1), (opened, 1)) if each != shut}
            variance = 1 / (channel.density * area) * (up * share[state] + down * share[opened])
            sources.append(NoiseSource(variance, moves, channel.name))

    # A share fluctuates in proportion to its square root, and the conducting share may be very small. Each excess is
    # therefore given a scale of its own.
    at_start = {gate.symbol: gate.initial for gate in gates}
    sizes = {state: math.sqrt(max(_binomial(gates, powers, state).xreplace(at_start), 1e-4)) for state in states}
    excesses = [Variable(excess[state], rates[state], 0.0, gates[0].scale * sizes[state]) for state in states]
    open_gates = {
        gate.symbol: gate.symbol + sum(state[kind] * excess[state] for state in states) / powers[kind]
        for kind, gate in enumerate(gates)
    }
    return States(excesses, sources, open_gates, share[powers])


def _binomial(gates: list[Variable], powers: tuple[int, ...], state: tuple[int, ...]) -> sp.Expr:
    terms = zip((gate.symbol for gate in gates), powers, state, strict=True)
    return sp.Mul(*(math.comb(power, count) * x**count * (1 - x) ** (power - count) for x, power, count in terms))
