"""The importer, against the built-in neuron and against equations written out by hand."""

import pickle

import cells
import naive
import numpy as np
import pytest
import sympy as sp
from cells import CLOSING, OPENING, POTASSIUM, custom, save, squid, with_opening
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel

from hhdma_core import (
    BadValue,
    ConstantCurrent,
    Scenario,
    SingleSpike,
    channel_curves,
    load_neuroml,
    load_scenario,
    save_scenario,
    simulate,
    solve_dma,
    sweep,
)
from hhdma_core.models.functions import Linoid
from hhdma_core.neuroml.expressions import Context, Unusable, read_value

ALPHA = "0.01 * (V + 55) / (1 - exp(-(V + 55) / 10))"
STEP = ConstantCurrent(10, 10, 50)


@pytest.fixture
def load(tmp_path):
    return lambda text, **options: load_neuroml(save(tmp_path / "mine.cell.nml", text), **options)


def measures(result):
    return np.array([(each.time, each.jitter_l, each.jitter_g) for each in result.firings])


@pytest.mark.parametrize("extensions", [{}, {"temperature": 12}, {"area": 1e5}], ids=str)
def test_the_squid_is_the_built_in_neuron(load, extensions):
    model = load(squid())
    own, built_in = (
        Scenario(0.05, 0.02, 50, 10, SingleSpike(6, 60), 70, model=each, **extensions) for each in (model, "hh")
    )
    assert measures(solve_dma(own)) == approx(measures(solve_dma(built_in)), rel=1e-4)
    assert measures(simulate(own, 50)) == approx(measures(simulate(built_in, 50)), rel=2e-3)
    assert list(channel_curves(own, solve_dma(own).means)[0]) == ["Na", "K", "L"]


def test_its_constants_are_parameters_and_it_has_inputs_that_fire_it(load, tmp_path):
    model = load(squid())
    default = Scenario(model=model)
    assert dict(default.constants) == {"C": 1, "g_Na": 120, "E_Na": 50, "g_K": 36, "E_K": -77, "g_L": 0.3, "E_L": -54.5}
    assert (model.name, model.names) == ("mine", ["v", "m", "h", "n"])
    assert all(solve_dma(default.with_values(input=each)).firings for each in model.inputs if each.kind != "times")
    assert not solve_dma(default).warnings
    assert any("gives no temperature" in note for note in solve_dma(default).notes)
    assert np.diff(sweep(default, g_Na=[120, 140]).time) < -0.1
    save_scenario(default, tmp_path / "own.json")
    assert load_scenario(tmp_path / "own.json", model) == default
    with pytest.raises(BadValue, match="'mine' is not known here"):
        load_scenario(tmp_path / "own.json")
    assert Scenario(model=pickle.loads(pickle.dumps(model))).key == default.key
    assert Scenario(model=load(squid().replace("-18mV", "-19mV"))).key != default.key


def test_a_network_or_simulation_gives_temperature_input_and_length(tmp_path):
    save(tmp_path / "parts" / "squid.cell.nml", squid())
    scenario = Scenario(model=load_neuroml(save(tmp_path / "warm.net.nml", cells.network("parts/squid.cell.nml"))))
    assert (scenario.temperature, scenario.input, scenario.duration) == (16.3, STEP, 150)
    expected = solve_dma(Scenario(0, input=STEP, temperature=16.3))
    assert measures(solve_dma(scenario.with_values(beta0=0))) == approx(measures(expected), abs=0.005)

    save(tmp_path / "held.net.nml", cells.network("parts/squid.cell.nml", "step", "hold"))
    lems = """<Lems><Target component="run"/><Include file="Cells.xml"/><Include file="held.net.nml"/>
        <Include file="./parts/../held.net.nml"/><Simulation id="run" length="0.08s" step="0.01ms" target="net"/></Lems>"""
    scenario = Scenario(model=load_neuroml(save(tmp_path / "LEMS_run.xml", lems)))
    assert scenario.duration == 80
    assert scenario.drive().current(np.array([5.0, 30, 55, 70])) == approx([-1, 9, -1, 0])


def gate(kind, *parts, name="n", instances=4):
    return f'<{kind} id="{name}" instances="{instances}">{"".join(parts)}</{kind}>'


