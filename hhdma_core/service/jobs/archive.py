"""The saved statistics of each run: one .npz file, which is both its checkpoint and its result."""

import json
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from hhdma_core.errors import StorageError
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.service.jobs.database import later_format_error, storage_error
from hhdma_core.service.jobs.records import RunRecord
from hhdma_core.support.folders import private_folder, replacing, retry_if_in_use
from hhdma_core.version import __version__, numerics_version

FORMAT = 3
Found = TypeVar("Found")


def _part(stored: Any, prefix: str) -> Statistics:
    return Statistics.from_arrays(
        {name.split("/")[1]: stored[name] for name in stored if name.startswith(f"{prefix}/")}
    )


class Archive:
    """The folder of saved statistics. Each method that reads a file returns None if it is missing or damaged."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, run: str) -> Path:
        return self.folder / f"{run}.npz"

    def save(self, run: RunRecord, statistics: Statistics, whole: Statistics | None) -> None:
        """Save a run. `statistics` covers all its trials so far, and `whole` covers only those in full blocks."""
        header = {
            "format": FORMAT, "version": __version__, "numerics": numerics_version(), "scenario": run.scenario_link,
            "seed": run.seed, "whole": None if whole is None else "all" if whole is statistics else "whole",
        }  # fmt: skip
        arrays = {f"all/{name}": array for name, array in statistics.to_arrays().items()}
        if whole and whole is not statistics:
            arrays |= {f"whole/{name}": array for name, array in whole.to_arrays().items()}
        try:
            private_folder(self.folder)
            with replacing(self.path(run.id)) as file:
                np.savez(file, header=json.dumps(header), **arrays)
        except OSError as error:
            raise storage_error(error) from error

    def scratch_file(self) -> IO[bytes]:
        """Open a file with no name, which disappears when it is closed or the server dies."""
        return tempfile.TemporaryFile(dir=private_folder(self.folder))

    def check_space(self) -> None:
        """Raise `OSError` if the disk has no room for a result of the usual size."""
        with self.scratch_file() as file:
            file.write(bytes(2**20))

    def statistics(self, run: str) -> Statistics | None:
        return self._read(run, lambda header, stored: _part(stored, "all"))

    def checkpoint(self, run: str) -> Statistics | None:
        """Return the statistics of the run's full blocks, from which a run can continue.

        Return None if there are none, or if they were computed by another version of the numerical code.
        """

        def whole(header: dict[str, Any], stored: Any) -> Statistics | None:
            fits = header["numerics"] == numerics_version() and header["whole"]
            return _part(stored, header["whole"]) if fits else None

        return self._read(run, whole)

    def header(self, run: str) -> dict[str, Any] | None:
        """Return the file's header, with the number of `trials` that the file holds added to it."""
        return self._read(run, lambda header, stored: header | {"trials": int(stored["all/trials"])})

    def _read(self, run: str, take: Callable[[dict[str, Any], Any], Found]) -> Found | None:
        try:
            with retry_if_in_use(self.path(run).open, "rb") as file, np.load(file, allow_pickle=False) as stored:
                header = json.loads(stored["header"].item())
                if header["format"] > FORMAT:
                    raise later_format_error("A result", header["format"])
                return take(header, stored)
        except (FileNotFoundError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None
        except StorageError:
            raise
        except OSError as error:
            raise storage_error(error) from error
