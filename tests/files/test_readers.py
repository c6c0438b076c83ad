import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from hhdma_core import BadValue, read_spike_times, read_waveform
from hhdma_core.files import windows
from hhdma_core.files.questions import Unanswered
from hhdma_core.files.text import sources

pytestmark = pytest.mark.filterwarnings("ignore::hhdma_core.AmbiguousFile")  # test_plans.py is about those
SPIKES, MS = [20, 61.5, 110.25], {"unit": "ms"}
TIMES, CURRENTS = [0, 10, 10.5, 30], [0, 0, 8, -2]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@st.composite
def styled(draw, header, rows):
    """The same table, as someone might have saved it."""
    rows = draw(st.permutations(rows))
    titles = draw(
        st.lists(st.sampled_from(["Zelle 4, März", "# gain (ms): 20", "Recorded 2024-05-01", ""]), max_size=3)
    )
    if draw(st.integers(0, 9)) == 0:
        return workbook(data=[*([title] for title in titles), header, *rows])
    separator, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]))
    number = draw(st.sampled_from(["{!r}", "{:.6f}", "{:.12e}", " {:+.7f}"]))
    quote, ending = draw(st.sampled_from(["{}", '"{}"'])), draw(st.sampled_from(["", separator]))
    lines = [separator.join(quote.format(number.format(x).replace(".", mark)) for x in row) + ending for row in rows]
    for _ in range(draw(st.integers(0, 2))):
        lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "  ", separator, "# pause, 3 s"])))
    lines = [*titles, separator.join(map(quote.format, header)) + ending, *lines]
    return draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines).encode(draw(st.sampled_from(ENCODINGS)))


ticks = st.lists(st.integers(0, 10**7), min_size=2, max_size=12, unique=True).map(sorted)
time_units = st.sampled_from([("s", 1e6), ("ms", 1e3), ("µs", 1.0)])


@settings(max_examples=400)
@given(st.data(), ticks, time_units)
def test_spike_times_read_back_in_any_format(file, data, microseconds, unit):
    content = data.draw(styled([f"Spike time ({unit[0]})"], [[each / unit[1]] for each in microseconds]))
    assert read_spike_times(file(content)).tolist() == [each / 1e3 for each in microseconds]


@settings(max_examples=400)
@given(st.data(), ticks, time_units)
def test_waveforms_read_back_in_any_format(file, data, microseconds, unit):
    currents = [data.draw(st.integers(-9000, 9000)) / 8 for _ in microseconds]
    rows = [[each / unit[1], current] for each, current in zip(microseconds, currents, strict=True)]
    found = read_waveform(file(data.draw(styled([f"Time [{unit[0]}]", "I (pA)"], rows))), area_um2=500)
    assert found.t.tolist() == [each / 1e3 for each in microseconds]
    assert found.current == approx(np.array(currents) / 5)