TAU, STEADY = '<timeCourse type="tau"/>', '<steadyState type="steady"/>'
FROM_RATES = custom("tau", "baseVoltageDepTime", '<DerivedVariable name="t" exposure="t" value="1 / (alpha + beta)"/>')
FROM_RATES += custom(
    "steady", "baseVoltageDepVariable", '<DerivedVariable name="x" exposure="x" value="alpha / (alpha + beta)"/>'
)
WRITTEN_OUT = FROM_RATES.replace("alpha", f"({ALPHA} / MS)").replace("beta", "(0.125 * exp(-(V + 65) / 80) / MS)")
HALVES = (
    f'<subGate id="n{k}" fractionalConductance="{share}">{TAU}{STEADY}</subGate>' for k, share in enumerate((0.3, 0.7))
)
SCHEME = f"""<closedState id="c"/><openState id="o"/>
    <forwardTransition id="a" from="c" to="o">{OPENING.replace("forwardRate", "rate")}</forwardTransition>
    <reverseTransition id="b" from="c" to="o">{CLOSING.replace("reverseRate", "rate")}</reverseTransition>"""
SAME_NEURON = {
    "tau and inf": squid(gate("gateHHtauInf", TAU, STEADY), WRITTEN_OUT),
    "rates and tau": squid(gate("gateHHratesTau", OPENING, CLOSING, TAU), FROM_RATES),
    "rates and inf": squid(gate("gateHHratesInf", OPENING, CLOSING, STEADY), FROM_RATES),
    "all four": squid(gate("gateHHratesTauInf", OPENING, CLOSING, TAU, STEADY), FROM_RATES),
    "fractional": squid(gate("gateFractional", *HALVES), WRITTEN_OUT),
    "a fixed Q10": squid(
        gate(
            "gateHHrates",
            OPENING.replace("0.1", "0.05"),
            CLOSING.replace("0.125", "0.0625"),
            '<q10Settings type="q10Fixed" fixedQ10="2"/>',
        )
    ),
    "written out": with_opening("-0.01*(V+55)/(exp(-0.1*V-5.5)-1)"),
    "shifted": with_opening(f"{ALPHA} + vShift / MV", declared='<Requirement name="vShift" dimension="voltage"/>'),
    "guarded": with_opening(("V .eq. -55", "0.1"), ("V .neq. -55", ALPHA)),
    "guarded by a window": with_opening(("abs(V + 55) .lt. 1e-6 .and. V.lt.0", "0.1"), ("", ALPHA)),
    "clamped out of range": with_opening(("V .gt. 200 .or. V .lt. -200", "7"), ("", ALPHA)),
}


@pytest.mark.parametrize("way", SAME_NEURON)
def test_every_way_to_write_a_gate_gives_the_same_neuron(load, way):
    model = load(SAME_NEURON[way])
    assert any(rate.has(Linoid) for rate in model.rates[3:])
    own, built_in = (Scenario(0.002, 0, 0, 1, ConstantCurrent(10, 60), 100, model=each) for each in (model, "hh"))
    assert measures(solve_dma(own)) == approx(measures(solve_dma(built_in)), rel=1e-3)


def test_a_scheme_of_two_states_is_the_gate_once_it_has_forgotten_its_start(load):
    own, built_in = (
        solve_dma(Scenario(0.002, 0, 0, 1, ConstantCurrent(10, 160), 200, model=each))
        for each in (load(squid(gate("gateKS", SCHEME))), "hh")
    )
    assert own.means["o"][0] == 0
    assert measures(own)[1:] == approx(measures(built_in), rel=1e-3)


