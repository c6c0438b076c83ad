"""Works out the times of a NEST recorder that counts in steps."""

from dataclasses import replace

import numpy as np

from hhdma_core.files.questions import Answers
from hhdma_core.files.tables import units
from hhdma_core.files.tables.columns import Column
from hhdma_core.files.tables.table import EMPTY, NUMBER, Table
from hhdma_core.support.quantities import without_rounding_noise

_STEP, _OFFSET = "time_step", "time_offset"


def with_nest_times(table: Table, answers: Answers, unit_key: str) -> Table:
    """Return the table with its steps turned into ms. NEST's offset is how long before the step's end a spike came."""
    if not {_STEP, _OFFSET} <= set(table.headers):
        return table
    step, offset = (Column(table, k, *table.column(k)) for k in map(table.headers.index, (_STEP, _OFFSET)))
    for column in (step, offset):
        column.refuse(column.codes != NUMBER, "time", answers)
    ends = units.sample_times(step.values, None, answers, "The times are NEST's steps (10,000 a second by default)")
    if answers.peek(unit_key) == units.SAMPLES:
        answers.given = {key: each for key, each in answers.given.items() if key != unit_key}
    cells, codes = table.cells.copy(), table.codes.copy()
    cells[table.starts[:-1] + step.index] = without_rounding_noise(ends - offset.values)
    cells[table.starts[:-1] + offset.index], codes[table.starts[:-1] + offset.index] = np.nan, EMPTY
    headers = [{_STEP: "time (ms)", _OFFSET: ""}.get(each, each) for each in table.headers]
    return replace(table, cells=cells, codes=codes, headers=headers)
