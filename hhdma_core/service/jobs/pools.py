"""What a pool of workers must offer, and the pool of local processes."""

import contextlib
import threading
from collections import deque
from concurrent.futures import Future
from typing import Protocol

from hhdma_core.inputs import SingleSpike
from hhdma_core.montecarlo.block import Block, advance
from hhdma_core.montecarlo.plan import Plan, make_plan
from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.scenario import Scenario
from hhdma_core.service.workers.process import WorkerLost
from hhdma_core.service.workers.supervised import SupervisedWorker

_STARTED_AT_ONCE = 2  # Any further workers start only when there is work for them.
_FAILED_STARTS = 3
_BRIEF = Scenario(N=2, input=SingleSpike(20, 0), duration=3)


class PoolUnavailable(Exception):
    """The pool cannot take work now, so jobs must wait. The message is shown to users."""


class PoolLost(PoolUnavailable):
    """The pool must be replaced, and the blocks that were in it are lost. Jobs wait meanwhile."""


class Pool(Protocol):
    warning: str  # This tells the administrator of a fault that does not stop jobs.

    def capacity(self) -> int:
        """Return how many blocks should be in the pool at once."""

    def submit(self, plan: Plan, block: Block) -> Future[Block]: ...

    def close(self) -> None: ...


def warm_up() -> None:
    """Load or compile the simulation's kernels."""
    simulate(_BRIEF, trials=3)


def _warm_up_worker() -> None:
    """Load the kernels in a worker. Unlike `warm_up`, this does not import what only the statistics need."""
    plan = make_plan(_BRIEF, 0)
    advance(plan, Block.number(0, plan, 1))


class LocalPool:
    """Worker processes on this machine. Each has a thread that hands it blocks."""

    warning = ""

    def __init__(self, size: int) -> None:
        self._changed, self._closed = threading.Condition(), False
        self._queue: deque[tuple[Future[Block], Plan, Block]] = deque()
        self._unanswered: list[Future[Block]] = []
        self._workers = [SupervisedWorker("simulations", _warm_up_worker) for _ in range(size)]
        for place in range(size):
            threading.Thread(target=self._serve, args=(place,), name=f"worker {place}", daemon=True).start()

    def capacity(self) -> int:
        if all(worker.failed_starts >= _FAILED_STARTS for worker in self._workers[:_STARTED_AT_ONCE]):
            remedy = "Jobs wait. The administrator should check the server's memory and its log."
            raise PoolUnavailable(f"No simulation worker can start: {self._workers[0].last_failure}. {remedy}")
        return len(self._workers) + 1  # One block is in reserve, so that no worker idles while results are merged.

    def submit(self, plan: Plan, block: Block) -> Future[Block]:
        future: Future[Block] = Future()
        with self._changed:
            self._queue.append((future, plan, block))
            self._unanswered = [each for each in self._unanswered if not each.done()] + [future]
            self._changed.notify_all()
        return future

    def _serve(self, place: int) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or place < max(_STARTED_AT_ONCE, len(self._unanswered)))
        while not self._closed:
            with contextlib.suppress(WorkerLost):
                self._workers[place].start()  # Start it ahead of time, so that no block waits for a start.
                self._run_one(self._workers[place])

    def _run_one(self, worker: SupervisedWorker) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._queue, timeout=0.5) or not worker.is_ready:
                return
            future, plan, block = self._queue.popleft()
        try:
            future.set_result(worker.call(advance, plan, block))
        except Exception as error:
            future.set_exception(error)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._queue.clear()
            self._changed.notify_all()
        for worker in self._workers:
            worker.close()
