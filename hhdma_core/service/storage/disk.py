"""A disposable cache of bytes on disk, bounded in size. Any fault in it costs a recomputation, and nothing more."""

import contextlib
import logging
import os
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import diskcache

from hhdma_core.support.folders import private_folder, remove_if_possible

log = logging.getLogger(__name__)
_OPTIONS = {"cull_limit": 0, "sqlite_synchronous": 0, "sqlite_mmap_size": 0, "timeout": 1}
# SQLite's codes for a disk that is full, read-only or busy. Any other error of its own means that the index is damaged.
_NOT_DAMAGE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED,
               sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)  # fmt: skip


class BytesOnlyDisk(diskcache.Disk):  # type: ignore[misc]
    """Storage for diskcache that never unpickles. The default one unpickles any file it finds (CVE-2025-69872).

    It notes the file that each thread wrote last, because diskcache leaves that file behind if the write fails.
    """

    latest = threading.local()

    def get(self, key: Any, raw: bool) -> Any:
        if not raw:
            raise ValueError("a pickled key in the cache")
        return super().get(key, raw)

    def fetch(self, mode: int, filename: str | None, value: Any, read: bool) -> Any:
        if mode not in (diskcache.core.MODE_RAW, diskcache.core.MODE_BINARY):
            raise ValueError("an entry in the cache that is not bytes")
        return super().fetch(mode, filename, value, read)

    def filename(self, *arguments: Any) -> tuple[str, str]:
        name, self.latest.path = super().filename(*arguments)
        return name, self.latest.path


def _checksum(key: str, parts: Iterable[bytes | memoryview]) -> bytes:
    total = zlib.crc32(key.encode())
    for part in parts:
        total = zlib.crc32(part, total)
    return total.to_bytes(4)


class DiskCache:
    """Keeps values by key in `folder`, which several processes may share. The oldest values make room for new ones."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder, self.max_bytes = folder, max_bytes
        self._cache: Any = None
        self._has_warned, self._opening = False, threading.RLock()

    def get(self, key: str) -> memoryview | None:
        stored = self._attempt(lambda cache: cache.get(key))
        if not isinstance(stored, bytes):
            return None
        content = memoryview(stored)[:-4]
        return content if stored[-4:] == _checksum(key, [content]) else None

    def put(self, key: str, *parts: bytes | memoryview) -> bool:
        """Store the parts as one value, and return whether that worked."""
        if sum(memoryview(each).nbytes for each in parts) >= self.max_bytes / 4:
            return False
        value = b"".join([*parts, _checksum(key, parts)])
        return bool(self._attempt(lambda cache: self._store(cache, key, value)))

    def keys(self) -> set[str]:
        return self._attempt(set) or set()

    def remove_strays(self) -> None:
        """Remove the files that the index does not list, such as those of a process that was killed as it wrote."""

        def remove(cache: Any) -> None:
            files = set(self._value_files())
            listed = cache._sql("SELECT filename FROM Cache WHERE filename IS NOT NULL").fetchall()
            for path in files - {self.folder / name for (name,) in listed}:
                remove_if_possible(path)

        self._attempt(remove)

    def _value_files(self) -> list[Path]:
        return list(self.folder.glob("??/??/*.val"))

    def _store(self, cache: Any, key: str, value: bytes) -> bool:
        """Remove the oldest entries until the value fits. diskcache's own rule removes ten, whatever their sizes."""
        cache.delete(key)
        for oldest in cache:
            if cache.volume() + len(value) <= self.max_bytes:
                break
            cache.delete(oldest)
        if cache.volume() + len(value) > self.max_bytes > 2**20:
            raise sqlite3.DatabaseError("the index counts entries that it does not have")
        BytesOnlyDisk.latest.path = None
        try:
            return bool(cache.set(key, value))
        except BaseException:
            if BytesOnlyDisk.latest.path:
                cache.disk.remove(BytesOnlyDisk.latest.path)
            raise

    def _attempt(self, action: Callable[[Any], Any]) -> Any:
        """Return `action(cache)`, or None if it fails. A damaged cache is emptied, and the action is tried again."""
        for _ in range(2):
            try:
                with self._opening:
                    if self._cache is None:
                        folder = os.fspath(private_folder(self.folder))
                        self._cache = diskcache.Cache(folder, disk=BytesOnlyDisk, **_OPTIONS)
                    cache = self._cache
                # The connection is closed after each use. Otherwise each web thread would keep three files open.
                with cache:
                    return action(cache)
            except diskcache.Timeout:
                return None
            except Exception as error:
                if not self._has_warned:
                    log.warning("The cache in %s failed (%s). Results are computed afresh instead.", self.folder, error)
                self._has_warned = True
                if (
                    isinstance(error, OSError | MemoryError)
                    or getattr(error, "sqlite_errorcode", 0) & 0xFF in _NOT_DAMAGE
                ):
                    self._cache = None  # The folder may have been removed, so it is opened anew next time.
                    return None
                self._empty()
        return None

    def _empty(self) -> None:
        with self._opening, contextlib.suppress(OSError):
            self._cache = None
            for path in [*self.folder.glob("cache.db*"), *self._value_files()]:
                remove_if_possible(path)
