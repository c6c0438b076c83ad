"""A block of trials, run in short slices so that it can be paused, moved or cancelled at any size."""

import math
import socket
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hhdma_core.arrays import Floats
from hhdma_core.errors import BadValue
from hhdma_core.models import find_model
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.kernel import step_address
from hhdma_core.montecarlo.plan import Plan
from hhdma_core.montecarlo.sampler import run_column
from hhdma_core.montecarlo.statistics import REPLICATES, SpikeTable, Statistics
from hhdma_core.version import release

RASTER_NEURONS, TRACE_NEURONS = 200, 4
SLICE_WORK = 60_000_000  # neuron-steps: about a tenth of a second


@dataclass(eq=False)
class Block:
    """`trials` trials from `first_trial` on, which have covered the `share` of the run before `next_sample`.

    `statistics` holds the latest slice's samples alone. `held` is its spikes in a cell of time that is not over.
    """

    first_trial: int
    trials: int
    careful: bool
    finished: bool = False
    next_sample: int = 0
    share: float = 0.0
    statistics: Any = None
    work: Any = None
    random: Any = None
    held: Floats = field(default_factory=lambda: np.zeros((0, 3)))

    @classmethod
    def number(cls, index: int, plan: Plan, total_trials: int) -> "Block":
        first = index * plan.layout.block_trials
        return cls(first, min(plan.layout.block_trials, total_trials - first), plan.careful)

    @property
    def trials_done(self) -> float:
        return self.trials * self.share


def next_slice(plan: Plan, block: Block, parts: int = 1) -> Plan:
    """The piece of the plan that the block runs next: at most 1/`parts` of it."""
    layout, start = plan.layout, block.next_sample
    steps = SLICE_WORK // (layout.columns * layout.rows * at.WIDTH * (3 if block.careful else 1))
    last_step = plan.sample_steps[start - plan.first_sample] + min(steps, math.ceil(1.01 * plan.steps / parts))
    return plan.cut(start, plan.first_sample + int(np.searchsorted(plan.sample_steps, last_step, side="right")))


def advance(plan: Plan, block: Block) -> Block:
    """Run one slice, and return the block's new state. The argument is left as it was, for a retry."""
    if plan.release != release():
        found = f"The worker on {socket.gethostname()} has {release()}, and the run was planned by {plan.release}"
        raise BadValue(f"{found}. Install the same release everywhere.", "executor")
    plan, model = next_slice(plan, block), find_model(plan.model)
    block = _started(plan, block) if block.work is None else _copied(block)
    layout, currents = plan.layout, plan.currents()
    address = step_address(model, block.careful)
    counts = np.zeros(at.FIRED + 1, np.int64)
    counts[[at.ROWS, at.LANES]] = layout.rows, layout.lanes
    counts[[at.COUPLED, at.COMMON]] = plan.reals[[at.PARTNER_WEIGHT, at.COMMON_NOISE]] != 0
    levels = plan.theta, plan.rearm_level, plan.voltage_bound
    spikes, batches = np.empty((2 * (layout.rows + 1) * at.WIDTH + 4096, 3)), [block.held]
    tally, start, stop = blank_statistics(plan, block), block.next_sample - plan.first_sample, len(plan.sample_steps)

    for column, (work, random) in enumerate(zip(block.work, block.random, strict=True)):
        before = column * layout.column_trials
        trials, sample, diverged = min(layout.column_trials, block.trials - before), start, False
        while sample < min(stop, tally.valid - plan.first_sample):
            sample, found, diverged = run_column(
                address, work, random, plan.reals, counts, currents, plan.sample_steps, plan.reference, levels,
                plan.N, block.first_trial + before, trials, sample, stop,
                tally.sums, tally.output, tally.traces, spikes,
            )  # fmt: skip
            batches.append(spikes[:found].copy())
            if diverged and not block.careful:
                return Block(block.first_trial, block.trials, careful=True)
            if diverged:
                tally = replace(tally, valid=min(tally.valid, max(plan.first_sample + sample, 1)))
                break

    reached, fired = plan.first_sample + stop, np.concatenate(batches)
    finished, width = reached >= tally.valid, tally.neuron_spikes.cell_width
    # A cell is summed all at once, so that slicing cannot change the rounding.
    is_over = finished | (fired[:, 0] // width < tally.t[-1] // width)
    tally = _with_spikes(tally.from_sample(start), fired[is_over])
    if finished:
        return Block(block.first_trial, block.trials, block.careful, True, reached, 1.0, tally)
    share = float(plan.sample_steps[-1] / plan.steps)
    return replace(block, next_sample=reached, share=share, statistics=tally, held=fired[~is_over])


def blank_statistics(plan: Plan, block: Block) -> Statistics:
    """Zeros on the plan's samples."""
    t = plan.sample_steps * plan.dt
    no_spikes = SpikeTable.empty(plan.steps * plan.dt, find_model(plan.model).time_scale)
    return Statistics(
        plan.dt, t, plan.reference, plan.samples, block.trials, np.zeros((len(t), REPLICATES, 3)), np.zeros(len(t)),
        no_spikes, no_spikes, np.zeros(0), np.zeros(0, np.int64),
        traces=np.zeros((min(plan.N, TRACE_NEURONS) if block.first_trial == 0 else 0, len(t))),
    )  # fmt: skip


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
    return replace(block, work=work, random=block.random.copy())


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
    random = lane_seeds(plan.seed, block.first_trial * layout.lanes, columns)
    return replace(block, work=work, random=random)
