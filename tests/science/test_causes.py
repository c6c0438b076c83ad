"""The budget, the sensitivity and the phase response, against other programs' values, direct kicks and simulations."""

from dataclasses import replace

import naive
import numpy as np
import pytest
import sympy as sp
from cells import save, squid
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import expit

from hhdma_core import (
    BadValue,
    ConstantCurrent,
    FrozenNoise,
    NeuronModel,
    PeriodicSpikes,
    Scenario,
    SingleSpike,
    Variable,
    jitter_budget,
    load_neuroml,
    noise_for_jitter,
    phase_response,
    simulate,
    solve_dma,
    spike_sensitivity,
)
from hhdma_core.models import MODELS
from hhdma_core.theory.readout import find_firings
from hhdma_core.theory.trajectory import solve_equations

# These values and those of the phase responses come from a separate program's adjoint.
PATCH = Scenario(0.05, N=1, input=SingleSpike(6, 50), duration=60, area=30_000, spread=0.1)
VARIANCES = {"own_noise": 0.0004426, "common_noise": 0, "spread": 0.00022992, "Na": 0.00068794, "K": 0.0017385}
WB_TRAIN = Scenario(0.01, 0.003, N=4, model="wb", input=ConstantCurrent(1))


def test_the_budget_of_a_patch():
    budget = jitter_budget(PATCH)
    assert budget == approx(VARIANCES, rel=1e-3)
    assert budget.time == approx(53.0788, abs=1e-4)
    assert not budget.warnings
    assert budget.trial_to_trial**2 == approx(budget.jitter**2 - VARIANCES["spread"], rel=1e-3)
    assert "not jitter from trial to trial" in budget.notes[0]
    assert "not trials" in budget.label("spread")


def test_a_cell_from_a_file_has_the_same_budget(tmp_path):
    cell = load_neuroml(save(tmp_path / "squid.nml", squid()))
    budget = jitter_budget(Scenario(0.05, N=1, input=PATCH.input, duration=60, model=cell, area=30_000, spread=0.1))
    densities = {each.name: each.density for each in cell.channels}
    assert [budget["Na"] * densities["Na"] / 60, budget["K"] * densities["K"] / 18] == approx(
        [VARIANCES["Na"], VARIANCES["K"]], rel=0.01
    )


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(0.1, 0.05, 100, 5),
        Scenario(0.1, 0.1, -30, 2, PeriodicSpikes(7)),
        Scenario(input=ConstantCurrent(10), duration=2000),
        Scenario(noise_tau=5, spread=0.01, spread_of="C", g_gap=0.3, N=3, input=FrozenNoise(), duration=80),
        Scenario(0.01, 0.003, 100, 3, SingleSpike(6, 10), 100, delay=20),
        Scenario(0.01, 0, 100, 3, ConstantCurrent(10), 50, delay=0.003),
        Scenario(model="hr"),
        Scenario(model="fhn", J=0.05),
        pytest.param(WB_TRAIN.with_values(g_syn=0.1, E_syn=-75, tau_syn=10, spread=0.01), marks=pytest.mark.long),
        pytest.param(WB_TRAIN.with_values(g_syn=0.1, E_syn=-75, g_gap=0.01, delay=2), marks=pytest.mark.long),
        pytest.param(Scenario(input=ConstantCurrent(-70, 10, 60), area=1e5, duration=100), marks=pytest.mark.long),
    ],
    ids=lambda each: each.headline,
)
def test_the_parts_add_up_to_the_forward_equations_weak_noise_jitter(scenario):
    firings = find_firings(scenario, solve_equations(scenario, scenario.drive(), "linear", 1e-8))
    budget = jitter_budget(scenario, len(firings))
    totals = np.sqrt([sum(budget.values()), sum(budget.of_mean.values())])
    assert totals == approx([firings[-1].jitter_l, firings[-1].jitter_g], rel=0.005 if scenario.delay else 0.001)


def with_noise_only_in(name):
    model = MODELS["hh"]
    channels = [each if each.name == name else replace(each, density=None) for each in model.channels]
    return replace(model, name=f"only_{name}", channels=channels)