@pytest.mark.parametrize("pace", [300, 3000, 100_000])
def test_a_scheme_that_is_faster_than_the_step_is_simulated_rightly(load, pace):
    parts = "".join(f'<{"open" if k == 4 else "closed"}State id="s{k}"/>' for k in range(5))
    for k in range(4):
        for way, rate, scale in (("forward", pace, 25), ("reverse", pace / 20, -25)):
            law = f'<rate type="HHExpRate" rate="{rate}per_ms" midpoint="0mV" scale="{scale}mV"/>'
            parts += f'<{way}Transition id="{way}{k}" from="s{k}" to="s{k + 1}">{law}</{way}Transition>'
    channel = f'<ionChannelKS id="fast" conductance="1pS">{gate("gateKS", parts, instances=1)}</ionChannelKS>'
    density = '<channelDensity id="F" ionChannel="fast" condDensity="1mS_per_cm2" erev="-77mV" ion="k"/>'
    scenario = Scenario(0.01, 0, 0, 1, ConstantCurrent(15, 2), 22, model=load(squid(more=channel, membrane=density)))
    wanted = [each.time for each in solve_dma(scenario.with_values(beta0=0)).firings]
    assert len(wanted) == 2
    assert [each.time for each in simulate(scenario, 16).firings] == approx(wanted, abs=0.02)


def test_a_rate_may_have_a_kink(load):
    model = load(with_opening(("V .gt. 0", "0.55 / (1 - exp(-5.5))"), ("", ALPHA)))

    def slope(t, state):
        change, (v, *_, n) = naive.rates(*state), state
        change[3] += 0.1 * (1 - n) * (1 / exprel(-(min(v, 0) + 55) / 10) - 1 / exprel(-(v + 55) / 10))
        change[0] += 10
        return change

    scenario = Scenario(0, 0, 0, 1, ConstantCurrent(10), 20, model=model)
    start = [each.initial for each in model.variables]
    expected = solve_ivp(slope, (0, 20), start, rtol=1e-9, atol=1e-10).y[0, -1]
    assert (solve_dma(scenario).mu_v[-1], simulate(scenario, 1).mu_v[-1]) == approx((expected, expected), abs=0.03)


CALCIUM = f"""
<ionChannel id="ca" conductance="5pS"><gateHHInstantaneous id="q" instances="2">
  <steadyState type="HHSigmoidVariable" rate="1" midpoint="-20mV" scale="6mV"/></gateHHInstantaneous></ionChannel>
<ionChannel id="ahp" conductance="5pS"><q10ConductanceScaling q10Factor="2" experimentalTemp="-3.7degC"/>
  <gateHHtauInf id="q" instances="1"><timeCourse type="fixedTimeCourse" tau="5ms"/><steadyState type="bound"/></gateHHtauInf>
</ionChannel>
<decayingPoolConcentrationModel id="shell" ion="ca" restingConc="1e-10 mol_per_cm3" decayConstant="0.04s" shellThickness="2e-4cm"/>
<fixedFactorConcentrationModel id="factor" ion="ca" restingConc="1e-4mM" decayConstant="40ms" rho="3 mol_per_m_per_A_per_s"/>
{custom("bound", "baseVoltageConcDepVariable", '<DerivedVariable name="x" exposure="x" value="caConc / (caConc + HALF)"/>', '<Constant name="HALF" dimension="concentration" value="0.005mM"/>')}
"""
RT_2F = 1000 * 8.3144621 * 279.45 / (2 * 96485.3)
RADIUS = np.sqrt(1e-9 / (4 * np.pi))
# For each, the element and its outward current in µA/cm² with all gates open.
CALCIUM_CURRENTS = {
    "Nernst": ('channelDensityNernst condDensity="1mS_per_cm2"', lambda v, ca: v - RT_2F * np.log(2 / ca)),
    "a population": ('channelPopulationNernst number="2000"', lambda v, ca: v - RT_2F * np.log(2 / ca)),
    "GHK": (
        'channelDensityGHK permeability="4e-6 m_per_s"',
        lambda v, ca: 4e-4 * 2 * 96485.3 * (ca - 2 * np.exp(-v / RT_2F)) / exprel(-v / RT_2F),
    ),
}
POOLS = {"shell": 1e-9 / (2 * 96485.3 * 4 / 3 * np.pi * (RADIUS**3 - (RADIUS - 2e-6) ** 3)), "factor": 3}


