"""The numerics beside the baseline's, compiled for this processor and for simpler ones."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import ROOT
from llvmlite.binding import get_host_cpu_features

from benchmarks.baseline import REVISION, baseline_tree
from benchmarks.report import show
from benchmarks.workloads import workloads

ROUNDS = 5
# The least gain over the baseline with AVX2, by the start of a workload's name. Other processors must lose nothing.
TARGETS = {"the paper's run": 1.5, "a sample": 1.5, "timing closure": 2}


@contextmanager
def timer(tree: Path, processor: str) -> Iterator[Callable[[str], float]]:
    """Provide a function that times a workload by name, in a process that runs the library in `tree`."""
    chosen = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""} if processor else {}
    environment = os.environ | chosen | {"PYTHONPATH": os.pathsep.join(map(str, (tree, ROOT))), "PYTHONUTF8": "1"}
    command = [sys.executable, "-P", "-m", "benchmarks.workloads"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def seconds(name: str) -> float:
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def compare(scratch: Path, processor: str, names: list[str], has_targets: bool) -> None:
    best: dict[str, float] = {}
    with timer(baseline_tree(scratch), processor) as earlier, timer(ROOT, processor) as present:
        for name in names:
            # The first call compiles. Then the two take turns, so that a busy spell slows them alike.
            rounds = [[min(each(name), each(name)) for each in (earlier, present)] for _ in range(1 + ROUNDS)]
            before, best[name] = map(min, zip(*rounds[1:], strict=True))
            least = next((gain for start, gain in TARGETS.items() if has_targets and name.startswith(start)), 1)
            show(f"{name}: {before * 1e3:.3g} → {best[name] * 1e3:.3g} ms", before / best[name], "×", least=least)
    for name in (each for each in best if each.endswith("2000 ms")):
        show(f"{name} / 200 ms", best[name] / best[name.replace("2000", "200")], "×", most=11)


def measure(scratch: Path) -> None:
    names, is_x86 = list(workloads()), platform.machine() in ("x86_64", "AMD64")
    has_avx512 = is_x86 and get_host_cpu_features().get("avx512f", False)
    print(f"  {REVISION}'s time over ours, on this processor")
    compare(scratch, "", names, has_targets=not has_avx512)
    for processor in ["haswell"] * has_avx512 + ["generic"]:
        print(f"  compiled for {processor}")
        compare(scratch, processor, names, has_targets=processor == "haswell")
