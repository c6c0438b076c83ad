"""Every cell is accounted for: files as labs have them are read right, or a question names its argument."""

import warnings

import numpy as np
import pytest
from pytest import approx

from hhdma_core import (
    AmbiguousFile,
    BadValue,
    PulseTrain,
    Scenario,
    read_spike_times,
    read_waveform,
    simulate,
    solve_dma,
)
from hhdma_core.files.exports import variable_columns, write_csv
from hhdma_core.files.questions import Unanswered

pytestmark = pytest.mark.filterwarnings("error::hhdma_core.AmbiguousFile")
T, MS, PLAIN = [20, 61.5, 110.25], {"unit": "ms"}, {"time_unit": "ms", "current_unit": "uA/cm2"}
W = [0, 10, 11, 30], [0, 0, 8, -2]
ELECTRODES = "Time (ms),Electrode\n5,B2\n20,A1\n61.5,A1\n70,B2\n99,C3\n110.25,A1\n"
POPULATIONS = "timestamps population node_ids\n20 exc 0\n30 inh 0\n61.5 exc 0\n70 exc 1\n110.25 exc 0\n"
SETTINGS = "Plate,,Time (ms),Electrode,Amplitude(mV)\nCount,12500,20,A1,0.05\nGain,low,30,B2,0.05\n,,61.5,A1,0.04\n" + (
    ",,70,B2,0.04\n,,110.25,A1,0.04\n,,120,B2,0.04\nBy,nobody,,,\n"
)
LABCHART = "".join(
    f"Interval=\t1 ms\nChannelTitle=\tIm\nUnitName=\t{unit}\nTopValue=\t1.5\nBottomValue=\t-1.5\n"
    f"0\t0\n10\t0\n11\t{8 * k}\n30\t{-2 * k}\n"
    for unit, k in (("pA", 7), ("nA", 0.01))
)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (ELECTRODES, {"train": "A1"}), (ELECTRODES, {"train": 1}),
        (POPULATIONS, {"train": ("exc", 0), **MS}), (POPULATIONS, {"train": "exc 0", **MS}),
        (POPULATIONS, {"train": 0, **MS}), (SETTINGS, {"train": "A1"}),
        ("Channel,Unit,Timestamp\n2,1,0.01\n1,1,0.02\n1,2,0.04\n1,1,0.0615\n1,1,0.11025", {"train": 0, "unit": "s"}),
        ("spike_times,spike_clusters\n80,3\n99,7\n246,3\n441,3", {"train": "3", "sampling_rate": 4000}),
        ("sample,unit\n80,3\n99,7\n246,3\n441,3", {"train": 0, "sampling_rate": 4000}),
        ("u1,20,61.5,110.25\nu2,12.4,48.2\nu3,5.5,33.3,77.7,150.1", {"train": "u1", **MS}),
        ("u1\nu2,20,61.5,110.25\nu3,5.5,33.3", {"train": 1, "header_rows": 0, **MS}),
        (",0,1,2,3\n0,20.0,61.5,110.25,\n1,12.4,48.2,,\n2,5.5,33.3,77.7,150.1", {"train": 0, **MS}),
        (",0,1,2\n0,20.0,61.5,110.25\n1,30.5,70.5,120.5", {"train": 0, "layout": "rows", **MS}),
        ("Plate 2\n,0.0,1.0,2.0\n0.0,20.0,61.5,110.25\n1.0,12.4,48.2,", {"train": 0, **MS}),
        ("t (ms),unit,by\n20,a,me\n30,b,me\n61.5,a,me\n110.25,a,me", {"train": "a"}),
        ("Spike times (ms): 20, 61.5, 110.25", {}), ("spikes = 20, 61.5, 110.25", MS), ("t <- c(20, 61.5, 110.25)", MS),
        ("unit1: 20, 61.5, 110.25\nunit2: 25, 30", {"train": "unit1", **MS}), ("[1]  20.00  61.50\n[3] 110.25", MS),
        ('{"fs": 30000, "cell": {"spikes": [20, 61.5, 110.25]}}', MS), ("20 ms\n61.5 ms\n110.25 ms", {}),
        ("cluster,time_ms\n1.1,20\n1.10,25\n1.1,61.5\n1.1,110.25", {"train": "1.1"}),
        ("t (ms),Well\n20,1E1\n30,1D1\n61.5,1E1\n110.25,1E1", {"train": "1E1"}),
        (",Time (ms)\n,20\n,61.5\n,110.25\n,\nMean,63.9\nSD,45.2", {}), ("t (ms),\n20,\n61.5,\n110.25,\nTotal: 191.75,", {}),
        (",a,b\n,20,1.5\n,61.5,2.5\n,110.25,\nn,3,2", {"train": 0, **MS}),
        ("unit,t (ms)\nAB,5\nSD,20\nSD,61.5\nSD,110.25", {"train": 1}),
        ("Spike time (ms)\n20,\n61.5,41.5\n110.25,48.75", {"train": 0}),
        ("Spike list\n5 20\n2 14.5\n5 110.25\n5 61.5", {"train": 1, "roles": {0: "name"}, **MS}),
        ("sender\ttime_step\ttime_offset\n1\t200\t0\n1\t615\t0\n1\t1103\t0.05", {"sampling_rate": 1e4}),
        ("Mean (ms),a (ms),b (ms),SD (ms)\n40.75,20,61.5,29.3\n110.25,110.25,,0", {"train": "all"}),
        ("Trial,Time (ms)\n1,20\n2,61.5\n3,110.25\nSpike count,3\nFiring rate (Hz),27", {"train": "all"}),
        ("time_ns\n20000000\n61500000\n110250000", {}),
        ("0\n20.0\n61.5\n110.25", {"header_rows": 1, **MS}),
        ("1.5 2.5\n\n20 61.5 110.25 \n", {"train": 2, "blank_rows": "silent", "layout": "rows", **MS}),
        ("20,12.4\n61.5,48.2\n110.25,NaN", {"train": 0, **MS}),
        ('"","a","b"\n"1",1.5,20\n"2",NA,61.5\n"3",NA,110.25', {"train": "b", **MS}),
        ('"a" "b"\n"1" 1.5 20\n"2" NA 61.5\n"3" NA 110.25', {"train": "b", **MS}),
        ("a,b\n1.5,20\n2.5,61.5\n3.5,110.25\n4.5,0", {"train": 1, "padding": 0, **MS}),
        ("unit,t (ms)\nu1,1\n,90\nu2,20\n,61.5\n,110.25", {"train": "u2"}),
        ("t (ms),quality\n20,good\n61.5,poor\n110.25,good", {"roles": {"quality": "ignored"}}),
        ("a (s),b (ms)\n0.02,61.5\n0.11025,", {"train": "all"}),
        ("Trial 1\n5\n7\nTrial 2\n20\n61.5\n110.25", {"block": 1, **MS}),
        ("t (ms)\n20\n61.5\n110.25\nTotal", {"markers": True}),
        ("5\n70\n\n20\n61.5\n110.25", {"markers": True, "block": 1, **MS}),
        ("4 9 4 4\n20 30.5 61.5 110.25", {"train": "4", "layout": "paired rows", **MS}),
        ("20.000\n61.500\n110.250", {"decimal": ",", "unit": "us"}),
        ("[20, 61.5, 110.25]", MS), ("array([ 20.  ,  61.5 , 110.25], dtype=float32)", MS), ("(20, 61.5, 110.25,)", MS),
        ("t = [20; 61.5; 110.25];", MS), ("x = [20 61.5 ...\n 110.25]'", MS), ("[\n  20,\n  61.5,\n  110.25\n]", MS),
        ("[np.float64(20.0), np.float64(61.5), np.float64(110.25)]", MS), ("array([0.02, 0.0615, 0.11025]) * second", {}),
        ("[[], [20, 61.5, 110.25], [3.5]]", {"train": 1, **MS}), ("{3: [1.5], 7: [20, 61.5, 110.25]}", {"train": "7", **MS}),
        ("[20 61.5 110.25; 5.5 7.5 NaN]", {"train": 0, **MS}), ("[(1, 20), (2, 3.5), (1, 61.5), (1, 110.25)]", {"train": 0, **MS}),
    ],
)  # fmt: skip
def test_spike_files(file, content, options):
    assert read_spike_times(file(content), **options).tolist() == T


