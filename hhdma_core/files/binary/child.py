"""The child process that reads one binary file. Its working folder holds the request and the reply."""

import contextlib
import importlib
import json
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary import SECONDS
from hhdma_core.files.binary.tables import BinaryFile
from hhdma_core.files.questions import Answers, Unanswered, UnreadableFile

_READERS = {
    ".npy": "arrays.npy", ".npz": "arrays.npz", ".mat": "arrays.mat", "HDF5": "hdf5.datasets",
    ".abf": "axon.datasets", ".nex": "neuroexplorer.datasets", "Phy": "phy.folder",
}  # fmt: skip
_ARRAYS = "cells", "codes", "starts", "lines"
_FACTS = (
    "words", "headers", "layout", "unit", "rate", "origin", "noun", "aside", "float_bytes", "is_stepped",
    "may_stop_early",
)  # fmt: skip
_MEMORY = 2**30 + 2**29


def _limit_resources(may_be_large: bool) -> None:
    if sys.platform != "win32":
        import resource

        # A large file is mapped into memory, which only the second of these limits would count.
        memory = resource.RLIMIT_DATA if may_be_large else resource.RLIMIT_AS
        for kind, most in ((memory, _MEMORY), (resource.RLIMIT_CPU, SECONDS), (resource.RLIMIT_CORE, 0)):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _read(request: dict[str, Any], source: BinaryFile, reply: dict[str, Any]) -> None:
    module, function = _READERS[request["kind"]].split(".")
    datasets = getattr(importlib.import_module(f"hhdma_core.files.binary.{module}"), function)(source)
    if not datasets:
        wanted, other = ("signal", "spike times") if source.for_waveform else ("spike times", "a current waveform")
        raise UnreadableFile(
            f"This {request['kind']} file has no {wanted}. Read it as {other}, or choose another file."
        )
    reply["datasets"] = labels = [quoted(name, 200) for name in datasets]
    answers = Answers({"dataset": request["dataset"]})
    chosen = answers.choose("dataset", f"The file holds {len(labels)} datasets.", dict(enumerate(labels)))
    table = list(datasets.values())[chosen]()
    source.notes += [f"every dataset but {labels[chosen]}"] * (len(labels) > 1)
    for name in _ARRAYS:
        np.save(f"{name}.npy", getattr(table, name), allow_pickle=False)
    reply |= {"answered": source.answered, "arrays": _ARRAYS, "table": {name: getattr(table, name) for name in _FACTS}}


def main() -> None:
    request = pickle.loads(Path("request").read_bytes())  # The parent wrote this. The reply is never a pickle.
    _limit_resources(request["choices"] is not None)
    source = BinaryFile(request["path"], request["for_waveform"], request["choices"])
    reply: dict[str, Any] = {"datasets": [], "notes": source.notes, "doubts": source.doubts}
    try:
        _read(request, source, reply)
    except Unanswered as question:
        reply["question"] = str(question), question.key, list(question.options.items())
    except UnreadableFile as error:
        reply["error"] = str(error)
    except ImportError as error:
        reply["error"] = (
            f"Reading a {request['kind']} file needs the package {error.name}. Install hhdma's requirements."
        )
    except Exception as error:  # Each library raises its own kinds of error.
        cause = "it needs more memory than is allowed" if isinstance(error, MemoryError) else type(error).__name__
        reply["error"] = (
            f"This {request['kind']} file cannot be read ({cause}), and may be damaged or cut short. Save it again."
        )
    Path("reply.json").write_text(json.dumps(reply), encoding="utf-8")