@pytest.mark.parametrize(("current", "pool"), [("Nernst", "shell"), ("a population", "factor"), ("GHK", "factor")])
def test_calcium_follows_its_equations(load, current, pool):
    element, outward = CALCIUM_CURRENTS[current]
    membrane = f'<{element} id="Ca" ionChannel="ca" ion="ca"/>'
    membrane += '<channelDensity id="AHP" ionChannel="ahp" condDensity="1mS_per_cm2" erev="-77mV" ion="k"/>'
    species = f'<species id="ca" ion="ca" concentrationModel="{pool}" initialConcentration="2e-4mM" initialExtConcentration="0.002M"/>'
    model = load(squid(more=CALCIUM, membrane=membrane, inside=species))

    def slope(t, state):
        v, ca, q = state[[0, 4, 5]]
        calcium, change = expit((v + 20) / 6) ** 2 * outward(v, ca), naive.rates(*state[:4])
        change[0] += 20 - calcium - 2 * q * (v + 77)
        return [*change, -calcium * 1e-5 * POOLS[pool] - (ca - 1e-4) / 40, (ca / (ca + 0.005) - q) / 5]

    start = [*(each.initial for each in model.variables[:4]), 2e-4, 2e-4 / 0.0052]
    expected = solve_ivp(slope, (0, 60), start, rtol=1e-9, atol=1e-12, events=lambda t, state: state[0])
    scenario = Scenario(0, 0, 0, 1, ConstantCurrent(20), 60, model=model)
    assert expected.y[4].max() > 2e-3
    for result in (solve_dma(scenario), simulate(scenario, 1), simulate(scenario, 1, precision="float32")):
        assert [each.time for each in result.firings] == approx(expected.t_events[0][::2], abs=0.01)
        assert result.means["ca"][-1] == approx(expected.y[4, -1], rel=2e-3)
    noisy = scenario.with_values(beta0=0.01, duration=20)
    assert measures(solve_dma(noisy)) == approx(measures(simulate(noisy, 3000)), rel=0.05)


def test_a_gate_with_no_time_constant_is_instantaneous_and_adds_no_noise(load):
    steady = '<steadyState type="HHSigmoidVariable" rate="0.5" midpoint="0mV" scale="9mV"/>'
    model = load(
        squid(POTASSIUM + gate("gateHHtauInf", '<timeCourse type="fixedTimeCourse" tau="0ms"/>', steady, name="x"))
    )
    assert model.names == ["v", "m", "h", "n"]
    state = {name: np.array([value]) for name, value in zip("vmhn", (9, 0, 0, 1), strict=True)}
    assert channel_curves(Scenario(model=model), state)[0]["K"] == approx(36 * (0.5 * expit(1)) ** 4)


def test_a_channel_that_channel_noise_cannot_reach_is_named(load):
    notes = solve_dma(Scenario(model=load(SAME_NEURON["fractional"]), area=1e6, duration=1)).notes
    assert any("No channel noise comes from K" in note for note in notes)


