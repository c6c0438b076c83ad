"""Where files are kept."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from platformdirs import user_data_path


def data_dir() -> Path:
    """The folder for caches, jobs and uploads: `HHDMA_DATA_DIR`, or the user's own data folder."""
    chosen = os.environ.get("HHDMA_DATA_DIR")
    return Path(chosen).expanduser().absolute() if chosen else user_data_path("hhdma", appauthor=False)


def kernel_dir() -> Path:
    """The folder for compiled code: `HHDMA_KERNEL_DIR`, or `kernels` in the data folder."""
    chosen = os.environ.get("HHDMA_KERNEL_DIR")
    return Path(chosen).expanduser().absolute() if chosen else data_dir() / "kernels"


def private_folder(path: Path) -> Path:
    """Create `path`, readable by its owner alone."""
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    return path


def retry_if_in_use(action: Callable[..., Any], *arguments: Any) -> Any:
    """Call `action`, and try again for up to a second while it raises `PermissionError`.

    Windows refuses to replace or remove a file while it is being read, or to open one while it is being replaced.
    """
    for pause in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4):
        try:
            return action(*arguments)
        except PermissionError:
            time.sleep(pause)
    return action(*arguments)


def remove_if_possible(path: Path) -> None:
    with contextlib.suppress(OSError):
        retry_if_in_use(path.unlink)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` in one move, so that a crash leaves the old content or the new."""
    draft = path.with_name(f"{path.name}.{os.urandom(4).hex()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        retry_if_in_use(draft.replace, path)
    finally:
        draft.unlink(missing_ok=True)
