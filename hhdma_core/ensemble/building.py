"""Builds the ensemble's equations from a neuron model, one extension at a time. One that is off adds nothing."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import sympy as sp

from hhdma_core.ensemble.channel_states import channel_states
from hhdma_core.ensemble.description import Coupling, Ensemble, NoiseSource, own_symbol
from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.models.functions import sigmoid
from hhdma_core.models.units import is_physical
from hhdma_core.parameters import BIAS
from hhdma_core.support import effort, prices


class Switches(NamedTuple):
    """Which extensions a scenario has switched on. Scenarios with the same model and switches share their kernels."""

    temperature: bool = False
    channel_noise: bool = False
    coloured_noise: bool = False
    synapses: bool = False
    gap_junctions: bool = False
    delay: tuple[str, ...] = ()  # These are the keys of the couplings that are delayed.
    spread_of: str = ""


# An ensemble and its kernels live while a scenario uses them. The latest few are kept for the next scenario as well.
KEPT_ENSEMBLES = 24
_in_use: WeakValueDictionary[tuple[str, Switches], Ensemble] = WeakValueDictionary()


@lru_cache(maxsize=KEPT_ENSEMBLES)
def _keep(ensemble: Ensemble) -> Ensemble:
    return ensemble


def ensemble_of(model: NeuronModel, switches: Switches) -> Ensemble:
    """Return the equations of a model with these extensions, building them if need be.

    They are found by the model's fingerprint, because a worker gets a new copy of a user's model with each block.
    """
    if (ensemble := _in_use.get(key := (model.fingerprint, switches))) is None:
        effort.require(prices.CHANNEL_NOISE_EQUATIONS * switches.channel_noise)
        ensemble = _in_use.setdefault(key, _build(model, switches))
    return _keep(ensemble)


def _build(model: NeuronModel, switches: Switches) -> Ensemble:
    ensemble = _as_in_the_paper(model, switches)
    steps: list[tuple[object, Callable[[Ensemble], Ensemble]]] = [
        (switches.channel_noise, _with_channel_noise),
        (switches.synapses, _with_synapses),
        (switches.delay, lambda so_far: _with_delay(so_far, switches.delay)),
        (switches.gap_junctions, _with_gap_junctions),
        (switches.spread_of, lambda so_far: _with_spread(so_far, switches.spread_of)),
        (switches.coloured_noise, _with_coloured_noise),
    ]
    for is_on, step in steps:
        ensemble = step(ensemble) if is_on else ensemble
    return ensemble


def _as_in_the_paper(model: NeuronModel, switches: Switches) -> Ensemble:
    """Return the paper's ensemble, plus any noise that the model declares and the temperature if that is set."""

    def formula(declared: sp.Expr | float) -> sp.Expr:
        standard = model.in_standard_form(declared)
        return standard if switches.temperature else model.at_usual_temperature(standard)

    w = own_symbol("J/C")
    return Ensemble(
        model,
        fingerprint=hashlib.sha256(repr((model.fingerprint, switches)).encode()).hexdigest()[:12],
        variables=tuple(replace(each, rate=formula(each.rate)) for each in model.variables),
        couplings=(Coupling(w, sp.S.One, model.output),),
        settings={"J": w, **({"temperature": TEMPERATURE} if switches.temperature else {})},
        shown=dict(zip(model.names, model.symbols, strict=True)),
        channels=tuple(map(formula, model.channel_formulas)),
        sources=tuple(
            NoiseSource(formula(each.noise) ** 2, {each.symbol: 1}, f"noise_of_{each.symbol}")
            for each in model.variables
            if each.noise != 0
        ),
    )


def _free_name(ensemble: Ensemble, name: str) -> str:
    """Return `name`, with underscores added if the model already uses it, as Hindmarsh-Rose does s and z."""
    taken = {*ensemble.shown, *map(str, ensemble.constant_symbols)}
    return _free_name(ensemble, f"{name}_") if name in taken else name


def _extended(ensemble: Ensemble, settings: list[str], *variables: Variable, **changes: Any) -> Ensemble:
    more = {**ensemble.settings, **{key: own_symbol(key) for key in settings}}
    return replace(ensemble, settings=more, variables=(*ensemble.variables, *variables), **changes)


def _pushed(ensemble: Ensemble, push: sp.Expr) -> Ensemble:
    """Return the ensemble with `push` added to the voltage's rate."""
    voltage, *others = ensemble.variables
    return replace(ensemble, variables=(replace(voltage, rate=voltage.rate + push), *others))


