"""Reads the files that Kilosort and Phy write, from a folder or from an archive of them."""

import csv
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hhdma_core.files.binary.selection import Population, of_chosen_pairs
from hhdma_core.files.binary.sorters import CLUSTERS, LABELS, SETTINGS, TEMPLATES, TIMES
from hhdma_core.files.binary.tables import BinaryFile, Datasets, of_columns, of_variables, without_pickle
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.table import NOISE, Table
from hhdma_core.files.text.sources import read_bytes

_RATE = re.compile(rb"(?m)^sample_rate *= *(?:[\w.]*float\d*\()?(\d+\.?\d*(?:[eE]\+?\d+)?)\)? *(?:#.*)?\r?$")


def _noise(texts: Mapping[str, bytes]) -> dict[str, str]:
    """Return the clusters that are labelled as noise, by name."""
    content = next((texts[name] for name in LABELS if name in texts), b"").decode("utf-8-sig", errors="replace")
    rows = csv.reader(lines := content.splitlines(), delimiter="\t" if "\t" in content else ",")
    headers = next(rows) if lines else []
    if (label := next((headers.index(name) for name in ("group", "KSLabel") if name in headers), None)) is None:
        return {}
    return {row[0].strip(): NOISE for row in rows if row[label:] and row[label].strip().lower() == "noise"}


def _spikes(arrays: Mapping[str, Any], texts: Mapping[str, bytes], source: BinaryFile) -> Table:
    """Return a table of sample numbers and clusters. The settings are Python, but are only searched and never run."""
    stated, times = _RATE.findall(texts.get(SETTINGS, b"")), arrays[TIMES].reshape(-1)
    rate = float(stated[-1]) or None if stated else None
    if (name := CLUSTERS if CLUSTERS in arrays else TEMPLATES) not in arrays:
        source.doubts.append(
            f"There is no {CLUSTERS} with {TIMES}, so the spikes of all units are one train. Give both."
        )
        return of_columns([("spike_times", times)], unit="samples" if stated else "", rate=rate)
    if len(times) != len(ids := arrays[name].reshape(-1)):
        raise UnreadableFile(
            f"{TIMES} has {len(times):,} values and {name} has {len(ids):,}. Take both from the same sorting."
        )
    facts = {"unit": "samples", "rate": rate, "aside": _noise(texts)}
    return of_chosen_pairs([Population("", times, ids)], ("spike_times", "cluster"), source, **facts)


def sorting(arrays: Mapping[str, Any], texts: Mapping[str, bytes], source: BinaryFile) -> Datasets:
    """Return the one dataset of a sorter's files, which are given by name, or none if they are not a sorter's."""
    is_sorted = TIMES in arrays and arrays[TIMES].dtype.kind in "iu" and not source.for_waveform
    if is_sorted and (len(arrays) == 1 or arrays.keys() & {CLUSTERS, TEMPLATES}):
        return {TIMES: partial(_spikes, arrays, texts, source)}
    return {}


def folder(source: BinaryFile) -> Datasets:
    names = [name for name in (TIMES, CLUSTERS, TEMPLATES) if (source.path / name).is_file()][:2]
    load = partial(np.load, mmap_mode="r", allow_pickle=False)
    arrays = {name: np.asarray(without_pickle(partial(load, source.path / name), name)) for name in names}
    texts = {name: read_bytes(source.path / name) for name in (SETTINGS, *LABELS) if (source.path / name).is_file()}
    return sorting(arrays, texts, source) or of_variables({name[:-4]: each for name, each in arrays.items()}, source)
