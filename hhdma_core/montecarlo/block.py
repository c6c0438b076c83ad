"""A block of trials, run in short slices so that it can be paused, moved or cancelled at any size."""

import copy
import math
import socket
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.models import find_model
from hhdma_core.montecarlo import layout as at
from hhdma_core.montecarlo.kernel import step_address
from hhdma_core.montecarlo.plan import Plan
from hhdma_core.montecarlo.sampler import TIME, SliceInputs, SliceOutputs, run_column
from hhdma_core.montecarlo.spike_sums import irregularity, silent_trains, with_spikes
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES, IntervalTable, SpikeTable, SumTable, TrialTable
from hhdma_core.montecarlo.tally import tally_address
from hhdma_core.support.arrays import Floats
from hhdma_core.version import release

SLICE_WORK = 60_000_000  # A slice takes at most this many neuron-steps, which is about a tenth of a second.
# These are added to the seed, to give the noise sources and the spread their own random generators.
_OF_SOURCES, _OF_OFFSETS = 1 << 32, 2 << 32


@dataclass(eq=False)
class Block:
    """The state of `trials` trials, numbered from `first_trial`, that are simulated together.

    They have run up to the sample `next_sample`, which is the `share` of the run. `statistics` holds only the latest
    slice's samples. `held` holds the spikes that wait to be counted because their cell of time is not over yet. If the
    plan keeps all spikes, `spikes` has those that the latest slice counted.
    """

    first_trial: int
    trials: int
    is_float64: bool
    finished: bool = False
    next_sample: int = 0
    share: float = 0.0
    statistics: Any = None
    work: Any = None
    random: Any = None
    trains: Any = None
    delay_ring: Any = None
    held: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    spikes: Any = None

    @classmethod
    def number(cls, index: int, plan: Plan, total_trials: int) -> "Block":
        first = index * plan.layout.block_trials
        return cls(first, min(plan.layout.block_trials, total_trials - first), plan.is_float64)

    @property
    def trials_done(self) -> float:
        return self.trials * self.share


def next_slice(plan: Plan, block: Block, parts: int = 1) -> Plan:
    """Return the piece of the plan that the block runs next, which is at most about 1/`parts` of the run."""
    layout, start = plan.layout, block.next_sample
    steps = SLICE_WORK // (layout.columns * layout.rows * at.WIDTH * (3 if block.is_float64 else 1) * plan.step_cost)
    last_step = plan.sample_steps[start - plan.first_sample] + min(steps, math.ceil(1.01 * plan.steps / parts))
    return plan.cut(start, plan.first_sample + int(np.searchsorted(plan.sample_steps, last_step, side="right")))


def advance(plan: Plan, block: Block) -> Block:
    """Run one slice, and return the block's new state. The argument is left as it was, for a retry."""
    if plan.release != release():
        found = f"The worker on {socket.gethostname()} has {release()}, and the run was planned by {plan.release}"
        raise BadValue(f"{found}. Install the same release everywhere.", "executor")
    plan, ensemble = next_slice(plan, block), plan.ensemble
    block = _started(plan, block) if block.work is None else _copied(block)
    layout, reals = plan.layout, plan.reals.copy()
    inputs = SliceInputs(
        step_address(ensemble, block.is_float64), tally_address(ensemble, block.is_float64), plan.N, plan.dt,
        plan.stride, plan.fewest_pairs, float(plan.input_tolerance), plan.voltage_bound,
        plan.noise_tau, np.array(at.fields_of(ensemble).shown), plan.sample_steps, plan.reference, plan.currents,
    )  # fmt: skip
    counts = np.zeros(at.DELAY_RING + 1, np.int64)
    counts[[at.ROWS, at.LANES, at.LAG, at.DELAY_RING_LENGTH]] = layout.rows, layout.lanes, plan.lag, plan.delay_shape[0]
    counts[[at.COUPLED, at.COMMON]] = plan.reals[[at.WEIGHTS, at.COMMON_NOISE]] != 0
    spikes, batches, steps = np.empty((2 * (layout.rows + 1) * at.WIDTH + 4096, 3)), [block.held], 0
    tally, start, stop = blank_statistics(plan, block), block.next_sample - plan.first_sample, len(plan.sample_steps)
    outputs = SliceOutputs(
        tally.sums, tally.other_sums, tally.output, block.first_trial, tally.states, tally.trial_means
    )

    for column, parts in enumerate(zip(block.work, block.random, strict=True)):
        before = column * layout.column_trials
        trials, sample = min(layout.column_trials, block.trials - before), start
        counts[at.USED_LANES], counts[at.DELAY_RING] = trials * layout.lanes, block.delay_ring[column].ctypes.data
        while sample < min(stop, tally.valid - plan.first_sample):
            sample, found, taken, diverged = run_column(
                inputs, outputs, *parts, reals, counts, block.first_trial + before, sample, stop, spikes
            )
            steps += taken * trials
            batches.append(spikes[:found].copy())
            if diverged and not block.is_float64:
                return Block(block.first_trial, block.trials, is_float64=True)
            if diverged:
                tally = replace(tally, valid=min(tally.valid, max(plan.first_sample + sample, 1)))
                break

    reached, fired = plan.first_sample + stop, np.concatenate(batches)
    finished, cells_of = reached >= tally.valid, tally.neuron_spikes.cells_of
    # A cell is summed all at once, so that slicing cannot change the rounding.
    is_over = finished | (cells_of(fired[:, TIME])[0] < cells_of(tally.t[-1:])[0])
    tally = replace(tally.from_sample(start), steps=steps)
    if is_over.any():
        if block.trains is None:  # Until something fires there is nothing to remember, or to send to a worker.
            block.trains = silent_trains(block.trials, plan.N)
        tally = with_spikes(tally, fired.compress(is_over, axis=0), block.trains, block.first_trial, plan.onset)
    counted = fired[is_over] if plan.keeps_all_spikes else None
    if finished:
        if block.trains is not None:
            tally = replace(tally, irregularity=irregularity(block.trains, block.first_trial))
        return Block(block.first_trial, block.trials, block.is_float64, True, reached, 1.0, tally, spikes=counted)
    share = float(plan.sample_steps[-1] / plan.steps)
    return replace(block, next_sample=reached, share=share, statistics=tally, held=fired[~is_over], spikes=counted)


