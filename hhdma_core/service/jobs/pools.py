"""Where blocks are computed: in local processes, or on a Dask cluster."""

import contextlib
import logging
import threading
import time
from collections import deque
from concurrent.futures import Future
from typing import Any, Protocol

from hhdma_core.inputs import SingleSpike
from hhdma_core.montecarlo.block import Block, advance
from hhdma_core.montecarlo.plan import Plan, make_plan
from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.scenario import Scenario
from hhdma_core.service.workers.process import WorkerLost
from hhdma_core.service.workers.supervised import SupervisedWorker
from hhdma_core.version import release

log = logging.getLogger(__name__)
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


class DaskPool:
    """A Dask cluster. Only those of its workers that have this server's release are used."""

    def __init__(self, address: str) -> None:
        self.address, self.warning = address, ""
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install the dask extra, or unset HHDMA_DASK_SCHEDULER."
            raise PoolLost(f"Simulations are set to run on Dask, which is not installed. {remedy}") from None
        try:
            self.client = Client(address, timeout=3, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._unreachable() from error
        self._releases: dict[tuple[str, str], str] = {}  # by each worker's name and address
        self._threads: dict[str, int] = {}  # the number of threads of each usable worker, by address
        self._allowed: dict[Future[Block], set[str]] = {}
        self._counted = -1.0

    def _unreachable(self) -> PoolLost:
        remedy = "Jobs wait and go on when it is back. The administrator should check HHDMA_DASK_SCHEDULER."
        return PoolLost(f"The Dask scheduler at {self.address} cannot be reached. {remedy}")

    def capacity(self) -> int:
        if time.monotonic() - self._counted > 1:
            try:
                self._count_workers()
            except Exception as error:
                raise self._unreachable() from error
            self._counted = time.monotonic()
        self._allowed = {future: allowed for future, allowed in self._allowed.items() if not future.done()}
        if any(allowed.isdisjoint(self._threads) for allowed in self._allowed.values()):
            raise PoolLost("The Dask workers have gone. Jobs wait until others join.")
        if not self._threads:
            remedy = self.warning or "Jobs wait until one joins."
            raise PoolUnavailable(f"The Dask scheduler at {self.address} has no workers that can be used. {remedy}")
        return 2 * sum(self._threads.values())

    def _count_workers(self) -> None:
        def own_release() -> str:  # This is nested so that Dask sends its code, as a worker may not have hhdma.
            try:
                from hhdma_core import version
            except ImportError:
                return "no hhdma"
            return f"hhdma {version.__version__} (numerics {version.numerics_version()})"

        found: Any = self.client.sync(self.client.scheduler.identity, n_workers=-1, callback_timeout=3)["workers"]
        names = {address: (str(facts["name"]), address) for address, facts in found.items()}
        self._releases = {name: self._releases[name] for name in names.values() if name in self._releases}
        if new := [address for address, name in names.items() if name not in self._releases]:
            answers = self.client.run(own_release, workers=new, on_error="ignore", callback_timeout=30)
            self._releases |= {names[address]: answer for address, answer in answers.items()}
        usable = [address for (_, address), theirs in self._releases.items() if theirs == release()]
        self._threads = {address: found[address]["nthreads"] for address in usable}
        refused = "; ".join(
            f"{name if name == address else f'{name} at {address}'} has {theirs}"
            for (name, address), theirs in self._releases.items()
            if theirs != release()
        )
        warning = refused and f"This server has {release()}, and refuses these Dask workers: {refused}. Upgrade them."
        if warning and warning != self.warning:
            log.warning("%s", warning)
        self.warning = warning

    def submit(self, plan: Plan, block: Block) -> Future[Block]:
        try:
            future = self.client.get_executor(pure=False, workers=list(self._threads)).submit(advance, plan, block)
        except Exception as error:
            raise self._unreachable() from error
        self._allowed[future] = set(self._threads)
        return future

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.client.close(timeout=2)
