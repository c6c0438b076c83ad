"""The record of jobs, in SQLite, shared by every web worker."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hhdma_core.errors import StorageError
from hhdma_core.folders import private_folder
from hhdma_core.service.limits import Limits

FORMAT = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    id TEXT PRIMARY KEY, series TEXT NOT NULL, link TEXT NOT NULL, seed INTEGER NOT NULL, trials INTEGER NOT NULL,
    work REAL NOT NULL, saved INTEGER NOT NULL DEFAULT 0, progress REAL NOT NULL DEFAULT 0, error TEXT);
CREATE INDEX IF NOT EXISTS runs_by_series ON runs (series);
CREATE TABLE IF NOT EXISTS jobs (id TEXT PRIMARY KEY, title TEXT NOT NULL, page TEXT NOT NULL, opened REAL NOT NULL);
CREATE TABLE IF NOT EXISTS parts (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, position INTEGER NOT NULL, run TEXT NOT NULL,
    PRIMARY KEY (job, position));
CREATE INDEX IF NOT EXISTS parts_by_run ON parts (run);
CREATE TABLE IF NOT EXISTS waiters (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, browser TEXT NOT NULL, since REAL NOT NULL,
    cancelled INTEGER NOT NULL, PRIMARY KEY (job, browser));
CREATE INDEX IF NOT EXISTS waiters_by_browser ON waiters (browser);
CREATE INDEX IF NOT EXISTS unfinished_runs ON runs (id) WHERE saved < trials AND error IS NULL;
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_WANTED = """FROM runs CROSS JOIN parts ON parts.run = runs.id CROSS JOIN waiters USING (job)
             WHERE saved < trials AND error IS NULL AND NOT cancelled"""


@dataclass(frozen=True)
class RunRecord:
    """`series` is shared by runs that differ only in `trials`. `saved` trials are on disk."""

    id: str
    series: str
    link: str
    seed: int
    trials: int
    work: float
    saved: int = 0
    progress: float = 0.0
    error: str | None = None

    @property
    def scenario_link(self) -> dict[str, str]:
        return dict(json.loads(self.link))


def storage_error(error: Exception) -> StorageError:
    cause = getattr(error, "strerror", None) or error
    remedy = "The theory still works. The administrator should check the space and permissions of the data folder."
    return StorageError(f"Simulations cannot be stored ({cause}). {remedy}")


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._local = threading.local()

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(private_folder(self.folder) / "ledger.sqlite", timeout=10, isolation_level=None)
        found = db.execute("PRAGMA user_version").fetchone()[0]
        if found > FORMAT:
            raise sqlite3.DatabaseError(f"the jobs have format {found}, from a later release")
        if found == 0:
            db.executescript("PRAGMA journal_mode = WAL;" + _SCHEMA)
        db.executescript("PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON;")
        return db

    @contextmanager
    def _open(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            if not hasattr(self._local, "db"):
                self._local.db = self._connect()
            with self._local.db as db:
                if write:
                    db.execute("BEGIN IMMEDIATE")
                yield db
        except (OSError, sqlite3.Error) as error:
            self._local.__dict__.pop("db", None)
            raise storage_error(error) from error

    def add(self, job: str, title: str, page: str, runs: list[RunRecord], browser: str, limits: Limits) -> None:
        """Record a job and that `browser` waits for it, unless the queue is full."""
        with self._open(write=True) as db:
            db.execute("INSERT OR IGNORE INTO jobs VALUES (?, ?, ?, ?)", (job, title, page, time.time()))
            for position, run in enumerate(runs):
                db.execute(
                    "INSERT INTO runs (id, series, link, seed, trials, work) VALUES (?, ?, ?, ?, ?, ?) "
                    "ON CONFLICT DO UPDATE SET error = NULL",
                    (run.id, run.series, run.link, run.seed, run.trials, run.work),
                )
                db.execute("INSERT OR IGNORE INTO parts VALUES (?, ?, ?)", (job, position, run.id))
            db.execute("INSERT OR REPLACE INTO waiters VALUES (?, ?, ?, 0)", (job, browser, time.time()))
            wanted = db.execute(f"SELECT DISTINCT job, browser {_WANTED}").fetchall()
            if (job, browser) in wanted:
                own = sum(waiter == browser for _, waiter in wanted)
                limits.require("jobs_per_browser", own, "The number of your unfinished jobs", "Wait or cancel one")
                limits.require("jobs", len(dict(wanted)), "The number of unfinished jobs", "Try again shortly")

    def watch(self, job: str, browser: str) -> None:
        """Someone opened the job: retention starts again, and they wait for it too if others do."""
        with self._open(write=True) as db:
            db.execute("UPDATE jobs SET opened = ? WHERE id = ?", (time.time(), job))
            db.execute(
                "INSERT OR IGNORE INTO waiters SELECT job, ?, ?, 0 FROM waiters WHERE job = ? AND NOT cancelled",
                (browser, time.time(), job),
            )

    def cancel(self, job: str, browser: str) -> None:
        with self._open(write=True) as db:
            db.execute("UPDATE waiters SET cancelled = 1 WHERE job = ? AND browser = ?", (job, browser))

    def runs_of(self, job: str) -> list[RunRecord]:
        with self._open() as db:
            rows = db.execute("SELECT runs.* FROM parts JOIN runs ON run = id WHERE job = ? ORDER BY position", (job,))
            return [RunRecord(*row) for row in rows]

    def describe(self, job: str, browser: str) -> tuple[str, str, bool] | None:
        """The job's title and page, and whether it is waited for: by this browser, if it ever did."""
        with self._open() as db:
            row = db.execute("SELECT title, page FROM jobs WHERE id = ?", (job,)).fetchone()
            cancelled = dict(db.execute("SELECT browser, cancelled FROM waiters WHERE job = ?", (job,)))
        return (row[0], row[1], not cancelled.get(browser, all(cancelled.values()))) if row else None

    def jobs_of(self, browser: str, count: int) -> list[str]:
        """This browser's unfinished jobs, then its latest."""
        with self._open() as db:
            unfinished = db.execute(f"SELECT DISTINCT job {_WANTED} AND browser = ?", (browser,)).fetchall()
            latest = db.execute(
                "SELECT job FROM waiters WHERE browser = ? ORDER BY since DESC LIMIT ?", (browser, count)
            )
            return list(dict.fromkeys(job for (job,) in [*unfinished, *latest]))

    def wanted(self) -> list[tuple[str, str, RunRecord]]:
        """(browser, job, run) for every unfinished run that someone waits for, oldest first."""
        with self._open() as db:
            rows = db.execute(f"SELECT browser, job, runs.* {_WANTED} ORDER BY since, position")
            return [(browser, job, RunRecord(*run)) for browser, job, *run in rows]

    def work_left(self) -> list[float]:
        """Neuron-steps still to do, for each job in the queue."""
        with self._open() as db:
            each_run = f"SELECT DISTINCT job, id, work * (1 - progress / trials) AS todo {_WANTED}"
            return [work for (work,) in db.execute(f"SELECT SUM(todo) FROM ({each_run}) GROUP BY job")]

    def relatives(self, run: RunRecord) -> list[str]:
        """The runs whose saved trials this one could start from, most first."""
        with self._open() as db:
            query = "SELECT id FROM runs WHERE series = ? AND (saved BETWEEN 1 AND ? OR id = ?) ORDER BY saved DESC"
            return [name for (name,) in db.execute(query, (run.series, run.trials, run.id))]

    def update(self, run: str, saved: int, progress: float, error: str | None = None) -> None:
        with self._open(write=True) as db:
            db.execute("UPDATE runs SET saved = ?, progress = ?, error = ? WHERE id = ?", (saved, progress, error, run))

    def facts(self) -> dict[str, str | float]:
        with self._open() as db:
            return dict(db.execute("SELECT name, value FROM facts"))

    def set_fact(self, name: str, value: str | float) -> None:
        with self._open(write=True) as db:
            db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))

    def idle_jobs(self) -> list[tuple[str, float]]:
        """(job, when last opened) for the jobs that are not being computed, least recently opened first."""
        with self._open() as db:
            return list(
                db.execute(f"SELECT id, opened FROM jobs WHERE id NOT IN (SELECT job {_WANTED}) ORDER BY opened")
            )

    def remove(self, job: str) -> list[str]:
        """Forget a job. Returns the runs that no other job uses."""
        with self._open(write=True) as db:
            runs = [run for (run,) in db.execute("SELECT DISTINCT run FROM parts WHERE job = ?", (job,))]
            db.execute("DELETE FROM jobs WHERE id = ?", (job,))
            unused = "DELETE FROM runs WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM parts WHERE run = ?1)"
            return [run for run in runs if db.execute(unused, (run,)).rowcount]

    def uploads_in_use(self) -> set[str]:
        with self._open() as db:
            return {name for (name,) in db.execute("SELECT DISTINCT json_extract(link, '$.data') FROM runs")}
