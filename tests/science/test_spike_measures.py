"""The measures, on generated spike trains whose answers are known by construction."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, Scenario
from hhdma_core.montecarlo import tables
from hhdma_core.montecarlo.block import Block, blank_statistics
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.spike_sums import irregularity, silent_trains, with_spikes
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.studies.sweeps import measure_point

plan_of = cache(lambda scenario: make_plan(scenario, 0))


def measured(times, duration=300, onset=0.0, stop=None):
    """The result of a simulation that fired `times[trial, neuron, spike]`, in which NaN is no spike.

    The input is too weak to fire the neuron, so the measures cannot lean on the noise-free spikes.
    """
    trials, N, _ = times.shape
    scenario = Scenario(N=N, input=ConstantCurrent(0.01, onset, stop), duration=duration)
    trial, neuron, k = np.nonzero((times >= 0) & (times < duration))
    blank, trains = blank_statistics(plan_of(scenario), Block(0, trials, False)), silent_trains(trials, N)
    statistics = with_spikes(blank, np.column_stack((times[trial, neuron, k], trial, neuron)), trains, 0, onset)
    return summarise(scenario, replace(statistics, irregularity=irregularity(trains, 0)), 0)


def poisson(random, shape, rate, duration=300, start=0.0):
    return start + np.cumsum(random.exponential(1000 / rate, (*shape, int(10 + rate * duration / 400))), axis=-1)


def values(result, name):
    return np.array([getattr(each, name) for each in result.firings])


def covers(bounds, truth):
    return bounds[0] <= truth <= bounds[1]


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("jitter", [0.01, 0.1, 1, 5, 15])
@pytest.mark.parametrize(("trials", "N"), [(100, 100), (400, 1)])
def test_one_volley_is_one_spike_of_its_own_width(random, jitter, trials, N):
    times = random.normal(150, jitter, (trials, N, 1))
    (firing,) = measured(times).firings
    assert [firing.time, firing.jitter_l, firing.probability] == approx([times.mean(), times.std(ddof=1), 1], rel=2e-3)
    assert firing.jitter_centre == approx(times.mean(axis=1).std(ddof=1), rel=0.01)


@pytest.mark.parametrize("jitter", [0.1, 1, 5])
def test_a_poisson_background_is_left_out_of_a_volley(random, jitter):
    response = np.where(random.random((200, 100, 1)) < 0.7, random.normal(150, jitter, (200, 100, 1)), np.nan)
    (firing,) = measured(np.dstack((response, poisson(random, (200, 100), 5)))).firings
    assert firing.time == approx(150, abs=0.05 * jitter)
    assert [firing.jitter_l, firing.probability] == approx([jitter, 0.7], rel=0.04)


@pytest.mark.parametrize("jitter", [0.01, 0.03, 0.1, 0.3])
@pytest.mark.parametrize("start", [0, 152, 158, 165])
def test_a_few_stray_spikes_do_not_move_a_narrow_volleys_jitter(jitter, start):
    """The strays begin at `start`, so they may lie on both sides of the volley, or on one side and far from it."""
    for random in map(np.random.default_rng, range(4)):
        volley, strays = (
            random.normal(150 + random.random(), jitter, (100, 200, 1)),
            poisson(random, (100, 200), 0.02, start=start),
        )
        (firing,) = measured(np.dstack((volley, strays))).firings
        assert firing.jitter_l == approx(jitter, rel=0.05)


@pytest.mark.parametrize(("trials", "N", "rate"), [(100, 100, 10), (16, 100, 80), (30, 1, 20), (4, 3, 5), (1, 100, 40)])
@pytest.mark.parametrize("is_shared", [False, True])
def test_steady_random_firing_has_no_population_spike(trials, N, rate, is_shared):
    """With `is_shared`, the neurons of a trial all fire together, as under common noise."""
    found = 0
    for seed in range(8 if trials > 1 or not is_shared else 0):
        times = poisson(np.random.default_rng(seed), (trials, 1 if is_shared else N), rate, start=5)
        found += len(measured(np.broadcast_to(times, (trials, N, times.shape[-1]))).firings)
    assert found == 0


def test_overlapping_volleys_are_made_of_each_neurons_kth_spike(random):
    """Each interval has a spread of 3 ms, so the k-th spike has 3√k, and the last ones cannot be seen as peaks."""
    times = np.cumsum(random.normal(20, 3, (100, 25, 25)), axis=-1) + 20
    result = measured(np.dstack((np.where(random.random((100, 25, 1)) < 0.3, 7.0, np.nan), times)), 600, onset=20)
    stray, *train = result.firings
    assert (stray.time, len(train)) == (approx(7), 25)
    assert [each.time for each in train] == approx(times.mean(axis=(0, 1)), abs=0.05)
    assert [each.jitter_l for each in train] == approx(3 * np.sqrt(np.arange(1, 26)), rel=0.05)
    assert [each.jitter_centre for each in train] == approx(times.mean(axis=1).std(axis=0, ddof=1), rel=0.02)
    assert measure_point(result, 1)["time"][0] == approx(40, abs=0.2)


@pytest.mark.parametrize("skipped", [0.02, 0.3])
def test_skipped_spikes_do_not_shift_the_later_volleys(random, skipped):
    times = 25 * np.arange(1, 11) + random.normal(0, 1, (100, 50, 10))
    result = measured(np.where(random.random(times.shape) < skipped, np.nan, times), 262)
    assert values(result, "time") == approx(25 * np.arange(1, 11), abs=0.06)
    assert values(result, "jitter_l") == approx(1, rel=0.05)
    assert values(result, "probability") == approx(1 - skipped, abs=0.02)
    assert result.steady_rate == approx(40 * (1 - skipped), rel=0.01)


def test_overlapping_volleys_with_skips_are_cut_at_the_valleys_and_say_so(random):
    times = 15 * np.arange(1, 30) + random.normal(0, 1, (100, 50, 29)) * np.linspace(0.5, 3.5, 29)
    result = measured(np.where(random.random(times.shape) < 0.1, np.nan, times), 307.5)
    assert values(result, "time") == approx(15 * np.arange(1, 21), abs=0.3)
    assert values(result, "probability") == approx(0.9, abs=0.03)
    assert any(note.startswith("Population spikes overlap") for note in result.notes)


def test_a_train_on_a_background(random):
    times = 40 * np.arange(1, 8) + random.normal(0, 1, (200, 100, 7))
    result = measured(np.dstack((times, poisson(random, (200, 100), 5))))
    assert values(result, "jitter_l") == approx(np.ones(7), rel=0.04)
    assert result.steady_rate == approx(30, rel=0.01)


def test_unequal_clocks_have_no_cv_and_their_mean_rate(random):
    periods = random.uniform(15, 25, (32, 50, 1))
    result = measured(periods * np.arange(1, 70), 1000)
    assert result.cv < 1e-9
    assert result.steady_rate == approx(np.mean(1000 / periods), rel=0.005)
    assert values(result, "jitter_l")[:30] == approx(periods.std() * np.arange(1, 31), rel=0.03)


@pytest.mark.parametrize(("duration", "is_noted"), [(200, True), (5000, False)])
def test_the_cv_is_right_or_the_run_is_called_too_short(random, duration, is_noted):
    result = measured(np.cumsum(random.gamma(2, 25, (16, 25, 150)), axis=-1), duration)
    assert any("too short for the CV" in note for note in result.notes) == is_noted
    assert (result.cv == approx(2**-0.5, rel=0.02)) != is_noted


@pytest.mark.parametrize("period", [11.3, 17.9, 31.7])
def test_the_steady_rate_of_a_brief_step_has_no_stairs(random, period):
    train = 52 + np.append(0, 0.6 * period + period * np.arange(12))
    times = np.where(train < 150, train, np.nan) + random.normal(0, 0.2, (32, 25, 13))
    assert measured(times, onset=50, stop=150).steady_rate == approx(1000 / period, rel=0.002)
    assert measured(times, onset=50, stop=290).steady_rate == 0


def test_bursts_count_whole(random):
    train = (100 * np.arange(6)[:, None] + [10, 16, 23]).ravel()
    for duration in (520, 560):
        result = measured(train + random.normal(0, 0.2, (16, 25, 18)), duration)
        assert result.steady_rate == approx(30, rel=0.002)


def test_only_the_first_trials_are_kept_apart_and_slicing_does_not_change_which(random, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_TRIAL_ROWS", 1000)
    keys = random.integers(0, 300, 4000) * tables.SLOTS + random.integers(0, 1000, 4000)
    merged = []
    for pieces in (np.array_split(keys, 2), np.array_split(np.sort(keys), 7), np.array_split(np.sort(keys)[::-1], 5)):
        first, *others = (tables.TrialTable.of(piece, np.ones(len(piece))) for piece in pieces)
        merged.append(sum(others, first))
    assert {(each.kept_trials, each.moments.sum()) for each in merged} == {(64, np.sum(keys < 64 * tables.SLOTS))}


@pytest.mark.parametrize(("trials", "N", "jitter", "share"), [(32, 25, 0.1, 1), (32, 25, 4, 0.6), (100, 1, 1, 0.97)])
def test_a_spikes_intervals_cover(trials, N, jitter, share):
    """Half of each neuron's variance is common to its trial."""
    hits = []
    for seed in range(150):
        random = np.random.default_rng(seed)
        times = 50 + jitter / 2**0.5 * (random.normal(size=(trials, 1, 1)) + random.normal(size=(trials, N, 1)))
        (firing,) = measured(np.where(random.random(times.shape) < share, times, np.nan), 100).firings
        centre = jitter * np.sqrt((1 + 1 / max(N * share, 1)) / 2)
        truths = {"time": 50, "jitter_l": jitter, "probability": share, "jitter_centre": centre}
        hits.append([covers(firing.intervals[name], truth) for name, truth in truths.items()])
    assert np.mean(hits, axis=0).min() >= 0.9


@pytest.mark.parametrize(("N", "rate"), [(25, 40), (1, 1)])
def test_the_rates_intervals_cover(N, rate):
    results = [measured(poisson(np.random.default_rng(seed), (32, N), rate), 200) for seed in range(150)]
    for name in ("rate", "steady_rate"):
        assert np.mean([covers(each.intervals[name], rate) for each in results]) >= 0.9


def test_the_background_before_a_peak_is_taken_away_although_a_rebound_follows():
    random, shape = np.random.default_rng(0), (20, 100)
    chances = [(random.uniform(0, 100, shape), 0.25), (random.normal(103, 0.8, shape), 0.9)]
    chances.append((random.normal(128, 5, shape), 0.25))
    times = np.stack([np.where(random.random(shape) < chance, each, np.nan) for each, chance in chances], axis=2)
    first, _ = measured(times, duration=160).firings
    assert (first.time, first.jitter_l) == (approx(103, abs=0.1), approx(0.8, rel=0.1))