def test_a_printed_array_that_wraps_is_one_train(file):
    times = np.arange(1, 90) * 1.25
    for text in (repr(times), str(times), str(times[:, None]), repr(times[None])):
        assert read_spike_times(file(text), "ms").tolist() == times.tolist()


def test_trains_are_pooled_on_purpose(file):
    assert read_spike_times(file(ELECTRODES), train=["C3", 0]).tolist() == [5, 70, 99]
    assert len(read_spike_times(file(ELECTRODES), train="all")) == 6


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1\t0\t0\t\n1\t10\t0\t\n1\t11\t8\t\n1\t30\t-2\t\n", PLAIN),
        ("1 0 5\n2 0 0\n1 10 5\n2 10 0\n1 11 5\n2 11 8\n1 30 5\n2 30 -2", {"trace": "2", **PLAIN}),
        (",a,b\n0,0.0,0.0\n10,0.0,0.0\n11,8.0,16.0\n30,-2,0.0", {"column": "a", **PLAIN}),
        ("0 10 11 30\n0 0 8 -2", PLAIN), ("t (ms),0,10,11,30\nI (uA/cm2),0,0,8,-2", {}),
        ("[[0, 10, 11, 30], [0, 0, 8, -2]]", PLAIN), ("[(0, 0), (10, 0), (11, 8), (30, -2)]", PLAIN),
        ("IGOR\rWAVES/D\tt_ms\tI_pA\rBEGIN\r\t0\t0\r\t10\t0\r\t11\t80\r\t30\t-20\rEND\rX SetScale x 0,1", {"area_um2": 1000}),
        (LABCHART, {"block": 1, "time_unit": "ms", "area_um2": 1000}),
        ("0 5\n10 1\n11 1\n30 1\n0 0\n10 0\n11 8\n30 -2", {"trace": 1, **PLAIN}),
        ("0 0\n20 0\n22 8\n60 -2", {"time_unit": "samples", "sampling_rate": 2000, "current_unit": "uA/cm2"}),
        ("0 0\n0 10\n8 11\n-2 30", {"roles": {1: "time"}, **PLAIN}),
        ("t (ms),a (pA),t (ms),b (µA cm-2)\n0,1,0,0\n1,1,10,0\n2,1,11,8\n3,1,30,-2\n4,1,,", {"column": 2}),
        ("t (ms),I (pA/um2)\n0,0\n10,0\n11,0.08\n30,-0.02", {}),
        ("t,I,V (mV)\n0,0,-65\n10,0,-65\n11,8,-60\n30,-2,-70", PLAIN),
    ],
)  # fmt: skip
def test_waveform_files(file, content, options):
    found = read_waveform(file(content), **options)
    assert (found.t.tolist(), found.current.tolist()) == (W[0], approx(W[1]))


