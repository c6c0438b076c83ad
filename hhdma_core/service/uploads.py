"""Spike times and waveforms that visitors have brought, kept under a hash so that links can name them."""

import contextlib
import hashlib
import io
import re
import time
import zipfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.folders import private_folder, write_whole
from hhdma_core.inputs import Input, SpikeTimes, Waveform
from hhdma_core.links import data_name

FORMAT = 1
_NAME = re.compile(r"[0-9a-f]{24}")


class Uploads:
    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder, self.max_bytes = folder, max_bytes

    def save(self, given: SpikeTimes | Waveform) -> None:
        arrays = {"t": given.t, "current": given.current} if isinstance(given, Waveform) else {"times": given.times}
        content = io.BytesIO()
        np.savez(content, format=FORMAT, **arrays)
        self._write(self.folder / f"{data_name(given)}.npz", content.getvalue())

    def keep_draft(self, content: bytes) -> str:
        """Keep a file as it came, for a day, while its owner answers questions about it."""
        name = hashlib.sha256(content).hexdigest()[:24]
        self._write(self.folder / f"{name}.draft", content)
        return name

    def draft(self, name: str) -> bytes:
        with contextlib.suppress(OSError):
            if _NAME.fullmatch(name):
                return (self.folder / f"{name}.draft").read_bytes()
        raise BadValue("The file is no longer on the server. Choose it again.")

    def _write(self, path: Path, content: bytes) -> None:
        try:
            used = sum(each.stat().st_size for each in private_folder(self.folder).iterdir() if each != path)
            if used + len(content) > self.max_bytes:
                raise OSError("the space for uploads, HHDMA_RESULTS_MB, is used up")
            write_whole(path, content)
        except OSError as error:
            cause = error.strerror or error
            raise StorageError(f"The server cannot store this input ({cause}). Tell its administrator.") from error

    def load(self, name: str) -> Input:
        path = self.folder / f"{name}.npz"
        try:
            if not _NAME.fullmatch(name):
                raise KeyError(name)
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > 3600:
                    path.touch()  # in use, so retention starts again
            return _read(path)
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
            raise BadValue(f"The input data = {quoted(name)} is not on this server. Load it again.", "input") from None

    def remove_unused(self, since: float, spared: set[str]) -> None:
        for path in self.folder.glob("*.npz"):
            if path.stem not in spared and path.stat().st_mtime < since:
                path.unlink()
        for path in self.folder.glob("*.draft"):
            if path.stat().st_mtime < time.time() - 86400:
                path.unlink()


@lru_cache(maxsize=8)
def _read(path: Path) -> Input:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        return SpikeTimes(stored["times"]) if "times" in stored else Waveform(stored["t"], stored["current"])
