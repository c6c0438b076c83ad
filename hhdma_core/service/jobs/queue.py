"""The job queue as the page uses it: to submit, follow and cancel jobs, and to read their results."""

import contextlib
import logging
import time
from dataclasses import dataclass

from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.links.reading import LinkReader, is_outdated, scenario_from_link
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.dispatcher import Dispatcher
from hhdma_core.service.jobs.ledger import PRESENT_SECONDS, Ledger
from hhdma_core.service.jobs.records import JobRecord, Origin, RunRecord
from hhdma_core.service.scheduling.scheduler import RequestScheduler
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.service.storage.uploads import Uploads
from hhdma_core.support import effort, prices
from hhdma_core.version import numerics_version

log = logging.getLogger(__name__)
_USUAL_SPEED = 3e8  # neuron-steps a second on one core, until the real speed has been measured
_SUMMARY_BYTES = 20 * 2**20
_OVERVIEW_SECONDS, _BRIEF_SECONDS = 0.5, 0.4


@dataclass(frozen=True)
class JobStatus:
    """A job's progress, as one browser sees it.

    `state` is running, done, cancelled or failed. `saved` counts the trials on disk, so it grows whenever there is more
    to draw. `others` is the number of other jobs in the queue. `watchers` counts the other visitors who wait for the
    job, which goes on for them even if this browser cancels it. `stopped` means that the administrator cancelled it.
    """

    id: str
    title: str
    page: str
    state: str
    saved: int
    done: int
    total: int
    others: int
    seconds_left: float
    problem: str
    watchers: int
    stopped: bool
    asked_at: float | None = None  # when this browser asked for the job, in seconds since 1970


