"""Binary files, written by the programs' own libraries where there is one."""

import datetime
import gzip
import io
import struct
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
from harness import ROOT
from made_files import saved
from pytest import approx
from scipy.io import savemat

from hhdma_core import AmbiguousFile, BadValue, read_spike_times, read_waveform
from hhdma_core.files import binary
from hhdma_core.files.text.sources import MAX_BYTES, MAX_UNPACKED_BYTES

T, OTHER, MS = np.array([20, 61.5, 110.25]), np.array([12.5, 48.25]), {"unit": "ms"}
TIMES, IDS = np.array([12.5, 20, 48.25, 61.5, 110.25]), np.array([7, 3, 7, 3, 3])


def hdf5(fill, **options):
    with h5py.File(content := io.BytesIO(), "w", **options) as root:
        fill(root)
    return content.getvalue()


def cells(*trains):
    array = np.empty(len(trains), object)
    array[:] = trains
    return array


def sonata(root):
    for name, ids, times in (("exc", IDS, TIMES / 1000), ("inh", [3], [0.5])):
        root[f"spikes/{name}/node_ids"], root[f"spikes/{name}/timestamps"] = np.uint64(ids), times
        root[f"spikes/{name}/timestamps"].attrs["units"] = "s"


def matlab_7_3():
    def fill(root):
        trains = [root.create_dataset(f"#refs#/{name}", data=each[None]) for name, each in (("a", OTHER), ("b", T))]
        root.create_dataset("trains", data=[[each.ref] for each in trains], dtype=h5py.ref_dtype)
        root["trains"].attrs["MATLAB_class"] = np.bytes_("cell")

    return b"MATLAB 7.3 MAT-file" + hdf5(fill, userblock_size=512)[19:]


def nex(**trains):
    """At 40 kHz, after NeuroExplorer's description of the format."""
    head = struct.pack("<4si256sdiii260x", b"NEX1", 104, b"", 40_000, 0, 10**6, len(trains))
    offset, body = 544 + 208 * len(trains), b""
    for name, train in trains.items():
        head += struct.pack("<ii64sii128x", 0, 100, name.encode(), offset + len(body), len(train))
        body += (train * 40).astype("<i4").tobytes()
    return head + body


SPIKE_FILES = {
    "npy": (saved(np.save, T), MS),
    "npy of time differences": (saved(np.save, (T * 1000).astype("m8[us]")), {}),
    "npy of pairs": (saved(np.save, np.column_stack((IDS, TIMES))), {"train": "3", **MS}),
    "npy of records": (saved(np.save, np.rec.fromarrays([TIMES, IDS], names="time_ms,unit")), {"train": 0}),
    "npz of trains": (saved(np.savez, a=OTHER, b=T), {"train": "b", **MS}),
    "npz of columns": (saved(np.savez_compressed, times=TIMES, senders=IDS, fs=3e4), {"train": 0, **MS}),
    "npz of several": (saved(np.savez, grid=np.eye(3), t_ms=T), {"dataset": "t_ms"}),
    "mat of cells": (saved(savemat, {"trains": cells(OTHER, np.zeros(0), T)}), {"train": 2, **MS}),
    "mat of a structure": (saved(savemat, {"s": {"t": TIMES, "id": IDS}}, do_compression=True), {"train": 0, **MS}),
    "mat 7.3": (matlab_7_3(), {"train": 1, **MS}),
    "sonata": (hdf5(sonata), {"train": ("exc", 3)}),
    "nex": (nex(a=OTHER, b=T), {"train": "b"}),
    "gzip of text": (gzip.compress(b"t (ms)\n20\n61.5\n110.25"), {}),
    "gzip of npy": (gzip.compress(saved(np.save, T)), MS),
}


@pytest.mark.parametrize("name", SPIKE_FILES)
def test_spike_files(file, name):
    content, options = SPIKE_FILES[name]
    assert read_spike_times(file(content), **options).tolist() == T.tolist()


@pytest.mark.parametrize("name", ["npy", "npz of columns", "mat of cells", "mat 7.3", "sonata", "nex", "gzip of text"])
def test_one_that_is_cut_short_is_refused(file, name):
    content, options = SPIKE_FILES[name]
    with pytest.raises(BadValue, match=r"again\.$"):
        read_spike_times(file(content[:-8]), **options)


def test_a_sorters_pair_and_its_settings_which_are_not_run(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.uint64(TIMES * 4)[:, None])
    with pytest.warns(AmbiguousFile, match="no spike_clusters.npy"):
        assert len(read_spike_times(tmp_path / "spike_times.npy", sampling_rate=4000)) == 5
    np.save(tmp_path / "spike_clusters.npy", IDS)
    with pytest.raises(BadValue, match="Give sampling_rate"):
        read_spike_times(tmp_path / "spike_times.npy", train="3")
    (tmp_path / "params.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nsample_rate = 4000.\n")
    assert read_spike_times(tmp_path, train="3").tolist() == T.tolist()
    assert not (tmp_path / "ran").exists()


