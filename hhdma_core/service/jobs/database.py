"""The ledger's SQLite file: its format, its connections, and what is done when it is damaged."""

import contextlib
import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock

from hhdma_core.errors import StorageError
from hhdma_core.service.jobs.records import JobRecord, RunRecord
from hhdma_core.support.folders import private_folder, retry_if_in_use

log = logging.getLogger(__name__)
# Each entry holds the statements that upgrade the previous format to the next.
_FORMATS = (
    (
        """CREATE TABLE runs (
            id TEXT PRIMARY KEY, series TEXT NOT NULL, link TEXT NOT NULL, seed INTEGER NOT NULL,
            trials INTEGER NOT NULL, work REAL NOT NULL, saved INTEGER NOT NULL DEFAULT 0,
            progress REAL NOT NULL DEFAULT 0, error TEXT)""",
        "CREATE TABLE jobs (id TEXT PRIMARY KEY, title TEXT NOT NULL, page TEXT NOT NULL, opened REAL NOT NULL)",
        """CREATE TABLE parts (
            job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, position INTEGER NOT NULL, run TEXT NOT NULL,
            PRIMARY KEY (job, position))""",
        """CREATE TABLE waiters (
            job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, browser TEXT NOT NULL, since REAL NOT NULL,
            cancelled INTEGER NOT NULL, PRIMARY KEY (job, browser))""",
        "CREATE TABLE facts (name TEXT PRIMARY KEY, value)",
        "CREATE INDEX runs_by_series ON runs (series)",
        "CREATE INDEX parts_by_run ON parts (run)",
        "CREATE INDEX waiters_by_browser ON waiters (browser)",
        "CREATE INDEX unfinished_runs ON runs (id) WHERE saved < trials AND error IS NULL",
    ),
    # `until` is NULL for a visitor who asked for the job. One who only watches counts as waiting until that time.
    ("ALTER TABLE waiters ADD COLUMN until REAL",),
)
FORMAT = len(_FORMATS)
RECOVERY = "a running server makes finished jobs of all other results."
_STILL_WORKS = "The theory still works."
OLDEST_SQLITE = (3, 26)


def storage_error(error: Exception) -> StorageError:
    cause = getattr(error, "strerror", None) or error
    remedy = "The administrator should check the space and permissions of the data folder."
    if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR:  # It refused a statement, not the disk.
        remedy = f"The administrator should try a Python with another SQLite than {sqlite3.sqlite_version}."
    return StorageError(f"Simulations cannot be stored ({cause}). {_STILL_WORKS} {remedy}")


def _check_sqlite() -> None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        needed = ".".join(map(str, OLDEST_SQLITE))
        found = f"Simulations need SQLite {needed} or later, and this Python has {sqlite3.sqlite_version}."
        raise StorageError(f"{found} {_STILL_WORKS} The administrator should use a newer Python, or Docker.")


def later_format_error(what: str, found: int) -> StorageError:
    remedy = "The administrator should upgrade hhdma, or restore a backup."
    return StorageError(f"{what} has format {found}, from a later release. {_STILL_WORKS} {remedy}")


def _is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    unreadable = str(error).startswith(("no such table", "unsupported file format", "Could not decode"))
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or unreadable


