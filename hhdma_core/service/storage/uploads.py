"""The spike times and waveforms that visitors have uploaded, stored under a hash so that links can name them."""

import contextlib
import os
import re
import threading
import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.inputs import Input, SpikeTimes, Waveform
from hhdma_core.links.reading import data_name
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.support import effort, prices
from hhdma_core.support.folders import private_folder, remove_if_possible, replacing, retry_if_in_use

FORMAT = 1
_NAME = re.compile(r"[0-9a-f]{24}")
_RECENT_BYTES = 8 * 2**20


class Uploads:
    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder, self.max_bytes = folder, max_bytes
        self._recent: MemoryCache[Input] = MemoryCache(_RECENT_BYTES)
        self._reading = threading.Lock()

    def save(self, given: SpikeTimes | Waveform) -> None:
        arrays = {"t": given.t, "current": given.current} if isinstance(given, Waveform) else {"times": given.times}
        path = self.folder / f"{data_name(given)}.npz"
        with self._storing(path, sum(each.nbytes for each in arrays.values())) as file:
            np.savez(file, format=FORMAT, **arrays)

    def keep_draft(self, chunks: Iterable[bytes], size: int) -> str:
        """Store an uploaded file of about `size` bytes as a draft, and return the draft's name.

        A draft is kept unchanged for a day, so that the visitor can answer the import dialog's questions about it.
        """
        name = os.urandom(12).hex()
        with self._storing(self.folder / f"{name}.draft", size) as file:
            file.writelines(chunks)
        return name

    def draft(self, name: str) -> bytes:
        with contextlib.suppress(OSError):
            if _NAME.fullmatch(name):
                path = self.folder / f"{name}.draft"
                effort.spend(path.stat().st_size * prices.UPLOADED_FILE_BYTE)
                return path.read_bytes()
        raise BadValue("The file is no longer on the server. Choose it again.")

    @contextlib.contextmanager
    def _storing(self, path: Path, size: int) -> Iterator[BinaryIO]:
        try:
            self._make_room(path, size)
            with replacing(path) as file:
                yield file
        except OSError as error:
            cause = error.strerror or error
            raise StorageError(f"The server cannot store this input ({cause}). Tell its administrator.") from error

    def _make_room(self, path: Path, size: int) -> None:
        """Remove the oldest drafts until `size` more bytes fit. Raise `OSError` if that is not enough."""
        found = []
        for each in private_folder(self.folder).iterdir():
            with contextlib.suppress(FileNotFoundError):  # Another visitor's file may just have been renamed.
                found += [(each.stat().st_mtime, each.stat().st_size, each)] * (each != path)
        excess = sum(length for _, length, _ in found) + size - self.max_bytes
        for _, length, each in sorted(found):
            if excess > 0 and each.suffix == ".draft":
                remove_if_possible(each)
                excess -= length
        if excess > 0:
            raise OSError("the space for uploads, HHDMA_RESULTS_MB, is used up")

    def load(self, name: str) -> Input:
        path = self.folder / f"{name}.npz"
        try:
            if not _NAME.fullmatch(name):
                raise KeyError(name)
            facts = path.stat()
            effort.spend(facts.st_size * prices.STORED_INPUT_BYTE)
            with contextlib.suppress(OSError):
                if time.time() - facts.st_mtime > 3600:
                    path.touch()  # The upload is in use, so its retention period starts again.
            if known := self._recent.get(name):
                return known
            # Large files are read one at a time.
            with self._reading if facts.st_size > 2**20 else contextlib.nullcontext():
                return self._recent.get(name) or self._recent.put(name, _read(path))
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
            raise BadValue(f"The input data = {quoted(name)} is not on this server. Load it again.", "input") from None

    def remove_unused(self, since: float, spared: set[str]) -> None:
        for path in self.folder.glob("*.*"):
            with contextlib.suppress(FileNotFoundError):
                expiry = since if path.suffix == ".npz" else time.time() - 86400
                if (
                    path.suffix in (".npz", ".draft", ".part")
                    and path.stem not in spared
                    and path.stat().st_mtime < expiry
                ):
                    remove_if_possible(path)


def _read(path: Path) -> Input:
    with retry_if_in_use(path.open, "rb") as file, np.load(file, allow_pickle=False) as stored:
        return SpikeTimes(stored["times"]) if "times" in stored else Waveform(stored["t"], stored["current"])