class JobQueue:
    def __init__(self, settings: Settings, uploads: Uploads, scheduler: RequestScheduler) -> None:
        self.settings, self.uploads = settings, uploads
        self.ledger, self.archive = Ledger(settings.data_dir / "jobs"), Archive(settings.data_dir / "results")
        self.dispatcher = Dispatcher(settings, self.ledger, self.archive, uploads, scheduler)
        self.summaries: MemoryCache[tuple[int, Result]] = MemoryCache(_SUMMARY_BYTES)
        self._keys: MemoryCache[str] = MemoryCache(2**22)
        self._overview: tuple[float, dict[str, float], dict[str, str | float]] | None = None

    def submit(self, scenarios: list[Scenario], trials: int, seed: int, browser: str, origin: Origin) -> str:
        """Ask for these simulations, and return the job's id."""
        self.settings.limits.check_job(scenarios, trials)
        job = JobRecord.of(origin, [RunRecord.of(each, trials, seed, numerics_version()) for each in scenarios])
        self.ledger.add(job, browser, self.settings.limits)
        self._changed()
        log.info("Job %s asked for: %s.", job.id, job.title)
        return job.id

    def _changed(self) -> None:
        self._overview = None
        self.dispatcher.wake.set()

    def watch(self, job: str, browser: str) -> None:
        with contextlib.suppress(StorageError):  # A full disk must not hide finished results.
            self.ledger.watch(job, browser)

    def cancel(self, job: str, browser: str) -> None:
        """Stop waiting. The work goes on for anyone else who asked for it, or who has it on screen."""
        self.ledger.cancel(job, browser)
        self._changed()

    def status(self, job: str, browser: str, is_on_screen: bool = False) -> JobStatus:
        if (seen := self.ledger.job_for_browser(job, browser)) is None:
            days = self.settings.keep_days
            found = f"The simulation {quoted(job)} is not on this server, which keeps results for up to {days} days"
            raise BadValue(f"{found}. Run it again: any trials that are still stored will be used.", "job")
        record, runs = seen.record, seen.record.runs
        open_runs = [run for run in runs if run.is_open]
        problem = next((run.error for run in runs if run.error), "")
        is_running = seen.is_waited_for and not seen.has_left
        state = ("running" if is_running else "cancelled") if open_runs else "failed" if problem else "done"
        others, seconds = 0, 0.0
        if state == "running":
            if is_on_screen and (until := seen.watched_until) and until < time.time() + PRESENT_SECONDS - 2:
                self.watch(job, browser)
            queue, facts = self._queue_and_facts()
            own, rivals = sum(run.work_left for run in open_runs), [work for name, work in queue.items() if name != job]
            # Jobs share the pool, so each of the others holds this one up by at most its own length.
            speed = float(facts.get("speed", _USUAL_SPEED * self.settings.workers))
            others, seconds = len(rivals), (own + sum(min(own, work) for work in rivals)) / speed
            problem = problem or self.dispatcher.trouble or str(facts.get("trouble", ""))
        return JobStatus(
            job, record.title, record.page, state,
            saved=sum(run.saved for run in runs), done=int(sum(run.progress for run in runs)),
            total=sum(run.trials for run in runs), others=others, seconds_left=seconds, problem=problem,
            watchers=seen.others, stopped=state == "cancelled" and seen.was_stopped and not seen.has_left,
            asked_at=seen.asked_at,
        )  # fmt: skip

    def outcome_if_brief(self, job: str, browser: str) -> JobStatus:
        """Return the job's status. If it is the only job and is nearly done, first wait briefly for it to finish."""
        deadline = time.monotonic() + _BRIEF_SECONDS
        while (status := self.status(job, browser)).state == "running" and time.monotonic() < deadline:
            if status.others or status.problem or status.seconds_left > 2 * _BRIEF_SECONDS:
                break
            time.sleep(0.01)
        return status

    def _queue_and_facts(self) -> tuple[dict[str, float], dict[str, str | float]]:
        """Return the work left and the ledger's facts. They are cached, since a whole class asks every second."""
        if not (known := self._overview) or time.monotonic() > known[0] + _OVERVIEW_SECONDS:
            known = self._overview = time.monotonic(), self.ledger.work_left(), self.ledger.facts()
        return known[1:]

    def faults(self) -> tuple[str, str]:
        """Return the reason why no job can run, and a warning of any lesser fault. Either may be empty."""
        try:
            facts = self.ledger.facts()
        except StorageError as error:
            return str(error), ""
        return self.dispatcher.trouble or str(facts.get("trouble", "")), str(facts.get("warning", ""))

    def jobs_of(self, browser: str) -> list[JobStatus]:
        return [self.status(job, browser) for job in self.ledger.jobs_of(browser, count=8)]

    def progress_of(self, job: str) -> int:
        """Return the job's number of saved trials, which changes whenever there is more to draw."""
        try:
            return sum(run.saved for run in self.ledger.runs_of(job)) if job else 0
        except StorageError:
            return 0

    def runs_by_scenario(self, job: str) -> dict[str, RunRecord]:
        """Return the job's runs by `Scenario.key`, so that a run is never shown for the wrong scenario."""
        runs = [run for run in self.ledger.runs_of(job) if not run.has_own_model or not is_outdated(run.scenario_link)]
        return {self._keys.get(run.id) or self._keys.put(run.id, self._scenario(run).key): run for run in runs}

    def earlier_runs(self, job: str, model: NeuronModel) -> list[RunRecord]:
        """Return the job's runs that were made with this model before its file changed."""
        runs = [run for run in self.ledger.runs_of(job) if run.has_own_model] if model.source else []
        return [run for run in runs if run.scenario_link["model"] == model.name and is_outdated(run.scenario_link)]

    def result(self, run: RunRecord) -> Result | None:
        """Return the result of a run's saved trials, or None if it has none.

        If the model's file has changed since the run, the result has the voltage but none of the other variables.
        """
        if not run.saved:
            return None
        is_earlier = run.has_own_model and is_outdated(run.scenario_link)
        if (kept := self.summaries.get((run.id, is_earlier))) and kept[0] == run.saved:
            return kept[1]
        with contextlib.suppress(OSError):
            effort.spend(self.archive.path(run.id).stat().st_size * prices.STORED_RESULT_BYTE)
        if (statistics := self.archive.statistics(run.id)) is None:
            log.warning("The result of run %s is missing or damaged, and is computed again.", run.id)
            self.ledger.update(run.id, 0, 0)
            self._changed()
            return None
        scenario = LinkReader(run.scenario_link).scenario(self.uploads) if is_earlier else self._scenario(run)
        result = summarise(scenario, statistics.of_the_voltage() if is_earlier else statistics, run.seed)
        return self.summaries.put((run.id, is_earlier), (run.saved, result))[1]

    def _scenario(self, run: RunRecord) -> Scenario:
        return scenario_from_link(run.scenario_link, self.uploads)
