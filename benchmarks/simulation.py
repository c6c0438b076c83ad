"""simulate beside JAX and Brian2, and how its time and memory scale."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.report import best_times, show
from hhdma_core import PeriodicSpikes, Scenario, simulate

PAPER = Scenario(J=100, beta1=0.05)
NEURON_STEPS = 2e8


def peer_seconds(script: str) -> float:
    """Run a peer on one core, and check that it simulated the same thing."""
    one_core = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))}) if sys.platform == "linux" else None
    command = [os.environ["PEERS_PYTHON"], Path(__file__).parent / "peers" / script]
    found = json.loads(subprocess.run(command, capture_output=True, check=True, preexec_fn=one_core).stdout)
    assert abs(found["time"] - 103.47) < 0.04 and abs(found["jitter"] - 0.0545) < 0.005, found
    return float(found["seconds"])


def peak_megabytes(trials: int) -> float:
    code = (
        "import resource; from hhdma_core import *; "
        f"simulate(Scenario(J=100, beta1=0.05), {trials}); print(resource.getrusage(0).ru_maxrss)"
    )
    # Through a shell that forks, or the child would inherit this process's peak.
    done = subprocess.run(["sh", "-c", '"$0" -c "$1"; true', sys.executable, code], capture_output=True, check=True)
    return int(done.stdout) / (2**20 if sys.platform == "darwin" else 2**10)


def measure(scratch: Path) -> None:
    shapes = [(1, 10_000), (10, 1000), (10_000, 1)]
    calls = [partial(simulate, PAPER), partial(simulate, PAPER, workers=2), partial(simulate, PAPER, dt=0.01)]
    calls += [partial(simulate, PAPER.with_values(N=N), trials) for N, trials in shapes]
    own, two_cores, even, *others = best_times(calls, 15)
    show("the paper's run", own, "s")
    show("its steps, of 20,000", simulate(PAPER).steps or 0)
    show("a neuron-step, with even steps", even / NEURON_STEPS * 1e9, "ns")
    show("even steps / long ones, the paper's run", even / own, "×", least=5)
    for name, changes, least in (("a 25 ms train", {"input": PeriodicSpikes()}, 2), ("no rest", {"beta0": 3}, 1 / 1.1)):
        long, even = best_times([partial(simulate, PAPER.with_values(**changes), dt=dt) for dt in (None, 0.01)], 7)
        show(f"even steps / long ones, {name}", even / long, "×", least=round(least, 2))
    for name, script, target in (("JAX", "with_jax.py", 40), ("Brian2", "with_brian2.py", 20)):
        seconds = peer_seconds(script)
        show(f"{name}, a neuron-step", seconds / NEURON_STEPS * 1e9, "ns")
        show(f"{name} / simulate", seconds / own, "×", least=target)
    for (N, trials), seconds in zip(shapes, others, strict=True):
        show(f"N = {N:,} × {trials:,} trials / the paper's size", seconds / own, "×", most=1.5)
    show("one core / two", own / two_cores, "×", least=1.8)

    larger = {
        "neurons": partial(simulate, PAPER.with_values(N=1000)),
        "trials": partial(simulate, PAPER, 1000),
        "duration": partial(simulate, PAPER.with_values(duration=2000)),
    }
    for name, call in larger.items():
        # Ten small runs last as long as one large one, and so meet as much of the machine's noise.
        ten_small, large = best_times([lambda: [simulate(PAPER) for _ in range(10)], call], 2)
        show(f"ten times the {name}", 10 * large / ten_small, "×", most=11)
    few, many = peak_megabytes(100), peak_megabytes(1000)
    show("peak memory, the paper's size", few, "MB", most=400)
    show("peak memory, ten times the trials / that", many / few, "×", most=1.1)
