"""A cell gives the same result however it is written, or is refused with the cause."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from hhdma_core import (
    Channel,
    ConstantCurrent,
    Gate,
    NeuronModel,
    Parameter,
    Scenario,
    SingleSpike,
    Variable,
    conductance_based,
    linoid,
    simulate,
    solve_dma,
)
from hhdma_core.models.functions import numerically

v, x = sp.symbols("v x")
VOLTS, SECONDS = {"mV": 1, "V": 1000}, {"ms": 1, "s": 1000}
NAMES = ["v", "V", "m", "theta", "epsilon", "s", "t", "beta", "gamma", "lambda", "I", "N", "J", "w"]


def squid(rest=-65, voltage_unit="mV", time_unit="ms", names="vmhn", **declared):
    """Hodgkin and Huxley's neuron with its rates written out, as their paper has them."""
    v, m, h, n = map(sp.Symbol, names)
    mV, ms = VOLTS[voltage_unit], SECONDS[time_unit]
    u = v * mV - rest
    sodium = [
        Gate(m, ms * 0.1 * (25 - u) / (sp.exp((25 - u) / 10) - 1), ms * 4 * sp.exp(-u / 18), 3),
        Gate(h, ms * 0.07 * sp.exp(-u / 20), ms / (sp.exp((30 - u) / 10) + 1)),
    ]
    potassium = [Gate(n, ms * 0.01 * (10 - u) / (sp.exp((10 - u) / 10) - 1), ms * 0.125 * sp.exp(-u / 80), 4)]
    channels = [
        Channel("Na", 120 * ms, (rest + 115) / mV, sodium),
        Channel("K", 36 * ms, (rest - 12) / mV, potassium),
        Channel("leak", 0.3 * ms, (rest + 10.5) / mV),
    ]
    units = {"voltage_unit": voltage_unit, "time_unit": time_unit}
    return conductance_based("squid", v, rest / mV, channels, voltage_span=127 / mV, **units | declared)


def coupled_train(model):
    """A scenario that leaves θ, ε, τ_s and E_syn at the model's defaults."""
    mV, ms = VOLTS[model.voltage_unit], SECONDS[model.time_unit]
    current = ConstantCurrent(10 * ms / mV, 5 / ms)
    coupling = {"J": 20 * ms / mV, "g_syn": 0.05 * ms, "tau_syn": 2 / ms}
    return Scenario(0.03 * ms**0.5 / mV, N=8, input=current, duration=45 / ms, model=model).with_values(**coupling)


def spikes_in_ms(result):
    ms = SECONDS[result.scenario.neuron.time_unit]
    return ms * np.array([(each.time, each.jitter_l) for each in result.firings]).T


@settings(max_examples=2)
@given(
    rest=st.sampled_from([-65, 0]) | st.integers(-10, 200),
    voltage_unit=st.sampled_from(list(VOLTS)),
    time_unit=st.sampled_from(list(SECONDS)),
    names=st.permutations(NAMES).map(lambda names: names[:4]),
)
@example(0, "V", "s", ["epsilon", "s", "theta", "I"])
def test_a_cell_that_is_shifted_rescaled_and_renamed_has_the_same_spikes(rest, voltage_unit, time_unit, names):
    usual, other = coupled_train(Scenario().neuron), coupled_train(squid(rest, voltage_unit, time_unit, names))
    for solve in (solve_dma, lambda scenario: simulate(scenario, 16)):
        wanted, found = solve(usual), solve(other)
        (times, jitters), (wanted_times, wanted_jitters) = spikes_in_ms(found), spikes_in_ms(wanted)
        assert len(wanted_times) == 3
        assert (times, jitters) == (approx(wanted_times, abs=0.01), approx(wanted_jitters, rel=0.02))
        assert len(found.warnings) == len(wanted.warnings)


@given(st.integers(-10, 200), st.sampled_from(list(VOLTS)), st.sampled_from(list(SECONDS)))
@settings(max_examples=8)
def test_every_default_follows_the_rest_and_the_units(rest, voltage_unit, time_unit):
    usual, other = Scenario(), Scenario(model=squid(rest, voltage_unit, time_unit))
    mV, ms = VOLTS[voltage_unit], SECONDS[time_unit]
    for level in ("theta", "E_syn"):
        assert other.neuron.parameters[level].default * mV == approx(rest + 65)
    assert (other.epsilon * mV, other.tau_s * ms, other.duration * ms) == approx((10, 1, usual.duration))
    assert (other.input.amplitude * mV / ms, other.input.time * ms) == approx((5, 100))
    assert other.beta0 * mV / ms**0.5 == approx(usual.beta0, rel=0.05)
    assert other.with_values(tau_s=0.5 / ms, epsilon=5 / mV, g_syn=ms, tau_syn=2 / ms).tau_s == 0.5 / ms


