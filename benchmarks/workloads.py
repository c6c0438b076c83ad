"""Times workloads on request, with whichever release of the library is first on the path.

Run as a script, it reads a workload's name from each line of its input, and prints the seconds that it took.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

from benchmarks.real_cells import adapting_cell, steep_cell
from hhdma_core import ConstantCurrent, FrozenNoise, PeriodicSpikes, Scenario, simulate, solve_dma


def _samples() -> dict[str, Scenario]:
    """Return scenarios of 150 ms in which the first spike has a jitter of about half a millisecond."""
    given = {
        "Hodgkin-Huxley": ("hh", 1.0, FrozenNoise(8, 4)),
        "Wang-Buzsáki": ("wb", 0.15, ConstantCurrent(1, 10, 140)),
        "steep cell": (steep_cell(), 0.25, ConstantCurrent(2, 10, 140)),
        "adapting cell": (adapting_cell(), 0.2, FrozenNoise(2.5, 1)),
    }
    return {name: Scenario(beta0, input=it, duration=150, model=model) for name, (model, beta0, it) in given.items()}


def _trains() -> dict[str, Scenario]:
    return {
        "Hodgkin-Huxley": Scenario(0.3, J=100, input=PeriodicSpikes()),
        "Wang-Buzsáki": Scenario(0.03, input=ConstantCurrent(1, 0), model="wb"),
        "adapting cell": Scenario(0.05, input=PeriodicSpikes(14, 40), model=adapting_cell()),
    }


def workloads() -> dict[str, Callable[[], object]]:
    found: dict[str, Callable[[], object]] = {"the paper's run": partial(simulate, Scenario(J=100, beta1=0.05))}
    found |= {f"a sample, {name}": partial(simulate, scenario, 16) for name, scenario in _samples().items()}
    for name, scenario in _trains().items():
        for duration in (200, 2000):
            train = scenario.with_values(duration=duration)
            found[f"timing closure, {name}, {duration} ms"] = partial(solve_dma, train, "timing")
    return found | {"solve_dma": partial(solve_dma, Scenario())}


if __name__ == "__main__":
    known = workloads()
    for line in sys.stdin:
        began = time.perf_counter()
        known[line.strip()]()
        print(time.perf_counter() - began, flush=True)
