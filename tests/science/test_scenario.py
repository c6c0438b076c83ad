import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import hhdma_core as core
from hhdma_core import Scenario
from hhdma_core.links.reading import scenario_from_link, scenario_to_link
from hhdma_core.service.storage.uploads import Uploads

INPUTS = [
    core.SingleSpike(-3, 2.5),
    core.PeriodicSpikes(4, 1.5, 3),
    core.PoissonSpikes(5, 3, 7),
    core.ConstantCurrent(2, 1, 9),
    core.Sinusoid(3, 4, 2, 15),
    core.PulseTrain(9, 0.3, 5, 1),
    core.SpikeTimes([7, 0, 7, 2.25]),
    core.SpikeTimes(np.arange(100) / 7, 2),
    core.Waveform([-1, 3, 3, 8, 9, 10, 12], [1, 5, -2, 4, 4, 4, 6]),
]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Scenario(beta1=0.2), "beta1 = 0.2 is above beta0 = 0.1.*lower beta1"),
        (lambda: Scenario(N=0), "N = 0 is out of range. Use a whole number from 1"),
        (lambda: Scenario(N=2.5), "N = 2.5 is not a whole number"),
        (lambda: Scenario(N=10**400), "N = .* is out of range"),
        (lambda: Scenario(N=True), "N = True is not a number"),
        (lambda: Scenario(beta0=-0.1), "beta0 = -0.1 is out of range"),
        (lambda: Scenario(J=math.nan), "J = nan is not a finite number"),
        (lambda: Scenario(J="5"), "J = '5' is not a number"),
        (lambda: Scenario(gNa=1), "'gNa' is not a parameter.*g_Na"),
        (lambda: Scenario(input=5), "input = 5 is not an input"),
        (lambda: Scenario(input=core.PeriodicSpikes(interval=0.001), duration=1e6), "1e\\+09 events"),
        (lambda: core.ConstantCurrent(1, 5, 5), "stop = 5 is not after start = 5"),
        (lambda: core.PulseTrain(1, 30, 20), "width = 30 is not below interval = 20"),
        (lambda: core.SpikeTimes([1, math.inf]), r"times\[1\] = inf"),
        (lambda: core.SpikeTimes([-1]), "-1 is before the run starts"),
        (lambda: core.Waveform([1, 2], [1]), "t has 2 values and current has 1"),
        (lambda: core.solve_dma(Scenario(), "dma3"), "closure = 'dma3' is not known"),
        (lambda: core.simulate(Scenario(), trials=0), "trials = 0"),
        (lambda: core.simulate(Scenario(), seed=-1), "seed = -1"),
        (lambda: core.simulate(Scenario(N=10**9)), "N = 1000000000 is too many"),
    ],
)
def test_bad_values_are_named_with_a_remedy(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize("given", INPUTS)
def test_a_scenario_survives_json_pickle_and_a_link(given, tmp_path):
    scenario, uploads = Scenario(0.3, 0.1 + 0.2 - 0.1, -7, 12, given, 50, g_K=30, theta=-5), Uploads(tmp_path, 10**6)
    link = scenario_to_link(scenario)
    if "data" in link:
        uploads.save(given)
    from_json = Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
    for copy in (from_json, pickle.loads(pickle.dumps(scenario)), scenario_from_link(link, uploads)):
        assert (copy, copy.key, hash(copy)) == (scenario, scenario.key, hash(scenario))


def test_every_parameter_changes_the_key_and_spelling_does_not():
    scenario = Scenario()
    keys = {
        scenario.with_values(**{key: (scenario[key] or 0) + (1 if key in ("N", "area") else 0.01)}).key
        for key in scenario.parameters
    }
    assert len(keys - {scenario.key}) == len(scenario.parameters)
    assert Scenario(J=-0.0, N=np.float64(100)).key == scenario.key
    assert dataclasses.replace(scenario, J=5) == Scenario(J=5)


@pytest.mark.parametrize("given", INPUTS)
def test_the_simulations_charge_is_the_integral_of_the_theorys_current(given):
    drive = given.drive(20, 0.7)
    for end in (2.9, 19.0):
        corners = drive.edges[drive.edges < end]
        area = quad(lambda t: drive.current(np.array([t]))[0], 0, end, points=corners, limit=500)[0]
        assert drive.charges(np.array([0, 1.3, end])).sum() == approx(area, abs=1e-7)


def test_a_poisson_train_is_exponential_and_a_longer_run_extends_it():
    train = core.PoissonSpikes(mean_interval=25, seed=1)
    gaps, short = np.diff(train.spike_times(1e6)), train.spike_times(200)
    assert (gaps.mean(), gaps.std()) == approx((25, 25), rel=0.02)
    assert np.array_equal(short, train.spike_times(5000)[: len(short)])