@settings(max_examples=400)
@given(st.text('0123456789.,;-e \t\n\n"#a(s)[]') | st.binary(max_size=60))
def test_any_content_is_read_or_refused_in_words(file, content):
    for read, units in ((read_spike_times, ["ms"]), (read_waveform, ["ms", "uA/cm2"])):
        try:
            found = read(file(content), *units)
        except BadValue as error:
            assert str(error).endswith(".")
        else:
            assert np.isfinite(getattr(found, "t", found)).all()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("# NEST version: 3\nsender\ttime_ms\n9\t5.000\n2\t61.500\n2\t20.000\n2\t110.250\n", {"train": 0}),
        ("sender\ttime\n-\tms\n9\t5\n2\t61.5\n2\t20\n2\t110.25\n", {"train": 0}),
        ("Nervenzelle;Zeit (ms)\n9;5\n2;61,5\n2;20\n2;110,25\n", {"train": 0}),
        ("1\t5.000\t\n4\t61.500\t\n4\t20.000\t\n4\t110.250\t\n", {"train": 1, **MS}),
        ("unit,t/ms\nb,20\na,1\nb,61.5\nb,110.25", {"train": 0}),
        ("a_0\tb_0\n0.001\t0.02\n \t0.0615\n \t0.11025\n", {"unit": "s", "train": 1}),
        ("silent,b\n,20\n,61.5\n,110.25\n", {"train": 1, **MS}),
        ("# trains\n\n1.5 2 3 4 5\n20 61.5 110.25\n7 8 9 10\n", {"train": 1, **MS}),
        ("Zelle;\n;\nNr.;Zeit (µs)\n1;20000,0\n2;61500,0\n;\n3;110250,0\n", {}),
        ("# time (s)\n2.0e-02\n6.15e-02\n1.1025e-01\n", {}),
        ("# length (msec): 1000\n20000\n61500\n110250\n", {"unit": "µs"}),
        ('time_us\n"20,000.0"\n"61,500.0"\n"110,250.0"', {}),
        ("t (ms),peak (mV),remark\n20,31.5,first\n61.5,30,\n110.25,29,last one", {}),
        (",t (ms)\n0,20\n1,61.5\n2,110.25", {}),
        ("20, 61.5, 110.25", MS), ("20,61.5,110.25", MS), ("20 61,5 110,25", MS), ("20\n61,5\n110,25", MS),
        ("20,0\n61,5\n110,25", {"decimal": ",", **MS}), ("20 # first\n61.5\n110.25", MS),
        (workbook(notes=[["none"]], spikes=[["t (ms)"], [20], [], ["61.5"], [110.25]]), {"sheet": "spikes"}),
    ],
)  # fmt: skip
def test_shapes_of_spike_files(file, content, options):
    assert read_spike_times(file(content), **options).tolist() == SPIKES


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0 0\n1e1 0\n10.5 8\n30 -2\n", {"time_unit": "ms", "current_unit": "µA/cm²"}),
        ("label:IClamp[0].i\n4\n0\t0\n10\t0\n10.5\t0.08\n30\t-0.02\n", {"time_unit": "ms", "current_unit": "nA"}),
        (
            'ATF\t1.0\n1\t3\n"Signals="\t"A"\t"A"\n"Time (s)"\t"Trace #1 (pA)"\t"Trace #2 (pA)"\n'
            "0\t1\t0\n1e-2\t1\t0\n0.0105\t1\t80\n0.03\t1\t-20\n",
            {"column": 1},
        ),
        ("V (mV),t (ms),I (mA/cm^2)\n-65,0,0\n-65,10,0\n-60,10.5,0.008\n-70,30,-0.002", {}),
        ("# time_ms current_pA\n0 0\n10 0\n10.5 80\n30 -20", {}),
    ],
)
def test_shapes_of_waveform_files(file, content, options):
    found = read_waveform(file(content), area_um2=1000, **options)
    assert (found.t.tolist(), found.current.tolist()) == (TIMES, approx(CURRENTS))


