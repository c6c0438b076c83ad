"""How trials and neurons are laid on the processor's lanes.

A *column* is a stack of rows of `WIDTH` lanes. Each trial in it owns `lanes` adjacent lanes of
every row, so small ensembles fill the lanes with trials and large ones with neurons. A *block*
is a fixed number of columns, and the unit of work. All of it depends on N and the precision alone,
which is why the numbers do not depend on how blocks are shared out.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from hhdma_core.ensemble.description import Ensemble, per_ensemble

# 64 lanes fill four AVX-512 registers. A processor with smaller ones takes each row in strips.
WIDTH = 64
_BLOCK_NEURONS = 1536  # A block has half as many neurons in float64.

# A row's fields. The state's K variables follow, and then those of `Fields`. SPEEDS is the sum of the gates' squared
# rates of relaxation at a stride's end.
WEIGHT, LEVEL, CROSSED, REMAINDER, NOISE, SPEEDS, EXPONENTIALS, STATE = 0, 1, 2, 3, 4, 6, 7, 10
# The trial's row has no exponentials. In their place are the square of the steps that a unit of time needs, and each
# lane's sum of voltages.
PACE, VOLTAGES = EXPONENTIALS, EXPONENTIALS + 1
# The kernel's whole-number settings...
ROWS, LANES, PAIRS, PAIRS_LEFT, COUPLED, COMMON, USED_LANES, FIRED, FIRST_STEP, LAG, DELAY_RING_LENGTH, DELAY_RING = (
    range(12)
)
# ...and its real ones. Each coupling's weight for one partner follows, and then the ensemble's constants.
STEP, OWN_NOISE, COMMON_NOISE, PER_NEURON, REARM_LEVEL, LAG_EXCESS, FILTER_STEP, FILTER_MEAN, WEIGHTS = range(9)
# A lane has two random generators for its own noise and two for the common noise. One of each pair gives a stride's
# total, and the other the detail within it. The ensemble's noise sources, if any, add a fifth.
STREAMS = 4


class Fields(NamedTuple):
    """The positions in a row of the fields whose number depends on the ensemble.

    `slopes` is the first of the rates at Heun's first stage, and `sent` the first of the couplings' signals. `kicks`
    gives the field for the sources' noise on each variable that has any, and `shown` that of each shown variable. A row
    has `total` fields.
    """

    slopes: int
    sent: int
    kicks: dict[int, int]
    shown: list[int]
    total: int


@per_ensemble
def fields_of(ensemble: Ensemble) -> Fields:
    u, sent = ensemble.symbols, STATE + 2 * ensemble.size
    free = itertools.count(sent + len(ensemble.couplings))
    kicks = {p: next(free) for p, symbol in enumerate(u) if any(symbol in each.moves for each in ensemble.sources)}
    shown = [STATE + u.index(each) if each in u else next(free) for each in ensemble.shown.values()]
    return Fields(STATE + ensemble.size, sent, kicks, shown, next(free))


@dataclass(frozen=True)
class Layout:
    lanes: int
    rows: int
    columns: int

    @classmethod
    def for_size(cls, N: int, is_float64: bool = False) -> "Layout":
        """Return the layout that gives a trial the most lanes while leaving no more than about a twentieth idle."""
        lanes = WIDTH
        while math.ceil(N / lanes) * lanes > 1.05 * N:
            lanes //= 2
        rows = math.ceil(N / lanes)
        return cls(lanes, rows, math.ceil(_BLOCK_NEURONS / (rows * WIDTH * (1 + is_float64))))

    @property
    def column_trials(self) -> int:
        return WIDTH // self.lanes

    @property
    def block_trials(self) -> int:
        return self.columns * self.column_trials
