"""What the two ODE solvers are given, and where they have got to."""

from typing import NamedTuple

from hhdma_core.support.arrays import Floats, Ints

# How a call ends. After PAUSED, or STIFF from the explicit solver, the next call goes on.
FINISHED, DIVERGED, STIFF, OUT_OF_STEPS, PAUSED, OUT_OF_ROOM = range(6)


class Problem(NamedTuple):
    """The kernel at `address` gives the rates. Its last constant is the `Drive` over the `capacitance`.

    The run ends early when the variance in component `watched` leaves the range from 0 to `ceiling`.
    A step costs `step_effort` times as much as one of the paper's equations.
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


class Checkpoint(NamedTuple):
    """All that a solver needs to go on from the time `t`, in the input's piece number `piece`."""

    t: float
    state: Floats
    piece: int
    h: float
    previous_error: float = 1.0
    highest_variance: float = 0.0
    steps: int = 0
    short_steps: int = 0