def _rewritten(ensemble: Ensemble, rewrite: Callable[[sp.Expr], sp.Expr]) -> Ensemble:
    return replace(
        ensemble,
        variables=tuple(replace(each, rate=rewrite(each.rate)) for each in ensemble.variables),
        sources=tuple(each._replace(variance=rewrite(each.variance)) for each in ensemble.sources),
    )


def _with_channel_noise(ensemble: Ensemble) -> Ensemble:
    for channel in (each for each in ensemble.model.channels if each.is_noisy):
        states = channel_states(channel, {each.symbol: each for each in ensemble.variables}, own_symbol("area"))
        name, product = _free_name(ensemble, f"open_{channel.name}"), channel.open_share
        variables = [
            each if each.symbol in states.gates else replace(each, rate=each.rate.subs(product, states.conducting))
            for each in ensemble.variables
        ]
        shown = {key: states.gates.get(each, each) for key, each in ensemble.shown.items()}
        ensemble = replace(
            ensemble,
            variables=(*variables, *states.excesses),
            sources=(*ensemble.sources, *states.sources),
            shown=shown | {name: states.conducting},
            channels=tuple(each.subs(product, sp.Symbol(name)) for each in ensemble.channels),
        )
    return _extended(ensemble, ["area"])


def _with_synapses(ensemble: Ensemble) -> Ensemble:
    """Add the synapses of Wang and Buzsáki.

    They open at up to 12 per ms as the voltage passes the model's default threshold, over a width of 2 mV. If the
    voltage has arbitrary units, the width is a fifth of the default ε.
    """
    model, v, s = ensemble.model, ensemble.symbols[0], own_symbol("s")
    middle, epsilon = (model.default_values[each] for each in model.constant_symbols[:2])
    width = 2 * model.units.mV if is_physical(model.voltage_unit) else epsilon / 5
    middle, width, opening = (sp.Rational(repr(float(each))) for each in (middle, width, 12 / model.units.ms))
    gate = Variable(s, opening * (1 - s) * sigmoid((v - middle) / width) - s / own_symbol("tau_syn"), 0.0)
    couplings = (*ensemble.couplings, Coupling(own_symbol("g_syn"), own_symbol("E_syn") - v, s))
    shown = {**ensemble.shown, _free_name(ensemble, "s"): s}
    return _extended(ensemble, ["g_syn", "E_syn", "tau_syn"], gate, couplings=couplings, shown=shown)


def _with_delay(ensemble: Ensemble, keys: tuple[str, ...]) -> Ensemble:
    strengths = [ensemble.settings[key] for key in keys]
    couplings = tuple(each._replace(is_delayed=each.strength in strengths) for each in ensemble.couplings)
    return replace(ensemble, couplings=couplings)


def _with_gap_junctions(ensemble: Ensemble) -> Ensemble:
    v, strength = ensemble.symbols[0], own_symbol("g_gap")
    couplings = (*ensemble.couplings, Coupling(strength, sp.S.One, v))
    return _extended(_pushed(ensemble, -strength * v), ["g_gap"], couplings=couplings)


def _with_spread(ensemble: Ensemble, of: str) -> Ensemble:
    model, z, name = ensemble.model, own_symbol("z"), _free_name(ensemble, "z")
    capacitance = sp.sympify(model.capacitance)
    if of == BIAS:
        ensemble = _pushed(ensemble, z / capacitance)
    else:
        constant = sp.Symbol(of)
        # The input and the couplings are divided by the mean capacitance. This factor corrects them to the neuron's
        # own, if the capacitance is what is spread.
        reach = capacitance / capacitance.xreplace({constant: constant + z})
        ensemble = _rewritten(ensemble, lambda each: each.xreplace({constant: constant + z}))
        if "g_gap" in ensemble.settings:
            ensemble = _pushed(ensemble, own_symbol("g_gap") * ensemble.symbols[0] * (1 - reach))
        ensemble = replace(
            ensemble,
            reach=reach,
            couplings=tuple(each._replace(gain=each.gain * reach) for each in ensemble.couplings),
            channels=tuple(each.xreplace({constant: constant + sp.Symbol(name)}) for each in ensemble.channels),
        )
    offset = Variable(z, sp.S.Zero, 0.0, model.spread_scale(of))
    return _extended(ensemble, [], offset, offset=z, shown={**ensemble.shown, name: z})


def _with_coloured_noise(ensemble: Ensemble) -> Ensemble:
    eta, scale = own_symbol("eta"), ensemble.variables[0].scale / ensemble.model.time_scale
    filtered = Variable(eta, -eta / own_symbol("noise_tau"), 0.0, scale)
    return _extended(_pushed(ensemble, eta), ["noise_tau"], filtered, filter=eta)
