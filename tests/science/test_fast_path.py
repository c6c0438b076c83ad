"""Speed must cost no accuracy: the inline maths, the generator, float32, and other processors."""

import ctypes
import json
import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest
from harness import ROOT
from pytest import approx
from scipy import interpolate, special, stats

from hhdma_core import Scenario, SingleSpike, simulate
from hhdma_core.compiler import vector_math
from hhdma_core.compiler.machine_code import LoadedKernel, compile_kernel
from hhdma_core.compiler.values import F32, F64, I32, Memory, loop
from hhdma_core.measures.confidence import jackknife
from hhdma_core.measures.moving_window import window_integrals
from hhdma_core.montecarlo import block, column, spike_sums
from hhdma_core.montecarlo.kernel import step_emitter
from hhdma_core.montecarlo.layout import STATE, WIDTH
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.tables import SpikeTable, SumTable

COUPLED = Scenario(0.1, 0.05, 100, 100, SingleSpike(5, 10), 20)


def callable_kernel(emit):
    loaded = LoadedKernel(compile_kernel(emit))
    return lambda *addresses: ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)(loaded.address)(*addresses)


def mapped(function, values):
    element, out = F32 if values.dtype == np.float32 else F64, np.empty_like(values)

    def emit(source, target, count, *_):
        with loop(count) as row:
            Memory(target, element, WIDTH)[row] = function(Memory(source, element, WIDTH)[row])

    callable_kernel(emit)(values.ctypes.data, out.ctypes.data, len(values) // WIDTH, 0, 0)
    return out


def drawing(pair):
    def emit(state_at, target, count, *_):
        stored, out = Memory(state_at, I32, WIDTH), Memory(target, F64, WIDTH)
        with loop(count) as row:
            state = [stored[k] for k in range(4)]
            out[row * 2], out[row * 2 + 1] = pair(state)
            for k, word in enumerate(state):
                stored[k] = word

    kernel = callable_kernel(emit)

    def draw(steps, seed=0, first_lane=0, state=None):
        state, out = block.lane_seeds(seed, first_lane, 1) if state is None else state, np.empty((steps, WIDTH))
        kernel(state.ctypes.data, out.ctypes.data, steps // 2, 0, 0)
        return out

    return draw


@pytest.fixture(scope="module")
def normals():
    return drawing(vector_math.normal_pair)


@pytest.mark.parametrize(("dtype", "reach", "error"), [(np.float32, 120, 3e-7), (np.float64, 1000, 1e-15)])
def test_exp(dtype, reach, error):
    x = np.linspace(-reach, reach, 2**18).astype(dtype)
    assert np.abs(mapped(vector_math.exp2, x) / np.exp2(x.astype(float)) - 1).max() < error
    nan, huge, tiny = mapped(vector_math.exp2, np.resize([np.nan, np.inf, -1e9], WIDTH).astype(dtype))[:3]
    assert np.isnan(nan)
    assert 1e37 < huge < np.inf
    assert 0 < tiny < 1e-37


def test_log():
    x = np.append(np.geomspace(2.0**-33, 0.5, 2**17), np.linspace(0.5, 1, 2**17)).astype(np.float32)
    assert np.allclose(mapped(vector_math.log, x), np.log(x.astype(float)), rtol=5e-7, atol=0)


def test_normals_have_the_right_moments_and_tails(normals):
    x = normals(400_000).ravel()
    square = x * x
    powers = [(x, 0, 1), (square, 1, 2), (square * x, 0, 15), (square * square, 3, 96)]
    for power, mean, variance in powers:
        assert power.mean() == approx(mean, abs=4 * np.sqrt(variance / x.size))
    for level in (1, 2, 3, 4, 4.5):
        expected = x.size * stats.norm.sf(level)
        assert [np.sum(x > level), np.sum(x < -level)] == approx([expected] * 2, abs=4 * np.sqrt(expected))
    assert stats.kstest(x[:1_000_000], "norm").pvalue > 0.001


def test_the_bounded_deviates_have_five_normal_moments_and_are_independent():
    x = drawing(vector_math.bounded_pair)(200_000)
    first, second = x[::2].ravel(), x[1::2].ravel()
    moments = [(each**k, mean) for each in (first, second) for k, mean in enumerate((0, 1, 0, 3, 0), start=1)]
    for power, mean in [*moments, (first * second, 0), (first**2 * second**2, 1), (second[:-WIDTH] * first[WIDTH:], 0)]:
        assert power.mean() == approx(mean, abs=4 * power.std() / np.sqrt(power.size))


@pytest.mark.parametrize(("epsilon", "error"), [(10, 1e-5), (0.5, 2e-3), (0.01, 0.5)])
def test_the_output_that_is_moved_along_its_tangent_is_that_of_the_voltages(epsilon, error):
    result = simulate(COUPLED.with_values(N=4, beta0=0.5, epsilon=epsilon), 1)
    t, voltages = result.samples.t, result.samples.states[:, 0, :, 0].astype(float)
    exact = special.expit(voltages / epsilon).mean(axis=1)
    assert voltages.shape[1] == 4
    assert exact.max() > 0.9
    assert np.interp(t, result.t, result.U0) == approx(exact, abs=error)
    assert 0 <= result.U0.min() <= result.U0.max() <= 1


def test_all_zero_bits_give_the_largest_deviate_and_not_infinity(normals):
    assert normals(2, state=np.zeros((4, WIDTH), np.uint32))[1] == approx(np.sqrt(64 * np.log(2)))


@pytest.mark.parametrize("power", [1, 2])
def test_normals_are_independent_between_lanes_steps_trials_and_seeds(normals, power):
    steps = 40_000
    x = normals(steps)
    others = [np.roll(x, lag, axis=0) for lag in (1, 2, 3)] + [normals(steps, seed=1), normals(steps, first_lane=WIDTH)]
    scores = np.corrcoef(np.hstack([x, *others]).T ** power)[:WIDTH] * np.sqrt(steps)
    scores = scores[np.triu_indices(WIDTH, 1, scores.shape[1])]
    assert np.abs(scores).max() < 5
    assert scores.std() == approx(1, abs=0.03)


def test_the_generator_is_xoshiro128_plus(normals):
    state = block.lane_seeds(3, 0, 1)
    s = [int(word) for word in state[0, :, 5]]
    normals(10, state=state)
    for _ in range(10):
        shifted = s[1] << 9 & 0xFFFFFFFF
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = (s[3] << 11 | s[3] >> 21) & 0xFFFFFFFF
    assert state[0, :, 5].tolist() == s


@pytest.mark.parametrize("beta0", [0.3, 0.02, 0.005])
def test_float32_against_float64_with_the_same_noise(beta0):
    scenario = Scenario(beta0, beta0 / 2, 100, 50, SingleSpike(5, 60), 70)
    fast, exact = (simulate(scenario, 64, precision=each) for each in ("float32", "float64"))
    rest = [result.sigma_l[(result.t > 30) & (result.t < 60)].mean() for result in (fast, exact)]
    assert rest[0] == approx(rest[1], rel=0.005)
    assert fast.firings[0].time == approx(exact.firings[0].time, abs=1e-4)
    assert fast.firings[0].jitter_l == approx(exact.firings[0].jitter_l, rel=0.005)


def test_float64_takes_over_below_that():
    assert [make_plan(Scenario(beta0), 0).is_float64 for beta0 in (0.005, 0.004)] == [False, True]


@pytest.mark.parametrize("beta0", [0.2, 0.005])
def test_against_a_textbook_simulation_in_numpy(beta0):
    fired, final = naive.heun(naive.alpha_input(5, [3]), 12, beta0, beta0 / 4, 100, 10, 1000, seed=1)
    result = simulate(Scenario(beta0, beta0 / 4, 100, 10, SingleSpike(5, 3), 12), 8000)
    (firing,) = result.firings
    assert firing.time == approx(fired.mean(), abs=4 * fired.mean(axis=1).std() / np.sqrt(1000) + 4e-4)
    assert (firing.jitter_l, result.sigma_l[-1]) == approx((fired.std(), final.std()), rel=0.03)
    assert result.sigma_g[-1] == approx(final.mean(axis=1).std(), rel=0.08)


@pytest.mark.parametrize("is_float64", [False, True])
def test_a_nan_in_any_variable_is_seen(is_float64, monkeypatch):
    monkeypatch.setattr(block, "SLICE_WORK", 100_000)
    plan = make_plan(COUPLED, 0)
    for variable in range(4):
        paused = block.advance(plan, block.Block(0, 2, is_float64))
        paused.work[0, 3, STATE + variable, 0] = np.nan
        after = block.advance(plan, paused)
        assert after.statistics.valid <= paused.next_sample + 1 if is_float64 else after.is_float64


def numbers(result):
    return [result.t, result.mu_v, result.sigma_l, result.sigma_g, result.Z_l, result.Z_g, result.intervals["sigma_l"]]


@pytest.mark.parametrize(("N", "trials"), [(1, 2000), (100, 45), (3000, 5)])
def test_the_numbers_depend_on_the_seed_alone(N, trials, monkeypatch):
    scenario = COUPLED.with_values(N=N)
    first, others = simulate(scenario, trials, 7), [simulate(scenario, trials, 7, workers) for workers in (3, None)]
    with ThreadPoolExecutor(5) as executor:
        others.append(simulate(scenario, trials, 7, executor=executor))
    monkeypatch.setattr(block, "SLICE_WORK", 7_000)
    others.append(simulate(scenario, trials, 7, 2))
    for other in others:
        assert other.firings == first.firings
        assert all(map(np.array_equal, numbers(other), numbers(first)))
    assert simulate(scenario, trials, 8).firings != first.firings


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize("extensions", [{}, {"area": 100}, {"g_syn": 1, "delay": 1, "noise_tau": 1, "spread": 1}])
def test_the_kernel_is_vector_code_with_no_calls(extensions):
    emitter = step_emitter(Scenario(**extensions).ensemble, False)
    assembly = compile_kernel(emitter, as_assembly=True).decode()
    body = assembly[: assembly.index("func_end")]
    assert body.count("mulps") > 10 * body.count("mulss")
    assert "call" not in body


@pytest.mark.long
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 processors")
@pytest.mark.parametrize("processor", ["generic", "haswell"])
def test_other_processors_give_the_same_answer(processor):
    code = (
        "from hhdma_core import *; f = simulate(Scenario(0.1, 0.05, 100, 100, SingleSpike(5, 10), 20), 16).firings[0];"
        "print([f.time, f.jitter_l, f.jitter_g])"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, check=True)
    here = simulate(COUPLED, 16).firings[0]
    assert json.loads(done.stdout) == approx([here.time, here.jitter_l, here.jitter_g], abs=1e-4)


@pytest.mark.parametrize("lanes", [4, WIDTH])
@pytest.mark.parametrize("extensions", [{}, {"g_syn": 0.2, "delay": 0.5, "noise_tau": 1}])
def test_the_width_of_a_strip_changes_no_result(lanes, extensions, monkeypatch):
    scenario = COUPLED.with_values(N=20, **extensions)
    usual = simulate(scenario, 21)  # The last column has lanes to spare.
    monkeypatch.setattr(column, "fitting_lanes", lambda *_: lanes)
    kernel = LoadedKernel(compile_kernel(step_emitter(scenario.ensemble, False)))
    monkeypatch.setattr(block, "step_address", lambda *_: kernel.address)
    other = simulate(scenario, 21)
    assert other.steps == approx(usual.steps, rel=1e-3)
    assert other.firings[0].time == approx(usual.firings[0].time, abs=1e-5)
    assert [other.firings[0].jitter_l, other.sigma_g[-1]] == approx(
        [usual.firings[0].jitter_l, usual.sigma_g[-1]], rel=1e-3
    )


def test_spikes_are_put_in_order_and_summed_as_a_full_sort_would():
    random = np.random.default_rng(0)
    spikes = np.column_stack((random.integers(300, size=500) / 7, random.integers(-1, 9, (500, 2))))
    assert np.array_equal(spike_sums._in_order(spikes), sorted(map(tuple, spikes)))
    keys = random.integers(40, size=500) * 2**32 + random.integers(3, size=500)
    table = SumTable.of(keys, spikes[:, 0])
    assert np.array_equal(table.cells, np.unique(keys))
    assert table.moments[:, 0].tolist() == approx([spikes[keys == key, 0].sum() for key in table.cells], rel=1e-14)


@pytest.mark.parametrize("count", [2048, 2049, 2050, 30_000])
def test_a_histogram_has_the_finest_bins_that_fit(count):
    times, empty = np.random.default_rng(0).normal(50, 2, count), SpikeTable.empty(0, 1.0)
    table = empty.with_spikes(times, np.zeros(count, np.int64))
    fitting = (width for width in 2.0 ** np.arange(-30, 0) if len(np.unique(times // width)) <= empty.capacity)
    assert table.bin_width == next(fitting)
    assert np.array_equal([table.bins, table.counts], np.unique(times // table.bin_width, return_counts=True))


@pytest.mark.parametrize("size", [3, 20_000])
def test_the_jackknife_of_a_mean_is_students_interval(size):
    values = np.random.default_rng(0).normal(1000, 1, (16, size))
    mean, half = jackknife(lambda totals: totals[:, 0] / totals[:, 1], np.stack((values, np.ones_like(values)), axis=1))
    assert np.allclose(
        [mean - half, mean + half], stats.t.interval(0.95, 15, values.mean(0), stats.sem(values)), 0, 1e-9
    )


def test_integrals_over_a_moving_window():
    random = np.random.default_rng(0)
    t, rows = np.sort(random.uniform(0, 5, 9000)), random.normal(size=(2, 9000))
    for row, found in zip(rows, window_integrals(t, rows, 0.7), strict=True):
        area = interpolate.make_interp_spline(t, row, k=1).antiderivative()
        assert found == approx(area(np.minimum(t + 0.35, t[-1])) - area(np.maximum(t - 0.35, t[0])))
