"""Where files are kept."""

import os
from pathlib import Path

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


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one move, so that a crash leaves the old content or the new."""
    draft = path.with_name(f"{path.name}.{os.urandom(4).hex()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