def test_nwb_with_its_own_units(tmp_path):
    import pynwb

    start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    book = pynwb.NWBFile(session_description="test", identifier="test", session_start_time=start)
    for number, train in ((4, OTHER), (6, []), (9, T)):
        book.add_unit(id=number, spike_times=np.divide(train, 1000))
    timing = {"rate": 2000.0, "starting_time": 1.0}
    book.add_acquisition(pynwb.TimeSeries(name="voltage", data=[1.0, 2, 3], unit="volts", **timing))
    book.add_stimulus(
        pynwb.TimeSeries(name="step", data=np.int16([0, 40, -10]), unit="amperes", conversion=2e-12, **timing)
    )
    with pynwb.NWBHDF5IO(path := tmp_path / "cell.nwb", "w") as writer:
        writer.write(book)
    assert [read_spike_times(path, train=each).tolist() for each in ("9", 1)] == [T.tolist(), []]
    found = read_waveform(path, area_um2=1000)
    assert (found.t.tolist(), found.current.tolist()) == ([1000, 1000.5, 1001], approx([0, 8, -2]))
    with pytest.raises(BadValue, match="contradicts"):
        read_spike_times(path, "ms", 0)


def test_axon_sweeps(tmp_path):
    with np.printoptions():  # importing it changes them for every later test
        from pyabf.abfWriter import writeABF1

    sweeps = np.outer([1, -2], np.linspace(0, 100, 5000))
    writeABF1(sweeps, path := tmp_path / "steps.abf", 20_000, units="pA")
    found = read_waveform(path, column=1, area_um2=100)
    assert found.t == approx(np.arange(5000) * 0.05) and found.current == approx(sweeps[1], abs=0.05)
    with pytest.raises(BadValue, match="Read it as a current waveform"):
        read_spike_times(path)


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(file, tmp_path, save):
    with pytest.raises(BadValue, match="pickled"):
        read_spike_times(file(saved(save, cells(Trap(tmp_path / "ran")))), "ms")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("way", ["external link", "soft link to one", "virtual", "external storage"])
def test_no_link_out_of_the_file_is_followed(file, tmp_path, way):
    (other := tmp_path / "other.h5").write_bytes(hdf5(sonata))
    (raw := tmp_path / "raw").write_bytes(TIMES.tobytes())
    place = "spikes/exc/timestamps"

    def fill(root):
        root["spikes/exc/node_ids"] = IDS
        if way == "virtual":
            (layout := h5py.VirtualLayout((5,), float))[:] = h5py.VirtualSource(str(other), place, (5,))
            root.create_virtual_dataset(place, layout)
        elif way == "external storage":
            root.create_dataset(place, (5,), float, external=[(str(raw), 0, 40)])
        else:
            root["spikes/exc/outside"] = h5py.ExternalLink(str(other), place)
            root[place] = h5py.SoftLink("outside") if "soft" in way else h5py.ExternalLink(str(other), place)

    with pytest.raises(BadValue, match="links are not followed"):
        read_spike_times(file(hdf5(fill)), "ms", 0)


@pytest.mark.parametrize("kind", ["gzip", "npz", "mat", "hdf5"])
def test_the_limits_hold_for_what_a_file_unpacks_to(file, kind):
    zeros = np.zeros(MAX_UNPACKED_BYTES // 8 + 1)
    content = {
        "gzip": lambda: gzip.compress(b"1\n" * (MAX_BYTES // 2 + 1), 1),
        "npz": lambda: saved(np.savez_compressed, zeros),
        "mat": lambda: saved(savemat, {"a": cells(zeros)}, do_compression=True),
        "hdf5": lambda: hdf5(lambda root: root.create_dataset("t", (10**12,), float, chunks=True)),
    }[kind]()
    with pytest.raises(BadValue, match="unpacks to more than"):
        read_spike_times(file(content), "ms")


def test_a_header_that_claims_terabytes(file):
    header = saved(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        writer.writestr("t.npy", header)
    for content in (header + bytes(8), archive.getvalue()):
        with pytest.raises(BadValue, match="cannot be read"):
            read_spike_times(file(content), "ms")


@pytest.mark.parametrize("fault", ["import os; os.abort()", "while True: pass"])
def test_a_reader_that_crashes_or_stalls_takes_nothing_along(file, monkeypatch, fault):
    monkeypatch.setattr(binary, "_START", fault)
    monkeypatch.setattr(binary, "SECONDS", 0.3)
    with pytest.raises(BadValue, match="crashed or stalled"):
        read_spike_times(file(saved(np.save, T)), "ms")


def test_the_readers_libraries_are_never_loaded_here(file):
    code = (
        "import sys, app, hhdma_core; assert len(hhdma_core.read_spike_times(sys.argv[1], train=0)) == 2; "
        "sys.exit(' '.join({'neo', 'h5py', 'quantities', 'scipy.io'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code, file(nex(a=OTHER))], cwd=ROOT, check=True)
