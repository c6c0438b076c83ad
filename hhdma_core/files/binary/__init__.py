"""Reads binary files, each in a child process, so that a damaged file cannot crash or stall the caller.

Only the child imports the formats' libraries. It hands back plain arrays and JSON.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hhdma_core.errors import StorageError
from hhdma_core.files.questions import Answers, Unanswered, UnreadableFile
from hhdma_core.files.tables.table import Table
from hhdma_core.files.text.sources import read_bytes
from hhdma_core.support import effort, prices
from hhdma_core.support.cancellation import raise_if_cancelled

SECONDS = 60
_SIGNATURES = {
    b"\x93NUMPY": ".npy", b"MATLAB 5": ".mat", b"MATLAB 7.3": "HDF5", b"\x89HDF\r\n\x1a\n": "HDF5",
    b"ABF2\x00": ".abf", b"ABF ": ".abf", b"NEX1": ".nex",
}  # fmt: skip
# The child bypasses the package's __init__, because loading the compiler takes longer than reading most files.
_START = """
import sys, types
sys.path[:] = sys.argv[2:]
sys.modules["hhdma_core"] = package = types.ModuleType("hhdma_core")
package.__path__ = [sys.argv[1]]
from hhdma_core.files.binary.child import main
main()
"""
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::", "HDF5_USE_FILE_LOCKING": "FALSE"}


def kind_of(content: bytes) -> str | None:
    """Return the binary format that the content's signature shows, or None for a text or a workbook."""
    if content.startswith(b"PK\x03\x04"):
        return None if b"[Content_Types].xml" in content or b".npy" not in content else ".npz"
    kind = next((kind for signature, kind in _SIGNATURES.items() if content.startswith(signature)), None)
    return kind if b"\x00" in content[:4096] else None  # A text may begin with the same letters, but has no zero byte.


def kind_at(path: Path) -> str | None:
    """Return the binary format of a file on disk, without reading all of it."""
    if not os.path.isfile(path):
        return None
    if not (head := read_bytes(path, 4096)).startswith(b"PK\x03\x04"):
        return kind_of(head)
    try:
        with zipfile.ZipFile(path) as archive:
            return kind_of(head[:4] + " ".join(archive.namelist()).encode(errors="replace"))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None


def _plain(answer: Any) -> Any:
    """Return an answer in types that the child can unpickle."""
    if isinstance(answer, tuple):
        return tuple(map(_plain, answer))
    if isinstance(answer, list | set | range):
        return list(map(_plain, answer))
    if isinstance(answer, np.ndarray | np.generic):
        return answer.tolist()
    if answer is None or isinstance(answer, bool):
        return answer
    return next((kind(answer) for kind in (int, float) if isinstance(answer, kind)), str(answer))


def read_table(source: bytes | Path, kind: str, answers: Answers, for_waveform: bool) -> Table:
    """Read all of an upload's bytes, or as much of a file on disk as the answers select."""
    effort.spend(prices.BINARY_FILE)
    request = {"kind": kind, "for_waveform": for_waveform, "dataset": _plain(answers.get("dataset")), "choices": None}
    try:
        with tempfile.TemporaryDirectory(prefix="hhdma-", ignore_cleanup_errors=True) as name:
            if isinstance(source, bytes):
                (path := Path(name) / "file").write_bytes(source)
            else:
                path, request["choices"] = source, {key: _plain(each) for key, each in answers.given.items()}
            (Path(name) / "request").write_bytes(pickle.dumps(request | {"path": path.resolve()}))
            _run_reader(name, kind)
            reply = json.loads((Path(name) / "reply.json").read_text(encoding="utf-8"))
            arrays = {key: np.load(Path(name) / f"{key}.npy", allow_pickle=False) for key in reply.get("arrays", ())}
    except OSError as error:
        raise StorageError(f"The file cannot be unpacked ({error.strerror}). Check the temporary folder.") from error
    return _table_from_reply(reply, arrays, answers)


def _run_reader(folder: str, kind: str) -> None:
    places = [str(Path(__file__).parents[2]), *(os.path.abspath(each) for each in sys.path if each)]
    quiet, deadline = subprocess.DEVNULL, time.monotonic() + 2 * SECONDS
    command = [sys.executable, "-c", _START, *places]
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | _ENVIRONMENT, stdin=quiet, stdout=quiet, stderr=quiet
    ) as reader:
        try:
            while reader.poll() is None and time.monotonic() < deadline:
                raise_if_cancelled()
                time.sleep(0.02)
        finally:
            reader.kill()
    if reader.returncode:
        raise UnreadableFile(f"This {kind} file crashed or stalled its reader, and is probably damaged. Save it again.")


def _table_from_reply(reply: dict[str, Any], arrays: dict[str, Any], answers: Answers) -> Table:
    """Turn the child's reply into a table, or raise the question or the error that it holds."""
    answers.may_assume = False
    answers.notes += reply["notes"]
    if len(options := dict(enumerate(reply["datasets"]))) > 1:
        answers.asked["dataset"] = options
    if "question" in reply:
        message, key, choices = reply["question"]
        raise Unanswered(message, key, dict(choices))
    if "error" in reply:
        raise UnreadableFile(reply["error"])
    answers.doubts += dict.fromkeys(reply["doubts"])
    answers.given = {key: each for key, each in answers.given.items() if key not in reply["answered"]}
    return Table(**arrays, **reply["table"])
