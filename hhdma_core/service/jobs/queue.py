"""What the page does with jobs: submit, follow, cancel and read."""

import contextlib
import hashlib
import json
import logging
from dataclasses import dataclass
from functools import lru_cache

from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.links import scenario_from_link, scenario_to_link
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.dispatcher import Dispatcher
from hhdma_core.service.jobs.ledger import Ledger, RunRecord
from hhdma_core.service.limits import simulation_work
from hhdma_core.service.settings import Settings
from hhdma_core.service.uploads import Uploads
from hhdma_core.version import numerics_version

log = logging.getLogger(__name__)
_USUAL_SPEED = 3e8  # neuron-steps a second on one core, until the real speed has been measured


@dataclass(frozen=True)
class JobStatus:
    """`state` is running, done, cancelled or failed. `saved` grows whenever there is more to draw."""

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


def _name(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


class JobQueue:
    def __init__(self, settings: Settings, uploads: Uploads) -> None:
        self.settings, self.uploads = settings, uploads
        self.ledger, self.archive = Ledger(settings.data_dir / "jobs"), Archive(settings.data_dir / "results")
        self.dispatcher = Dispatcher(settings, self.ledger, self.archive, uploads)
        self._summary = lru_cache(maxsize=64)(self._summarise)

    def submit(self, scenarios: list[Scenario], trials: int, seed: int, browser: str, title: str, page: str) -> str:
        """Ask for these simulations, and return the job's id. `page`, with the id after it, shows the job."""
        self.settings.limits.check_job(scenarios, trials)
        runs = []
        for scenario in scenarios:
            series = _name(scenario.key, seed, numerics_version())
            link = json.dumps(scenario_to_link(scenario, every_key=True))
            runs.append(RunRecord(_name(series, trials), series, link, seed, trials, simulation_work(scenario, trials)))
        job = _name(title, *(run.id for run in runs))
        self.ledger.add(job, title, page, runs, browser, self.settings.limits)
        self.dispatcher.wake.set()
        log.info("Job %s asked for: %s.", job, title)
        return job

    def watch(self, job: str, browser: str) -> None:
        with contextlib.suppress(StorageError):  # a full disk must not hide finished results
            self.ledger.watch(job, browser)

    def cancel(self, job: str, browser: str) -> None:
        """Stop waiting. The work goes on while anyone else waits for it."""
        self.ledger.cancel(job, browser)
        self.dispatcher.wake.set()

    def status(self, job: str, browser: str) -> JobStatus:
        described, runs = self.ledger.describe(job, browser), self.ledger.runs_of(job)
        if described is None:
            days = self.settings.keep_days
            found = f"The simulation {quoted(job)} is not on this server, which keeps results for up to {days} days"
            raise BadValue(f"{found}. Run it again.", "job")
        title, page, waited = described
        open_runs = [run for run in runs if run.saved < run.trials and not run.error]
        problem = next((run.error for run in runs if run.error), "")
        state = ("running" if waited else "cancelled") if open_runs else "failed" if problem else "done"
        others, seconds = 0, 0.0
        if state == "running":
            queue, facts = self.ledger.work_left(), self.ledger.facts()
            own = sum(run.work * (1 - run.progress / run.trials) for run in open_runs)
            # Jobs share the pool, so each of the others holds this one up by at most its own length.
            speed = float(facts.get("speed", _USUAL_SPEED * self.settings.workers))
            others, seconds = max(len(queue) - 1, 0), sum(min(own, work) for work in queue) / speed
            problem = problem or self.dispatcher.trouble or str(facts.get("trouble", ""))
        saved, done = sum(run.saved for run in runs), int(sum(run.progress for run in runs))
        return JobStatus(
            job, title, page, state, saved, done, sum(run.trials for run in runs), others, seconds, problem
        )

    def jobs_of(self, browser: str) -> list[JobStatus]:
        return [self.status(job, browser) for job in self.ledger.jobs_of(browser, count=8)]

    def runs_by_scenario(self, job: str) -> dict[str, RunRecord]:
        """The job's runs by `Scenario.key`, so that one can never pass for another scenario's."""
        return {self._scenario(run).key: run for run in self.ledger.runs_of(job)}

    def result(self, run: RunRecord) -> Result | None:
        """What is saved of a run so far."""
        try:
            return self._summary(run) if run.saved else None
        except FileNotFoundError:
            log.warning("The result of run %s is missing or damaged, and is computed again.", run.id)
            self.ledger.update(run.id, 0, 0)
            self.dispatcher.wake.set()
            return None

    def _scenario(self, run: RunRecord) -> Scenario:
        return scenario_from_link(run.scenario_link, self.uploads)

    def _summarise(self, run: RunRecord) -> Result:
        if (saved := self.archive.load(run.id)) is None:
            raise FileNotFoundError(run.id)
        return summarise(self._scenario(run), saved.statistics, run.seed)
