"""Every spike of a simulation, and the reliability of trains."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import neo
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from hhdma_core import (
    BadValue,
    ConstantCurrent,
    FrozenNoise,
    Scenario,
    export,
    read_spike_times,
    reliability,
    simulate,
    solve_dma,
)
from hhdma_core.measures.activity import bin_edges, psth
from hhdma_core.measures.reliability import reliability_of_result
from hhdma_core.montecarlo import block, spike_record

NOISY = Scenario(1.5, 0.5, 5, 7, ConstantCurrent(6), 80)


@pytest.mark.parametrize("N", [1, 7, 300])
def test_the_trains_hold_what_the_rate_and_the_raster_do(N):
    result = simulate(NOISY.with_values(N=N), 3000 // N, all_spikes=True)
    trains = result.spike_trains
    assert (len(trains), len(trains[-1])) == (3000 // N, N)
    assert sum(len(each) for trial in trains for each in trial) == approx(result.rate * 0.08 * N * len(trains))
    assert all((np.diff(each) > 0).all() for trial in trains for each in trial)
    time, trial, neuron = result.samples.spikes.T
    for place in itertools.product(range(3), range(min(N, 5))):
        assert trains[place[0]][place[1]].tolist() == sorted(time[(trial == place[0]) & (neuron == place[1])])
    assert simulate(NOISY, 2).spike_trains is None


def test_the_trains_are_the_same_for_any_workers_and_slices(monkeypatch):
    alone = simulate(NOISY, 700, all_spikes=True)
    assert np.array_equal(alone.mu_v, simulate(NOISY, 700).mu_v)
    monkeypatch.setattr(block, "SLICE_WORK", 1_000_000)
    with ThreadPoolExecutor(2) as executor:
        for options in ({"workers": 3}, {"executor": executor}):
            shared = simulate(NOISY, 700, all_spikes=True, **options).spike_trains
            assert np.array_equal(shared.times, alone.spike_trains.times)
            assert np.array_equal(shared.counts, alone.spike_trains.counts)


def test_a_run_that_ends_early_keeps_no_later_spike(monkeypatch):
    monkeypatch.setattr(block, "SLICE_WORK", 1_000_000)
    result = simulate(Scenario(30, N=1, input=ConstantCurrent(10), duration=100), 4000, dt=0.05, all_spikes=True)
    trains = result.spike_trains
    assert 0 < trains.times.max() <= result.diverged_at == trains.duration
    assert trains.counts.sum() == len(trains.times)
    assert all((np.diff(trial[0]) > 0).all() for trial in trains)


def test_the_limit_is_kept_before_and_during_the_run(monkeypatch):
    with pytest.raises(BadValue, match="1,400,000,000 spikes, and 50,000,000 is the most"):
        simulate(Scenario(input=ConstantCurrent(10)), 10**6, all_spikes=True)
    monkeypatch.setattr(spike_record, "MAX_SPIKES", 200)
    with pytest.raises(BadValue, match="this run has more"):
        simulate(Scenario(5, N=10, input=ConstantCurrent(0)), 10, all_spikes=True)


def test_neo_pandas_and_a_csv_that_our_reader_takes_back(tmp_path):
    trains = simulate(NOISY, 12, all_spikes=True).spike_trains
    frame, as_neo = trains.to_dataframe(), trains.to_neo()
    export(trains, tmp_path / "spikes.csv")
    for trial, neuron in ((0, 0), (2, 6), (11, 3)):
        times = trains[trial][neuron]
        assert frame.query(f"trial == {trial} and neuron == {neuron}")["time"].tolist() == times.tolist()
        assert as_neo[trial][neuron].rescale("s").magnitude == approx(times / 1000)
        assert read_spike_times(tmp_path / "spikes.csv", train=(trial, neuron)) == approx(times, abs=1e-9)
    assert float(as_neo[0][0].t_stop) == 80
    assert reliability(as_neo, 2) == approx(reliability(trains, 2))
    assert reliability(trains, 2) == approx(np.mean([reliability([each[n] for each in trains], 2) for n in range(7)]))


def plain_reliability(trains, width):
    def product(a, b):
        return np.exp(-(np.subtract.outer(a, b) ** 2) / (4 * width**2)).sum()

    pairs = [(a, b) for a, b in itertools.combinations(trains, 2) if a or b]
    cosines = [product(a, b) / math.sqrt(product(a, a) * product(b, b)) if a and b else 0 for a, b in pairs]
    return np.mean(cosines) if cosines else math.nan


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.floats(2, 200), max_size=12), min_size=2, max_size=6), st.floats(0.01, 100))
def test_reliability_is_the_mean_cosine_of_the_pairs(trains, width):
    assert reliability(trains, width) == approx(plain_reliability(trains, width), abs=1e-9, nan_ok=True)


def test_reliability_of_long_recordings_with_a_known_jitter_and_with_units():
    clock = 8.64e7 + 5000.0 * np.arange(20_000)
    trains = clock + np.random.default_rng(0).normal(0, 0.3, (20, len(clock)))
    assert reliability(trains, 0.2) == approx(1 / math.hypot(1, 0.3 / 0.2), abs=0.002)
    in_seconds = [neo.SpikeTrain(each[:50] / 1000, units="s", t_stop=1e6) for each in trains]
    assert reliability(in_seconds, 0.0002 * in_seconds[0].units) == approx(reliability(trains[:, :50], 0.2), abs=1e-6)


@pytest.mark.parametrize(
    ("trains", "width", "words"),
    [
        ([[1.0]], 1, "no two trials"), (None, 1, "all_spikes=True"), ([1.0, 2.0], 1, r"trains\[0\] = 1"),
        ([[1], [math.nan]], 1, r"trains\[1\].*padding"), ([[1], [2]], 0, "width = 0"), (["ab", "c"], 1, "not a list"),
        ([[[1], [2]], [[1]]], 1, "different numbers"), ([[0, 1, 0], [1, 0, 0]], 1, "binned raster"),
    ],
)  # fmt: skip
def test_bad_trains_are_refused(trains, width, words):
    with pytest.raises(BadValue, match=words):
        reliability(trains, width)


@pytest.mark.parametrize("given", [FrozenNoise(2, 1), ConstantCurrent(1)])
def test_a_theorys_reliability_and_psth_are_those_of_the_trains(given):
    scenario = Scenario(0.1, N=1, model="wb", input=given, duration=138)
    theory, simulated = solve_dma(scenario, "timing"), simulate(scenario, 4000, all_spikes=True)
    for width in (0.3, 2, 15):
        measured = reliability(simulated.spike_trains, width)
        assert reliability_of_result(theory, width) == approx(measured, abs=0.015)
        assert reliability_of_result(simulated, width) == approx(measured, abs=0.04)
    edges = bin_edges(0, 138, theory)
    counted = np.histogram(simulated.spike_trains.times, edges)[0] / 4000 * 1000
    assert psth(simulated, edges) == approx(counted, abs=25)
    assert np.abs(psth(theory, edges) - counted).sum() < 0.1 * counted.sum()


@pytest.mark.parametrize("duration", [700, 2000, 9000])
def test_the_psth_of_a_long_regular_train_shows_no_false_rhythm(duration):
    theory = solve_dma(Scenario(0.001, input=ConstantCurrent(10), duration=duration))
    edges = bin_edges(0, duration, theory)
    rates = psth(theory, edges)[1:-1]
    assert edges[1] < 14.65 / 3 or np.ptp(rates) < 0.15 * rates.mean()
