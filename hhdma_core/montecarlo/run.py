"""Hands out the blocks of one simulation and merges them in order, whoever computes them."""

from collections import deque
from dataclasses import replace

from hhdma_core.models import find_model
from hhdma_core.montecarlo.block import Block, blank_statistics
from hhdma_core.montecarlo.layout import WIDTH, fields_of
from hhdma_core.montecarlo.plan import Plan
from hhdma_core.montecarlo.spike_record import SpikeRecord
from hhdma_core.montecarlo.spike_sums import TRAIN_BYTES
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.support.arrays import bytes_held

# Blocks are merged in order. No new one is started while this many finished ones wait for an earlier one.
_MAX_WAITING = 32


class Run:
    """The progress of one simulation. Workers `take` blocks from it, advance them and `give_back` the results.

    `statistics` covers all the trials merged so far. `whole` covers only the full blocks among them, so that a run with
    more trials can start from it. The blocks that are begun but not yet merged hold at most about `room` bytes,
    although one block is always allowed. `record` gets every spike, if the plan keeps them all.
    """

    def __init__(self, plan: Plan, trials: int, whole: Statistics | None = None, room: int = 2**31) -> None:
        self.plan, self.trials, self.room = plan, trials, room
        self.whole = self.statistics = whole
        self.record = SpikeRecord(trials, plan.N, plan.noise_free_spikes) if plan.keeps_all_spikes else None
        self._measured_bytes: int | None = None
        self._next_block = self.merged // plan.layout.block_trials
        self._paused: deque[Block] = deque()
        # These are keyed by each block's first trial.
        self._growing: dict[int, Statistics] = {}
        self._waiting: dict[int, Statistics] = {}
        self._partial: dict[int, float] = {}

    @property
    def merged(self) -> int:
        return self.statistics.trials if self.statistics else 0

    @property
    def finished(self) -> bool:
        return self.merged == self.trials

    @property
    def trials_done(self) -> float:
        return self.merged + sum(self._partial.values())

    @property
    def unstarted(self) -> int:
        return self.plan.block_count(self.trials) - self._next_block

    def take(self) -> Block | None:
        """The next block to advance, if there is one."""
        if self._paused:
            return self._paused.popleft()
        if not self.unstarted or len(self._waiting) >= _MAX_WAITING or not self._has_room():
            return None
        block = Block.number(self._next_block, self.plan, self.trials)
        self._next_block += 1
        self._partial[block.first_trial] = 0.0
        return block

    @property
    def _statistics_bytes(self) -> int:
        if not self.statistics:
            # Until the first block has finished, assume that there are spikes in every cell of time.
            cells = 4 * self.plan.steps * self.plan.dt / find_model(self.plan.model).time_scale
            return self.plan.sample_bytes * self.plan.samples + int(REPLICATES * 32 * cells)
        if self._measured_bytes is None:
            self._measured_bytes = bytes_held(self.statistics)
        return self._measured_bytes

    def _block_bytes(self) -> int:
        plan, layout = self.plan, self.plan.layout
        state = (layout.rows + 1) * (fields_of(plan.ensemble).total * 8 + TRAIN_BYTES) * WIDTH
        return layout.columns * state + plan.delay_bytes + self._statistics_bytes

    def _has_room(self) -> bool:
        return not self._partial or (len(self._partial) + 1) * self._block_bytes() <= self.room

    def peak_bytes(self) -> int:
        """Estimate the most memory that the run holds while a few blocks are under way."""
        blocks = max(1, min(3, self.plan.block_count(self.trials), self.room // self._block_bytes()))
        return self.plan.drive.pieces.nbytes + self._statistics_bytes + blocks * self._block_bytes()

    def give_back(self, block: Block) -> None:
        """Return a taken block: finished, advanced, untouched or begun afresh."""
        first, latest = block.first_trial, block.statistics
        self._partial[first] = block.trials_done
        if self.record:
            self.record.add(block)
        if not block.next_sample:
            self._growing.pop(first, None)
        elif latest and len(latest.t) == self.plan.samples:
            self._growing[first] = latest.writable()
        elif latest:
            so_far = self._growing.get(first) or blank_statistics(self.plan, block)
            self._growing[first] = so_far.with_slice(latest, block.next_sample)
        if not block.finished:
            self._paused.append(replace(block, statistics=None, spikes=None))
            return
        self._waiting[first] = self._growing.pop(first)
        while ready := self._waiting.pop(self.merged, None):
            del self._partial[self.merged]
            self.statistics = self.statistics.with_trials(ready) if self.statistics else ready
            self._measured_bytes = None
            if ready.trials == self.plan.layout.block_trials:
                self.whole = self.statistics
