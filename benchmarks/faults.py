"""Stops of the server and kills of its workers at random moments, while slices with large replies are in flight."""

import io
import random
import time
from pathlib import Path

import numpy as np
from harness import Server, is_gone, wait_for

from benchmarks.report import show
from hhdma_core import Scenario, simulate

TIMES = 50
QUERY, SCENARIO, TRIALS = "N=10&duration=3000", Scenario(N=10, duration=3000), 3000


def _is_wrong(server: Server, job: str, seed: int) -> bool:
    visitor = server.visitor()
    if visitor.finish(job, 600)["state"] != "done":
        return True
    stored = np.load(io.BytesIO(visitor.fetch(f"api/view/export/data.npz?{QUERY}&job={job}")[2]))
    alone = simulate(SCENARIO, TRIALS, seed, workers=None)
    curves = "t", "mu_v", "sigma_l", "sigma_g", "S", "Z_l", "Z_g"
    return not all(np.array_equal(stored[f"simulation_{name}"], getattr(alone, name)) for name in curves)


def measure(scratch: Path) -> None:
    chance, server, seconds, left_behind = random.Random(0), Server(scratch / "faults"), [], 0
    with server:
        visitor = server.visitor()
        endless, job = visitor.start(f"{QUERY}&trials=1000000&seed=9"), visitor.start(f"{QUERY}&trials={TRIALS}")
    for _ in range(TIMES):
        with server:
            before = visitor.job(endless)["done"]
            wait_for(lambda: visitor.job(endless)["done"] != before)  # noqa: B023
            time.sleep(chance.random())
            children, began = server.children(), time.monotonic()
        seconds.append(time.monotonic() - began)
        time.sleep(0.3)
        left_behind += server.process.returncode != 0 or not all(map(is_gone, children))
    show(f"the slowest of {TIMES} stops", max(seconds), "s", most=5)
    show("stops with an error or a process left", left_behind, most=0)
    with server:
        visitor.ask(f"jobs/{endless}/cancel", "POST")
        wrong, jobs = _is_wrong(server, job, 0), list[str]()
        for _ in range(TIMES):
            if not jobs or visitor.job(jobs[-1])["state"] != "running":
                jobs.append(visitor.start(f"{QUERY}&trials={TRIALS}&seed={len(jobs) + 1}"))
            time.sleep(chance.uniform(0, 4))
            chance.choice(wait_for(server.workers)).kill()
        wrong += sum(_is_wrong(server, job, seed) for seed, job in enumerate(jobs, start=1))
    show(f"blocks lost to {TIMES} kills of a worker", server.log.read_text().count("was lost"))
    show(f"of {len(jobs) + 1} jobs, unfinished or different from simulate's", wrong, most=0)
