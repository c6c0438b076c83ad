"""Scores `estimate` against large simulations, on the realistic scenarios that no limit was tuned on."""

import time
from collections import Counter
from pathlib import Path

import numpy as np

import hhdma_core as core
from benchmarks.realistic import draw_realistic_set
from benchmarks.report import show
from benchmarks.validity import FRESH_REALISTIC_SEEDS
from hhdma_core import Result

LIMIT = 0.2


def is_close(result: Result, truth: Result) -> bool:
    """Compare μ_v and σ_ℓ as root mean squares over the run. μ_v is measured from its own average, not from 0 mV."""
    t = truth.t
    for name, level in (("mu_v", np.trapezoid(truth.mu_v, t) / t[-1]), ("sigma_l", 0)):
        true = getattr(truth, name)
        error = np.interp(t, result.t, getattr(result, name), right=np.nan) - true
        if not np.trapezoid(error**2, t) <= LIMIT**2 * np.trapezoid((true - level) ** 2, t):
            return False
    return True


def measure(scratch: Path) -> None:
    totals, close, seconds, dma_close = Counter[str](), Counter[str](), list[float](), 0
    for scenario, trials in (each for seed in FRESH_REALISTIC_SEEDS for each in draw_realistic_set(seed)):
        truth = core.simulate(scenario, trials, workers=None)
        dma_close += is_close(core.solve_dma(scenario), truth)
        began = time.perf_counter()
        result = core.estimate(scenario, seed=1)  # With the truth's seed, a sample would be a part of it.
        seconds.append(time.perf_counter() - began)
        totals[result.method] += 1
        close[result.method] += is_close(result, truth)
    for method, count in totals.items():
        show(f"{method} leads in {count} scenarios, and is within 20% in", close[method], "")
    show(
        f"estimate is within 20% in {close.total()} of {totals.total()}",
        100 * close.total() / totals.total(),
        "%",
        least=97,
    )
    show("DMA alone is within 20% in", 100 * dma_close / totals.total(), "%")
    show("median time of estimate", float(np.median(seconds)), "s")
