"""How trials and neurons are laid on the processor's lanes.

A *column* is a stack of rows of `WIDTH` lanes. Each trial in it owns `lanes` adjacent lanes of
every row, so small ensembles fill the lanes with trials and large ones with neurons. A *block*
is a fixed number of columns, and the unit of work. All of it depends on N and the precision alone,
which is why the numbers do not depend on how blocks are shared out.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from hhdma_core.ensemble.description import Ensemble

# Four AVX-512 registers: independent chains of instructions that hide each other's latency.
WIDTH = 64
_BLOCK_NEURONS = 1536  # half as many in float64

# A row's fields. The state's K variables follow, and then those of `Fields`.
WEIGHT, LEVEL, CROSSED, REMAINDER, NOISE, EXPONENTIALS, STATE = 0, 1, 2, 3, 4, 6, 9
# The trial's row has no exponentials. In their place is the square of the steps that a unit of time needs.
PACE = EXPONENTIALS
# The kernel's whole-number settings...
ROWS, LANES, PAIRS, PAIRS_LEFT, COUPLED, COMMON, USED_LANES, FIRED, FIRST_STEP, LAG, DELAY_RING_LENGTH, DELAY_RING = (
    range(12)
)
# ...and its real ones. Each coupling's weight for one partner follows, and then the ensemble's constants.
STEP, OWN_NOISE, COMMON_NOISE, PER_NEURON, REARM_LEVEL, LAG_EXCESS, FILTER_STEP, FILTER_MEAN, WEIGHTS = range(9)
# A lane's generators: for own and for common noise, one for a stride's total and one for the detail within it.
# The ensemble's sources have one more.
STREAMS = 4


class Fields(NamedTuple):
    """Where a row has the first stage's `slopes` and what each coupling delivers from it (`sent`).

    `kicks` is the sources' noise, for each variable that has any, and `shown` has a field for each shown variable.
    """

    slopes: int
    sent: int
    kicks: dict[int, int]
    shown: list[int]
    total: int


@cache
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
        """As many lanes a trial as leave at most a twentieth of them idle."""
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
