"""How the readers' time and memory grow with the file."""

import tracemalloc
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from benchmarks.report import best_times, show
from hhdma_core import read_spike_times, read_waveform
from hhdma_core.support.arrays import Ints

_SPIKES = 3_000_000


def _nwb(path: Path, samples: Ints, units: Ints) -> Path:
    with h5py.File(path, "w") as root:
        root.attrs["nwb_version"], root["units/id"] = "2.8.0", np.unique(units)
        root["units/spike_times"] = samples[np.argsort(units, kind="stable")] / 30_000
        root["units/spike_times_index"] = np.cumsum(np.bincount(units))
    return path


def _phy(folder: Path, samples: Ints, units: Ints) -> Path:
    folder.mkdir()
    np.save(folder / "spike_times.npy", samples)
    np.save(folder / "spike_clusters.npy", units.astype(np.int32))
    (folder / "params.py").write_text("sample_rate = 30000\n")
    return folder


def measure(scratch: Path) -> None:
    seconds, memory = [], []
    for rows in (120_000, 1_200_000):
        path, samples = scratch / f"{rows}.csv", np.arange(rows)
        table = np.column_stack((samples * 0.05, np.sin(samples)))
        np.savetxt(path, table, ["%.2f", "%.6f"], ",", header="t (ms),I (uA/cm2)", comments="")
        seconds += best_times([partial(read_waveform, path)], 2)
        tracemalloc.start()
        read_waveform(path)
        memory.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    size = path.stat().st_size / 2**20
    show(f"a waveform of {size:.0f} MB", seconds[1], "s")
    show("its peak memory", memory[1], "MB")
    show("time / that of a tenth of the rows", seconds[1] / seconds[0], "×")
    show("memory / that of a tenth of the rows", memory[1] / memory[0], "×")

    path = scratch / "electrodes.csv"
    rows = (f"{k / 1000:.5f},A{k % 6}_{k % 269},0.0{k % 90}\n" for k in range(1_200_000))
    path.write_text("Time (s),Electrode,Amplitude (mV)\n" + "".join(rows))
    show(
        "1.2 million spikes with their electrodes' names",
        best_times([partial(read_spike_times, path, train=0)], 2)[0],
        "s",
    )
    for name, write in (("an NWB file", _nwb), ("a Phy folder", _phy)):
        for units in (1, 100):
            path = write(scratch / f"{write.__name__}-{units}", np.arange(_SPIKES) * 30, np.arange(_SPIKES) % units)
            seconds = best_times([partial(read_spike_times, path, train=0)], 2)
            show(f"one unit of {units} from {name} of three million spikes", seconds[0], "s", most=2)
    np.save(path := scratch / "few.npy", np.arange(3.0))
    show("a small binary file", best_times([partial(read_spike_times, path, "ms")], 5)[0], "s")
