"""Long steps against even ones. A seed gives both the same path of noise, so they are compared neuron by neuron."""

import naive
import numpy as np
import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, PeriodicSpikes, PulseTrain, Scenario, SingleSpike, simulate


def both(scenario, trials):
    long = simulate(scenario, trials)
    return long, simulate(scenario, trials, dt=long.dt)


def spikes_of(result):
    """Each kept neuron's first spike, by (trial, neuron)."""
    return {(trial, neuron): time for time, trial, neuron in result.samples.spikes[::-1].tolist() if neuron >= 0}


@pytest.mark.parametrize(
    ("scenario", "most"),
    [(Scenario(J=100, beta1=0.05), 3200), (Scenario(0.3), 3300), (Scenario(input=PeriodicSpikes()), 7200)],
)
def test_quiet_neurons_take_few_steps_and_an_explicit_dt_takes_them_all(scenario, most):
    long, even = both(scenario, 32)
    assert long.steps < most
    assert even.steps == 20_000
    for own, other in zip(long.firings, even.firings, strict=True):
        assert own.time == approx(other.time, abs=0.002)
        assert own.jitter_l == approx(other.jitter_l, rel=0.01)
        assert own.jitter_g == approx(other.jitter_g, rel=0.04)


def test_the_resting_spread_is_that_of_even_steps():
    long, even = both(Scenario(0.1, 0.05, input=SingleSpike(0), duration=100), 32)
    for name in ("sigma_l", "sigma_g"):
        assert getattr(long, name).mean() == approx(getattr(even, name).mean(), rel=0.003)
    assert long.sigmas["m"].mean() == approx(even.sigmas["m"].mean(), rel=0.01)


@pytest.mark.parametrize(("beta0", "amplitude"), [(0.1, 3.6), (0.1, 3.5), (0.02, 3.62), (0.4, 3.0)])
def test_near_threshold_the_same_neurons_fire(beta0, amplitude):
    long, even = both(Scenario(beta0, input=SingleSpike(amplitude, 30), duration=55), 500)
    assert 0.02 < even.firings[0].probability < 0.7
    assert long.firings[0].probability == approx(even.firings[0].probability, abs=0.012)
    assert long.firings[0].jitter_l == approx(even.firings[0].jitter_l, rel=0.04)
    assert len(spikes_of(long).keys() ^ spikes_of(even).keys()) <= 8  # of 175


@pytest.mark.parametrize(("beta0", "current", "N"), [(1.1, 0, 1), (0.7, 3, 100), (0.3, 5, 1), (1.5, 0, 10)])
def test_no_spike_that_noise_causes_is_missed(beta0, current, N):
    long, even = both(Scenario(beta0, N=N, input=ConstantCurrent(current), duration=300), 3000 // N)
    count, first = (lambda result: result.rate * 900), current > 2  # a step of current fires all at its start
    assert count(even) - 3000 * first > 50
    # Independent runs would differ by the root of the count.
    assert count(long) == approx(count(even), abs=0.6 * np.sqrt(count(even) - 3000 * first))
    assert long.steps < 0.9 * even.steps or beta0 > 1


@pytest.mark.parametrize("width", [0.004, 0.03, 0.3])
def test_a_brief_pulse_between_long_steps_is_felt_on_time(width):
    scenario = Scenario(0.005, N=8, input=PulseTrain(12 / width, width, 100, 20.037), duration=30)
    exact = naive.noise_free(lambda t: 12 / width * (20.037 <= t < 20.037 + width), 30, max_step=min(width / 3, 0.01))
    result = simulate(scenario, 8)
    assert result.steps < 1300
    assert result.firings[0].time == approx(exact.t_events[0][0], abs=0.004)


def test_stiff_gates_shorten_the_steps_though_nothing_moves():
    long, even = both(Scenario(N=16, input=ConstantCurrent(-14), duration=100), 16)
    assert long.mu_v[-1] < -100
    assert even.steps / 4 < long.steps < 0.9 * even.steps
    assert long.sigma_l[long.t > 50].mean() == approx(even.sigma_l[even.t > 50].mean(), rel=0.005)


@pytest.mark.parametrize("model", ["fhn", "hr"])
def test_the_rule_serves_other_models(model):
    long, even = both(Scenario(model=model, N=20), 32)
    assert long.steps < 0.6 * even.steps
    assert long.firings[0].time == approx(even.firings[0].time, abs=0.003)
    assert long.firings[0].jitter_l == approx(even.firings[0].jitter_l, rel=0.02)


def test_the_choice_of_steps_adds_nothing_to_the_spread_of_a_large_ensembles_mean():
    long, even = both(Scenario(0.005, N=3000, input=SingleSpike(5, 20), duration=26), 24)
    assert long.firings[0].jitter_g == approx(even.firings[0].jitter_g, rel=0.05)
    assert simulate(Scenario(0.001, duration=5), 2).steps == 500


@pytest.mark.parametrize("change", [{"beta0": 0.404}, {"J": 1}, {"beta1": 0.004}, {"amplitude": 5.03}])
def test_with_one_seed_each_neuron_glides_as_a_slider_moves(change):
    scenario = Scenario(0.4, input=SingleSpike(5, 50), duration=60)
    before, after = (spikes_of(simulate(each, 8)) for each in (scenario, scenario.with_values(**change)))
    shifts = [after[key] - before[key] for key in before.keys() & after.keys()]
    assert np.percentile(np.abs(shifts - np.median(shifts)), 90) < 0.1 * np.std(list(before.values()))
