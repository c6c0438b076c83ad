"""Checks the table in hhdma_core/support/prices.py: the microseconds that each workload takes for a unit of effort."""

import io
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.report import best_times, show
from hhdma_core import (
    ConstantCurrent,
    FrozenNoise,
    PeriodicSpikes,
    Scenario,
    SpikeTimes,
    Waveform,
    export,
    load_scenario,
    read_spike_times,
    read_waveform,
    save_scenario,
    simulate,
    solve_dma,
)
from hhdma_core.links.reading import LinkReader, data_name
from hhdma_core.montecarlo.block import advance
from hhdma_core.montecarlo.plan import Plan, make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.service.storage.uploads import Uploads
from hhdma_core.studies.agreement import differences
from hhdma_core.support import effort, prices

_PLENTY, _TRIALS = 1e12, 16


def _check(name: str, work: Callable[[], object], priced: float | None = None, rounds: int = 3) -> None:
    """The effort is what `work` announces, unless it is `priced` by its caller."""
    with effort.allowance(_PLENTY):
        work()
    with effort.allowance(_PLENTY):
        (seconds,) = best_times([work], rounds)
        announced = (_PLENTY - effort.left()) / rounds
    show(name, 1e6 * seconds / (priced or announced), "µs")


def _check_once(name: str, work: Callable[[], object], priced: float) -> None:
    began = time.perf_counter()
    work()
    show(name, 1e6 * (time.perf_counter() - began) / priced, "µs")


def _inputs(waveform: Waveform) -> None:
    spikes = SpikeTimes(np.arange(20_000.0))
    link = {"input": "times", "times": ",".join(map(str, range(5000)))}
    _check("input spikes", lambda: spikes.drive(20_000, 1))
    _check("a waveform's samples", lambda: waveform.drive(20_000, 1))
    _check("a frozen noise", lambda: FrozenNoise().drive(20_000, 1))
    _check("spike times in a link", lambda: LinkReader(link).scenario(None))


def _theory() -> None:
    train = Scenario(input=PeriodicSpikes(), duration=2000)
    _check("DMA on a train: solver steps and curves", lambda: solve_dma(train))
    _check("the timing closure on a train", lambda: solve_dma(train, "timing"))
    _check("a stiff run", lambda: solve_dma(Scenario(input=ConstantCurrent(-60))))
    noisy = Scenario(area=100, g_gap=0.1, noise_tau=1)
    _check_once("the equations of channel noise", lambda: noisy.ensemble, prices.CHANNEL_NOISE_EQUATIONS)
    _check_once("compiling their kernels", lambda: solve_dma(noisy), prices.COMPILING)


def _statistics(plan: Plan) -> Statistics:
    run = Run(plan, _TRIALS)
    while block := run.take():
        run.give_back(advance(plan, block))
    return run.statistics


def _simulation() -> None:
    plan = make_plan(Scenario(2.0), 0)  # The noise is strong enough that every step is a short one.
    _check("neuron-steps", lambda: _statistics(plan), prices.NEURON_STEP * plan.N * _TRIALS * plan.steps)
    train = Scenario(input=PeriodicSpikes(), duration=1000)
    theory, simulation = solve_dma(train), simulate(train, _TRIALS)
    statistics = _statistics(make_plan(train, 0))
    _check("summing up samples", lambda: summarise(train, statistics, 0), prices.SUMMARISED_SAMPLE * len(statistics.t))
    _check("comparing spikes", lambda: differences(theory, simulation))


def _files(scratch: Path, waveform: Waveform) -> None:
    result = solve_dma(Scenario(input=ConstantCurrent(), duration=1000))
    _check("writing CSV", lambda: export(result, scratch / "prices.csv"))
    _check("writing .npz", lambda: export(result, scratch / "prices.npz"))
    save_scenario(Scenario(input=waveform), scratch / "prices.json")
    _check("reading a scenario file", lambda: load_scenario(scratch / "prices.json"))
    Uploads(scratch / "prices", 2**30).save(waveform)
    _check("loading an upload", lambda: Uploads(scratch / "prices", 2**30).load(data_name(waveform)))
    np.savetxt(text := io.BytesIO(), np.column_stack((waveform.t, waveform.current)), "%.2f,%.4f")
    size = (scratch / "prices.txt").write_bytes(b"t (ms),I (uA/cm2)\n" + text.getvalue())
    priced = size * prices.TEXT_BYTE + 2 * len(waveform.t) * prices.TABLE_CELL
    _check("reading a text", lambda: read_waveform(scratch / "prices.txt"), priced)
    np.save(scratch / "prices.npy", np.arange(1.5, 100))
    _check("reading a small binary file", lambda: read_spike_times(scratch / "prices.npy", unit="ms"))


def measure(scratch: Path) -> None:
    t = np.arange(200_000) / 10
    waveform = Waveform(t, np.random.default_rng(0).normal(5, 3, len(t)))
    _inputs(waveform)
    _theory()
    _simulation()
    _files(scratch, waveform)
