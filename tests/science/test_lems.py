"""The corners of NeuroML and LEMS, against the voltages that jNeuroML 0.14.0 gives with steps of 0.5 µs."""

import re

import cells
import lems_corners as corners
import numpy as np
import pytest
from cells import POTASSIUM, custom, save, squid
from pytest import approx

from hhdma_core import BadValue, ConstantCurrent, Scenario, load_neuroml, simulate, solve_dma
from hhdma_core.neuroml import loading

TIMES = 9, 13, 39
JNEUROML = {
    "nothing unusual": (-65.633, -60.169, -60.044),
    "no case holds": (-61.23, -56.286, -56.181),
    "a state with no derivative": (-63.399, -53.555, -50.269),
    "a parameter named like our own": (-68.82, -64.818, -64.8),
    "a test at equality": (-76.071, -70.9, -70.714),
    "a step at zero": (-72.498, -65.68, -65.0),
    "a pool held at zero": (-60.436, -12.373, 8.333),
    "a global constant": (-70.293, -62.617, -61.471),
    "an include from the root": (-65.633, -60.169, -60.044),
    "a Q10 on a passive channel": (-76.667, -71.803, -71.667),
    "a Q10 on a scheme": (-67.534, -60.509, -61.904),
    "a minus before a power": (-74.721, -66.94, -65.61),
    "a power of a power": (-72.879, -66.221, -65.61),
    "or before and": (-64.244, -54.639, -51.667),
    "a cone": (-65.633, -60.169, -60.044),
    "FitzHugh-Nagumo": (-1.05, -0.666, -1.598),
    "Hindmarsh-Rose": (-67.917, -67.252, -64.158),
}


@pytest.fixture
def load(tmp_path):
    def loaded(files):
        files = {"cell.nml": files} if isinstance(files, str) else files
        return load_neuroml(next(iter([save(tmp_path / name, text) for name, text in files.items()])))

    return loaded


@pytest.mark.parametrize("corner", corners.CORNERS)
def test_a_cell_does_what_it_does_in_jneuroml_and_says_where_that_is_odd(load, corner):
    files, note = corners.CORNERS[corner]
    model = load(files)
    given = ConstantCurrent(0) if corner == "FitzHugh-Nagumo" else model.inputs[0]
    result = solve_dma(Scenario(0, N=1, input=given, duration=40, model=model))
    assert np.interp(TIMES, result.t, result.mu_v) == approx(JNEUROML[corner], abs=0.02)
    said = " ".join(each for each in result.notes if "jNeuroML" in each)
    assert note in said if note else not said


def test_the_simulation_too_holds_a_pool_at_zero(load):
    result = simulate(Scenario(0, N=1, model=load(corners.CORNERS["a pool held at zero"][0])), 1)
    assert np.interp(TIMES, result.t, result.mu_v) == approx(JNEUROML["a pool held at zero"], abs=0.1)


def test_the_order_of_channels_does_not_change_the_calcium_current_that_one_needs(load):
    needs = '<Requirement name="iCa" dimension="current"/><Constant name="PA" dimension="current" value="1pA"/>'
    files = corners.with_calcium(corners.own_channel("iCa / (iCa + 50 * PA)", needs), "80mV")
    calcium = re.search('<channelDensity id="Ca".*?/>', text := files["cell.nml"])[0]
    first = files | {
        "cell.nml": text.replace(calcium, "").replace("<membraneProperties>", f"<membraneProperties>{calcium}")
    }
    ends = [solve_dma(Scenario(0, N=1, duration=9.9, model=load(each))).mu_v[-1] for each in (files, first)]
    inward = 0.05 * (80 - ends[0])  # µA/cm², of which 5 are 50 pA
    assert ends[0] == approx(ends[1], abs=1e-6)
    assert inward == approx(0.4 * (ends[0] + 60) + 0.8 * inward / (inward + 5) * (ends[0] + 85), abs=0.01)


def test_a_calcium_gate_without_a_pool_sees_none(load):
    model = load(corners.files(corners.membrane(corners.BINDS_CALCIUM)))
    assert solve_dma(Scenario(0, N=1, model=model)).mu_v[-1] == approx(-60 + 6 / 0.4, abs=0.01)
    assert any("its concentration is 0" in note for note in model.notes)