class Database:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "ledger.sqlite"
        self._idle: list[tuple[sqlite3.Connection, int | None]] = []

    def identity(self) -> int | None:
        """Return the file's inode number, which changes when the file is replaced, or None if there is no file."""
        try:
            return self.path.stat().st_ino
        except OSError:
            return None

    @contextmanager
    def open(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        """Yield a connection, and commit when the block ends. Any SQLite or disk error becomes a `StorageError`."""
        _check_sqlite()
        try:
            db, identity = self._connection()
            try:
                with db:
                    if write:
                        db.execute("BEGIN IMMEDIATE")
                    yield db
            except sqlite3.Error as error:
                db.close()
                if not _is_damage(error):
                    raise
                self._replace(identity, error)
                raise StorageError("The record of jobs was damaged, and has been started anew. Try again.") from error
            self._idle.append((db, identity))
        except StorageError:
            raise
        except (OSError, sqlite3.Error) as error:
            raise storage_error(error) from error

    def check(self) -> None:
        """Check the file for damage, and replace it if it is damaged.

        This uses a new connection, because an open one can go on reading its cached pages and miss the damage.
        """
        _check_sqlite()
        if self.identity() is not None:
            with self._alone(), closing(sqlite3.connect(self.path, timeout=10)) as db:
                try:
                    finding = db.execute("PRAGMA quick_check(1)").fetchone()[0]
                except sqlite3.Error as error:
                    finding = str(error) if _is_damage(error) else "ok"
                db.close()
                if finding != "ok":
                    self._replace(self.identity(), finding)

    def _connection(self) -> tuple[sqlite3.Connection, int | None]:
        identity = self.identity()
        with contextlib.suppress(IndexError):
            while (idle := self._idle.pop())[1] != identity:
                idle[0].close()
            return idle
        with self._alone():
            try:
                return self._connect(), self.identity()
            except sqlite3.Error as error:
                if not _is_damage(error):
                    raise
                self._replace(self.identity(), error)
                return self._connect(), self.identity()

    def _alone(self) -> FileLock:
        """Return a lock that all threads and processes share, so that none opens a half-replaced file."""
        return FileLock(private_folder(self.path.parent) / "ledger.lock", timeout=10, is_singleton=True)

    def _connect(self) -> sqlite3.Connection:
        for stale in () if self.path.exists() else ("-wal", "-shm"):
            Path(f"{self.path}{stale}").unlink(missing_ok=True)
        db = sqlite3.connect(self.path, timeout=10, isolation_level=None, check_same_thread=False)
        try:
            if (found := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                raise later_format_error("The record of jobs", found)
            if found < FORMAT:
                steps = "".join(f"{statement};" for each in _FORMATS[found:] for statement in each)
                db.executescript(f"PRAGMA journal_mode = WAL; BEGIN; {steps} PRAGMA user_version = {FORMAT}; COMMIT;")
            db.executescript("PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON; SELECT 1 FROM sqlite_master;")
        except BaseException:
            db.close()
            raise
        return db

    def _replace(self, identity: int | None, damage: object) -> None:
        """Move the damaged file aside, and start a new one with whatever can still be read from it."""
        with self._alone():
            if self.identity() != identity:  # Another thread has already replaced it.
                return
            with contextlib.suppress(IndexError):
                while True:
                    self._idle.pop()[0].close()
            aside = self.path.with_name(f"damaged-{time.strftime('%Y%m%d-%H%M%S')}-{identity}.sqlite")
            retry_if_in_use(self.path.rename, aside)
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self.path}-wal").rename(f"{aside}-wal")
            with closing(self._connect()) as db, db:
                db.execute("BEGIN IMMEDIATE")
                kept = _salvage(aside, db)
            log.warning(
                "The record of jobs is damaged (%s), and is kept as %s. %d jobs could be read; %s",
                damage,
                aside,
                kept,
                RECOVERY,
            )


def _salvage(damaged: Path, db: sqlite3.Connection) -> int:
    """Copy the intact jobs from a damaged file into `db`, and return how many there are."""
    with closing(sqlite3.connect(f"{damaged.as_uri()}?mode=ro", uri=True)) as old:
        for table in ("runs", "jobs", "parts", "waiters"):
            with contextlib.suppress(sqlite3.Error):
                rows = old.execute(f"SELECT * FROM {table} NOT INDEXED")
                names = [column[0] for column in rows.description]
                insert = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
                for row in rows:
                    with contextlib.suppress(sqlite3.IntegrityError):
                        db.execute(insert, row)
    # A job's id is a hash of its title and its runs, so a mismatch shows that part of the job was lost.
    for job, title in db.execute("SELECT id, title FROM jobs").fetchall():
        if JobRecord(title, "", runs_of(db, job)).id != job:
            db.execute("DELETE FROM jobs WHERE id = ?", (job,))
    db.execute("DELETE FROM runs WHERE id NOT IN (SELECT run FROM parts)")
    return int(db.execute("SELECT COUNT(*) FROM jobs").fetchone()[0])


def runs_of(db: sqlite3.Connection, job: str) -> list[RunRecord]:
    rows = db.execute("SELECT runs.* FROM parts JOIN runs ON run = id WHERE job = ? ORDER BY position", (job,))
    return [RunRecord(*row) for row in rows]
