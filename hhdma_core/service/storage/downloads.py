"""A file on its way to a visitor. A large one is kept on disk until its `Download` is garbage collected."""

import contextlib
import io
import os
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from hhdma_core.errors import StorageError
from hhdma_core.support.folders import private_folder

_FORGOTTEN_SECONDS = 3600


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot delete an open file. A later export removes it.
        path.unlink()


class Download:
    def __init__(self, name: str, content: bytes | Path) -> None:
        self.name, self._content = name, content
        self._removal = weakref.finalize(self, _remove, content) if isinstance(content, Path) else None

    @classmethod
    def written_by(cls, write: Callable[[BinaryIO], object], name: str, folder: Path | None) -> "Download":
        """Make a download by calling `write`. It is kept in `folder`, or in memory if `folder` is None."""
        if folder is None:
            write(content := io.BytesIO())
            return cls(name, content.getvalue())
        try:
            for left_over in private_folder(folder).iterdir():
                with contextlib.suppress(OSError):
                    if left_over.stat().st_mtime < time.time() - _FORGOTTEN_SECONDS:
                        left_over.unlink()
            download = cls(name, path := folder / os.urandom(12).hex())
            with path.open("wb") as file:
                write(file)
        except OSError as error:
            remedy = "Export a shorter run, or tell the administrator."
            raise StorageError(f"The server cannot store so large an export ({error.strerror}). {remedy}") from None
        return download

    def open(self) -> BinaryIO:
        return self._content.open("rb") if isinstance(self._content, Path) else io.BytesIO(self._content)

    def __reduce__(self) -> Any:
        if self._removal:  # The process that unpickles this becomes responsible for removing the file.
            self._removal.detach()
        return Download, (self.name, self._content)
