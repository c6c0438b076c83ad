"""Reads a sweep from a link, and computes it a slice at a time, so that nobody's sliders wait for it."""

import hashlib
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.links.reading import LinkReader
from hhdma_core.parameters import SEED, Parameter, number_text
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.closures import usable_closures
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.lanes import IMMEDIATE
from hhdma_core.studies import sweeps
from hhdma_core.studies.leading import estimate_with
from hhdma_core.studies.small_coupling import SmallCouplingLaws, fit_small_coupling
from hhdma_core.studies.sweeps import BEST, Sweep
from hhdma_core.support import effort
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.solve import CLOSURES, solve_dma

SCALES = {"linear": "Linear", "log": "Logarithmic"}
SIMULATED_POINTS = Parameter(
    "points", "", "Simulated points", 7, "", 2, 50,
    "How many values of the range are simulated. A map has up to this many along each axis, and at most 10.",
    integer=True,
)  # fmt: skip
_SLICE_SECONDS, _MOST_SIMULATED_ACROSS_A_MAP = 0.2, 10


@dataclass(frozen=True)
class AxisControls:
    """The swept parameter of one axis, and the controls for its range.

    The link's keys for the axis x are x, x0, x1, xn and xscale, and likewise for y.
    """

    parameter: Parameter
    first: Parameter
    last: Parameter
    count: Parameter
    scale: str


def sweepable(scenario: Scenario) -> dict[str, Parameter]:
    ranged = {key: each for key, each in scenario.parameters.items() if key == "area" or not each.optional}
    return {key: each for key, each in ranged.items() if key != "input_seed"}


def axis_controls(reader: LinkReader, scenario: Scenario, axis: str) -> AxisControls | None:
    """Return the controls of the axis "x" or "y", with a default range, or None if the axis is not used."""
    options = sweepable(scenario)
    key = reader.choice(axis, options, "J") if axis == "x" else reader.choice(axis, ["none", *options], "none")
    if key == "none":
        return None
    parameter, value = options[key], scenario[key]
    low, high = parameter.slider or (value - abs(value) / 2, value + (abs(value) / 2 or 10))
    if key == "beta0":
        low = scenario.beta1 if 0 < scenario.beta1 < high else high / 50
    elif key == "beta1" and scenario.beta0 > 0:
        high = scenario.beta0
    elif key in ("J", "amplitude"):
        low = 0
    ends = [
        replace(
            parameter,
            key=f"{axis}{index}",
            symbol="",
            label=label,
            help=f"The range's {('start', 'end')[index]}.",
            default=float(f"{end:.6g}"),
        )
        for index, (label, end) in enumerate((("From", max(low, parameter.low)), ("To", min(high, parameter.high))))
    ]
    count = Parameter(
        f"{axis}n", "", "Points", 40, "", 2, 1000, "How many values the theory is solved for.", integer=True
    )
    return AxisControls(parameter, ends[0], ends[1], count, "log" if parameter.log else "linear")


def spike_control(reader: LinkReader) -> Parameter:
    """Return the control that chooses which spike is measured.

    A sweep over an interval measures the second spike by default, because the first cannot depend on the interval.
    """
    spaced = any(reader.link.get(axis, "").endswith("interval") for axis in "xy")
    return replace(sweeps.SPIKE, default=1 + spaced, help="Which spike of the ensemble is measured, counting from 1.")


@dataclass(frozen=True)
class Axis:
    parameter: Parameter
    first: float
    last: float
    count: int
    log: bool

    def values(self, count: int | None = None) -> Floats:
        spaced = (np.geomspace if self.log else np.linspace)(self.first, self.last, count or self.count)
        return np.unique(np.round(spaced) if self.parameter.integer else [float(f"{each:.10g}") for each in spaced])


def _read_axis(reader: LinkReader, scenario: Scenario, name: str) -> Axis | None:
    if not (controls := axis_controls(reader, scenario, name)):
        return None
    first, last, count = (reader.number(each) for each in (controls.first, controls.last, controls.count))
    log = reader.choice(f"{name}scale", SCALES, controls.scale) == "log"
    if first >= last:
        reader.note(BadValue(f"The range from {first:g} to {last:g} is empty. Make its end larger.", f"{name}1"))
    if log and first <= 0:
        reader.note(BadValue(f"A logarithmic scale cannot start at {first:g}. Start above 0.", f"{name}0"))
    return Axis(controls.parameter, first, last, count, log and 0 < first < last)


