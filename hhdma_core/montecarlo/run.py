"""Hands out the blocks of one simulation and merges them in order, whoever computes them."""

from collections import deque

from hhdma_core.montecarlo.block import Block
from hhdma_core.montecarlo.plan import Plan
from hhdma_core.montecarlo.statistics import Statistics

# Blocks that finish early wait for those before them; this bounds the memory that they hold.
_MAX_WAITING = 32


class Run:
    """`whole` is the statistics of the full blocks so far. Any longer run can start from it."""

    def __init__(self, plan: Plan, trials: int, whole: Statistics | None = None) -> None:
        self.plan, self.trials = plan, trials
        self.whole = self.statistics = whole
        self._next_block = self.merged // plan.layout.block_trials
        self._paused: deque[Block] = deque()
        self._waiting: dict[int, Block] = {}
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
        if not self.unstarted or len(self._waiting) >= _MAX_WAITING:
            return None
        self._next_block += 1
        return Block.number(self._next_block - 1, self.plan, self.trials)

    def give_back(self, block: Block) -> None:
        """Return a taken block: finished, advanced or untouched."""
        self._partial[block.first_trial] = block.trials_done(self.plan)
        if not block.finished:
            self._paused.append(block)
            return
        self._waiting[block.first_trial] = block
        while ready := self._waiting.pop(self.merged, None):
            del self._partial[ready.first_trial]
            self.statistics = self.statistics + ready.statistics if self.statistics else ready.statistics
            if ready.trials == self.plan.layout.block_trials:
                self.whole = self.statistics