def test_a_rate_that_is_written_out_does_not_kick_the_gates_in_float32():
    scenario = Scenario(0.02, input=ConstantCurrent(10), duration=200, model=squid())
    single, double = (simulate(scenario, 20, precision=each) for each in ("float32", "float64"))
    assert single.cv == approx(double.cv, rel=0.01)
    assert all(each.probability == 1 for each in single.firings)


@pytest.mark.parametrize(
    "written",
    [
        (v + 40) / (1 - sp.exp(-(v + 40) / 10)),
        -(v + 40) / (sp.exp(-0.1 * v - 4) - 1),
        sp.Piecewise((10, sp.Eq(v, -40)), ((v + 40) / (1 - sp.exp(-(v + 40) / 10)), True)),
    ],
    ids=str,
)
def test_the_third_derivative_of_a_written_out_rate_holds_at_its_zero_over_zero(written):
    near, standard = {v: -40 + np.array([-1e-4, 0, 1e-7, 3])}, squid().in_standard_form(written)
    for order in range(4):
        wanted = numerically((10 * linoid((v + 40) / 10)).diff(v, order), near)
        assert numerically(standard.diff(v, order), near) == approx(wanted, abs=1e-9)


def driven_by(rate, **declared):
    """A passive membrane, and a variable x that relaxes towards `rate`."""
    return NeuronModel("form", [Variable(v, -(v + 65), -65.0, 1.0), Variable(x, rate - x, 0.0)], 100.0, **declared)


def test_pieces_give_the_values_that_sympy_gives():
    forms = [
        sp.Min(v / 100, -0.5, v / 50 + 0.3),
        sp.Max(v + 50, 0) / 30,
        sp.Abs(v + 40) / 30,
        sp.Piecewise((1, v < -60), (-v / 60, (v >= -60) & (v <= -30)), (0.5, True)),
        sp.Heaviside(v + 45) * (v + 45) / 10,
        sp.Abs(sp.exp(v / 30) - 0.2) + sp.sech(v / 20),
    ]
    rate = sum(size * form for size, form in enumerate(forms, start=1))
    for level in (2, 17, 27, 45):
        scenario = Scenario(0.01, N=1, input=ConstantCurrent(level), duration=20, model=driven_by(rate))
        for result in (solve_dma(scenario), simulate(scenario, 64)):
            assert result.means["x"][-1] == approx(float(rate.subs(v, level - 65)), abs=0.002)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (sp.Heaviside(v + 10), "rate of x jumps at v = -10, because of its Heaviside"),
        (sp.sign(v + 20), "jumps at v = -20, because of its sign"),
        (sp.Piecewise((1, v < -30), (2, True)), "jumps at v = -30, because of its Piecewise"),
        (sp.Piecewise((1, v < -30), (-v / 30, v < 0)), "End it with a piece for True"),
        (sp.erf(v), "uses erf, which cannot be compiled"),
        (sp.floor(v), "uses floor, which cannot be compiled"),
        (sp.I * v, "has I in a formula"),
        (sp.oo * v, "finite numbers"),
    ],
    ids=str,
)
def test_a_form_that_the_theory_cannot_use_is_refused_by_its_name(rate, words):
    with pytest.raises(ValueError, match=words):
        driven_by(rate)


def test_a_name_that_is_declared_twice_is_refused():
    with pytest.raises(ValueError, match="declares x twice"):
        driven_by(v, constants=[Parameter("x", "x", "A constant", 1.0)])


def test_a_threshold_at_the_rest_is_named():
    scenario = Scenario(input=SingleSpike(5, 10), duration=30, model=squid(0))
    assert not [note for note in solve_dma(scenario).notes if "θ" in note]
    assert any("Raise θ to about 65" in note for note in solve_dma(scenario.with_values(theta=0)).notes)


def test_volts_that_are_declared_as_millivolts_are_named():
    in_volts = NeuronModel("passive", [Variable(v, -(v + 0.065), -0.065, 0.001)], 0.1)
    assert any('declare voltage_unit="V"' in note for note in solve_dma(Scenario(1e-4, model=in_volts)).notes)
