"""Runs several hundred generated cells here and in jNeuroML, the standard's reference, and compares their voltages."""

import os
import shutil
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from benchmarks.generated_cells import DURATION, Cell
from benchmarks.report import show
from hhdma_core import BadValue, ConstantCurrent, Scenario, load_neuroml, solve_dma
from hhdma_core.support.arrays import Floats

CELLS = 400
TOLERANCE = 0.05  # mV, or a hundredth of that for a voltage without a unit
# jNeuroML's steps are Euler's, so it is run with both of these, in ms, and extrapolated to a step of 0.
_STEPS = 0.002, 0.001
_TIMES = np.arange(0.25, DURATION, 0.5)


def jneuroml_jar() -> Path:
    """Return the program that the pyNeuroML package brings. It is found without importing that package."""
    code = "import importlib.util as u; print(u.find_spec('pyneuroml').submodule_search_locations[0])"
    folder = subprocess.run([os.environ["PEERS_PYTHON"], "-c", code], capture_output=True, text=True, check=True).stdout
    return next(Path(folder.strip()).glob("lib/jNeuroML*.jar"))


def write(cell: Cell, folder: Path, step: float) -> Path:
    for name, text in cell.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("STEP", f"{step}ms"), encoding="utf-8")
    return folder / "LEMS.xml"


def reference(jar: Path, scratch: Path, seed: int) -> tuple[Floats, Floats] | None:
    """Return jNeuroML's voltages at `_TIMES` and how much its step still changes them, or None if it refuses."""
    cell, folder, runs = Cell(seed), scratch / f"cell-{seed}", []
    for step in _STEPS:
        command = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Djava.awt.headless=true", "-jar", jar]
        done = subprocess.run([*command, write(cell, folder, step), "-nogui"], cwd=folder, capture_output=True)
        if done.returncode or not (folder / "v.dat").exists():
            return None
        t, v = np.loadtxt(folder / "v.dat").T
        runs.append(np.interp(_TIMES, 1000 * t, v * (1 if cell.voltage == "V" else 1000)))
    return 2 * runs[1] - runs[0], np.abs(runs[1] - runs[0])


def compare(cell: Cell, folder: Path, wanted: tuple[Floats, Floats] | None) -> tuple[str, str, float]:
    """Return the outcome, some words about it, and the largest difference as a share of what is allowed."""
    try:
        model = load_neuroml(write(cell, folder, _STEPS[0]))
    except BadValue as refusal:
        return ("refused here" if wanted else "refused by both"), str(refusal), 0.0
    if not wanted:
        return "refused by jNeuroML", "", 0.0
    given = model.inputs[0] if cell.takes_current else ConstantCurrent(0)
    result = solve_dma(Scenario(0, N=1, input=given, duration=DURATION, model=model))
    # Where a spike is steep, the reference is itself uncertain by about a tenth of what halving its step changed.
    allowed = TOLERANCE * (0.01 if cell.voltage == "V" else 1) + wanted[1] / 10
    worst = float(
        np.max(np.abs(Akima1DInterpolator(result.t, result.mu_v, method="makima")(_TIMES) - wanted[0]) / allowed)
    )
    if worst <= 1:
        return "agree, with a note" if any("jNeuroML" in each for each in model.notes) else "agree", "", worst
    return "differ", f"{worst:.1f} times the tolerance", worst


def measure(scratch: Path) -> None:
    if not shutil.which("java"):
        raise SystemExit("jNeuroML needs Java. Install it, for example with: apt-get install default-jre-headless")
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        references = list(threads.map(partial(reference, jneuroml_jar(), scratch), range(CELLS)))
    outcomes, drawn, compared, slowest = Counter[str](), set[str](), set[str](), 0.0
    for seed, wanted in enumerate(references):
        cell, began = Cell(seed), time.perf_counter()
        outcome, words, _ = compare(cell, scratch / f"cell-{seed}", wanted)
        slowest = max(slowest, time.perf_counter() - began)
        outcomes[outcome] += 1
        drawn |= cell.constructs
        compared |= cell.constructs if outcome.startswith("agree") else set()
        if outcome in ("differ", "refused here"):
            print(f"  cell {seed}: {outcome}: {words}", flush=True)
    print(f"  {', '.join(f'{count} {name}' for name, count in outcomes.most_common())}")
    show("cells that differ from jNeuroML", outcomes["differ"], most=0)
    show(
        f"constructs of {len(drawn)} that no agreeing cell has {sorted(drawn - compared)}",
        len(drawn - compared),
        most=0,
    )
    show("slowest cell to load and solve", slowest, "s", most=30)
