"""Packs the several files that Phy and Kilosort write into one archive, which is then read like any .npz file."""

import io
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

from hhdma_core.errors import quoted
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.text.sources import check_size, read_bytes

TIMES, CLUSTERS, TEMPLATES, SETTINGS = FILES = (
    "spike_times.npy",
    "spike_clusters.npy",
    "spike_templates.npy",
    "params.py",
)


def packed(files: Mapping[str, bytes]) -> bytes:
    if TIMES not in files or files.keys() - set(FILES):
        raise UnreadableFile(f"Several files must be a spike sorter's: {TIMES}, {CLUSTERS} and perhaps {SETTINGS}.")
    kept = {name: content for name, content in files.items() if name != TEMPLATES or CLUSTERS not in files}
    check_size(sum(map(len, kept.values())))
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        for name, content in kept.items():
            writer.writestr(name, content)
    return archive.getvalue()


def content_of(path: str | os.PathLike[str]) -> bytes:
    """Return a file's bytes. For a sorter's folder, or its file of times or clusters, return all its files packed."""
    path = Path(path)
    is_folder = os.path.isdir(path)
    if not is_folder and path.name not in (TIMES, CLUSTERS):
        return read_bytes(path)
    folder = path if is_folder else path.parent
    if is_folder and not (folder / TIMES).is_file():
        raise UnreadableFile(f"The folder {quoted(str(path), 200)} has no {TIMES}. Name a file in it.")
    return packed({name: read_bytes(folder / name) for name in FILES if name == TIMES or (folder / name).is_file()})
