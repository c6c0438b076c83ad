"""Compiles kernels before anyone waits for them."""

import contextlib
import itertools
import logging
import threading
from collections.abc import Iterable
from dataclasses import replace

from hhdma_core.channels import channel_curves
from hhdma_core.errors import BadValue
from hhdma_core.inputs import ConstantCurrent
from hhdma_core.links.reading import LinkReader, StoredInputs
from hhdma_core.montecarlo.kernel import step_address
from hhdma_core.montecarlo.plan import Plan, make_plan
from hhdma_core.montecarlo.tally import tally_address
from hhdma_core.scenario import Scenario
from hhdma_core.service.storage.lessons import Lesson
from hhdma_core.service.workers.process import Worker, WorkerLost
from hhdma_core.support import effort
from hhdma_core.theory.solve import solve_dma

log = logging.getLogger(__name__)
_ANYTHING_BUT_COMPILING = 2_000_000  # an allowance of effort


def compile_simulation(plan: Plan) -> None:
    """Or each worker would, while other visitors' jobs wait for it."""
    step_address(plan.ensemble, plan.is_float64)
    tally_address(plan.ensemble, plan.is_float64)


def lesson_scenarios(lessons: Iterable[Lesson], uploads: StoredInputs) -> list[Scenario]:
    """A brief one for each set of equations that a lesson can reach with the controls that it shows."""
    found = {}
    for lesson in lessons:
        reader = LinkReader.from_query(lesson.query)
        start = replace(reader.scenario(uploads), input=ConstantCurrent(0), duration=0.1)
        shown = [start.parameters[key] for key in reader.text("controls").split(",") if key in start.neuron.extensions]
        settings = [[(each.key, start[each.key]), *((each.key, end) for end in each.slider or ())] for each in shown]
        for values in itertools.islice(itertools.product(*settings), 81):
            with contextlib.suppress(BadValue):
                varied = start.with_values(**dict(values))
                found[varied.neuron.name, varied.switches, varied.noise > 0] = varied
    return list(found.values())


def _prepare(scenario: Scenario) -> None:
    result = solve_dma(scenario)
    channel_curves(scenario, result.means)
    compile_simulation(make_plan(scenario.with_values(N=min(scenario.N, 2)), 0))


class Preparation:
    """What is not on disk is compiled by a process of the lowest priority, which then ends."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._worker: Worker | None = None

    def run(self, scenarios: list[Scenario]) -> None:
        try:
            for scenario in scenarios:
                try:
                    with effort.allowance(_ANYTHING_BUT_COMPILING):
                        _prepare(scenario)
                except effort.TooCostly:
                    self._started().call(_prepare, scenario)
            log.info("The lessons are ready.")
        except (WorkerLost, BadValue, OSError) as error:
            if not self._closed:
                log.warning("The lessons could not be prepared (%s). Each compiles when it is opened.", error)
        finally:
            if self._worker:
                self._worker.close()

    def _started(self) -> Worker:
        with self._lock:
            if self._closed:
                raise WorkerLost("the server is stopping")
            if self._worker:
                return self._worker
            self._worker = Worker(bool)
        self._worker.wait_until_ready()
        return self._worker

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._worker:
                self._worker.kill()