@pytest.mark.parametrize(
    "source",
    ["own_noise", "common_noise", "spread", *(pytest.param(each, marks=pytest.mark.long) for each in ("Na", "K"))],
)
def test_each_part_is_what_a_coupled_simulation_with_that_source_alone_gives(source):
    quiet = Scenario(0, 0, 60, 4, SingleSpike(7, 30), 40)
    alone = {
        "own_noise": {"beta0": 0.04},
        "common_noise": {"beta0": 0.03, "beta1": 0.03},
        "spread": {"spread": 0.1},
    }.get(source) or {"area": 30_000, "model": with_noise_only_in(source)}
    budget = jitter_budget(quiet.with_values(beta0=0.05, beta1=0.03, spread=0.1, area=30_000))
    (firing,) = simulate(quiet.with_values(**alone), 4000).firings
    assert [firing.jitter_l, firing.jitter_g] == approx(np.sqrt([budget[source], budget.of_mean[source]]), rel=0.035)


def test_a_declared_noise_on_a_leaky_membrane_has_its_closed_form():
    v = sp.Symbol("v")
    leaky = NeuronModel("leaky", [Variable(v, -(v + 65) / 10, -65.0, 1.0, noise=0.2)], 100)
    scenario = Scenario(0.1, N=1, input=ConstantCurrent(10), duration=20, model=leaky)
    time, slope = 10 * np.log(100 / 35), 3.5
    budget, found = jitter_budget(scenario), spike_sensitivity(scenario)
    of_unit_noise = 5 * (1 - np.exp(-time / 5)) / slope**2
    assert [budget["own_noise"], budget["noise_of_v"]] == approx([0.01 * of_unit_noise, 0.04 * of_unit_noise], 1e-5)
    assert found.advance == approx(np.exp((found.t - time) / 10) / slope, rel=1e-5)


def test_the_verdict_comes_with_strong_noise_and_not_with_what_follows_the_spike():
    assert not jitter_budget(Scenario(0.3)).warnings
    for beta0 in (0.45, 1, 5):
        assert "too strong for a budget" in jitter_budget(Scenario(beta0)).warnings[0]
    train = Scenario(0.8, input=ConstantCurrent(10))
    assert solve_dma(train, "timing").warnings and not jitter_budget(train).warnings
    assert jitter_budget(Scenario(0)) == {"own_noise": 0, "common_noise": 0, "spread": 0}


@pytest.mark.parametrize(
    ("scenario", "spike", "words"),
    [
        (Scenario(), 2, "fires 1 time after.*Use spike = 1,"),
        (Scenario(input=SingleSpike(1)), 1, "does not fire"),
        (Scenario(), 0, "spike = 0"),
    ],
)
def test_a_spike_that_does_not_exist_is_refused(scenario, spike, words):
    for function in (jitter_budget, spike_sensitivity, lambda s, k: noise_for_jitter(s, 0.1, k)):
        with pytest.raises(BadValue, match=words):
            function(scenario, spike)


def kicked_spikes(current, duration, kick_time, kicks, J=0.0):
    """Return the first neuron's spike times, if each neuron's voltage gets its kick at `kick_time`."""
    N = len(kicks)

    def slope(t, y):
        state = y.reshape(4, N)
        change, output = naive.rates(*state), expit(state[0] / 10)
        change[0] += current(t) + J * (output.sum() - output) / max(N - 1, 1)
        return change.ravel()

    def spike(t, y):
        return y[0]

    spike.direction = 1
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-11, "events": spike, "max_step": 0.5}
    before = solve_ivp(slope, (0, kick_time), np.repeat(naive.REST, N), **options)
    after = solve_ivp(slope, (kick_time, duration), before.y[:, -1] + np.pad(kicks, (0, 3 * N)), **options)
    return np.append(before.t_events[0], after.t_events[0])


def advance_by_kicks(current, duration, time, pattern, J=0.0):
    early, late = (kicked_spikes(current, duration, time, size * np.array(pattern), J)[-1] for size in (1e-3, -1e-3))
    return (late - early) / 2e-3


def test_the_sensitivity_is_what_direct_kicks_give_to_one_neuron_and_to_all():
    found = spike_sensitivity(Scenario(J=40, N=3, input=ConstantCurrent(10), duration=20), spike=2)
    for time in (1.0, 9.0, 13.5):
        of_one, of_all = (advance_by_kicks(lambda t: 10, 20, time, each, 40) for each in ([1, 0, 0], [1, 1, 1]))
        assert [np.interp(time, found.t, each) for each in (found.advance, found.advance_of_all)] == approx(
            [of_one, of_all], rel=0.003, abs=1e-4
        )
    assert np.abs(found.advance - found.advance_of_all).max() > 0.04


