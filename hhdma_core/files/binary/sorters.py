"""Finds the several files that Phy and Kilosort write, or packs uploaded ones into one .npz archive."""

import io
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

from hhdma_core.errors import quoted
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.text.sources import CUTTING_OUT, check_size, read_bytes

TIMES, CLUSTERS, TEMPLATES, SETTINGS = "spike_times.npy", "spike_clusters.npy", "spike_templates.npy", "params.py"
LABELS = "cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv"  # The first of these that is there is used.
FILES = TIMES, CLUSTERS, TEMPLATES, SETTINGS, *LABELS


def packed(files: Mapping[str, bytes]) -> bytes:
    if TIMES not in files or files.keys() - set(FILES):
        wanted = f"{TIMES}, {CLUSTERS}, and perhaps {SETTINGS} and {LABELS[0]}"
        raise UnreadableFile(f"Several files must be a spike sorter's: {wanted}.")
    kept = {name: content for name, content in files.items() if name != TEMPLATES or CLUSTERS not in files}
    check_size(sum(map(len, kept.values())), CUTTING_OUT)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        for name, content in kept.items():
            writer.writestr(name, content)
    return archive.getvalue()


def folder_of(path: Path) -> Path | None:
    """Return the sorter's folder, if the path is such a folder or its file of times or clusters."""
    if os.path.isdir(path) and not (path / TIMES).is_file():
        raise UnreadableFile(f"The folder {quoted(str(path), 200)} has no {TIMES}. Name a file in it.")
    if os.path.isdir(path):
        return path
    if path.name not in (TIMES, CLUSTERS):
        return None
    read_bytes(path.with_name(TIMES), 0)  # This raises if the file cannot be opened.
    return path.parent
