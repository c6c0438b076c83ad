"""How trials and neurons are laid on the processor's lanes.

A *column* is a stack of rows of `WIDTH` lanes. Each trial in it owns `lanes` adjacent lanes of
every row, so small ensembles fill the lanes with trials and large ones with neurons. A *block*
is a fixed number of columns, and the unit of work. All of it depends on N and the precision alone,
which is why the numbers do not depend on how blocks are shared out.
"""

import math
from dataclasses import dataclass

# Four AVX-512 registers: independent chains of instructions that hide each other's latency.
WIDTH = 64
_BLOCK_NEURONS = 1536  # half as many in float64

# A row's fields. The state's K variables follow, and then the first stage's K slopes.
WEIGHT, LEVEL, CROSSED, OUTPUT, REMAINDER, NOISE, EXPONENTIALS, STATE = 0, 1, 2, 3, 4, 5, 7, 10
# The trial's row has no exponentials. In their place is the square of the steps that a unit of time needs.
PACE = EXPONENTIALS
# The kernel's whole-number settings...
ROWS, LANES, PAIRS, PAIRS_LEFT, COUPLED, COMMON, USED_LANES, FIRED = range(8)
# ...and its real ones, which the model's constants follow.
STEP, PARTNER_WEIGHT, OWN_NOISE, COMMON_NOISE, PER_NEURON, REARM_LEVEL, CONSTANTS = range(7)
# A lane's generators: for own and for common noise, one for a stride's total and one for the detail within it.
STREAMS = 4


def field_count(variables: int) -> int:
    return STATE + 2 * variables


@dataclass(frozen=True)
class Layout:
    lanes: int
    rows: int
    columns: int

    @classmethod
    def for_size(cls, N: int, careful: bool = False) -> "Layout":
        """As many lanes a trial as leave at most a twentieth of them idle."""
        lanes = WIDTH
        while math.ceil(N / lanes) * lanes > 1.05 * N:
            lanes //= 2
        rows = math.ceil(N / lanes)
        return cls(lanes, rows, math.ceil(_BLOCK_NEURONS / (rows * WIDTH * (1 + careful))))

    @property
    def column_trials(self) -> int:
        return WIDTH // self.lanes

    @property
    def block_trials(self) -> int:
        return self.columns * self.column_trials