@pytest.mark.parametrize("content", ["5\n7.5\n-1", "5 7.5 -1", "[5, 7.5, -1]", "I\n5\n7.5\n-1", ",I\n0,5\n1,7.5\n2,-1"])
def test_a_waveform_with_no_times_needs_its_rate(file, content):
    with pytest.raises(Unanswered, match=r"sampling_rate|roles"):
        read_waveform(file(content), current_unit="uA/cm2")
    found = read_waveform(file(content), current_unit="uA/cm2", sampling_rate=4000)
    assert (found.t.tolist(), found.current.tolist()) == ([0, 0.25, 0.5], [5, 7.5, -1])


@pytest.mark.parametrize("methods", [1, 3])
def test_our_own_csv_reads_back(tmp_path, methods):
    scenario = Scenario(0.3, N=5, input=PulseTrain(15, 1, 8, 2), duration=20)
    results = [solve_dma(scenario), solve_dma(scenario, "timing"), simulate(scenario, 4)][:methods]
    with (tmp_path / "own.csv").open("wb") as out:
        write_csv(results, out, variable_columns)
    found = read_waveform(tmp_path / "own.csv")
    assert (found.t.tolist(), found.current.tolist()) == (results[0].t.tolist(), results[0].current.tolist())
    if methods > 1:
        assert read_waveform(tmp_path / "own.csv", trace="simulation").t.tolist() == results[2].t.tolist()


