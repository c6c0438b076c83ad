"""Each field that changes what a recording means is obeyed, and a large file gives up only what is asked for."""

import datetime
import struct

import h5py
import numpy as np
import pynwb
import pytest
from nex5file.filedata import FileData
from nex5file.writer import Writer
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries
from pytest import approx

from hhdma_core import AmbiguousFile, BadValue, read_spike_times, read_waveform
from hhdma_core.files.binary import sorters
from hhdma_core.files.questions import Answers
from hhdma_core.files.spikes.reading import spike_times_in
from hhdma_core.files.text.parsing import read_table
from hhdma_core.files.text.sources import CUTTING_OUT, MAX_UNPACKED_BYTES

pytestmark = pytest.mark.filterwarnings("error::hhdma_core.AmbiguousFile")
PICO = {"unit": "amperes", "conversion": 1e-12}


@pytest.fixture
def book():
    start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    return pynwb.NWBFile(session_description="test", identifier="test", session_start_time=start)


@pytest.fixture
def written(book, tmp_path):
    def write():
        with pynwb.NWBHDF5IO(tmp_path / "cell.nwb", "w") as writer:
            writer.write(book)
        return tmp_path / "cell.nwb"

    return write


def corners(path, **options):
    found = read_waveform(path, area_um2=100, **options)
    return found.t.tolist(), approx(found.current.tolist())


@pytest.mark.parametrize(
    ("timing", "t", "current"),
    [
        ({"timestamps": [0.0, 0.01, 0.03, 0.04]}, [0, 10, 10, 40, 40], [0, 0, 7, 7, 2]),
        ({"rate": 100.0}, [0, 10, 10, 30, 30, 40], [0, 0, 7, 7, 2, 2]),
    ],
)
def test_nwb_steps_hold_until_the_next(book, written, timing, t, current):
    book.add_stimulus(pynwb.TimeSeries(name="i", data=[0.0, 7, 7, 2], continuity="step", **PICO, **timing))
    assert corners(written()) == (t, current)


@pytest.mark.parametrize(
    ("options", "words"), [({"continuity": "instantaneous"}, "no value between"), ({"data": [1.0, np.nan, 2.0]}, "NaN")]
)
def test_an_nwb_series_with_gaps_is_refused(book, written, options, words):
    book.add_stimulus(pynwb.TimeSeries(**{"name": "i", "data": [1.0, 2], "rate": 10.0, **PICO} | options))
    with pytest.raises(BadValue, match=words):
        corners(written())


def test_an_nwb_sweep_may_stop_early_and_share_its_times(book, written):
    book.add_acquisition(v := pynwb.TimeSeries(name="v", data=[0.0] * 4, unit="volts", timestamps=[1.0, 2, 3, 4.0]))
    book.add_stimulus(pynwb.TimeSeries(name="i", data=[5.0, 6.0, np.nan, np.nan], timestamps=v, offset=1e-12, **PICO))
    assert corners(written()) == ([1000, 2000], [6, 7])


def test_an_nwb_holding_current_is_not_passed_over(book, written):
    electrode = book.create_icephys_electrode(name="e", description="", device=book.create_device(name="d"))
    shared = {"data": [0.0, 1e-12], "electrode": electrode, "gain": 1.0, "rate": 10.0}
    for sweep, bias in enumerate((0.0, -3e-11)):
        shared["sweep_number"] = np.uint32(sweep)
        book.add_stimulus(CurrentClampStimulusSeries(name=f"i{sweep}", **shared))
        book.add_acquisition(CurrentClampSeries(name=f"v{sweep}", bias_current=bias, **shared))
    corners(path := written(), dataset=0)
    with pytest.warns(AmbiguousFile, match="bias current of -30 pA"):
        corners(path, dataset=1)


def test_nwb_units_by_id_without_noise_or_invalid_times(book, written):
    book.add_unit_column("quality", "")
    for number, times, quality, watched in (
        (30, [0.3, 5.5], "good", [[0.0, 9.0]]),
        (4, [0.1], "good", [[0.0, 9.0]]),
        (12, [0.2], "noise", [[0.0, 9.0]]),
        (40, [0.4], "good", [[0.0, 1.0], [3, 4]]),
    ):
        book.add_unit(id=number, spike_times=times, quality=quality, obs_intervals=watched)
    book.add_invalid_time_interval(5.0, 6.0)
    assert read_spike_times(path := written(), train=0).tolist() == [100]
    for train, words, times in ((1, "noise", [200]), (2, "invalid", [300]), (3, "part of the time", [400])):
        with pytest.warns(AmbiguousFile, match=words):
            assert read_spike_times(path, train=train).tolist() == times
    with pytest.warns(AmbiguousFile):
        assert read_spike_times(path, train="all").tolist() == [100, 300, 400]


