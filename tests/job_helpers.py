"""Steps that the tests of jobs share."""

import re
from concurrent.futures import Future
from functools import cache

import numpy as np
from harness import wait_for

from hhdma_core import Scenario, SingleSpike, simulate
from hhdma_core.montecarlo.block import advance
from hhdma_core.service.context import ServerContext
from hhdma_core.service.jobs.records import Origin
from hhdma_core.service.settings import Settings

QUERY, SCENARIO = "J=100&time=10&duration=40", Scenario(J=100, input=SingleSpike(5, 10), duration=40)
ENDLESS = "trials=1000000"


@cache
def undisturbed(trials):
    return simulate(SCENARIO, trials, workers=None)


def queue_in(folder, **settings):
    context = ServerContext(Settings(data_dir=folder, **settings))
    context.scheduler.is_open.set()
    simulate(SCENARIO, 1)  # a kernel that is not loaded yet would send the plan to another process
    return context.jobs


def submitted(queue, trials, seed=0, scenario=SCENARIO, browser="browser"):
    return queue.submit([scenario], trials, seed, browser, Origin.explorer(scenario))


class PoolInThisProcess:
    warning, close = "", bool

    def capacity(self):
        return 2

    def submit(self, plan, block):
        future = Future()
        future.set_result(advance(plan, block))
        return future


def run_to_the_end(queue, between_turns=bool, in_this_process=True):
    """Be the dispatcher's thread, until no job is left."""
    dispatcher = queue.dispatcher
    dispatcher._pool = PoolInThisProcess() if in_this_process else None

    def is_done():
        dispatcher._turn()
        between_turns()
        return not queue.ledger.wanted()

    try:
        wait_for(is_done, pause=0.005)
    finally:
        dispatcher._drop_pool()


def assert_right(server, job, trials):
    assert server.visitor().finish(job)["state"] == "done"
    queue = queue_in(server.folder)
    found, wanted = queue.result(queue.ledger.runs_of(job)[0]), undisturbed(trials)
    assert found.firings == wanted.firings
    assert np.array_equal([found.sigma_g, found.Z_l, found.S], [wanted.sigma_g, wanted.Z_l, wanted.S])


def under_way(visitor, job):
    status = wait_for(lambda: (status := visitor.job(job))["saved"] and status)
    assert status["state"] == "running"
    return status["saved"]


def starts(server):
    return [int(trial) for trial in re.findall(r"starts at trial (\d+)", server.log.read_text())]