@pytest.mark.parametrize(
    ("read", "content", "options", "key"),
    [
        (read_spike_times, ELECTRODES, {}, "train"), (read_spike_times, ELECTRODES, {"train": "Z9"}, "train"),
        (read_spike_times, ELECTRODES, {"train": []}, "train"), (read_spike_times, "a,a\n1.5,2.5", {"train": "a"}, "train"),
        (read_spike_times, "t (ms),where\n1,x\n2,y\n3,x", {}, "train"),
        (read_spike_times, "10 0\n10 1\n25 0\n40 1\n55 0", {"train": 0, **MS}, "roles"),
        (read_spike_times, ELECTRODES, {"roles": {"nothing": "name"}}, "roles"),
        (read_spike_times, "Spike list\n5 20\n2 14.5\n5 110.25", {"train": 0, **MS}, "roles"),
        (read_spike_times, "600\n1446", {"unit": "samples"}, "sampling_rate"),
        (read_spike_times, "t (ms)\n20", {"sampling_rate": 30000}, "sampling_rate"),
        (read_spike_times, "t (ms)\n20", {"block": 1}, "block"),
        (read_spike_times, "a,b\n1.5,20\n2.5,0", {"train": 1, **MS}, "padding"),
        (read_spike_times, "u1\nu2,20,61.5\nu3,5.5,33.3", {"train": 1, **MS}, "header_rows"),
        (read_spike_times, "ISI (ms)\n20\n41.5", {}, "roles"), (read_spike_times, "t (ms),Note\n20,\n30,\n50,Total", {}, "roles"),
        (read_waveform, "onset (ms),duration (ms),I (uA/cm2)\n10,5,8\n40,5,8", {}, "roles"),
        (read_waveform, "t (ms),I (pA/pF)\n0,1\n1,2", {"current_unit": "pA", "area_um2": 9}, "current_unit"),
        (read_waveform, LABCHART, {}, "block"),
        (read_waveform, "sender,t,I\n1,0,5\n1,1,6", {"column": 0, **PLAIN}, "column"),
        (read_waveform, "sender,t,I\n1,0,5\n2,0,7\n1,1,6\n2,1,8", PLAIN, "trace"),
    ],
)  # fmt: skip
def test_each_question_names_its_argument(file, read, content, options, key):
    with pytest.raises(Unanswered, match=key) as asked:
        read(file(content), **options)
    assert asked.value.key == key


