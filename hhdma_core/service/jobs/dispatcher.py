"""The thread that keeps jobs running, and records the reason when they cannot run.

Every web process has a dispatcher, but only the one that holds the lock does any work. If that process dies, the system
frees the lock, and another dispatcher continues from the saved statistics.
"""

import contextlib
import logging
import threading
import time

from filelock import FileLock, Timeout

from hhdma_core.errors import StorageError
from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.dask_pool import DaskPool
from hhdma_core.service.jobs.database import storage_error
from hhdma_core.service.jobs.ledger import Ledger
from hhdma_core.service.jobs.pools import LocalPool, Pool, PoolLost, PoolUnavailable
from hhdma_core.service.jobs.retention import tidy
from hhdma_core.service.jobs.runner import Runner
from hhdma_core.service.scheduling.scheduler import RequestScheduler
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.uploads import Uploads
from hhdma_core.support.folders import private_folder

log = logging.getLogger(__name__)
_TIDY_SECONDS, _SPACE_SECONDS = 60, 5


def lock_of(ledger: Ledger) -> FileLock:
    return FileLock(ledger.folder / "dispatcher.lock")


class Dispatcher:
    def __init__(
        self, settings: Settings, ledger: Ledger, archive: Archive, uploads: Uploads, scheduler: RequestScheduler
    ) -> None:
        self.settings, self.ledger, self.archive, self.uploads, self.scheduler = (
            settings,
            ledger,
            archive,
            uploads,
            scheduler,
        )
        self.trouble = ""  # The ledger has this too, but cannot be written when the disk is full.
        self.wake, self.has_looked, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="dispatcher", daemon=True)
        self._pool: Pool | None = None
        self._runner = self._new_runner()
        self._capacity = 0
        # This holds the time of the last tidying, and the ledger's identity at that time.
        self._tidied: tuple[float, int | None] | None = None
        self._next_space_check = 0.0
        self._published: dict[str, str] = {}
        self._busy_since = time.monotonic()

    def _new_runner(self) -> Runner:
        return Runner(self.settings.workers, self.ledger, self.archive, self.scheduler, self.wake.set)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self.wake.set()
        if self._thread.is_alive():
            self._thread.join(timeout=3)  # Anything that is not saved by then is computed again later.

    def _serve(self) -> None:
        lock = lock_of(self.ledger)
        while not self._stopping.is_set() and threading.main_thread().is_alive():
            trouble, pause = "", self.wake
            try:
                if not lock.is_locked:
                    private_folder(self.ledger.folder)
                    lock.acquire(timeout=0)
                self._turn()
            except Timeout:
                pause = self._stopping
            except (PoolUnavailable, OSError) as error:
                trouble = str(error if isinstance(error, PoolUnavailable | StorageError) else storage_error(error))
                if isinstance(error, PoolLost):
                    self._drop_pool()
            except Exception as error:
                log.exception("The dispatcher failed, and starts again.")
                trouble = f"Simulations cannot be run ({type(error).__name__}). The server's log has the details."
                self._drop_pool()
                self._runner = self._new_runner()
            self._report(trouble, lock.is_locked)
            self.has_looked.set()
            self._stopping.wait(1) if trouble else pause.wait(0.1)
        self._drop_pool()
        with contextlib.suppress(OSError):
            self._runner.save(everything=True)
        lock.release()

    def _report(self, trouble: str, is_in_charge: bool) -> None:
        if trouble != self.trouble:
            log.log(logging.WARNING if trouble else logging.INFO, "%s", trouble or "Simulations are running again.")
            self.trouble = trouble
        facts = {"trouble": trouble, "warning": self._pool.warning if self._pool else ""}
        if is_in_charge and facts != self._published:
            with contextlib.suppress(StorageError):
                for name, text in facts.items():
                    self.ledger.set_fact(name, text)
                self._published = facts

    def _turn(self) -> None:
        self.scheduler.give_way()
        self.wake.clear()
        runner = self._runner
        runner.collect(self._capacity)
        runner.read_ledger()
        runner.save()
        self._look_after_the_disk()
        if self._pool is None:
            address = self.settings.dask_scheduler
            self._pool = DaskPool(address) if address else LocalPool(self.settings.workers)
        self._capacity = self._pool.capacity()
        runner.feed(self._pool, self._capacity)
        self._measure_speed()

    def _look_after_the_disk(self) -> None:
        now, ledger = time.monotonic(), self.ledger.database.identity()
        if not self._tidied or now > self._tidied[0] + _TIDY_SECONDS or ledger != self._tidied[1]:
            if self._tidied and self._tidied[1] not in (None, ledger):
                log.warning("The record of jobs has been removed or replaced. Its results are being recovered.")
            self.ledger.database.check()
            tidy(self.settings, self.ledger, self.archive, self.uploads)
            self._tidied, self._published = (now, self.ledger.database.identity()), {}
        if now >= self._next_space_check:
            self.archive.check_space()
            self._next_space_check = now + _SPACE_SECONDS

    def _measure_speed(self) -> None:
        runner, elapsed = self._runner, time.monotonic() - self._busy_since
        if runner.in_flight and elapsed > 2 and runner.work_done > 0:
            self.ledger.set_fact("speed", runner.work_done / elapsed)
        if not runner.in_flight or elapsed > 2:
            self._busy_since, runner.work_done = time.monotonic(), 0.0

    def _drop_pool(self) -> None:
        self._runner.recall()
        if self._pool:
            self._pool.close()
            self._pool = None
