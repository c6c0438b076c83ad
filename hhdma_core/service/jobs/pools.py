"""Where blocks are computed: a pool of local processes, or a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, Protocol

from hhdma_core.montecarlo.simulate import simulate
from hhdma_core.scenario import Scenario


class PoolUnavailable(Exception):
    """Jobs must wait. The message is for users."""


class Pool(Protocol):
    executor: Executor

    def capacity(self) -> int:
        """How many blocks to keep in flight."""

    def close(self) -> None: ...


def warm_up() -> None:
    """Load or compile the simulation's kernels."""
    simulate(Scenario(N=2, duration=0.1), trials=3)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)


def _lower_priority(pid: int) -> None:
    with contextlib.suppress(AttributeError, OSError):  # Windows has neither call, and macOS only the first
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        # Even the nicest process finishes its time slice before a waking one runs; an idle one does not.
        os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _lower_priority(os.getpid())
    warm_up()


class LocalPool:
    """Spawned processes at the lowest priority, which end with the server however it ends."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.executor: Executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
        # Processes start on demand. Two are made ready now; a large machine starts the rest when busy.
        for _ in range(min(workers, 2)):
            self.executor.submit(int)
        for process in self._processes():  # now, so that their imports do not slow the first page
            _lower_priority(process.pid)

    def _processes(self) -> list[Any]:
        return list((getattr(self.executor, "_processes", None) or {}).values())

    def capacity(self) -> int:
        return self.workers + 1  # one in hand, so that no worker idles while results are merged

    def close(self) -> None:
        # A worker that was starting when another died is not stopped by the executor.
        for process in self._processes():
            process.kill()
        self.executor.shutdown(cancel_futures=True)


class DaskPool:
    def __init__(self, address: str) -> None:
        self.address = address
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install the dask extra, or unset HHDMA_DASK_SCHEDULER."
            raise PoolUnavailable(f"Simulations are set to run on Dask, which is not installed. {remedy}") from None
        try:
            self.client = Client(address, timeout=3, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._unreachable() from error
        self.executor: Executor = self.client.get_executor(pure=False)
        self._threads, self._counted = 0, -1.0

    def _unreachable(self) -> PoolUnavailable:
        remedy = "Jobs wait and go on when it is back. The administrator should check HHDMA_DASK_SCHEDULER."
        return PoolUnavailable(f"The Dask scheduler at {self.address} cannot be reached. {remedy}")

    def capacity(self) -> int:
        if time.monotonic() - self._counted > 1:
            try:
                counts = self.client.sync(self.client.scheduler.ncores, callback_timeout=3)
            except Exception as error:
                raise self._unreachable() from error
            self._threads, self._counted = sum(counts.values()), time.monotonic()
        if not self._threads:
            raise PoolUnavailable(f"The Dask scheduler at {self.address} has no workers. Jobs wait until one joins.")
        return 2 * self._threads

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.client.close(timeout=2)