EVENT = '<StateVariable name="r" exposure="r"/><OnCondition test="V .gt. 0"><StateAssignment variable="r" value="0"/></OnCondition>'
REFUSALS = {
    "two segments": (squid(soma=cells.SOMA * 2), "<morphology id='shape'>: it has 2 segments"),
    "a reset": (cells.document('<iafCell id="leaky"/>'), "<iafCell id='leaky'>: its voltage is reset"),
    "an event": (with_opening("1").replace("</Dynamics>", f"{EVENT}</Dynamics>"), "<OnCondition>: this is a reset"),
    "a jump": (
        with_opening(("V .gt. -30", "2"), ("", ALPHA)),
        "<gateHHrates id='n'>: in K, its rate of change jumps by 86.4% at v = -30 mV",
    ),
    "a step function": (with_opening(f"{ALPHA} * H(V + 50)"), "jumps by 100.0% at v = -50 mV"),
    "a pole": (with_opening("0.01 * (V + 56) / (1 - exp(-(V + 55) / 10))"), "has a pole at v = -55 mV"),
    "no value": (with_opening("sqrt(V + 80)"), "has no value at v = -105"),
    "an unknown current": (squid(membrane='<pump id="p"/>'), "<pump id='p'>: this element is not known"),
    "an unknown gate": (
        squid(POTASSIUM + '<gateMagic id="g"/>'),
        "<gateMagic id='g'>: its type 'gateMagic' is not known",
    ),
    "a missing rate": (squid(gate("gateHHrates", OPENING)), "it has 0 of <reverseRate>"),
    "a missing channel": (
        squid().replace('ionChannel="k"', 'ionChannel="kk"'),
        "<channelDensity id='K'>: it names 'kk'",
    ),
    "a missing group": (squid().replace('id="K"', 'id="K" segmentGroup="axon"'), "segment group 'axon'"),
    "a missing pool": (
        squid(more=CALCIUM, membrane='<channelDensityNernst id="Ca" ionChannel="ca" condDensity="1S_per_m2"/>'),
        "has 0 <species>",
    ),
    "a wrong dimension": (
        squid().replace('erev="50mV"', 'erev="50ms"'),
        "erev = '50ms' does not have the dimension voltage",
    ),
    "no unit": (squid().replace('erev="50mV"', 'erev="50"'), "erev = '50' does not have the dimension"),
    "an unknown unit": (squid().replace("360 S_per_m2", "36 mmho"), "unknown unit. Use mS_per_cm2"),
    "volts for millivolts": (squid().replace('erev="50mV"', 'erev="50V"'), "Na reversal is 50000 mV"),
    "an unknown name": (with_opening("W + 1"), "<ComponentType name='mine'>: in rate, 'W' is not known"),
    "a circle": (with_opening("rate * 2"), "rate is defined by itself"),
    "randomness": (with_opening("random(1)"), "'random' is not a smooth function"),
    "a remote file": (squid(more='<include href="https://example.org/k.nml"/>'), "nothing is fetched"),
    "a missing file": (squid(more='<include href="gone.nml"/>'), "<include>: gone.nml cannot be read"),
    "an entity": ('<!DOCTYPE neuroml [<!ENTITY a "b">]>' + squid(), "declares an entity"),
    "half a file": (squid()[:500], "cannot be read as XML"),
    "only a channel": (cells.document(cells.SODIUM), "has no <cell>"),
    "deep brackets": (with_opening("(" * 500 + "1" + ")" * 500), "is not an expression"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_what_cannot_be_taken_is_refused_with_file_element_and_reason(load, fault):
    text, reason = REFUSALS[fault]
    with pytest.raises(BadValue) as refusal:
        load(text)
    assert str(refusal.value).startswith("mine.cell.nml")
    assert reason in str(refusal.value)


def test_one_of_several_cells_can_be_named(load):
    first = squid()
    second = (
        first[first.index("<cell ") : first.index("</neuroml>")].replace('"squid"', '"other"').replace("360", "300")
    )
    with pytest.raises(BadValue, match="several cells: 'other', 'squid'"):
        load(squid(more=second))
    assert Scenario(model=load(squid(more=second), cell="other"))["g_K"] == 30


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^-x", 0.125),
        ("12/x/2", 2),
        ("1-x-1", -3),
        ("exp(0*x)^2*1e-1", 0.1),
        ("1.e1 - -x", 13),
        ("lambda", 3),
    ],
)
def test_expressions_bind_as_in_arithmetic(text, value):
    assert float(read_value(text, Context(lambda name: sp.Integer(3)))) == approx(value)


@pytest.mark.parametrize(
    "text", ["__import__('os')", "x.real", "x if x else x", "x ** 2", "x[0]", "exp(x, x)", "2 3", "", "()"]
)
def test_python_is_not_an_expression(text):
    with pytest.raises(Unusable):
        read_value(text, Context(sp.Symbol))


def test_it_starts_where_its_file_says_whatever_its_constants(load):
    assert solve_dma(Scenario(model=load(squid()), E_L=-50)).mu_v[0] == -65


def test_a_channels_constants_keep_one_name_when_that_is_taken(load):
    keys = dict(Scenario(model=load(squid().replace('id="L"', 'id="gap"'))).constants)
    assert (keys["g_gap2"], keys["E_gap2"]) == (0.3, -54.5)


def test_its_suggested_noise_gives_a_real_jitter_and_is_no_default(load):
    model = load(squid())
    assert simulate(Scenario(model.suggested_noise, model=model), 32).firings[0].jitter_l == approx(0.1, rel=0.15)
    assert Scenario(model=model).beta0 < model.suggested_noise < model.parameters["beta0"].slider[1]