@pytest.mark.parametrize(
    ("content", "options", "key", "usual"),
    [
        ("0\n20.0\n61.5", MS, "header_rows", [0, 20, 61.5]),
        ("1.5 2 3 4 5\n\n20 61.5 110.25\n7.5 8 9 10", {"train": 1, **MS}, "blank_rows", T),
        ("0 20 61.5 70\n1 3.5 4 5 6", {"train": 0, **MS}, "roles", [0, 20, 61.5, 70]),
        ("t (ms),quality\n20,good\n61.5,poor\n110.25,good", {}, "roles", T),
        ("t (ms),contrast\n20,0.5\n61.5,1\n110.25,0.5", {}, "roles", T),
        ("first,20,30.5\nsecond,61.5,40.5\nthird,110.25,50.5", {"train": 0, **MS}, "roles", T),
        ("t (ms),Vm (mV)\n0,-65\n1,-64\n2,20\n3,-70", {}, "roles", [0, 1, 2, 3]),
        ("61.5\n110.25\n\n20", MS, "markers", T),
        ("# cell 1\n20\n# cell 2\n61.5\n110.25", MS, "markers", T),
        ("t (ms)\n20\n61.5\n110.25", {"sheet": "first"}, "sheet", T),
    ],
)
def test_a_reading_that_scripts_may_rely_on_is_kept_with_a_warning(file, content, options, key, usual):
    with pytest.warns(AmbiguousFile, match=key) as caught:
        assert read_spike_times(file(content), **options).tolist() == usual
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1,2\nNaN,3\n4,5", "Line 3: 'NaN'"), ("u1,1.5,NA,3\nu2,1.5,2,3", "Line 1: 'NA'"), ("20\n30\nNaN", "Line 3"),
        ("unit,t\n1,20\n1,nan\n2,30", "Line 3: 'nan'"), ("unit,t\na,1\nNA,2\na,3", "Line 3: 'NA'"),
        ("t,unit\n,a\n2,a\n3,b\n4,a", "Line 2 has no time"), ("t,unit\nabout 1,a\n2,a\n3,b\n4,a", "Line 2: 'about 1'"),
        ("2O, 61.5, 110.25", "'2O'"), ("20, 61.5, 110.25;", "not a finite"), ("20 ms, 61.5 ms", "'20 ms'"), ("20ms 61.5ms", "'20ms'"),
        ("np.linspace(10, 100, 10)", "linspace"), ("range(20, 200, 25)", "range"), ("{'fs': 3, 't': [1, 2, 4]}", "Correct it"),
        ("a,b\n1,2\n3,4x", "Line 3: '4x'"), ("unit,t\na,1\n,2\na,3", "Line 3 has no name"),
        ("  a     b\n1.5   2.5\n      3.5", "only spaces mark"), ("7.5x 33 91.25x", "'7.5x'"),
        ("array([1., 2., ..., 9.], shape=(2000,))", "shortened"), ("[1, 2, 3", "not closed"), ("[]", "empty"), ("[1, 2, x]", "'x'"),
        ("[1, 2] * 3", "does not belong"), ("[1, 2]\n3", "'3'"), ("[1 - 2]", "'-'"), ("[0:5:100]", "does not belong"),
        ("t =\n   1.0e+03 *\n  0.0200  0.0615", "mat2str"), ("0\n1\n" * 20, "binned raster"),
    ],
)  # fmt: skip
def test_what_is_broken_is_named_and_no_remedy_loses_data(file, content, words):
    with pytest.raises(BadValue, match=words) as refusal, warnings.catch_warnings(action="ignore"):
        read_spike_times(file(content), "ms", 0)
    assert not any(advice in str(refusal.value).lower() for advice in ("remove", "keep one", "with #"))


def test_summaries_among_the_data_are_left_out_with_a_warning_but_a_remark_is_not_one(file):
    with pytest.warns(AmbiguousFile, match="From line 4 on, the rows 'Mean' are left out"):
        assert read_spike_times(file(",t (ms)\n,20\n,61.5\nMean,40.75\n,110.25\nMean,110.25")).tolist() == T
    with pytest.warns(AmbiguousFile, match="the rows 'Mean', 'SD' are left out"):
        labelled_after = file("t (ms),unit\n20,a\n61.5,a\n110.25,a\n63.9,Mean\n45.2,SD")
        assert read_spike_times(labelled_after, train="all").tolist() == T
    with pytest.warns(AmbiguousFile, match="Line 5, 'Latency', is read as a train's spike"):
        read_spike_times(file("Trial,t (ms)\n1,20\n2,61.5\n3,110.25\nLatency,20"), train="all")
    remarked = file("quality,t (ms)\ngood,20\ngood,61.5\naverage,110.25")
    assert read_spike_times(remarked, roles={0: "ignored"}).tolist() == T


def test_an_old_workbook_is_told_what_to_become(file):
    with pytest.raises(BadValue, match=r"old \.xls workbook.* Save it as \.xlsx"):
        read_spike_times(file(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600)))
