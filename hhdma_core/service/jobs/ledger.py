"""The record of jobs and of who waits for them, shared by every web process."""

import sqlite3
import time
from contextlib import closing, suppress
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from hhdma_core.service.jobs.database import Database, runs_of
from hhdma_core.service.jobs.records import JobRecord, RunRecord
from hhdma_core.service.limits import Limits

PRESENT_SECONDS = 10  # A visitor counts as watching a job for this long after their page last asked about it.
_BY_VISITOR, _BY_ADMINISTRATOR = 1, 2  # the values of the column waiters.cancelled
_WAITS = "NOT cancelled AND (until IS NULL OR until > (julianday('now') - 2440587.5) * 86400)"
_WANTED = f"""FROM runs CROSS JOIN parts ON parts.run = runs.id CROSS JOIN waiters USING (job)
              WHERE saved < trials AND error IS NULL AND {_WAITS}"""


class Demand(NamedTuple):
    """An unfinished run of a job that a browser waits for."""

    browser: str
    job: str
    run: RunRecord


@dataclass(frozen=True)
class JobForBrowser:
    """A job as one browser sees it. `others` counts the other browsers that wait for it, or for one of its runs."""

    record: JobRecord
    is_waited_for: bool
    has_left: bool
    was_stopped: bool
    others: int
    watched_until: float | None
    asked_at: float | None


@cache
def _has_json() -> bool:
    """Return whether SQLite has its JSON functions, which were optional before 3.38."""
    with closing(sqlite3.connect(":memory:")) as db, suppress(sqlite3.OperationalError):
        return bool(db.execute("SELECT json_array()").fetchone())
    return False


