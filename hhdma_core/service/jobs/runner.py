"""Takes each wanted run from its plan to its saved result, a slice at a time."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from typing import Protocol

from hhdma_core.errors import BadValue, ServerFault, StorageError
from hhdma_core.links.reading import is_outdated, scenario_from_link
from hhdma_core.montecarlo.block import Block, next_slice
from hhdma_core.montecarlo.plan import Plan, make_plan
from hhdma_core.montecarlo.run import Run
from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.ledger import Ledger
from hhdma_core.service.jobs.memory_budget import ActiveRun, MemoryBudget
from hhdma_core.service.jobs.pools import Pool, PoolLost
from hhdma_core.service.jobs.records import RunRecord
from hhdma_core.service.jobs.schedule import Schedule
from hhdma_core.service.scheduling.scheduler import RequestScheduler, Waiting
from hhdma_core.service.scheduling.tasks import Asker
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.uploads import Uploads
from hhdma_core.service.workers.own_models import OwnModels
from hhdma_core.service.workers.preparation import compile_simulation
from hhdma_core.service.workers.process import WorkerLost
from hhdma_core.support.cancellation import Cancelled

log = logging.getLogger(__name__)
_MAX_FAILURES = 6  # This counts a run's failed blocks in a row. Any block that succeeds resets the count.
_BYTES_A_WORKER = 40 * 2**20


class Planner(Protocol):
    settings: Settings
    uploads: Uploads
    own_models: OwnModels


def plan_run(planner: Planner, record: RunRecord) -> Plan:
    """Plan a run, check the plan against the limits, and compile its kernels."""
    if record.has_own_model and is_outdated(record.scenario_link) and planner.own_models.is_loading:
        raise Cancelled  # The model is still loading, so the runner will ask again.
    plan = make_plan(scenario_from_link(record.scenario_link, planner.uploads), record.seed)
    limits, where = planner.settings.limits, "At the time step that this simulation needs, the"
    limits.require("job_work", plan.trial_work * record.trials, f"{where} work", "Use fewer trials")
    limits.require("delay_mb", plan.delay_bytes // 2**20, f"{where} delay's memory in MB", "Shorten the delay")
    compile_simulation(plan)
    return plan


class Runner:
    """Feeds the blocks of the wanted runs to a pool, and saves what comes back.

    Only the dispatcher's thread uses it. It calls `wake` when there is more to do.
    """

    def __init__(
        self, workers: int, ledger: Ledger, archive: Archive, scheduler: RequestScheduler, wake: Callable[[], None]
    ) -> None:
        self.ledger, self.archive, self.scheduler, self.wake = ledger, archive, scheduler, wake
        self.schedule, self.memory = Schedule(), MemoryBudget(_BYTES_A_WORKER * max(workers, 2), self._park)
        self.in_flight: dict[Future[Block], tuple[ActiveRun, Block]] = {}
        self.work_done = 0.0
        self._active: dict[str, ActiveRun] = {}
        self._planning: dict[ActiveRun, str] = {}  # the runs that wait for a plan, each with its browser
        self._next_read = self._next_inquiry = 0.0

    def read_ledger(self) -> None:
        """Update the schedule from the ledger, but seldom enough that reading takes about a fiftieth of the time."""
        if (began := time.monotonic()) >= self._next_read:
            self.schedule.update(self.ledger.wanted())
            self._next_read = began + min(50 * (time.monotonic() - began), 1)

    def feed(self, pool: Pool, capacity: int) -> None:
        if time.monotonic() >= self._next_inquiry:
            self._next_inquiry = time.monotonic() + 0.1
            for active, browser in list(self._planning.items()):
                self._plan(active, browser)
        self.memory.release()
        while len(self.in_flight) < capacity and (found := self._next_block()):
            active, block = found
            assert active.run
            try:
                future = pool.submit(next_slice(active.run.plan, block), block)
            except PoolLost:
                active.run.give_back(block)
                raise
            self.in_flight[future] = found
            active.in_flight += 1
            future.add_done_callback(lambda _: self.wake())

    def _next_block(self) -> tuple[ActiveRun, Block] | None:
        for browser, job, records in self.schedule.candidates():
            for record in (each for each in records if each.id in self.schedule.needed):
                if not (active := self._active.get(record.id)):
                    active = self._active[record.id] = ActiveRun(record, saved=record.saved)
                    self._plan(active, browser)
                if not (active.run or active.parked) or not self.memory.admit(active):
                    break  # The job's later runs would only queue behind this one.
                if active.run and (block := active.run.take()):
                    self.schedule.served(browser, job)
                    return active, block
        return None

    def _plan(self, active: ActiveRun, browser: str) -> None:
        record = active.record
        self._planning[active] = browser
        try:
            plan = self.scheduler.ask(Asker(browser, record.id), plan_run, record, patience=0)
            found = map(self.archive.checkpoint, self.ledger.relatives(record))
            start = next((whole for whole in found if whole and whole.trials <= record.trials), None)
        except (Waiting, Cancelled):
            return
        except StorageError:
            raise
        except Exception as error:
            self._fail(active, error)
            return
        if (work := plan.trial_work * record.trials) > 1.01 * record.work:
            self.ledger.set_work(record.id, work)
            active.record = replace(record, work=work)
        del self._planning[active]
        active.run = Run(plan, record.trials, start, self.memory.room)
        active.size, active.saved, active.has_news = active.run.peak_bytes(), 0, start is not None
        log.info("Run %s starts at trial %d of %d.", record.id, active.run.merged, record.trials)
        self.memory.admit(active)

    def collect(self, capacity: int) -> None:
        for future in [future for future in self.in_flight if future.done()]:
            active, block = self.in_flight.pop(future)
            active.in_flight -= 1
            if not active.run:  # The run was cancelled while this block was being computed.
                continue
            try:
                advanced = future.result()
            except (Exception, CancelledError) as error:
                log.warning("A block of run %s was lost (%s).", active.record.id, _reason(error))
                active.run.give_back(block)
                active.failures += not isinstance(error, CancelledError)
                if active.failures >= _MAX_FAILURES + capacity:
                    self._save(active)
                    self._fail(active, error)
                continue
            try:
                active.run.give_back(advanced)
            except Exception as error:
                self._fail(active, error)
                continue
            self.work_done += active.record.work * (advanced.trials_done - block.trials_done) / active.record.trials
            active.failures, active.has_news, active.size = 0, True, active.run.peak_bytes()

    def recall(self) -> None:
        """Return the blocks that are in the pool to their runs, unchanged, so that they are computed again."""
        for active, block in self.in_flight.values():
            active.in_flight -= 1
            if active.run:
                active.run.give_back(block)
        self.in_flight.clear()

    def save(self, everything: bool = False) -> None:
        """Save what is due, and let go of the runs that are finished or not wanted."""
        for name, active in list(self._active.items()):
            is_done = bool(active.run and active.run.finished)
            is_over = is_done or everything or name not in self.schedule.needed
            # The first trials are saved at once, so that the page can show them.
            is_first = active.run and active.run.merged and not active.saved
            if is_over or is_first or time.monotonic() >= active.next_save:
                self._save(active)
            if is_over:
                log.info("Run %s %s at %d trials.", name, "done" if is_done else "stopped", active.saved)
                self._forget(active)

    def _save(self, active: ActiveRun) -> None:
        began, run = time.monotonic(), active.run
        if not (run and active.has_news):
            return
        if run.statistics and run.merged > active.saved:
            self.archive.save(active.record, run.statistics, run.whole)
            active.saved = run.merged
        self.ledger.update(active.record.id, active.saved, run.trials_done)
        # Saving takes at most a twentieth of the time.
        pause = max(0.15, 20 * (time.monotonic() - began)) * sum(bool(each.run) for each in self._active.values())
        active.has_news, active.next_save = False, time.monotonic() + min(pause, 10)

    def _park(self, active: ActiveRun) -> None:
        self._save(active)
        if active.run and active.run.finished:
            self._forget(active)
        else:
            active.park(self.archive.scratch_file)

    def _fail(self, active: ActiveRun, error: BaseException) -> None:
        expected = isinstance(error, BadValue | ServerFault)
        message = str(error) if expected else f"The simulation failed: {_reason(error)}. Try a smaller one."
        log.warning("Run %s ends. %s", active.record.id, message)
        log.debug("The cause:", exc_info=error)
        self._forget(active)
        self.ledger.update(active.record.id, active.saved, active.saved, message)

    def _forget(self, active: ActiveRun) -> None:
        active.discard()
        self._active.pop(active.record.id, None)
        self._planning.pop(active, None)
        self.schedule.needed.discard(active.record.id)
        self.wake()


def _reason(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    return str(error) if isinstance(error, WorkerLost | BadValue) else f"{type(error).__name__}: {error}"[:200]
