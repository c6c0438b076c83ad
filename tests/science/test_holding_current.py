"""The holding current, and currents in pA or nA."""

import naive
import numpy as np
import pint
import pytest
import quantities as pq
import sympy as sp
from cells import save, squid
from pytest import approx

from hhdma_core import (
    BadValue,
    ConstantCurrent,
    FrozenNoise,
    NeuronModel,
    Parameter,
    Scenario,
    SingleSpike,
    Variable,
    Waveform,
    load_neuroml,
    load_scenario,
    save_scenario,
    simulate,
    solve_dma,
    solve_moments,
    sweep,
)
from hhdma_core.links.reading import scenario_from_link, scenario_to_link


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Its area is 1,000 µm², so 10 pA are 1 µA/cm²."""
    return load_neuroml(save(tmp_path_factory.mktemp("cell") / "squid.nml", squid()))


@pytest.mark.parametrize("bias", [-4, 3])
def test_every_engine_starts_from_the_rest_that_a_long_wait_gives(bias):
    pulse = naive.alpha_input(14, [505])
    waited = naive.noise_free(lambda t: bias * min(t / 200, 1) + pulse(t), 515, max_step=0.5)
    rest, time = waited.sol(500)[0], waited.t_events[0][-1] - 500
    scenario = Scenario(0.01, N=2, input=SingleSpike(14, 5), duration=15, bias=bias)
    for result in (solve_dma(scenario), solve_dma(scenario, "timing"), simulate(scenario, 50)):
        assert result.mu_v[result.t < 5] == approx(rest, abs=0.01)
        assert [each.time for each in result.firings] == approx([time], abs=0.003)
        assert result.current[0] == bias
    assert solve_moments(scenario).mu_v[0] == approx(rest, abs=1e-4)


def test_a_cell_from_a_file_is_held_at_rest_too(cell):
    held = solve_dma(Scenario(0, model=cell, input=ConstantCurrent(0), bias="-30 pA", temperature=20, duration=30))
    assert np.ptp(held.mu_v) < 1e-4 < 2 < -65 - held.mu_v[0]


def test_a_bias_that_leaves_no_rest_gets_a_caution():
    result = solve_dma(Scenario(0, input=ConstantCurrent(0), bias=12))
    assert result.firings == solve_dma(Scenario(0, input=ConstantCurrent(12))).firings
    assert "no stable rest. Under this holding current" in result.notes[0]


def test_the_bias_is_stored_linked_and_swept_and_changes_nothing_at_zero(tmp_path):
    held = Scenario(bias=-1.5)
    save_scenario(held, tmp_path / "held.json")
    assert load_scenario(tmp_path / "held.json") == held == scenario_from_link(scenario_to_link(held), None)
    assert Scenario(bias=0).key == Scenario().key != held.key
    assert np.diff(sweep(held.with_values(amplitude=10), bias=[-2, 0, 2]).time).max() < 0


def test_a_models_own_constant_called_bias_keeps_its_meaning():
    v, bias = sp.symbols("v bias")
    model = NeuronModel("own", [Variable(v, bias - v, -65.0, 1.0)], 100, [Parameter("bias", "", "Bias", -65.0)])
    scenario = Scenario(0, model=model, input=ConstantCurrent(0), duration=30, bias=-70)
    assert (scenario.bias, scenario.extensions) == (-70, ())
    assert solve_dma(scenario).mu_v[-1] == approx(-70)


@pytest.mark.parametrize("current", ["50 pA", "0.05nA", 50 * pq.pA, 0.05 * pint.get_application_registry().nA])
def test_a_cell_from_a_file_takes_whole_cell_currents(cell, current):
    given = Scenario(model=cell, J=current, bias=current, spread=current, input=FrozenNoise(current, current))
    assert [given[key] for key in ("J", "bias", "spread", "amplitude", "deviation")] == approx([5] * 5)
    assert Scenario(model=cell).with_values(amplitude=current)["amplitude"] == approx(5)
    assert sweep(Scenario(model=cell, duration=1), amplitude=[current]).axes["amplitude"] == approx([5])
    for refused in ({"bias": current}, {"input": ConstantCurrent(current)}):
        with pytest.raises(BadValue, match="has no area"):
            Scenario(**refused)


def test_a_recording_in_nanoamperes_and_a_link_in_picoamperes(cell):
    recording = Waveform([2, 0, 1], [0.2, 0, 0.1] * pq.nA)
    assert Scenario(model=cell, input=recording).input.current == approx([0, 10, 20])
    assert recording != Waveform([2, 0, 1], [0.2, 0, 0.3] * pq.nA)
    assert cell.parameters["bias"].parse("−25 pA") == approx(-2.5)
    with pytest.raises(BadValue, match="out of range"):
        Scenario(model=cell, input=ConstantCurrent("1e9 nA"))