def _all_at_once(db: sqlite3.Connection, columns: str, query: str) -> list[Any]:
    """Return all the rows of a query, fetched as one JSON value if SQLite can make one.

    Fetching row by row would release the GIL for each row, and on a busy server it takes long to get it back.
    """
    if not _has_json():
        return db.execute(f"SELECT {columns} FROM ({query})").fetchall()
    return orjson.loads(db.execute(f"SELECT json_group_array(json_array({columns})) FROM ({query})").fetchone()[0])


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder, self.database = folder, Database(folder)
        self._open = self.database.open

    def add(self, job: JobRecord, browser: str, limits: Limits) -> None:
        """Record a job and that `browser` asks for it, unless the queue is full."""
        with self._open(write=True) as db:
            _insert(db, job)
            db.execute("INSERT OR REPLACE INTO waiters VALUES (?, ?, ?, 0, NULL)", (job.id, browser, time.time()))
            mine = "browser = ?2 AND until IS NULL"
            # The paper's ten figures are the same for everyone, and count as one of a browser's jobs.
            counted = "SELECT CASE WHEN page LIKE 'paper?%' THEN 'paper' ELSE jobs.id END FROM jobs WHERE jobs.id = job"
            counts = f"SUM(job = ?1), COUNT(DISTINCT CASE WHEN {mine} THEN ({counted}) END), COUNT(DISTINCT job)"
            is_open, own, in_all = db.execute(f"SELECT {counts} {_WANTED}", (job.id, browser)).fetchone()
            if is_open:
                limits.require("jobs_per_browser", own, "The number of your unfinished jobs", "Wait or cancel one")
                limits.require("jobs", in_all, "The number of unfinished jobs", "Try again shortly")

    def adopt(self, job: JobRecord) -> None:
        """Record a job that is finished, and that nobody is known to have asked for."""
        with self._open(write=True) as db:
            _insert(db, job)
            for run in job.runs:
                db.execute("UPDATE runs SET saved = trials, progress = trials WHERE id = ?", (run.id,))

    def watch(self, job: str, browser: str) -> None:
        """Record that a browser has the job on screen, which keeps it running and restarts its retention period."""
        with self._open(write=True) as db:
            db.execute("UPDATE jobs SET opened = ? WHERE id = ?", (time.time(), job))
            db.execute(
                f"INSERT INTO waiters SELECT ?1, ?2, ?3, 0, ?4 WHERE EXISTS (SELECT 1 {_WANTED} AND job = ?1) "
                "ON CONFLICT (job, browser) DO UPDATE SET until = ?4 WHERE until IS NOT NULL",
                (job, browser, time.time(), time.time() + PRESENT_SECONDS),
            )

    def cancel(self, job: str, browser: str) -> None:
        with self._open(write=True) as db:
            db.execute("UPDATE waiters SET cancelled = ? WHERE job = ? AND browser = ?", (_BY_VISITOR, job, browser))

    def stop(self, job: str) -> None:
        """Cancel a job for everyone."""
        with self._open(write=True) as db:
            db.execute("UPDATE waiters SET cancelled = ? WHERE job = ? AND NOT cancelled", (_BY_ADMINISTRATOR, job))

    def runs_of(self, job: str) -> list[RunRecord]:
        with self._open() as db:
            return runs_of(db, job)

    def job_for_browser(self, job: str, browser: str) -> JobForBrowser | None:
        query = f"""
            SELECT title, page, own.cancelled, own.until, own.since,
                EXISTS (SELECT 1 FROM waiters WHERE job = ?1 AND {_WAITS}),
                EXISTS (SELECT 1 FROM waiters WHERE job = ?1 AND cancelled = {_BY_ADMINISTRATOR}),
                (SELECT COUNT(DISTINCT browser) FROM parts AS ours CROSS JOIN runs ON id = ours.run
                    CROSS JOIN parts ON parts.run = id CROSS JOIN waiters ON waiters.job = parts.job
                    WHERE ours.job = ?1 AND saved < trials AND error IS NULL AND browser != ?2 AND {_WAITS})
            FROM jobs LEFT JOIN waiters AS own ON own.job = id AND own.browser = ?2 WHERE id = ?1"""
        with self._open() as db:
            row, runs = db.execute(query, (job, browser)).fetchone(), runs_of(db, job)
        if row is None or not runs:
            return None
        title, page, cancelled, until, since, waited, stopped, others = row
        record, left = JobRecord(title, page, runs), cancelled == _BY_VISITOR
        return JobForBrowser(record, bool(waited), left, bool(stopped), others, None if cancelled else until, since)

    def jobs_of(self, browser: str, count: int) -> list[str]:
        """Return the ids of this browser's unfinished jobs, followed by those of its `count` latest jobs."""
        with self._open() as db:
            unfinished = db.execute(f"SELECT DISTINCT job {_WANTED} AND browser = ?", (browser,)).fetchall()
            latest = db.execute(
                "SELECT job FROM waiters WHERE browser = ? ORDER BY since DESC LIMIT ?", (browser, count)
            )
            return list(dict.fromkeys(job for (job,) in [*unfinished, *latest]))

    def wanted(self) -> list[Demand]:
        """Return the unfinished runs that browsers are waiting for, with the oldest request first."""
        columns = "browser, job, id, series, link, seed, trials, work, saved, progress"
        with self._open() as db:
            rows = _all_at_once(db, columns, f"SELECT * {_WANTED} ORDER BY since, position")
        return [Demand(browser, job, RunRecord(*run)) for browser, job, *run in rows]

    def work_left(self) -> dict[str, float]:
        """Return the neuron-steps that remain for each job in the queue."""
        each_run = f"SELECT DISTINCT job, id, work * (1 - progress / trials) AS todo {_WANTED}"
        with self._open() as db:
            return dict(_all_at_once(db, "job, work", f"SELECT job, SUM(todo) AS work FROM ({each_run}) GROUP BY job"))

    def relatives(self, run: RunRecord) -> list[str]:
        """Return the ids of the runs whose saved trials this run could start from, with the most trials first."""
        with self._open() as db:
            query = "SELECT id FROM runs WHERE series = ? AND (saved BETWEEN 1 AND ? OR id = ?) ORDER BY saved DESC"
            return [name for (name,) in db.execute(query, (run.series, run.trials, run.id))]

    def update(self, run: str, saved: int, progress: float, error: str | None = None) -> None:
        with self._open() as db:
            db.execute("UPDATE runs SET saved = ?, progress = ?, error = ? WHERE id = ?", (saved, progress, error, run))

    def set_work(self, run: str, work: float) -> None:
        with self._open() as db:
            db.execute("UPDATE runs SET work = ? WHERE id = ?", (work, run))

    def facts(self) -> dict[str, str | float]:
        """Return what the dispatcher has published for all processes: its "speed", "trouble" and "warning"."""
        with self._open() as db:
            return dict(db.execute("SELECT name, value FROM facts"))

    def set_fact(self, name: str, value: str | float) -> None:
        with self._open() as db:
            db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))

    def idle_jobs(self) -> list[tuple[str, float]]:
        """Return (job, time last opened) for each job that is not being computed, least recently opened first."""
        query = f"SELECT id, opened FROM jobs WHERE id NOT IN (SELECT job {_WANTED}) ORDER BY opened"
        with self._open() as db:
            return [(job, opened) for job, opened in _all_at_once(db, "id, opened", query)]

    def remove(self, job: str) -> list[str]:
        """Delete a job, and those of its runs that no other job uses. Return the ids of the deleted runs."""
        with self._open(write=True) as db:
            runs = [run for (run,) in db.execute("SELECT DISTINCT run FROM parts WHERE job = ?", (job,))]
            db.execute("DELETE FROM jobs WHERE id = ?", (job,))
            unused = "DELETE FROM runs WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM parts WHERE run = ?1)"
            return [run for run in runs if db.execute(unused, (run,)).rowcount]

    def run_ids(self) -> set[str]:
        with self._open() as db:
            return {name for (name,) in _all_at_once(db, "id", "SELECT id FROM runs")}

    def uploads_in_use(self) -> set[str]:
        with self._open() as db:
            links = _all_at_once(db, "link", """SELECT DISTINCT link FROM runs WHERE link LIKE '%"data"%'""")
        return {orjson.loads(link).get("data") for (link,) in links}


def _insert(db: sqlite3.Connection, job: JobRecord) -> None:
    name = job.id
    db.execute("INSERT OR IGNORE INTO jobs VALUES (?, ?, ?, ?)", (name, job.title, job.page, time.time()))
    for position, run in enumerate(job.runs):
        values = "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
        db.execute(f"INSERT INTO runs {values} ON CONFLICT (id) DO UPDATE SET error = NULL", astuple(run))
        db.execute("INSERT OR IGNORE INTO parts VALUES (?, ?, ?)", (name, position, run.id))
