"""DMA against the paper, and against an independent implementation (RK4, dt = 0.002 ms)."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, PeriodicSpikes, Scenario, SingleSpike, solve_dma

CASES = json.loads(Path(__file__).with_name("reference_values.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_independent_implementation(case):
    result, expected = solve_dma(Scenario.from_dict(case["scenario"]), case["closure"]), case["expected"]
    for firing, wanted in zip(result.firings, expected["firings"], strict=True):
        assert firing.time == approx(wanted["time"], abs=0.001)
        assert (firing.jitter_l, firing.jitter_g) == approx((wanted["jitter_l"], wanted["jitter_g"]), rel=0.005)
    found = result.sigma_l.max(), result.sigma_l[-1], result.sigma_g[-1]
    assert found == approx([expected[name] for name in ("sigma_l_peak", "sigma_l_end", "sigma_g_end")], rel=0.005)
    assert result.S_max == approx(expected.get("S_max", np.nan), rel=0.01, nan_ok=True)
    assert result.diverged_at is None


def test_published_firing():
    (firing,) = solve_dma(Scenario()).firings
    assert (round(firing.time, 1), round(firing.jitter_l, 3), round(firing.jitter_g, 4)) == (103.6, 0.066, 0.0066)


@pytest.mark.parametrize(("amplitude", "spikes"), [(3.618, 0), (3.620, 1)])
def test_published_threshold(amplitude, spikes):
    assert len(solve_dma(Scenario(beta0=0, input=SingleSpike(amplitude))).firings) == spikes


@pytest.mark.parametrize(("J", "beta1", "published"), [(100, 0, 0.007), (200, 0, 0.019), (100, 0.05, 0.369)])
def test_published_synchrony(J, beta1, published):
    assert solve_dma(Scenario(J=J, beta1=beta1)).S_max == approx(published, abs=0.0005)


@pytest.mark.parametrize(("key", "low", "high", "peak"), [("beta0", 0.05, 0.2, 0.08), ("beta1", 0, 0.1, 0.065)])
def test_peak_of_firing_induced_synchrony(key, low, high, peak):
    values = np.linspace(low, high, 61)
    gains = [solve_dma(Scenario(J=100, beta1=0.05).with_values(**{key: value})).S_prime_max for value in values]
    assert values[np.argmax(gains)] == approx(peak, abs=0.005)


@pytest.mark.parametrize(("given", "limit"), [(ConstantCurrent(10), 0.037), (PeriodicSpikes(5, 25), 0.178)])
def test_published_stability_limits_of_dma2(given, limit):
    assert solve_dma(Scenario(beta0=limit, N=1, input=given), "dma2").diverged_at is None
    assert solve_dma(Scenario(beta0=limit + 0.001, N=1, input=given), "dma2").diverged_at is not None


@pytest.mark.parametrize(
    ("beta0", "given", "end", "within"), [(0.1, ConstantCurrent(10), 61, 0.5), (0.2, PeriodicSpikes(5, 25), 28.7, 0.05)]
)
def test_dma2_breaks_down_where_dma_does_not(beta0, given, end, within):
    scenario = Scenario(beta0=beta0, N=1, input=given)
    broken = solve_dma(scenario, "dma2")
    assert broken.diverged_at == broken.t[-1] == approx(end, abs=within)
    assert np.isfinite([broken.mu_v, broken.sigma_l, broken.Z_l]).all()
    assert f"ends at {broken.diverged_at:.4g} ms" in broken.warnings[0]
    assert solve_dma(scenario).diverged_at is None
