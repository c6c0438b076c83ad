"""A class that shares nothing: 100 visitors move sliders to random values and start simulations, beside ten hogs."""

import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from harness import Server, Visitor, wait_for

from benchmarks.hogs import HOGS, SIX_PANELS, Hog, keep_at_it, largest_waveform
from benchmarks.memory import megabytes, peak_megabytes
from benchmarks.report import show
from hhdma_core import Scenario, simulate
from layouts.shared.text import significant

STUDENTS, SECONDS = 100, 90
QUERY = "J=100&beta1=0.05"


def student(visitor: Visitor, number: int) -> tuple[list[float], int, str]:
    """Reply times, the number of errors, and the job."""
    chance = random.Random(number)
    began, press_at = time.monotonic() + chance.random(), chance.randrange(SECONDS)
    times, errors, job, is_running = [], 0, "", False
    for second in range(SECONDS):
        time.sleep(max(0, began + second - time.monotonic()))
        asked = time.perf_counter()
        query = f"J={chance.uniform(-100, 300)}&beta0={chance.uniform(0.01, 0.5)}&job={job}&{SIX_PANELS}"
        while (answer := visitor.ask_as_page(f"view?{query}&promptly=1"))[0] == 202:
            pass
        times.append(time.perf_counter() - asked)
        errors += bool(answer[1]["errors"]) or len(answer[1]["panels"]) != 6
        # As the page does. In a crowd it waits over a second before it asks for more, and by then the slider has moved.
        if not answer[1]["busy"] and not answer[1]["defers_lead"]:
            errors += visitor.ask_as_page(f"live?{query}", "live")[0] not in (200, 202)
        if second == press_at:
            job, is_running = visitor.start(f"{QUERY}&seed={number}"), True
        elif is_running:
            is_running = visitor.job(job)["state"] == "running"
    return times, errors, job


def small_job_seconds(server: Server, over: threading.Event, first_seed: int) -> list[float]:
    """Every few seconds a newcomer asks for 16 trials of the paper's scenario."""
    times: list[float] = []
    while not over.wait(4):
        visitor, began = server.visitor(), time.monotonic()
        job = visitor.start(f"trials=16&seed={first_seed + len(times)}")
        wait_for(lambda: visitor.job(job)["state"] == "done", 120, pause=0.2)  # noqa: B023
        times.append(time.monotonic() - began)
    return times


def lesson(server: Server, seeds: range) -> None:
    over, tally = threading.Event(), Counter[str]()
    visitors, before = [server.visitor() for _ in seeds], psutil.cpu_times()
    with ThreadPoolExecutor(STUDENTS + len(HOGS) + 2) as pool:
        try:
            hogs = [pool.submit(keep_at_it, act, Hog(server.visitor(), over, tally)) for act in HOGS]
            memory, small_jobs = (
                pool.submit(peak_megabytes, server, over),
                pool.submit(small_job_seconds, server, over, seeds[0]),
            )
            times, errors, jobs = zip(*pool.map(student, visitors, seeds), strict=True)
        finally:
            over.set()
        for hog in hogs:
            hog.result()
    stolen = getattr(psutil.cpu_times(), "steal", 0) - getattr(before, "steal", 0)
    show("  share of the cores that a virtual machine's host took", stolen / (sum(psutil.cpu_times()) - sum(before)))
    show("  slider replies, 95th percentile", np.percentile(times, 95) * 1e3, "ms", most=100)
    show("  the slowest", np.max(times) * 1e3, "ms", most=1000)
    show("  peak memory of all the server's processes (PSS)", memory.result(), "MB", most=1200)
    show("  a small new job, the slowest", max(small_jobs.result()), "s", most=10)
    show("  answers that the hogs got", tally["answers"])
    unfinished = sum(visitor.finish(job, 300)["state"] != "done" for visitor, job in zip(visitors, jobs, strict=True))
    show("  errors and unfinished jobs", sum(errors) + tally["errors"] + unfinished, most=0)
    shown = [visitors[0].ask(f"view?{QUERY}&job={job}")["rows"][1]["cells"][2][0] for job in jobs]
    alone = (simulate(Scenario(J=100, beta1=0.05), 100, seed, workers=None) for seed in seeds)
    wrong = sum(significant(each.firings[0].jitter_g) != text for each, text in zip(alone, shown, strict=True))
    show("  jobs whose δt_g differs from simulate's", wrong, most=0)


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
    sys.setswitchinterval(0.001)  # or the clients' own threads would add to the times that they measure
    largest_waveform()
    with Server(scratch / "classroom") as server:
        memory = []
        for number in range(2):
            print(f"  lesson {number + 1}")
            lesson(server, range(number * STUDENTS, (number + 1) * STUDENTS))
            memory.append(megabytes(server))
        show("memory after the second lesson / the first", memory[1] / memory[0], "×", most=1.1)
        show("Cancel at N = 200,000, until the workers rest", cancel_seconds(server), "s", most=1)
