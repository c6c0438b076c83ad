"""The saved statistics of each run: one .npz file, which is both its checkpoint and its result."""

import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hhdma_core.folders import private_folder, write_whole
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.service.jobs.ledger import RunRecord, storage_error
from hhdma_core.version import __version__, numerics_version

FORMAT = 1


@dataclass(frozen=True)
class Saved:
    """`whole` leaves out a last, partly filled block; it is None if these numerics cannot continue from it."""

    statistics: Statistics
    whole: Statistics | None


class Archive:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, run: str) -> Path:
        return self.folder / f"{run}.npz"

    def save(self, run: RunRecord, statistics: Statistics, whole: Statistics | None) -> None:
        header = {
            "format": FORMAT, "version": __version__, "numerics": numerics_version(), "scenario": run.scenario_link,
            "seed": run.seed, "whole": None if whole is None else "all" if whole is statistics else "whole",
        }  # fmt: skip
        arrays = {f"all/{name}": array for name, array in statistics.to_arrays().items()}
        if whole and whole is not statistics:
            arrays |= {f"whole/{name}": array for name, array in whole.to_arrays().items()}
        content = io.BytesIO()
        np.savez(content, header=json.dumps(header), **arrays)
        try:
            private_folder(self.folder)
            write_whole(self.path(run.id), content.getvalue())
        except OSError as error:
            raise storage_error(error) from error

    def load(self, run: str) -> Saved | None:
        """None if the file is missing or damaged."""
        try:
            with self.path(run).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                header = json.loads(stored["header"].item())
                if header["format"] > FORMAT:
                    raise storage_error(ValueError(f"a result has format {header['format']}, from a later release"))

                def part(prefix: str) -> Statistics:
                    names = [name for name in stored if name.startswith(f"{prefix}/")]
                    return Statistics.from_arrays({name.split("/")[1]: stored[name] for name in names})

                statistics = part("all")
                if header["numerics"] != numerics_version() or header["whole"] is None:
                    return Saved(statistics, None)
                return Saved(statistics, statistics if header["whole"] == "all" else part("whole"))
        except (FileNotFoundError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None
