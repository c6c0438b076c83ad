"""However data was written, reading gives the truth or a question, and answering the questions reaches the truth."""

import re

import numpy as np
import pytest
import writers
from hypothesis import given, settings
from hypothesis import strategies as st

from hhdma_core.files.questions import Answers, Unanswered, UnreadableFile
from hhdma_core.files.spikes.reading import spike_times_in
from hhdma_core.files.text.parsing import read_table
from hhdma_core.files.waveforms.samples import waveform_in


def spikes(text, answers):
    return spike_times_in(read_table(text if isinstance(text, bytes) else text.encode(), answers), answers).tolist()


def waveform(text, answers):
    found = waveform_in(read_table(text.encode(), answers, for_waveform=True), answers)
    return found.t.tolist(), found.current.tolist()


def readings(read, text, arguments, asked=()):
    """(questions, result) for every way of answering. The result is None where the answers cannot be right."""
    try:
        yield asked, read(text, Answers(arguments))
    except Unanswered as question:
        for option in question.options if question.question else [None]:
            if question.key == "roles":
                option = arguments.get("roles", {}) | {question.column: option}
            if not question.question:
                yield asked, None
                continue
            assert f"Give {question.key}" in str(question)
            yield from readings(read, text, arguments | {question.key: option}, (*asked, question.key))
    except UnreadableFile:
        yield asked, None


def check(read, text, arguments, truths, choices):
    """Choosing among the truths is no answer about the file's layout."""
    found = list(readings(read, text, arguments))
    assert all(truth in [result for _, result in found] for truth in truths), text
    assert all(result in truths for asked, result in found if set(asked) <= choices), text


def draw_trains(random, count):
    step = random.choice([0.125, 0.125, 1])
    sizes = random.choice([[random.randint(2, 6)] * count, [random.randint(2, 6) for _ in range(count)]])
    trains = [sorted(step * np.array(random.sample(range(160, 4000), size))) for size in sizes]
    return [[int(time) if step == 1 else float(time) for time in train] for train in trains]


def spike_case(random):
    writer = random.choice([*writers.SPIKE_WRITERS, *writers.SHEET_WRITERS, writers.one_train, writers.one_column])
    trains = draw_trains(random, 1 if writer in (writers.one_train, writers.one_column) else random.randint(2, 5))
    if writer in (writers.csv_rows, writers.pandas_table, writers.csv_columns) and random.random() < 0.2:
        trains.insert(random.randrange(len(trains)), [])
    text = writer(trains, random.choice)
    is_plain = writer in (writers.numpy_events, writers.pandas_events, writers.csv_columns)
    # Under a title, lines such as 686,1 are the same bytes as a column with decimal commas under its header.
    if is_plain and not re.match(r"\d+,\d+\s", text) and random.random() < 0.4:
        text = f"{random.choice(writers.TITLES)}\n{text}"
    return text, trains


def waveform_case(random):
    size, step = random.randint(4, 8), random.choice([0.125, 1])
    t = random.choice([np.arange(size) * 2, np.cumsum([0, *(random.randint(2, 40) for _ in range(size - 1))])]) * step
    levels = random.choice([[0, 0, 8, -2.5], np.arange(-400, 400) / 8])
    currents = [[float(random.choice(levels)) for _ in t] for _ in range(random.randint(1, 2))]
    return random.choice(writers.WAVEFORM_WRITERS)(t.tolist(), currents, random.choice), [
        (t.tolist(), each) for each in currents
    ]


@pytest.mark.long
@settings(max_examples=500)
@given(st.randoms(use_true_random=True))
def test_spike_trains(random):
    text, trains = spike_case(random)
    check(spikes, text, {"unit": "ms"}, trains, {"train"})


@settings(max_examples=400)
@given(st.randoms(use_true_random=True))
def test_waveforms(random):
    text, truths = waveform_case(random)
    choices = {"trace", "block"} if text.startswith("who") else {"column", "trace", "block"}
    check(waveform, text, {"time_unit": "ms", "current_unit": "uA/cm2"}, truths, choices)
