"""Memory does not grow with a run's steps, and what is cut into pieces gives the same numbers."""

import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from harness import Server, wait_for
from job_helpers import queue_in, run_to_the_end, submitted
from pytest import approx

from hhdma_core import ConstantCurrent, PeriodicSpikes, Scenario, SingleSpike, export, simulate, solve_dma
from hhdma_core.montecarlo import block
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.service.jobs import memory_budget, runner
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.theory import readout, trajectory

MB = 2**20


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("closure", ["dma", "timing"])
@pytest.mark.parametrize("given", [PeriodicSpikes(), ConstantCurrent(-60, 20, 50)])
@pytest.mark.parametrize("kept_bytes", [0, 100_000])  # With the second, many parts keep only the voltage's moments.
def test_a_solution_read_from_its_checkpoints_is_the_one_that_was_kept(closure, given, kept_bytes, monkeypatch):
    scenario = Scenario(0.05, J=30, input=given, duration=90)
    whole = solve_dma(scenario, closure)
    monkeypatch.setattr(trajectory, "PART_STEPS", 37)
    kept = solve_dma(scenario, closure)
    monkeypatch.setattr(trajectory, "KEPT_BYTES", kept_bytes)
    again = solve_dma(scenario, closure)
    assert np.array_equal([again.t, again.sigma_g, again.S], [kept.t, kept.sigma_g, kept.S])
    assert again.firings == kept.firings
    assert [each.time for each in kept.firings] == approx([each.time for each in whole.firings], abs=1e-4)
    assert kept.firings[-1].jitter_l == approx(whole.firings[-1].jitter_l, rel=1e-3)


def test_a_long_solve_has_few_points_little_memory_and_the_same_observables(monkeypatch):
    scenario, found = Scenario(0.01, J=50, input=ConstantCurrent(), duration=20000), []
    solve_dma(Scenario())
    assert peak_bytes(lambda: found.append(solve_dma(scenario))) < 80 * MB
    monkeypatch.setattr(readout, "_MOST_STEPS", 10**9)
    monkeypatch.setattr(readout, "_MOST_AROUND_FIRINGS", 10**9)
    (thinned,), full = found, solve_dma(scenario)
    assert len(thinned.t) < 500_000 < len(full.t) / 2
    assert thinned.firings == full.firings
    assert [thinned.S_max, thinned.sigma_l.max()] == approx([full.S_max, full.sigma_l.max()], rel=0.01)
    assert np.trapezoid(thinned.Z_g, thinned.t) == approx(len(full.firings), rel=1e-4)


def test_a_plan_and_its_slices_do_not_grow_with_the_steps():
    plans = []
    make_plan(Scenario(), 0)
    assert peak_bytes(lambda: plans.append(make_plan(Scenario(N=10, duration=20000, C=0.02), 0))) < 30 * MB
    (plan,) = plans
    assert plan.steps == 64_000_000
    first = block.Block.number(0, plan, 100)
    piece = block.next_slice(plan, first)
    assert len(pickle.dumps(piece)) < 10_000
    assert len(pickle.dumps(block.advance(piece, first))) < 200_000


def test_slices_cut_through_an_input_and_through_firing_without_changing_a_number(monkeypatch):
    scenario = Scenario(1.5, 0.5, 20, 30, PeriodicSpikes(8, 3.3), 40)
    whole = simulate(scenario, 40)
    monkeypatch.setattr(block, "SLICE_WORK", 5_000)
    cut = simulate(scenario, 40, workers=2)
    assert repr(cut.firings) == repr(whole.firings)
    assert np.array_equal([cut.t, cut.sigma_l, cut.Z_l, cut.Z_g], [whole.t, whole.sigma_l, whole.Z_l, whole.Z_g])
    assert np.array_equal(cut.samples.traces, whole.samples.traces)
    assert np.array_equal(cut.samples.raster_times, whole.samples.raster_times)


def test_a_csv_is_written_a_few_rows_at_a_time(tmp_path):
    result = solve_dma(Scenario(input=ConstantCurrent(), duration=3000))
    assert result.current.size > 100_000
    assert peak_bytes(lambda: export(result, tmp_path / "long.csv")) < 8 * MB
    table = pd.read_csv(tmp_path / "long.csv", float_precision="round_trip", low_memory=False)
    assert np.array_equal(table[["t (ms)", "S"]].T, [result.t, result.S])
    assert table["scenario"].count() == 1


@pytest.mark.long
def test_a_large_export_is_sent_from_disk_and_then_removed(tmp_path):
    with Server(tmp_path / "data") as server:
        _, headers, content = server.visitor().fetch("api/view/export/data.csv?input=constant&duration=3000")
        assert int(headers["Content-Length"]) == len(content) > 10 * MB
        assert pd.read_csv(io.BytesIO(content), low_memory=False)["t (ms)"].iloc[-1] == 3000
        wait_for(lambda: not list((server.folder / "cache" / "exports").iterdir()))


def test_a_cache_counts_bytes_and_drops_the_least_recently_used():
    cache = MemoryCache(3.5 * MB)
    for name in "abc":
        cache.put(name, {"nested": [np.zeros(MB, np.uint8)]})
    cache.get("a")
    cache.put("d", bytes(MB))
    cache.put("too large", bytes(4 * MB))
    assert [name for name in ("a", "b", "c", "d", "too large") if cache.get(name)] == ["a", "c", "d"]
    assert 3 * MB < cache.used < 3.01 * MB


def test_a_running_simulation_keeps_one_summary(tmp_path):
    queue, sizes = queue_in(tmp_path), set()
    job = submitted(queue, 48)

    def look():
        if result := queue.result(queue.ledger.runs_of(job)[0]):
            sizes.add(result.trials)

    run_to_the_end(queue, look)
    assert len(sizes) > 1
    assert len(queue.summaries._entries) == 1


@pytest.mark.parametrize("large", [0, 10**9])
def test_runs_that_do_not_fit_wait_on_disk_take_turns_and_end_with_the_same_numbers(tmp_path, monkeypatch, large):
    monkeypatch.setattr(runner, "_BYTES_A_WORKER", 1000)
    monkeypatch.setattr(memory_budget, "_LARGE_BYTES", large)
    monkeypatch.setattr(memory_budget, "_LARGE_TURN_SECONDS", 0.02)
    monkeypatch.setattr("hhdma_core.service.jobs.schedule._SHORT_WORK", 0)
    monkeypatch.setattr(block, "SLICE_WORK", 2_000_000)
    queue, scenario, seen = queue_in(tmp_path), Scenario(input=SingleSpike(5, 10), duration=60), []
    jobs = [submitted(queue, 40, seed, scenario, browser=str(seed)) for seed in range(3)]

    def look():
        in_memory = [each.record.seed for each in queue.dispatcher._runner._active.values() if each.run]
        assert len(in_memory) <= 1
        seen.extend(seed for seed in in_memory if seen[-1:] != [seed])

    run_to_the_end(queue, look)
    assert len(seen) > 3
    for seed, job in enumerate(jobs):
        assert np.array_equal(queue.result(queue.ledger.runs_of(job)[0]).S, simulate(scenario, 40, seed).S)
