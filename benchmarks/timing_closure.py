"""The timing closure's errors against simulation, and its cost beside DMA's."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.report import best_times, show
from hhdma_core import PeriodicSpikes, Result, Scenario, SingleSpike, simulate, solve_dma

INPUTS = {"single": {"input": SingleSpike(5, 50), "duration": 62}, "train": {"input": PeriodicSpikes(), "duration": 90}}
UNCOUPLED = [(0.1, 0, 0, 100), (0.2, 0, 0, 100), (0.3, 0, 0, 100)]
COUPLED = [(0.1, 0, 200, 100), (0.3, 0, 100, 100), (0.3, 0, 200, 100), (0.3, 0, 200, 3), (0.3, 0.15, 200, 10),
           (0.3, 0.25, 100, 10), (0.3, 0.3, 200, 2)]  # fmt: skip
BEYOND = [(0.4, 0, 0, 100), (0.5, 0, 0, 100), (0.5, 0, 200, 100), (0.3, 0, -100, 100)]


def errors(theory: Result, simulated: Result) -> tuple[float, float]:
    """The worst over the spikes of δt_ℓ's relative error, and of σ_ℓ's relative RMS error in the 14 ms around each."""
    of_jitter, of_sigma = [], []
    for own in theory.firings:
        true = min(simulated.firings, key=lambda firing: abs(firing.time - own.time))
        t = np.arange(max(true.time - 4, 0), min(true.time + 10, simulated.t[-1]), 0.01)
        found, wanted = (np.interp(t, each.t, each.sigma_l) for each in (theory, simulated))
        of_jitter.append(own.jitter_l / true.jitter_l - 1)
        of_sigma.append(float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted)))
    return max(of_jitter, key=abs), max(of_sigma)


def measure(scratch: Path) -> None:
    print("  β0, β1, J, N; input          δt_ℓ: DMA → timing      σ_ℓ: DMA → timing")
    for cases, jitter_target in ((UNCOUPLED, 0.06), (COUPLED, 0.10), (BEYOND, None)):
        for values in cases:
            for name, setting in INPUTS.items():
                scenario = Scenario(*values, **setting)
                simulated = simulate(scenario, max(60_000 // scenario.N, 6000 * (scenario.beta1 > 0)), workers=None)
                dma, timing = (errors(solve_dma(scenario, closure), simulated) for closure in ("dma", "timing"))
                sigma_target = 0.12 if cases is UNCOUPLED else dma[1]
                met = jitter_target and (
                    "met" if abs(timing[0]) <= jitter_target and timing[1] <= sigma_target else "MISSED"
                )
                found = f"{dma[0]:+7.1%} → {timing[0]:+6.1%}      {dma[1]:6.1%} → {timing[1]:5.1%}"
                print(f"  {f'{values}; {name}':<30}{found}   {met or 'no target'}", flush=True)
    for name, scenario in (
        ("single spike", Scenario(0.3, J=100)),
        ("train", Scenario(0.3, J=100, input=PeriodicSpikes())),
    ):
        dma, timing = best_times([partial(solve_dma, scenario, closure) for closure in ("dma", "timing")], 50)
        show(f"cost / DMA's, {name}", timing / dma, "×", most=5)