def blank_statistics(plan: Plan, block: Block) -> Statistics:
    """Return statistics that are zero at each of the plan's samples."""
    t, size, real = plan.sample_steps * plan.dt, plan.reference.shape[1], np.float64 if plan.is_float64 else np.float32
    no_spikes = SpikeTable.empty(plan.steps * plan.dt, find_model(plan.model).time_scale)
    nothing = np.zeros(0, np.int64), np.zeros((0, 5))
    no_sums, no_trials = SumTable(*nothing), TrialTable(*nothing)
    kept = len(t), min(max(plan.kept[0] - block.first_trial, 0), block.trials)
    return Statistics(
        dt=plan.dt, t=t, reference=plan.reference, valid=plan.samples, trials=block.trials, steps=0,
        sums=np.zeros((len(t), REPLICATES, 3)), other_sums=np.zeros((len(t), size - 1, 3)), output=np.zeros(len(t)),
        neuron_spikes=no_spikes, mean_spikes=no_spikes, intervals=IntervalTable.empty(), raster=np.zeros((0, 3)),
        states=np.zeros((*kept, plan.kept[1], size), real), trial_means=np.zeros(kept, real),
        neuron_numbers=no_sums, mean_numbers=no_sums, trial_spikes=no_trials, trial_numbers=no_trials,
        irregularity=no_sums,
    )  # fmt: skip


def _aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def _copied(block: Block) -> Block:
    work, delay_ring = (_aligned_zeros(each.shape, each.dtype) for each in (block.work, block.delay_ring))
    work[:], delay_ring[:] = block.work, block.delay_ring
    return replace(block, work=work, delay_ring=delay_ring, random=block.random.copy(), trains=copy.copy(block.trains))


def lane_seeds(seed: int, first_lane: int, columns: int, streams: int = 1) -> Any:
    """Return each lane's random generator state, indexed [column, word, lane].

    Philox acts as a keyed hash of the lane's number, so the lanes' streams are unrelated.
    """
    bits = np.random.Philox(key=seed, counter=first_lane * streams).random_raw(4 * streams * columns * at.WIDTH)
    return np.ascontiguousarray(bits.astype(np.uint32).reshape(columns, at.WIDTH, -1).transpose(0, 2, 1))


def _started(plan: Plan, block: Block) -> Block:
    layout, ensemble = plan.layout, plan.ensemble
    columns, size = math.ceil(block.trials / layout.column_trials), len(plan.initial)
    shape = columns, layout.rows + 1, at.fields_of(ensemble).total, at.WIDTH
    work = _aligned_zeros(shape, np.float64 if block.is_float64 else np.float32)
    neurons = np.arange(layout.rows)[:, None] * layout.lanes + np.arange(at.WIDTH) % layout.lanes
    work[:, :-1, at.WEIGHT], work[:, -1, at.WEIGHT] = neurons < plan.N, 1
    work[:, :, at.STATE : at.STATE + size] = plan.initial[:, None]
    armed = (work[:, :, at.WEIGHT] > 0) & (plan.initial[0] < plan.theta)
    work[:, :, at.LEVEL], work[:, :, at.CROSSED] = np.where(armed, plan.theta, np.inf), -1
    first_lane = block.first_trial * layout.lanes
    random = lane_seeds(plan.seed, first_lane, columns, at.STREAMS)
    if ensemble.sources:
        random = np.concatenate((random, lane_seeds(plan.seed + _OF_SOURCES, first_lane, columns)), axis=1)
    for column in range(columns if ensemble.offset is not None else 0):
        bits = np.random.Philox(key=[plan.seed + _OF_OFFSETS, first_lane + column * at.WIDTH])
        offsets = plan.spread * np.random.Generator(bits).standard_normal((layout.rows, at.WIDTH))
        work[column, :-1, at.STATE + ensemble.symbols.index(ensemble.offset)] = offsets
    delay_ring = _aligned_zeros((columns, *plan.delay_shape), work.dtype)
    delay_ring[:] = plan.first_sent[:, None, None]
    return replace(block, work=work, random=random, delay_ring=delay_ring)
