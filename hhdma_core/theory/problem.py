"""What the two ODE solvers are given, and where they have got to."""

import math
from typing import NamedTuple

from hhdma_core.support.arrays import Floats, Ints

# These say how a solver's call ended. After PAUSED, or STIFF from the explicit solver, another call continues.
FINISHED, DIVERGED, STIFF, OUT_OF_STEPS, PAUSED, OUT_OF_ROOM = range(6)


class Problem(NamedTuple):
    """The equations, the input and the limits that an ODE solver is given.

    The kernel at `address` gives the rates. Its last constant is the input over the `capacitance`, and the fields from
    `edges` to `omega` are that input's `Drive`. Only the `kept` components are recorded at each step. If
    `states_every` is not 0, the whole state is recorded once in that many steps.

    The run ends early if the variance in the component `watched` leaves the range from 0 to `ceiling`. A step costs
    `step_effort` times as much as a step of the paper's 24 equations.
    """

    address: int
    constants: Floats
    scales: Floats
    kept: Ints
    edges: Floats
    pieces: Floats
    tau: float
    omega: float
    capacitance: float
    duration: float
    time_scale: float
    tolerance: float
    longest_step: float
    watched: int
    ceiling: float
    max_steps: int
    step_effort: float
    states_every: int


class Checkpoint(NamedTuple):
    """All that a solver needs to go on from the time `t`, in the input's piece number `piece`.

    The explicit solver takes steps longer than the `accurate_limit` with its stable method.
    """

    t: float
    state: Floats
    piece: int
    h: float
    previous_error: float = 1.0
    highest_variance: float = 0.0
    steps: int = 0
    short_steps: int = 0
    limited_steps: int = 0
    accurate_limit: float = math.inf
