"""Feeds the pool with blocks, fairly, and saves what comes back.

Every web worker runs a dispatcher thread, but only the one that holds the lock works. The
system frees the lock when its holder dies, and another takes over from the saved statistics.
"""

import contextlib
import logging
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError, Future
from dataclasses import dataclass

from filelock import FileLock, Timeout

from hhdma_core.errors import BadValue, StorageError
from hhdma_core.folders import private_folder
from hhdma_core.links import scenario_from_link
from hhdma_core.montecarlo.block import Block, advance
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.ledger import Ledger, RunRecord, storage_error
from hhdma_core.service.jobs.pools import DaskPool, LocalPool, Pool, PoolUnavailable
from hhdma_core.service.jobs.retention import tidy
from hhdma_core.service.limits import simulation_work
from hhdma_core.service.settings import Settings
from hhdma_core.service.uploads import Uploads

log = logging.getLogger(__name__)
_MAX_CRASHES = 6  # in a row, with no block of the run coming back between them
_TIDY_SECONDS = 60


@dataclass
class _Active:
    record: RunRecord
    run: Run
    saved: int
    next_save: float = 0.0
    crashes: int = 0


class Dispatcher:
    def __init__(self, settings: Settings, ledger: Ledger, archive: Archive, uploads: Uploads) -> None:
        self.settings, self.ledger, self.archive, self.uploads = settings, ledger, archive, uploads
        self.trouble = ""  # kept here as well as in the ledger, which a full disk would not take
        self.wake = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="dispatcher", daemon=True)
        self._pool: Pool | None = None
        self._active: dict[str, _Active] = {}
        self._flying: dict[Future[Block], tuple[_Active, Block]] = {}
        self._last_served: dict[str, float] = {}
        self._next_tidy = 0.0
        self._busy_since, self._work_done = time.monotonic(), 0.0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self.wake.set()
        if self._thread.is_alive():
            self._thread.join(timeout=8)

    def _serve(self) -> None:
        lock = FileLock(self.ledger.folder / "dispatcher.lock")
        while not self._stopping.is_set() and threading.main_thread().is_alive():
            try:
                if not lock.is_locked:
                    private_folder(self.ledger.folder)
                    lock.acquire(timeout=0)
                    self.ledger.set_fact("trouble", "")
                self._turn()
                self._report("")
                self.wake.wait(0.1)
            except Timeout:
                self._stopping.wait(0.5)
            except (PoolUnavailable, OSError) as error:
                self._report(str(error if isinstance(error, PoolUnavailable | StorageError) else storage_error(error)))
                if isinstance(error, PoolUnavailable):
                    self._drop_pool()
                self._stopping.wait(1)
            except Exception:
                log.exception("The dispatcher failed, and starts again.")
                self._drop_pool()
                self._active.clear()
                self._stopping.wait(1)
        with contextlib.suppress(OSError):
            for active in self._active.values():
                self._save(active)
        self._drop_pool()
        lock.release()

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            log.log(logging.WARNING if trouble else logging.INFO, trouble or "Simulations are running again.")
            self.trouble = trouble
            with contextlib.suppress(StorageError):
                self.ledger.set_fact("trouble", trouble)

    def _turn(self) -> None:
        self.wake.clear()
        self._collect()
        wanted = self.ledger.wanted()
        needed = {record.id for _, _, record in wanted}
        if self._pool is None:
            address = self.settings.dask_scheduler
            self._pool = DaskPool(address) if address else LocalPool(self.settings.workers)
        if not self.trouble:
            self._feed(self._pool, wanted)
        else:
            self._pool.capacity()
        for name, active in list(self._active.items()):
            if name not in needed or active.run.finished or time.monotonic() >= active.next_save:
                self._save(active)
            if name not in needed or active.run.finished:
                log.info("Run %s %s at %d trials.", name, "done" if active.run.finished else "stopped", active.saved)
                del self._active[name]
                self.wake.set()
        self._measure_speed()
        if time.monotonic() >= self._next_tidy:
            self._next_tidy = time.monotonic() + _TIDY_SECONDS
            tidy(self.settings, self.ledger, self.archive, self.uploads)

    def _feed(self, pool: Pool, wanted: list[tuple[str, str, RunRecord]]) -> None:
        """Give the next slice to the browser served longest ago, and to its job served longest ago."""
        # Of the runs in a series only the shortest is computed; the others then extend it.
        shortest = {record.series: record for _, _, record in sorted(wanted, key=lambda row: -row[2].trials)}
        served = self._last_served = {name: self._last_served.get(name, 0.0) for row in wanted for name in row[:2]}
        while len(self._flying) < pool.capacity():
            for browser, job, record in sorted(wanted, key=lambda row: (served[row[0]], served[row[1]])):
                active = self._activate(shortest[record.series])
                if active and (block := active.run.take()):
                    served[browser] = served[job] = time.monotonic()
                    break
            else:
                return
            try:
                future = pool.executor.submit(advance, active.run.plan, block)
            except (BrokenExecutor, RuntimeError):
                active.run.give_back(block)
                self._drop_pool()
                return
            self._flying[future] = active, block
            future.add_done_callback(lambda _: self.wake.set())

    def _activate(self, record: RunRecord) -> _Active | None:
        if record.id not in self._active:
            try:
                scenario = scenario_from_link(record.scenario_link, self.uploads)
                plan = make_plan(scenario, record.seed)
                work = round(simulation_work(scenario, record.trials, plan.dt))
                self.settings.limits.require(
                    "job_work", work, "At the step that it needs, the work", "Use fewer trials"
                )
            except BadValue as error:
                self.ledger.update(record.id, record.saved, record.saved, str(error))
                return None
            found = (saved.whole for name in self.ledger.relatives(record) if (saved := self.archive.load(name)))
            start = next((whole for whole in found if whole and whole.trials <= record.trials), None)
            self._active[record.id] = _Active(record, Run(plan, record.trials, start), saved=0)
            log.info("Run %s starts at trial %d of %d.", record.id, start.trials if start else 0, record.trials)
        return self._active[record.id]

    def _collect(self) -> None:
        broken = False
        for future in [future for future in self._flying if future.done()]:
            active, block = self._flying.pop(future)
            try:
                advanced = future.result()
            except (Exception, CancelledError) as error:
                log.warning("A block of run %s was lost (%r).", active.record.id, error)
                broken = broken or isinstance(error, BrokenExecutor | CancelledError)
                active.run.give_back(block)
                active.crashes += 1
                if active.crashes >= _MAX_CRASHES * (self.settings.workers + 1):
                    message = f"The simulation failed again and again ({type(error).__name__}). Try a smaller one."
                    self._save(active)
                    self._active.pop(active.record.id, None)
                    self.ledger.update(active.record.id, active.saved, active.saved, message)
                continue
            gained = advanced.trials_done(active.run.plan) - block.trials_done(active.run.plan)
            self._work_done += active.record.work * gained / active.record.trials
            active.crashes = 0
            active.run.give_back(advanced)
        if broken:
            self._drop_pool()

    def _save(self, active: _Active) -> None:
        began, run = time.monotonic(), active.run
        if run.statistics and run.merged > active.saved:
            self.archive.save(active.record, run.statistics, run.whole)
            active.saved = run.merged
        self.ledger.update(active.record.id, active.saved, run.trials_done)
        # The first batch is shown at once. After that, saving takes at most a tenth of the time.
        pause = max(0.15, 10 * (time.monotonic() - began)) * len(self._active) if active.saved else 0.0
        active.next_save = time.monotonic() + min(pause, 10)

    def _measure_speed(self) -> None:
        elapsed = time.monotonic() - self._busy_since
        if self._flying and elapsed > 2 and self._work_done > 0:
            self.ledger.set_fact("speed", self._work_done / elapsed)
        if not self._flying or elapsed > 2:
            self._busy_since, self._work_done = time.monotonic(), 0.0

    def _drop_pool(self) -> None:
        for active, block in self._flying.values():
            active.run.give_back(block)
        self._flying.clear()
        if self._pool:
            self._pool.close()
            self._pool = None
