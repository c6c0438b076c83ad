"""What each extension costs beside the paper's scenario, and how long a new combination takes to compile."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.report import best_times, show
from hhdma_core import Scenario, simulate, solve_dma

# Each with the most that it may cost, in the theory and in a simulation's step.
EXTENSIONS = {
    "temperature": ({"temperature": 10}, 5, 1.5),
    "coloured noise": ({"noise_tau": 3}, 5, 1.5),
    "a spread of currents": ({"spread": 0.1}, 5, 1.5),
    "a spread of g_K": ({"spread": 0.3, "spread_of": "g_K"}, 5, 1.5),
    "synapses": ({"g_syn": 2}, 5, 1.5),
    "gap junctions": ({"g_gap": 0.5}, 5, 1.5),
    "a delay of 20 ms": ({"delay": 20}, 30, 1.5),
    "channel noise": ({"area": 30_000}, 30, 10),
}
_FIRST_USE = """
import time
from hhdma_core import *
solve_dma(Scenario()), simulate(Scenario(), 1)  # as a server has by then
began, scenario = time.perf_counter(), Scenario(J=40, **{values})
solve_dma(scenario)
print(time.perf_counter() - began)
simulate(scenario, 1)
print(time.perf_counter() - began)
"""


def measure(scratch: Path) -> None:
    paper = Scenario(J=100)
    scenarios = [paper, *(paper.with_values(**values) for values, *_ in EXTENSIONS.values())]
    plain, *solves = best_times([partial(solve_dma, each) for each in scenarios for _ in range(2)], 20)[1::2]
    plain_steps, *steps = best_times([partial(simulate, each, 32, dt=0.01) for each in scenarios], 7)
    for (name, (_, in_theory, a_step)), solve, step in zip(EXTENSIONS.items(), solves, steps, strict=True):
        show(f"{name} / none, solve_dma", solve / plain, "×", most=in_theory)
        show(f"{name} / none, a simulation's step", step / plain_steps, "×", most=a_step)

    everything = {key: value for values, *_ in EXTENSIONS.values() for key, value in values.items()}
    environment = os.environ | {"HHDMA_KERNEL_DIR": str(scratch / "unused kernels")}
    for name, values in (("gap junctions", {"g_gap": 1}), ("a delay", {"delay": 5}), ("all together", everything)):
        command = [sys.executable, "-c", _FIRST_USE.format(values=values)]
        theory, both = map(float, subprocess.run(command, env=environment, capture_output=True).stdout.split())
        show(f"first use of {name}: the theory", theory, "s")
        show(f"first use of {name}: with the simulation", both, "s", most=20)
