"""No pattern may go back over a user's text. At these sizes one that did would take hours, and is cut off."""

import subprocess
import sys

import pytest
from harness import ROOT

SIZE = 1_000_000
# Each is a start, a piece that is repeated, and an end.
TEXTS = [
    ("", "\r", "1"), ("1\n", "\r", "x"), ("", " ", "x"), ("", '"', "x"), ("1\n2\n", "1", "x"), ("t\n1\n", "1", "x,\n"),
    ("1\n", ",123.", "\n"), ("1 ", "#A", "\n"), ("1 #", "A", "\n"), ("ATF\n", "1 ", "\n1"), ("", "1.", "\n1\n"),
    ("", "a(", "\n1 2\n"), ("", "1", "-x\n1\n2\n"), ("t (", " ", "x\n1\n"), ("1;", "1'", "x\n"), ("a", "_", "\n1"),
    ("", "[", "1"), ("[1", " ", "x"), ("[1", ",\n", "x"), ("[1", "1", "x]"), ("[1", "'", ""),
    ("[1]", " a", ""), ("{", " ", "1"),
]  # fmt: skip
# Long lines are cut before they are looked at, so these are many lines of that length.
LINES = [("1", ",123.", "\n"), ("", "a", "\n"), ("1 ", "1", "x\n"), ("", '" ', "\n")]


def read_everything():
    from hhdma_core.errors import BadValue
    from hhdma_core.files.questions import Answers
    from hhdma_core.files.spikes.reading import spike_times_in
    from hhdma_core.files.text.parsing import read_table

    texts = [start + piece * (SIZE // len(piece)) + end for start, piece, end in TEXTS]
    texts += [(start + piece * (19_000 // len(piece)) + end) * 400 + "1 2\n" * 900 for start, piece, end in LINES]
    for text in texts:
        print(repr(text[:20]), flush=True)
        try:
            spike_times_in(read_table(text.encode(), Answers({})), Answers({"unit": "ms"}))
        except BadValue as error:
            assert len(str(error)) < 500


@pytest.mark.long
def test_files_of_long_runs_of_one_character_are_read_or_refused():
    code = "import sys; sys.path += ['tests', 'tests/files']; import test_long_text as tests; tests.read_everything()"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, timeout=300, check=True)
    assert len(done.stdout.splitlines()) == len(TEXTS) + len(LINES)