def test_an_include_from_another_computer_is_found_beside_the_file(load):
    main = corners.membrane("", before='<include href="/home/someone/x.nml"/>')
    model = load({"cell.nml": main, "x.nml": cells.document(corners.PLAIN)})
    assert any("the file of that name beside it is used" in note for note in model.notes)


def test_two_types_of_one_name_are_refused(load):
    with pytest.raises(BadValue, match="'own'"):
        load(corners.membrane(corners.PLAIN, custom("own", "baseVoltageDepVariable", "")))


def test_a_cell_of_its_own_type_is_told_that_it_has_a_reset(load):
    with pytest.raises(BadValue, match="reset"):
        load(
            """<Lems><ComponentType name="drifter" extends="baseCellMembPot">
            <Constant name="TOP" dimension="voltage" value="-50mV"/><Constant name="SLOW" dimension="time" value="9ms"/>
            <Dynamics><StateVariable name="v" dimension="voltage" exposure="v"/>
              <TimeDerivative variable="v" value="-v / SLOW"/>
              <OnCondition test="v .gt. TOP"><StateAssignment variable="v" value="1.4 * TOP"/></OnCondition>
            </Dynamics></ComponentType><drifter id="c"/></Lems>"""
        )


def test_a_pacemaker_with_low_spikes_keeps_its_threshold_and_needs_no_input(load):
    paced = squid().replace('erev="-54.5mV"', 'erev="20mV"')
    lowered = re.sub(
        r'(midpoint|erev|value)="(-?[\d.]+) ?(m?)V"',
        lambda m: f'{m[1]}="{float(m[2]) - (0.04, 40)[bool(m[3])]:g}{m[3]}V"',
        paced,
    )
    low, usual = (Scenario(0, N=1, model=load(each)) for each in (lowered, paced))
    assert (low.theta, low.input) == (-60, ConstantCurrent(0))
    assert len(solve_dma(low).firings) == len(solve_dma(usual).firings) > 10


def with_jump(slower, at):
    """The squid with a further gate, whose time constant in ms is 1 below the voltage `at` and `slower` above."""
    cases = f'<Case condition="V .lt. {at}" value="MS"/><Case value="{slower} * MS"/>'
    course = custom(
        "pieces",
        "baseVoltageDepTime",
        f'<ConditionalDerivedVariable name="t" exposure="t">{cases}</ConditionalDerivedVariable>',
    )
    steady = '<steadyState type="HHSigmoidVariable" rate="1" midpoint="-50mV" scale="-6mV"/>'
    gate = f'<gateHHtauInf id="q" instances="1"><timeCourse type="pieces"/>{steady}</gateHHtauInf>'
    return squid(POTASSIUM + gate, course)


@pytest.mark.parametrize(("slower", "at", "is_doubted"), [(1.2, -20, False), (0.02, -50, True)])
def test_the_verdict_says_whether_a_jump_in_a_time_constant_matters(load, slower, at, is_doubted):
    model = load(with_jump(slower, at))
    scenario = Scenario(0.05, 0, 0, 1, ConstantCurrent(4, 10), 20, model=model)
    theory, simulated = solve_dma(scenario), simulate(scenario, 4000)
    error = theory.firings[0].jitter_l / simulated.firings[0].jitter_l - 1
    assert any(f"jumps at {at} mV" in note for note in theory.notes)
    assert any("jumps at" in each for each in theory.warnings) == is_doubted == (abs(error) > 0.05)


def test_a_cell_that_takes_too_long_is_refused(load, monkeypatch):
    monkeypatch.setattr(loading, "_LONGEST_LOAD", 0)
    with pytest.raises(BadValue, match=r"cell\.nml takes over 0 s to load"):
        load(squid())


def test_a_formula_that_doubles_at_each_step_is_refused_before_it_is_written_out(load):
    steps = "".join(
        f'<DerivedVariable name="u{k + 1}" dimension="none" value="sin(u{k}) + cos(u{k})"/>' for k in range(40)
    )
    with pytest.raises(BadValue, match="over 4,000 terms"):
        load(corners.with_share("u40", dynamics=f'<DerivedVariable name="u0" dimension="none" value="V"/>{steps}'))