@pytest.mark.parametrize(
    ("read", "content", "options", "key"),
    [
        (read_spike_times, "20\n30", {}, "unit"),
        (read_spike_times, "# pause (msec): 7\n20\n30", {}, "unit"),
        (read_spike_times, "Duration 5 s\n20\n30", {}, "unit"),
        (read_spike_times, "t (s)\n20\n30", MS, "unit"),
        (read_spike_times, "20\n30", {"unit": "min"}, "unit"),
        (read_spike_times, "a,b\n1.5,2\n3,4", MS, "train"),
        (read_spike_times, "1\n2", {"train": 1, **MS}, "train"),
        (read_spike_times, "20,5\n61,5", MS, "decimal"),
        (read_spike_times, "t (ms)\n900\n1,200\n15,300", {}, "decimal"),
        (read_spike_times, "1.5 2.5\n3.5 4.5", {"train": 0, **MS}, "layout"),
        (read_spike_times, workbook(a=[[1]], b=[[2]]), MS, "sheet"),
        (read_waveform, "t (s),I (pA)\n0,1\n1,2", {}, "area_um2"),
        (read_waveform, "t (s),I\n0,1\n1,2", {}, "current_unit"),
        (read_waveform, "t (s),V (mV)\n0,1\n1,2", {}, "current_unit"),
        (read_waveform, "0 1 2\n1 2 3", {}, "column"),
    ],
)
def test_what_a_file_leaves_open_is_asked(file, read, content, options, key):
    with pytest.raises(Unanswered) as asked:
        read(file(content), **options)
    assert asked.value.key == key


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("20\n6l.5\n70", "Line 2: '6l.5'"), ("2O.5\n61\n70", "Line 1: '2O.5'"), ("20\n\nnan\n70", "Line 3: 'nan'"),
        ("NaN\n20\n70", "Line 1: 'NaN'"), ("20\n#N/A\n70", "Line 2: '#N/A'"), ("20\n1e999", "Line 2: '1e999'"),
        ("20\n30\nTotal", "Line 3: 'Total'"), ("20\n1_000", "Line 2"), ("20\n30 x\n40\n50", "Line 2: 'x'"),
        ("a\tb\n0,02\t0.01\n0,06\t0.04", "Line 2: '0,02'"), ("sender,time\n1,\n2,", "Line 2 has no time"),
        ("sender\n1\n1", "only neurons' numbers"), ("", "empty"), ("time (ms)", "Line 1"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\1", "not a text file"), (b"PK\x03\x04 cut off", "not a readable .xlsx"),
        (workbook(a=[[20], ["=A1+1"]]), "Cell A2 has a formula but no value"),
    ],
)  # fmt: skip
def test_broken_spike_files_name_the_line_and_the_cause(file, content, words):
    with pytest.raises(ValueError, match=words):
        read_spike_times(file(content), "ms", 0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0,1\n1,\n2,3", "Line 2 has no current"), ("t,I\n,0\n1,2\n2,3", "Line 2 has no time"),
        ("0 1\n1 2\n0 3\n1 4", "Lines 1 and 3 give different currents"), ("0 x\n1 2\n2 3\n3 4", "Line 1: 'x'"),
        ("label:i\n3\n0 1\n1 2", "Line 2 announces 3 rows, but 2 follow"), ("1\n2", "needs a time and a current"),
    ],
)  # fmt: skip
def test_broken_waveforms_name_the_line_and_the_cause(file, content, words):
    with pytest.raises(ValueError, match=words):
        read_waveform(file(content), "ms", "uA/cm2")


def test_what_is_too_large_is_refused_unread(file):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(sources.MAX_UNPACKED_BYTES + 1))
    for content, words in ((b"1\n" * (sources.MAX_BYTES // 2 + 1), "larger than 32 MB"), (bomb.getvalue(), "unpacks")):
        with pytest.raises(ValueError, match=words):
            read_spike_times(file(content), "ms")
    with pytest.raises(ValueError, match="cannot be opened"):
        read_spike_times("no such file")


def test_a_window_on_a_recording_far_from_zero(file):
    times = 3.6e6 + np.array([5, 905.5, 90_000])
    start, end = windows.suggested_window(times)
    assert (windows.cut(times, start, end, 5).times.tolist(), end - start) == ([20, 920.5], 2000)
    ramp = windows.cut(read_waveform(file("1000 0\n2000 10\n3000 0"), "ms", "uA/cm2"), 1500, 1600, 5)
    assert ramp.drive(100, 1).current(np.array([0.0, 100])) == approx([5, 6])
    with pytest.raises(ValueError, match="has nothing from 0 to 9"):
        windows.cut(times, 0, 9, 5)


def test_a_run_ends_with_its_recording_so_that_no_rebound_follows(file):
    held = read_waveform(file("0 -3\n99.95 -3"), "ms", "uA/cm2")
    assert windows.suggested_window(held) == (0, 99.95)