class SweepRequest:
    """The sweep that a link asks for, within this server's limits. Bad values are noted in the reader."""

    def __init__(self, context: ServerContext, reader: LinkReader) -> None:
        self.context, self.limits = context, context.settings.limits
        self.scenario = context.scenario(reader)
        self.axes = [axis for name in "xy" if (axis := _read_axis(reader, self.scenario, name))]
        self.closures = reader.choices("closure", CLOSURES, "dma")
        self.wants_best, self.seed = reader.choice("best_method", ("1", "0"), "0") == "1", reader.number(SEED)
        self.spike = reader.number(spike_control(reader))
        self.simulated_points = reader.number(SIMULATED_POINTS)
        try:
            if len({axis.parameter.key for axis in self.axes}) < len(self.axes):
                raise BadValue(f"Both axes are {self.axes[0].parameter.key}. Choose another for one of them.", "y")
            total = int(np.prod([axis.count for axis in self.axes]))
            self.limits.require("sweep_points", total, "The number of points", "Use fewer", "xn")
        except BadValue as error:
            reader.note(error)
            self.axes = [replace(self.axes[0], count=2)]
        ends = sweeps.grid_values({axis.parameter.key: np.array([axis.first, axis.last]) for axis in self.axes})
        self.closures = usable_closures(reader, self.closures, filter(None, map(self._allowed, ends)))

    def _allowed(self, values: dict[str, float]) -> Scenario | None:
        try:
            varied = self.scenario.with_values(**values)
            self.limits.check_scenario(varied)
        except BadValue:
            return None
        return varied

    def theory(self, closure: str, axes: dict[str, Floats] | None = None) -> Sweep:
        """Compute one more slice of the sweep, and return it.

        Points that are not yet known have the status "pending".
        """
        axes = axes or {axis.parameter.key: axis.values() for axis in self.axes}
        effort.require(IMMEDIATE.allowance + 1)  # A slice is always too slow for the immediate lane.
        values = repr([(key, each.tolist()) for key, each in axes.items()])
        seed = self.seed if closure == BEST else None
        name = hashlib.sha256(f"{self.scenario.key}/{closure}/{seed}/{self.spike}/{values}".encode()).hexdigest()
        points = self.context.recent.get(name)
        points = sweeps.blank_points(math.prod(map(len, axes.values()))) if points is None else points
        if not points["status"].all():
            if stored := self.context.cache.get(name):  # Another process may have computed more points.
                points = np.where(points["status"] > 0, points, np.frombuffer(stored, sweeps.POINT))
            points = self.context.recent.put(name, self._filled(points.copy(), closure, axes))
            self.context.cache.put(name, points.tobytes())
        return Sweep(self.scenario, closure, axes, points, self.spike, seed=seed)

    def _result(self, scenario: Scenario, closure: str) -> Result:
        solve = partial(solve_dma, scenario, max_steps=self.limits.solver_steps)
        return estimate_with(scenario, solve, self.seed) if closure == BEST else solve(closure)

    def _filled(self, points: Floats, closure: str, axes: dict[str, Floats]) -> Floats:
        """Solve pending points for about `_SLICE_SECONDS`. Raise `TooCostly` if not even one was affordable."""
        deadline, shape = time.monotonic() + _SLICE_SECONDS, [len(each) for each in axes.values()]
        todo = np.flatnonzero(points["status"] == 0).tolist()
        pending, refusals = iter(todo), [effort.TooCostly()]

        def work() -> None:
            try:
                for index in pending:
                    places = zip(axes.items(), np.unravel_index(index, shape), strict=True)
                    varied = self._allowed({key: float(values[place]) for (key, values), place in places})
                    with effort.allowance(effort.left()):
                        result = self._result(varied, closure) if varied else None
                    points[index] = sweeps.measure_point(result, self.spike)
                    if time.monotonic() > deadline:
                        return
            except effort.TooCostly as refusal:
                refusals.append(refusal)

        # Two thirds of a solve runs outside the GIL, so a second thread saves time. It is not used in the long lane,
        # where two solves at once could take too much memory.
        with ThreadPoolExecutor(1) as helper:
            has_room = effort.left() < math.inf and not self.context.scheduler.is_crowded()
            helping = helper.submit(copy_context().run, work if has_room else bool)
            work()
            helping.result()
        if todo and not points["status"][todo].any():
            raise refusals[-1]
        return points

    def laws(self) -> tuple[SmallCouplingLaws | None, bool]:
        """Return the small-J laws, and whether the points that they are fitted to are still being computed.

        Only a sweep over J alone has laws. They are fitted between 0 and a third of the slider's highest J.
        """
        if [axis.parameter.key for axis in self.axes] != ["J"]:
            return None, False
        basis = self.theory(
            self.closures[0], {"J": np.linspace(0, (self.axes[0].parameter.slider or (0, 1))[1] / 3, 6)}
        )
        return fit_small_coupling(basis), bool((basis.status == "pending").any())

    def _simulated_grid(self) -> tuple[dict[str, Floats], list[Scenario | None]]:
        count = min(self.simulated_points, _MOST_SIMULATED_ACROSS_A_MAP) if self.axes[1:] else self.simulated_points
        axes = {
            axis.parameter.key: axis.values(min(count, axis.count) if self.axes[1:] else count) for axis in self.axes
        }
        return axes, [self._allowed(values) for values in sweeps.grid_values(axes)]

    def scenarios_to_simulate(self) -> list[Scenario]:
        if not (possible := [each for each in self._simulated_grid()[1] if each]):
            raise BadValue("No point of this range is possible with the other values. Change the range.", "job")
        return possible

    def simulation(self, job: str) -> Sweep | None:
        """Return the points of this sweep that the job has simulated so far, or None if the job is for another sweep.

        Points that were simulated before the model's file changed are used if there are no others.
        """
        axes, scenarios = self._simulated_grid()
        runs = self.context.jobs.runs_by_scenario(job)
        own = {index: runs[each.key] for index, each in enumerate(scenarios) if each and each.key in runs}
        if not own:
            outdated = self.context.jobs.earlier_runs(job, self.scenario.neuron)
            earlier = {tuple(map(run.scenario_link.get, axes)): run for run in outdated}
            places = (tuple(map(number_text, values.values())) for values in sweeps.grid_values(axes))
            own = {index: earlier[place] for index, place in enumerate(places) if place in earlier}
        if not own:
            return None
        points = sweeps.blank_points(len(scenarios))
        for index, run in own.items():
            name = "simulated point", run.id, run.saved, self.spike
            with effort.allowance(effort.left()):
                if (point := self.context.recent.get(name)) is None and (result := self.context.jobs.result(run)):
                    point = self.context.recent.put(name, sweeps.measure_point(result, self.spike))
            if point is not None:
                points[index] = point
        return Sweep(self.scenario, "simulation", axes, points, self.spike, run.trials, run.seed)
