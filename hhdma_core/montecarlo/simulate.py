"""The simulation's entry point."""

from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace

from hhdma_core.montecarlo.block import Block, advance, next_slice
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.parameters import TRIALS, Parameter
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.support.cores import core_count
from hhdma_core.support.progress import Report, reporter

_WORKERS = Parameter("workers", "", "", 1, low=1, high=4096, integer=True)


def simulate(
    scenario: Scenario,
    trials: int = 100,
    seed: int = 0,
    workers: int | None = 1,
    *,
    executor: Executor | None = None,
    dt: float | None = None,
    precision: str = "auto",
    progress: bool | Report = False,
    all_spikes: bool = False,
) -> Result:
    """Simulate the ensemble (Eqs. 1–4) many times, by the stochastic Heun method.

    On one machine the numbers depend on `seed`, but not on `workers` or `executor`.

    Parameters
    ----------
    scenario : Scenario
        What to simulate.
    trials : int, default 100
        How many times the whole ensemble is simulated. More trials give narrower intervals.
    seed : int, default 0
        The random seed, from 0 to 2³² − 1.
    workers : int or None, default 1
        The number of threads. None uses every core.
    executor : concurrent.futures.Executor, optional
        An executor, such as Dask's, that runs the blocks of trials in place of the threads. It is given up to 32 blocks
        at a time, or twice `workers` if that is above 1.
    dt : float, optional
        A fixed step, in ms. By default the step is 0.01 ms for Hodgkin-Huxley, or less if the membrane needs it, and up
        to eight times as long while the neurons are quiet.
    precision : {"auto", "float32", "float64"}, default "auto"
        The arithmetic. "auto" uses the faster float32 unless the noise is too weak or a variable too slow for it.
        A block of trials that diverges in float32 is always run again in float64.
    progress : bool or callable, default False
        True prints the progress. A function is called with (trials done, trials in all).
    all_spikes : bool, default False
        Whether to keep every spike of every neuron and trial, in the result's `spike_trains`. The limit is 50 million
        spikes or trains, and each takes up to about 16 bytes.

    Returns
    -------
    Result
        The curves and spikes, with their 95% `intervals`.

    Raises
    ------
    BadValue
        If an argument is out of range, or the run needs too many neurons, too many steps or too much memory.
    """
    trials, workers = TRIALS.check(trials), core_count() if workers is None else _WORKERS.check(workers)
    run = Run(replace(make_plan(scenario, seed, dt, precision), keeps_all_spikes=bool(all_spikes)), trials)
    report = reporter(progress, "trials")
    if executor is not None:
        _share_out(run, executor, 2 * workers if workers > 1 else 32, report)
    elif workers > 1:
        with ThreadPoolExecutor(workers) as threads:  # Threads run in parallel because the kernels release the GIL.
            _share_out(run, threads, 2 * workers, report)
    else:
        while block := run.take():
            run.give_back(advance(run.plan, block))
            report(int(run.trials_done), trials)
    assert run.statistics is not None
    result = summarise(scenario, run.statistics, run.plan.seed)
    if not run.record:
        return result
    end = scenario.duration if result.diverged_at is None else result.diverged_at
    return replace(result, spike_trains=run.record.trains(end, scenario.neuron.time_unit))


def _share_out(run: Run, executor: Executor, at_once: int, report: Report) -> None:
    running: set[Future[Block]] = set()
    try:
        while not run.finished:
            while len(running) < at_once and (block := run.take()):
                # The last blocks take turns in short slices, so that all workers finish together.
                piece = next_slice(run.plan, block, 4 if run.unstarted < at_once else 1)
                running.add(executor.submit(advance, piece, block))
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                run.give_back(future.result())
            report(int(run.trials_done), run.trials)
    finally:
        for future in running:
            future.cancel()
