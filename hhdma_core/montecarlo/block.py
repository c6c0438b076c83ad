"""A block of trials, run in short slices so that it can be paused, moved or cancelled at any size."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hhdma_core.models import find_model
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.kernel import step_address
from hhdma_core.montecarlo.plan import Plan
from hhdma_core.montecarlo.sampler import run_column
from hhdma_core.montecarlo.statistics import REPLICATES, SpikeTable, Statistics

RASTER_NEURONS, TRACE_NEURONS = 200, 4
SLICE_WORK = 60_000_000  # neuron-steps: about a tenth of a second


@dataclass(eq=False)
class Block:
    """`trials` trials from `first_trial` on. Once `finished`, only `statistics` is kept."""

    first_trial: int
    trials: int
    careful: bool
    finished: bool = False
    next_sample: int = 0
    statistics: Any = None
    work: Any = None
    random: Any = None

    @classmethod
    def number(cls, index: int, plan: Plan, total_trials: int) -> "Block":
        first = index * plan.layout.block_trials
        return cls(first, min(plan.layout.block_trials, total_trials - first), plan.careful)

    def trials_done(self, plan: Plan) -> float:
        """Progress, counting the part of the run that these trials have covered."""
        share = 1.0 if self.finished else plan.sample_steps[self.next_sample] / plan.sample_steps[-1]
        return float(self.trials * share)


def advance(plan: Plan, block: Block, parts: int = 1) -> Block:
    """Run one slice, of at most 1/`parts` of the run, and return the block's new state.

    The argument is left as it was, for a retry.
    """
    block = _started(plan, block) if block.work is None else _copied(block)
    layout, start = plan.layout, block.next_sample
    slice_steps = SLICE_WORK // (layout.columns * layout.rows * at.WIDTH * (3 if block.careful else 1))
    slice_steps = min(slice_steps, math.ceil(1.01 * plan.sample_steps[-1] / parts))
    stop = int(np.searchsorted(plan.sample_steps, plan.sample_steps[start] + slice_steps, side="right"))
    stop = max(stop, start + 1)
    address = step_address(find_model(plan.model), block.careful)
    counts = np.zeros(at.FIRED + 1, np.int64)
    counts[[at.ROWS, at.LANES]] = layout.rows, layout.lanes
    counts[[at.COUPLED, at.COMMON]] = plan.reals[[at.PARTNER_WEIGHT, at.COMMON_NOISE]] != 0
    levels = plan.theta, plan.rearm_level, plan.voltage_bound
    spikes, batches = np.empty((2 * (layout.rows + 1) * at.WIDTH + 4096, 3)), []
    tally = block.statistics

    for column, (work, random) in enumerate(zip(block.work, block.random, strict=True)):
        before = column * layout.column_trials
        trials, sample, diverged = min(layout.column_trials, block.trials - before), start, False
        while sample < min(stop, tally.valid):
            sample, found, diverged = run_column(
                address, work, random, plan.reals, counts, plan.currents, plan.sample_steps, plan.reference, levels,
                plan.N, block.first_trial + before, trials, sample, stop,
                tally.sums, tally.output, tally.traces, spikes,
            )  # fmt: skip
            batches.append(spikes[:found].copy())
            if diverged and not block.careful:
                return Block(block.first_trial, block.trials, careful=True)
            if diverged:
                tally = replace(tally, valid=min(tally.valid, max(sample, 1)))
                break

    tally = _with_spikes(tally, np.concatenate(batches)) if batches else tally
    if stop >= tally.valid:
        return Block(block.first_trial, block.trials, block.careful, finished=True, statistics=tally)
    return replace(block, next_sample=stop, statistics=tally)


def _with_spikes(tally: Statistics, spikes: Any) -> Statistics:
    spikes = spikes[np.lexsort(spikes.T[::-1])]  # by time, so that slicing cannot change the order
    times, trials, neurons = spikes[:, 0], spikes[:, 1].astype(np.int64), spikes[:, 2].astype(np.int64)
    single = neurons >= 0
    shown = single & (trials == 0) & (neurons < RASTER_NEURONS)
    return replace(
        tally,
        neuron_spikes=tally.neuron_spikes.with_spikes(times[single], trials[single]),
        mean_spikes=tally.mean_spikes.with_spikes(times[~single], trials[~single]),
        raster_times=np.append(tally.raster_times, times[shown]),
        raster_neurons=np.append(tally.raster_neurons, neurons[shown]),
    )


def _aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def _copied(block: Block) -> Block:
    work = _aligned_zeros(block.work.shape, block.work.dtype)
    work[:] = block.work
    return replace(block, work=work, random=block.random.copy(), statistics=copy.deepcopy(block.statistics))


def lane_seeds(seed: int, first_lane: int, columns: int) -> Any:
    """Generator states (column, word, lane). Philox is a keyed hash of the lane's number, so they are unrelated."""
    bits = np.random.Philox(key=seed, counter=first_lane).random_raw(4 * columns * at.WIDTH)
    return np.ascontiguousarray(bits.astype(np.uint32).reshape(columns, at.WIDTH, 4).transpose(0, 2, 1))


def _started(plan: Plan, block: Block) -> Block:
    model, layout = find_model(plan.model), plan.layout
    columns, size = math.ceil(block.trials / layout.column_trials), len(model.variables)
    shape = columns, layout.rows + 1, at.field_count(size), at.WIDTH
    work = _aligned_zeros(shape, np.float64 if block.careful else np.float32)
    neurons = np.arange(layout.rows)[:, None] * layout.lanes + np.arange(at.WIDTH) % layout.lanes
    work[:, :-1, at.WEIGHT], work[:, -1, at.WEIGHT] = neurons < plan.N, 1
    work[:, :, at.STATE : at.STATE + size] = [[variable.initial] for variable in model.variables]
    armed = (work[:, :, at.WEIGHT] > 0) & (model.variables[0].initial < plan.theta)
    work[:, :, at.LEVEL], work[:, :, at.CROSSED] = np.where(armed, plan.theta, np.inf), -1

    t = plan.sample_steps * plan.dt
    no_spikes = SpikeTable.empty(t[-1], model.time_scale)
    statistics = Statistics(
        plan.dt, t, plan.reference, len(t), block.trials, np.zeros((len(t), REPLICATES, 3)), np.zeros(len(t)),
        no_spikes, no_spikes, np.zeros(0), np.zeros(0, np.int64),
        traces=np.zeros((min(plan.N, TRACE_NEURONS) if block.first_trial == 0 else 0, len(t))),
    )  # fmt: skip
    random = lane_seeds(plan.seed, block.first_trial * layout.lanes, columns)
    return replace(block, statistics=statistics, work=work, random=random)
