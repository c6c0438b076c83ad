"""A solution of the moment equations that can be read at any time.

It is solved in parts. The first few parts are kept whole. Of many more, only the voltage's moments are kept, which are
read most often. Anything else is solved again from its part's starting point when it is read, so that memory does not
grow with the number of steps.
"""

import bisect
import copy
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief
from hhdma_core.ensemble.drive import Drive
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory import equations
from hhdma_core.theory.delay_history import MAX_NODES, added_size, blank_history, is_full, with_more_room
from hhdma_core.theory.explicit import integrate
from hhdma_core.theory.problem import DIVERGED, OUT_OF_ROOM, PAUSED, STIFF, Checkpoint, Problem
from hhdma_core.theory.stiff import integrate_stiff

TOLERANCE = 1e-6
PATH = "path"  # This stands in the place of a closure, and asks for the noise-free path alone.
# A neuron with more variables has so many moment equations that they are solved only if their spread is needed.
_MANY_VARIABLES = 12
MAX_STEPS = 5_000_000
PART_STEPS, KEPT_BYTES = 8192, 16 * 2**20
# A path is short enough to keep every component if their number times its length in time scales is at most this.
SHORT_PATH = 40_000
_STATES_EVERY = 16  # A longer one records its whole state once in this many steps.


class Part(NamedTuple):
    """Step times, and a quartic for each step and kept component."""

    times: Floats
    quartics: Floats


class Crossings(NamedTuple):
    """The times at which μ_v rises through θ, its slope there, and the kept components (rows) there."""

    times: Floats
    slopes: Floats
    values: Floats


class _Origin(NamedTuple):
    problem: Problem
    checkpoint: Checkpoint
    stiff: bool