@pytest.mark.parametrize(
    ("model", "current", "period", "integral", "tenths"),
    [
        ("hh", 10, 14.65464, 0.59541,
         [0.00046, -0.00256, -0.00572, -0.0149, -0.05033, -0.16705, -0.23943, 0.15703, 0.50868, 0.18647, 0.00046]),
        ("wb", 1, 16.75, 13.72264,
         [-0.0313, 0.65846, 0.85999, 0.99529, 1.11212, 1.19081, 1.19925, 1.09339, 0.81887, 0.33937, -0.0313]),
    ],
)  # fmt: skip
def test_the_phase_response(model, current, period, integral, tenths):
    # Neither a step's end nor the run's matters, and a holding current does as well.
    step = Scenario(model=model, input=ConstantCurrent(current, 5, 20), duration=30)
    for found in map(phase_response, (step, Scenario(model=model, bias=current))):
        assert [found.period, found.integral_of_square] == approx([period, integral], rel=1e-3)
        assert np.interp(np.linspace(0, 1, 11), found.phase, found.advance) == approx(tenths, abs=5e-4)
        assert found.voltage[[0, -1]] == approx(0, abs=0.01)


@pytest.mark.long
def test_the_phase_response_is_the_lasting_advance_of_a_direct_kick():
    found = phase_response(Scenario(input=ConstantCurrent(15)))
    start = kicked_spikes(lambda t: 15, 70, 1, [0])[4]
    for phase in (0.55, 0.8):
        kicked = advance_by_kicks(lambda t: 15, start + 6.5 * found.period, start + phase * found.period, [1])
        assert np.interp(phase, found.phase, found.advance) == approx(kicked, rel=0.005)


def test_an_adapting_cells_response_waits_for_the_adaptation():
    """A phase that turns at 1 − a, with a slow a that relaxes to 0.5, has a period and a response in closed form."""
    v, w, a = sp.symbols("v w a")
    speed, pull = 1 - a, 1 - v**2 - w**2
    variables = [Variable(v, pull * v - speed * w, -1.0), Variable(w, pull * w + speed * v, 0.0)]
    clock = NeuronModel("clock", [*variables, Variable(a, (0.5 - a) / 400, 0.0)], 2, follows_rest=False)
    found = phase_response(Scenario(model=clock, input=ConstantCurrent(0), theta=0))
    assert found.period == approx(4 * np.pi, rel=1e-4)
    assert found.advance == approx(2 * np.cos(2 * np.pi * found.phase), abs=2e-3)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario(), "stops after 1 spike"),
        (Scenario(input=ConstantCurrent(1)), "does not fire at all"),
        (Scenario(input=ConstantCurrent(100)), "swings between"),
        (Scenario(model="hr", input=ConstantCurrent(2)), "intervals still range"),
        (Scenario(input=FrozenNoise()), "FrozenNoise varies"),
    ],
)
def test_a_cell_that_does_not_fire_steadily_has_no_phase_response(scenario, words):
    with pytest.raises(BadValue, match=f"steadily.*{words}"):
        phase_response(scenario)


@pytest.mark.parametrize(
    ("scenario", "jitter", "spike", "has_theory"),
    [
        (Scenario(0.2, 0.1, 50, 10, SingleSpike(6, 30), 50), 0.1, 1, True),
        (Scenario(N=1, model="wb", input=ConstantCurrent(1), duration=55), 1.5, 3, True),
        (Scenario(N=1, input=SingleSpike(5, 30), duration=50), 0.6, 1, False),
    ],
)
def test_the_noise_for_a_jitter_gives_it_in_a_simulation(scenario, jitter, spike, has_theory):
    beta0 = noise_for_jitter(scenario, jitter, spike)
    noisy = scenario.with_values(beta0=beta0, beta1=beta0 * scenario.beta1 / scenario.beta0)
    assert bool(solve_dma(noisy, "timing").warnings) != has_theory
    assert simulate(noisy, 20_000 // scenario.N, seed=7).firings[spike - 1].jitter_l == approx(jitter, rel=0.04)


@pytest.mark.parametrize(("jitter", "cause"), [(0.001, "even at β0 = 0"), (20, "no longer fire together")])
def test_a_jitter_out_of_reach_gets_a_range_whose_ends_can_be_reached(jitter, cause):
    scenario = Scenario(input=SingleSpike(6, 30), duration=45, spread=0.1)
    with pytest.raises(BadValue, match=cause) as refusal:
        noise_for_jitter(scenario, jitter)
    words = str(refusal.value).split()
    low, high = float(words[-5]), float(words[-2])
    assert low == approx(VARIANCES["spread"] ** 0.5, rel=0.02)
    assert noise_for_jitter(scenario, low) < 0.01 < 1 < noise_for_jitter(scenario, high)