def report(path, data, pointers):
    with h5py.File(path, "w") as root:
        root["report/cells/data"], mapping = data, root.create_group("report/cells/mapping")
        mapping["node_ids"], mapping["time"] = [5, 9], np.float32([2, 2.2, 0.1])
        root["report/cells/data"].attrs["units"] = "pA"
        if pointers:
            mapping["index_pointers"] = pointers
    return path


@pytest.mark.parametrize("pointers", [[0, 1, 3], [0, 1]])
def test_a_sonata_node_has_its_own_compartments(tmp_path, pointers):
    path = report(tmp_path / "report.h5", [[1.0, 2, 3]] * 2, pointers)
    assert corners(path, column="node 5 (pA)") == ([2, 2.1], [1, 1])
    assert corners(path, column="node 9 compartment 1 (pA)") == ([2, 2.1], [3, 3])


@pytest.mark.parametrize("pointers", [None, [0, 1, 2], [0, 4, 3]])
def test_a_sonata_mapping_that_does_not_fit_is_refused(tmp_path, pointers):
    with pytest.raises(BadValue, match="does not fit the report's 3 columns"):
        corners(report(tmp_path / "report.h5", [[1.0, 2, 3]] * 2, pointers), column=0)


def test_only_neurons_are_pooled_from_a_nex_file_in_any_code_page(tmp_path):
    content = FileData(40_000, "5 uM")
    content.AddWaveVarWithFloats("cell_wf", 40_000, np.array([0.01, 0.02]), np.float32([[1, 2], [3, 4]]))
    content.AddEvent("light", [0.005])
    content.AddNeuron("cell uA", [0.01, 0.02])
    content.AddIntervalAsPairsStartEnd("all", [(0, 1)])
    content.AddNeuron("other", [0.03])
    Writer().WriteNexFile(content, str(path := tmp_path / "cells.nex"))
    path.write_bytes(path.read_bytes().replace(b" u", b" \xb5").replace(b"other\x00\x00\x00", b"other\x00xy"))
    found = [read_spike_times(path, train=each).tolist() for each in ("all", "cell µA", "other", "light")]
    assert found == [[10, 20, 30], [10, 20], [30], [5]]
    with pytest.warns(AmbiguousFile, match="spike shapes"):
        read_spike_times(path, train="cell_wf")


def test_a_cluster_of_noise_is_not_pooled_in_python_or_on_the_page(tmp_path):
    np.save(tmp_path / "spike_times.npy", [10, 20, 30, 40])
    np.save(tmp_path / "spike_clusters.npy", [3, 8, 5, 8])
    (tmp_path / "params.py").write_text("sample_rate = 1.\nsample_rate = np.float64(1000.0)\n")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\r\n3\tgood\r\n8\tnoise\r\n")
    assert read_spike_times(tmp_path, train="all").tolist() == [10, 30]
    uploaded, answers = (
        sorters.packed({each.name: each.read_bytes() for each in tmp_path.iterdir()}),
        Answers({"train": "all"}),
    )
    assert spike_times_in(read_table(uploaded, answers), answers).tolist() == [10, 30]
    assert answers.asked["train"][2] == "cluster 8, labelled as noise"


def axon(path, sweeps, **fields):
    """An ABF 1.3 file, with further (format, values) of its header at the places that `fields` names."""
    with np.printoptions():  # importing it changes them for every later test
        from pyabf.abfWriter import writeABF1

    writeABF1(np.array(sweeps), path, 10_000, units="pA")
    content = bytearray(path.read_bytes())
    places = {"old_floats": 38, "second_interval": 126, "telegraph": 262, "long_telegraph": 4512, "long_gain": 4576}
    for name, (form, *values) in fields.items():
        struct.pack_into(form, content, places[name], *values)
    path.write_bytes(content)
    return path