class Trajectory:
    """The solution up to `end`, where it has the given `status`. The first kept component is μ_v.

    `components` gives the kept ones' places in the moment equations' state, if the problem has another state.
    """

    def __init__(
        self, scenario: Scenario, problem: Problem, start: Checkpoint, components: Sequence[int] | None = None
    ) -> None:
        self._scenario, self.after_first_piece = scenario, start.state.copy()
        self._columns = {component: column for column, component in enumerate(components or problem.kept.tolist())}
        self._places: dict[tuple[int, ...], Ints] = {}
        self._origins: list[_Origin] = []
        self._starts: list[float] = []
        self._kept: list[Part] = []
        of_voltage = equations.voltage_components(scenario.ensemble)
        self._voltage_columns = [column for component, column in self._columns.items() if component in of_voltage]
        # A path with no variances is read whole, and one with little else would save no memory.
        self._keeps_voltages = len(of_voltage) == len(self._voltage_columns) <= len(self._columns) / 2
        self._voltages: list[Part] = []  # These follow on from the parts that are kept whole.
        self._voltage_bytes = 0
        # Each entry has rows of a time and the whole state, and says whether the stiff solver goes on from them.
        self._states = [(np.append(start.t, start.state)[None], False)] if problem.states_every else []
        self._latest: tuple[int, Part] | None = None
        self._history = blank_history(scenario) if scenario.switches.delay else None
        self.steps, self.end, self._is_armed = 0, start.t, start.state[0] < scenario.theta
        self._solve_from(_Origin(problem, start, stiff=False), [])

    def _solve_from(self, origin: _Origin, found: list[Crossings]) -> None:
        """Solve up to the problem's end. `found` holds the crossings before the `origin`."""
        scenario, kept, self.status = self._scenario, origin.problem.kept, PAUSED
        while self.status == PAUSED:
            part, states, self.status, reached = self._solve(origin)
            if len(states):
                self._states.append((states.copy(), origin.stiff))
            is_stiff = self.status == STIFF and not origin.stiff and not self._history
            if not len(part.quartics) and not self._origins and not is_stiff:
                part = _standing_still(origin.checkpoint, kept)
            if len(part.quartics):
                self._add(origin, part)
                times, slopes, self._is_armed = _crossings(*part, scenario.theta, scenario.rearm_level, self._is_armed)
                found.append(Crossings(times, slopes, _evaluate(*part, times, np.arange(len(kept)))))
            origin = _Origin(origin.problem, reached, origin.stiff or is_stiff)
            self.status = PAUSED if is_stiff else self.status
        self._history, self._last = None, origin
        joined = found[0] if len(found) == 1 else (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        self.crossings = Crossings(*joined)

    def continued(self, drive: Drive, end: float) -> "Trajectory":
        """Return a finished solution with no delay, carried on to `end` under a `drive` that reaches that far."""
        problem, reached, is_stiff = self._last
        problem = problem._replace(
            edges=drive.edges, pieces=drive.pieces, duration=end, max_steps=2 * problem.max_steps
        )
        reached = reached._replace(piece=int(drive.edges.searchsorted(reached.t, side="right")) - 1)
        longer = copy.copy(self)
        longer._origins, longer._kept, longer._voltages = [*self._origins], [*self._kept], [*self._voltages]
        longer._starts, longer._states = [*self._starts], [*self._states]
        longer._solve_from(_Origin(problem, reached, is_stiff), [self.crossings])
        return longer

    def _solve(self, origin: _Origin) -> tuple[Part, Floats, int, Checkpoint]:
        problem, start, cost = origin.problem, origin.checkpoint, prices.SOLVER_STEP * origin.problem.step_effort
        room = max(64, PART_STEPS * min(len(problem.kept), 24) // len(problem.kept))
        if origin.stiff:
            *steps, states, status, reached = integrate_stiff(problem, start, room, self.after_first_piece)
        elif self._history and is_full(self._history) and len(self._history.times) == MAX_NODES:
            return Part(np.array([start.t]), np.zeros((0, len(problem.kept), 5))), np.zeros(0), OUT_OF_ROOM, start
        else:
            if self._history and is_full(self._history):
                self._history = with_more_room(self._history)
            room = int(min(room, effort.left() / cost + 1))
            *steps, states, status, reached = integrate(problem, start, room, self.after_first_piece, self._history)
        part = Part(*steps)
        effort.spend(len(part.quartics) * cost)
        return part, states, status, reached

    def _add(self, origin: _Origin, part: Part) -> None:
        self._origins.append(origin)
        self._starts.append(origin.checkpoint.t)
        self.steps, self.end = self.steps + len(part.quartics), float(part.times[-1])
        if self.steps * part.quartics[0].nbytes <= KEPT_BYTES or not self._kept:
            self._kept.append(part)
        elif self._keeps_voltages and self._voltage_bytes < KEPT_BYTES:
            self._voltages.append(Part(part.times.copy(), np.take(part.quartics, self._voltage_columns, axis=1)))
            self._voltage_bytes += self._voltages[-1].quartics.nbytes

    def _part(self, index: int) -> Part:
        if index < len(self._kept):
            return self._kept[index]
        if self._latest is None or self._latest[0] != index:
            first = index
            # A delay history is too large to keep for each part, so it is rebuilt by solving the earlier parts.
            if self._scenario.switches.delay:
                first = self._latest[0] + 1 if self._latest and self._latest[0] < index else 0
                self._history = self._history if first else blank_history(self._scenario)
            for again in range(first, index + 1):
                self._latest = again, self._solve(self._origins[again])[0]
        assert self._latest
        return self._latest[1]

    def _part_with(self, index: int, columns: Ints) -> tuple[Part, Ints]:
        """Return a part that has at least these columns, and where they are in it."""
        if 0 <= (later := index - len(self._kept)) < len(self._voltages) and {*columns} <= {*self._voltage_columns}:
            return self._voltages[later], np.searchsorted(self._voltage_columns, columns)
        return self._part(index), columns

    def parts(self) -> Iterator[Part]:
        return map(self._part, range(len(self._origins)))

    def columns(self, components: Iterable[int]) -> Ints:
        """Where these components of the state are among the kept ones."""
        if (key := tuple(components)) not in self._places:
            self._places[key] = np.array([self._columns[component] for component in key], dtype=np.int64)
        return self._places[key]

    def at(self, t: Floats, components: Iterable[int] | None = None) -> Floats:
        """The kept components (rows), or some of them, at the ascending times `t`."""
        columns = self.columns(self._columns if components is None else components)
        if len(self._origins) == 1:
            return _evaluate(*self._kept[0], np.ascontiguousarray(t), columns)
        cuts = [0, *np.searchsorted(t, self._starts[1:]).tolist(), len(t)]
        values = np.empty((len(columns), len(t)))
        for index, (first, last) in enumerate(itertools.pairwise(cuts)):
            if first < last:
                part, places = self._part_with(index, columns)
                values[:, first:last] = _evaluate(*part, t[first:last], places)
        return values

    def state_at(self, time: float) -> Floats:
        """Return the whole state of a `linear_path`. A long one is solved on from the last state before the `time`."""
        if not self._states:
            return self.at(np.array([time]))[:, 0]
        states, is_stiff = self._states[bisect.bisect(self._states, time, key=lambda each: each[0][0, 0]) - 1]
        row, problem = states[states[:, 0].searchsorted(time, side="right") - 1], self._last.problem
        piece = int(problem.edges.searchsorted(row[0], side="right")) - 1
        # This stretch has been solved once, so it needs no check for divergence.
        start = Checkpoint(float(row[0]), row[1:], piece, 0.1 * problem.time_scale, highest_variance=math.inf)
        return self._solve(_Origin(problem._replace(duration=time), start, is_stiff))[-1].state

    def grid(self, spacing: float, most_steps: int, parts: int) -> Floats:
        """Return the step times, with each step cut into at least `parts`, and no gap wider than `spacing`.

        If there are more than `most_steps` steps, neighbouring ones are joined first.
        """
        stride, times = math.ceil(self.steps / most_steps), self._kept[0].times
        if len(self._origins) > 1 or stride > 1:
            found = (self._part_with(index, np.zeros(0, np.int64))[0] for index in range(len(self._origins)))
            times = np.concatenate([*(part.times[:-1:stride].copy() for part in found), [self.end]])
        grid: Floats = _subdivide(times, spacing, parts)
        return grid


def _standing_still(start: Checkpoint, kept: Ints) -> Part:
    """Return a part that holds only the starting state, for a solution that fails at its first step."""
    quartics = np.zeros((1, len(kept), 5))
    quartics[0, :, 0] = start.state[kept]
    return Part(np.array([start.t, max(np.nextafter(start.t, math.inf), 1e-300)]), quartics)


def solve_equations(
    scenario: Scenario,
    drive: Drive,
    closure: str,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    components: Sequence[int] | None = None,
    longest_step: float = math.inf,
    after_first_piece: Floats | None = None,
    duration: float | None = None,
    states_every: int = 0,
) -> Trajectory:
    """Integrate the moment equations, keeping μ_v and the scaled γ_vv and ρ_vv, or else the given `components`.

    The solution starts at t = 0. If the state `after_first_piece` is given, it starts from that at the input's second
    edge instead, which is possible only without a delay.
    """
    model, ensemble = scenario.neuron, scenario.ensemble
    # A long run is seldom cheap, so refuse it before spending the allowance of effort on it.
    effort.require(prices.SOLVING_A_TIME_SCALE * scenario.duration / model.time_scale)
    state = equations.initial_state(scenario) if after_first_piece is None else after_first_piece
    scales = equations.scales_for_slow_noise(scenario, equations.state_scales(ensemble))
    voltage, step_effort = equations.voltage_components(ensemble), max(len(scales) / 24, 1)
    if signals := len(ensemble.delayed):
        scales = np.append(scales, [model.time_scale] * signals)
        state, remembered = np.pad(state, (0, added_size(ensemble))), min(scenario.setting("delay"), scenario.duration)
        step_effort *= 4 + signals**2 * remembered / model.time_scale / 5
    components = components or voltage
    needs_no_spread = scenario.noise == 0 or (closure == "linear" and max(components) < ensemble.size)
    is_large = len(model.variables) > _MANY_VARIABLES and after_first_piece is None
    if not signals and (closure == PATH or (needs_no_spread and is_large)):
        kept, scales = np.minimum(np.array(components, np.int64), ensemble.size), np.append(ensemble.scales, 1.0)
        address, constants = equations.path_address(ensemble), np.append(scenario.kernel_constants, 0.0)
        state, step_effort = np.append(state[: ensemble.size], 0.0), max(ensemble.size / 24, 1)
    else:
        address = equations.equations_address(ensemble, closure not in ("dma", "dma2"))
        kept = np.array(components, np.int64)
        constants = equations.equation_constants(scenario, "none" if closure == PATH else closure)
    # No ensemble can spread over more than half the voltage range; the linear limit may.
    variance = 0.0 if closure == "linear" else scenario.noise**2
    problem = Problem(
        address=address, constants=constants, scales=scales, kept=kept,
        edges=drive.edges, pieces=drive.pieces, tau=drive.tau, omega=drive.omega, capacitance=scenario.capacitance,
        duration=float(duration or scenario.duration), time_scale=float(model.time_scale),
        tolerance=tolerance, longest_step=longest_step, watched=voltage[1],
        max_steps=math.ceil(max_steps / step_effort), step_effort=step_effort, states_every=states_every,
        ceiling=(scenario.voltage_span / 2) ** 2 / variance if variance > 1e-100 else 1e100,
    )  # fmt: skip
    piece = int(after_first_piece is not None)
    start = Checkpoint(float(drive.edges[piece]), state, piece, h=min(0.01 * problem.time_scale, longest_step))
    trajectory = Trajectory(scenario, problem, start, components)
    if trajectory.status == DIVERGED and needs_no_spread and len(state) > ensemble.size + 1:
        # In chaos the linear spread grows without bound, and that must not end a path which does not depend on it.
        state = np.where(np.arange(len(state)) < ensemble.size, state, 0.0)
        quiet = problem._replace(constants=equations.equation_constants(scenario, "none"), tolerance=tolerance / 10)
        return Trajectory(scenario, quiet, start._replace(state=state))
    return trajectory


def linear_path(
    scenario: Scenario, drive: Drive, max_steps: int, more: Sequence[int] = (), duration: float | None = None
) -> Trajectory:
    """Solve the linear limit without a delay, so that its whole state can be read with `state_at`.

    The means, the voltage's moments and the components in `more` can be read at any time.
    """
    ensemble, size = scenario.ensemble, len(equations.state_scales(scenario.ensemble))
    if size * (duration or scenario.duration) / scenario.neuron.time_scale <= SHORT_PATH:
        return solve_equations(
            scenario, drive, "linear", max_steps=max_steps, components=range(size), duration=duration
        )
    kept = [*dict.fromkeys((*range(ensemble.size), *equations.voltage_components(ensemble), *more))]
    return solve_equations(
        scenario, drive, "linear", max_steps=max_steps, components=kept, duration=duration, states_every=_STATES_EVERY
    )


@jit
def _quartic(c: Floats, step: int, column: int, x: float) -> float:
    high = c[step, column, 2] + x * (c[step, column, 3] + x * c[step, column, 4])
    value: float = c[step, column, 0] + x * (c[step, column, 1] + x * high)
    return value


@jit_brief
def _evaluate(times: Floats, quartics: Floats, t: Floats, columns: Ints) -> Floats:
    values = np.empty((len(columns), len(t)))
    step = max(np.searchsorted(times, t[0]) - 2, 0) if len(t) else 0
    for k in range(len(t)):
        while step < len(quartics) - 1 and times[step + 1] <= t[k]:
            step += 1
        x = (t[k] - times[step]) / (times[step + 1] - times[step])
        for row, column in enumerate(columns):
            values[row, k] = _quartic(quartics, step, column, x)
    return values


@jit_brief
def _subdivide(times: Floats, spacing: float, least: int) -> Floats:
    grid = np.empty(least * len(times) + int(times[-1] / spacing) + 2)
    count = 0
    for step in range(len(times) - 1):
        length = times[step + 1] - times[step]
        parts = max(least, math.ceil(length / spacing)) if length > 1e-9 else 1
        for part in range(parts):
            grid[count] = times[step] + length * part / parts
            count += 1
    grid[count] = times[-1]
    return grid[: count + 1]


@jit_brief
def _crossings(times: Floats, c: Floats, level: float, rearm_level: float, armed: bool) -> tuple[Floats, Floats, bool]:
    found = np.empty((2, len(c)))
    count = 0
    for step in range(len(c)):
        armed = armed or c[step, 0, 0] < rearm_level
        # The middle is looked at too, for a peak that only just reaches the level.
        low, high = 0.0, 0.5 if _quartic(c, step, 0, 0.5) >= level else 1.0
        if armed and _quartic(c, step, 0, high) >= level:
            for _ in range(50):
                x = (low + high) / 2
                low, high = (x, high) if _quartic(c, step, 0, x) < level else (low, x)
            length = times[step + 1] - times[step]
            slope = c[step, 0, 1] + x * (2 * c[step, 0, 2] + x * (3 * c[step, 0, 3] + x * 4 * c[step, 0, 4]))
            found[0, count], found[1, count] = times[step] + x * length, slope / length
            count, armed = count + 1, False
    return found[0, :count].copy(), found[1, :count].copy(), armed
