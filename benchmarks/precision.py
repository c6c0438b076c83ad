"""The cost of a jitter's budget beside the timing closure's, and of keeping every spike."""

import tracemalloc
from functools import partial
from pathlib import Path

from benchmarks.report import best_times, show
from hhdma_core import ConstantCurrent, FrozenNoise, Scenario, jitter_budget, reliability, simulate, solve_dma
from hhdma_core.studies import budget

CASES = {
    "the paper's scenario": Scenario(),
    "coupled, with common noise": Scenario(0.1, 0.05, 100),
    "channel noise and a spread": Scenario(area=30_000, spread=0.1),
    "a train": Scenario(input=ConstantCurrent(10)),
    "a coupled train with channel noise": Scenario(J=20, input=FrozenNoise(), area=30_000),
    "a Wang-Buzsáki train of 2 s": Scenario(0.05, model="wb", input=ConstantCurrent(1), duration=2000),
}


def _uncached_budget(scenario: Scenario, spike: int) -> None:
    budget._path.cache_clear()
    budget._adjoint.cache_clear()
    jitter_budget(scenario, spike)


def measure(scratch: Path) -> None:
    for name, scenario in CASES.items():
        last = len(solve_dma(scenario, "timing").firings)
        own, timing = best_times([partial(_uncached_budget, scenario, last), partial(solve_dma, scenario, "timing")], 7)
        show(f"budget / timing closure, {name}", own / timing, "×", most=5)
    run = partial(simulate, Scenario(0.5, input=ConstantCurrent(10), duration=1000), 100)
    with_all, without = best_times([partial(run, all_spikes=True), run], 2)
    show("simulation with all spikes / without", with_all / without, "×")
    tracemalloc.start()
    trains = run(all_spikes=True).spike_trains
    show("memory kept for each spike", tracemalloc.get_traced_memory()[0] / len(trains.times), "B")
    tracemalloc.stop()
    pooled = [each for trial in trains for each in trial]
    many, few = best_times([partial(reliability, pooled[:count], 1) for count in (10_000, 1000)], 3)
    show("reliability of ten times the trains", many / few, "×", most=15)