def test_an_old_axon_file_has_its_gain_in_the_short_header(tmp_path):
    samples_that_look_like_a_gain = {"long_telegraph": ("<h", 1), "long_gain": ("<f", 8.0)}
    for fields, level in ((samples_that_look_like_a_gain, 50), ({"telegraph": ("<hhhf", 1, 0, 0, 5.0)}, 10)):
        found = read_waveform(axon(tmp_path / "old.abf", [[50.0] * 4000], **fields), area_um2=100)
        assert found.current[-1] == approx(level, rel=1e-3)


@pytest.mark.parametrize("fields", [{"second_interval": ("<f", 500.0)}, {"old_floats": ("<h", 1)}])
def test_an_axon_file_with_two_clocks_or_old_floats_is_refused(tmp_path, fields):
    with pytest.raises(BadValue, match="Export it from Clampfit"):
        corners(axon(tmp_path / "old.abf", [[50.0] * 4000], **fields))


def test_float32_cannot_hold_a_days_times(tmp_path):
    np.save(path := tmp_path / "times.npy", np.float32([0.5, 100.0625]))
    read_spike_times(path, "s")
    np.save(path, np.float32([86_400.0201, 86_400.0615]))
    with pytest.warns(AmbiguousFile, match=r"float32, which near 8640006\d ms has steps of 7.8 ms"):
        read_spike_times(path, "s")
    np.savez(path := tmp_path / "step.npz", t_s=86_400 + np.array([0.0201, 0.0615]), I_pA=np.float32([1, 2]))
    corners(path)
    np.savez(path, t_s=np.float32(86_400 + np.array([0.0201, 0.0615])), I_pA=[1.0, 2])
    with pytest.warns(AmbiguousFile, match="float32"):
        corners(path)


MANY = MAX_UNPACKED_BYTES // 8 + 10


@pytest.mark.parametrize("kind", ["nwb", "phy", "sonata"])
def test_one_train_of_a_file_beyond_the_limits(book, written, tmp_path, kind):
    ticks, ids = np.arange(MANY), np.full(MANY, 2, np.int32)
    ids[[5, -1]], path = 7, tmp_path
    if kind == "nwb":
        for number in (2, 7):
            book.add_unit(id=number, spike_times=[0.0])
        with h5py.File(path := written(), "a") as root:
            del root["units/spike_times"], root["units/spike_times_index"]
            root["units/spike_times"] = ticks[np.argsort(ids, kind="stable")] / 1000
            root["units/spike_times_index"] = [MANY - 2, MANY]
    elif kind == "phy":
        np.save(path / "spike_times.npy", ticks)
        np.save(path / "spike_clusters.npy", ids)
        (path / "params.py").write_text("sample_rate = 1000\n")
    else:
        with h5py.File(path := tmp_path / "spikes.h5", "w") as root:
            root["spikes/cells/timestamps"], root["spikes/cells/node_ids"] = ticks.astype(float), ids
            root["spikes/cells/timestamps"].attrs["units"] = "ms"
    assert read_spike_times(path, train=np.int64(1)).tolist() == [5, MANY - 1]
    with pytest.raises(BadValue, match="holds 2 spike trains"):
        read_spike_times(path)
    with pytest.raises(BadValue, match="Choose less of it"):
        read_spike_times(path, train="all")


def test_one_signal_or_array_of_a_file_beyond_the_limits(tmp_path):
    with h5py.File(path := report(tmp_path / "report.h5", [[0]], [0, 1, 100]), "a") as root:
        del root["report/cells/data"]
        root.create_dataset("report/cells/data", (MANY // 50, 100), float, fillvalue=3).attrs["units"] = "pA"
    assert set(read_waveform(path, column=60, area_um2=100).current.round(9)) == {3}
    with pytest.raises(BadValue, match="100 columns could be the current"):
        read_waveform(path, area_um2=100)
    with h5py.File(path, "w") as root:
        root["t_ms"], _ = [20, 61.5], root.create_dataset("raw", (10**10,), "i2", chunks=True)
    assert read_spike_times(path, dataset="t_ms").tolist() == [20, 61.5]


def test_the_advice_on_cutting_out_a_train_works(tmp_path, monkeypatch):
    import hhdma_core

    monkeypatch.chdir(tmp_path)
    np.savez("many.npz", t_ms=[20, 30, 61.5], unit=[1, 2, 1])
    exec(CUTTING_OUT.partition(": ")[2], {"numpy": np, "hhdma_core": hhdma_core, "path": "many.npz"})
    assert read_spike_times("train.txt").tolist() == [20, 61.5]
