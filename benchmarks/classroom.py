"""A class on loopback: 60 visitors each move a slider once a second for 30 s, and start one simulation."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from harness import Server, Visitor

from benchmarks.report import show
from hhdma_core import Scenario, simulate
from layouts.text import significant

STUDENTS, SECONDS = 60, 30


def student(visitor: Visitor, number: int, lesson: int) -> tuple[list[float], int, str]:
    """Reply times, the number of errors, and the δt_g that the finished job shows."""
    chance = random.Random(f"{lesson}/{number}")
    began, press_at = time.monotonic() + chance.random(), chance.randrange(SECONDS)
    query, times, errors, job = f"J=100&beta1=0.05&seed={lesson * STUDENTS + number}", [], 0, ""
    for second in range(SECONDS):
        time.sleep(max(0, began + second - time.monotonic()))
        asked = time.perf_counter()
        view = visitor.ask(f"view?J={chance.uniform(-100, 300)}&beta0={chance.uniform(0.01, 0.5)}&job={job}")
        times.append(time.perf_counter() - asked)
        errors += bool(view["errors"]) or len(view["panels"]) != 6
        if second == press_at:
            job = visitor.start(query)
        elif job:
            errors += "errors" in visitor.job(job)
    for _ in range(120):
        if (state := visitor.job(job)["state"]) != "running":
            break
        time.sleep(1)
    return times, errors + (state != "done"), visitor.ask(f"view?{query}&job={job}")["rows"][1]["cells"][2][0]


def megabytes(server: Server) -> float:
    return sum(each.memory_info().rss for each in [psutil.Process(server.process.pid), *server.children()]) / 2**20


def cancel_seconds(server: Server) -> float:
    """From Cancel, at the largest N, until the workers stop computing."""
    visitor, workers = server.visitor(), server.workers()
    job = visitor.start("N=200000&duration=2000")
    time.sleep(3)
    began = last_busy = time.monotonic()
    visitor.ask(f"jobs/{job}/cancel", "POST")
    while time.monotonic() < began + 3:
        before = [worker.cpu_times().user for worker in workers]
        time.sleep(0.05)
        if before != [worker.cpu_times().user for worker in workers]:
            last_busy = time.monotonic()
    return last_busy - began


def measure(scratch: Path) -> None:
    with Server(scratch / "classroom") as server, ThreadPoolExecutor(STUDENTS) as pool:
        memory = []
        for lesson in range(2):
            began = time.monotonic()
            visitors = [server.visitor() for _ in range(STUDENTS)]
            times, errors, shown = zip(*pool.map(student, visitors, range(STUDENTS), [lesson] * STUDENTS), strict=True)
            show(f"lesson {lesson + 1}: until the last job had finished", time.monotonic() - began, "s")
            show("  slider replies, 95th percentile", np.percentile(times, 95) * 1e3, "ms", most=250)
            show("  errors and unfinished jobs", sum(errors), most=0)
            seeds = range(lesson * STUDENTS, (lesson + 1) * STUDENTS)
            alone = (simulate(Scenario(J=100, beta1=0.05), 100, seed, workers=None) for seed in seeds)
            wrong = sum(significant(each.firings[0].jitter_g) != text for each, text in zip(alone, shown, strict=True))
            show("  jobs whose δt_g differs from simulate's", wrong, most=0)
            memory.append(megabytes(server))
            show("  memory of server and workers", memory[-1], "MB")
        show("memory after the second lesson / the first", memory[1] / memory[0], "×", most=1.1)
        show("Cancel at N = 200,000, until the workers rest", cancel_seconds(server), "s", most=1)
