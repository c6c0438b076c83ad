"""Jobs under faults, with real servers and real processes."""

import json
import re
import sqlite3
import sys
import time
from functools import cache

import numpy as np
import psutil
import pytest
from harness import Server, is_gone, wait_for

from hhdma_core import Scenario, SingleSpike, simulate
from hhdma_core.errors import StorageError
from hhdma_core.montecarlo.block import advance
from hhdma_core.service.jobs import archive as archive_module
from hhdma_core.service.jobs.queue import JobQueue
from hhdma_core.service.jobs.retention import tidy
from hhdma_core.service.settings import Settings
from hhdma_core.service.uploads import Uploads

QUERY, SCENARIO = "J=100&time=10&duration=40", Scenario(J=100, input=SingleSpike(5, 10), duration=40)
ENDLESS = "trials=1000000"


@cache
def undisturbed(trials):
    return simulate(SCENARIO, trials, workers=None)


def queue_in(folder, **settings):
    return JobQueue(Settings(data_dir=folder, **settings), Uploads(folder / "uploads", 10**6))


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


def test_a_killed_worker_changes_nothing(tmp_path):
    with Server(tmp_path / "data") as server:
        visitor = server.visitor()
        job = visitor.start(f"{QUERY}&trials=2003")
        under_way(visitor, job)
        workers = server.workers()
        assert [worker.nice() for worker in workers] == [19, 19]
        workers[0].kill()
        assert_right(server, job, 2003)
        children = server.children()
    assert server.process.returncode == 0
    wait_for(lambda: all(map(is_gone, children + workers)), 10)


def test_a_killed_server_leaves_no_process_and_resumes_from_its_last_batch(tmp_path):
    with Server(tmp_path / "data") as server:
        visitor = server.visitor()
        job = visitor.start(f"{QUERY}&trials=2003")
        saved, children = under_way(visitor, job), server.children()
        server.process.kill()
        wait_for(lambda: all(map(is_gone, children)), 10)
    with server:
        assert_right(server, job, 2003)
        assert [each["id"] for each in visitor.ask("jobs")["jobs"]] == [job]
        assert starts(server)[1] >= saved


def test_two_web_workers_share_one_pool_and_one_takes_over(tmp_path):
    with Server(tmp_path / "data") as first:
        wait_for(first.workers)
        with Server(tmp_path / "data") as second:
            visitor = second.visitor()
            job = visitor.start(f"{QUERY}&trials=2003")
            under_way(visitor, job)
            assert (len(first.workers()), len(second.workers())) == (2, 0)
            first.process.kill()
            assert_right(second, job, 2003)


def test_a_request_is_computed_once_and_more_trials_extend_it(server):
    one, other, before = server.visitor(), server.visitor(), len(starts(server))
    job = one.start(f"{QUERY}&trials=100")
    assert other.start(f"N=100.0&{QUERY}&trials=100") == job
    longer = other.start(f"{QUERY}&trials=203")
    assert_right(server, job, 100)
    assert_right(server, longer, 203)
    assert one.ask(f"view/simulate?{QUERY}&trials=100", "POST")["state"] == "done"
    assert starts(server)[before:] == [0, 96]


def test_a_short_job_passes_the_largest_and_cancel_needs_everyone(server):
    owner, follower, student = (server.visitor() for _ in range(3))
    huge = owner.start("N=200000&duration=2000&trials=4")
    follower.ask(f"jobs/{huge}/watch", "POST")
    assert student.finish(student.start("trials=16&seed=91"))["state"] == "done"
    assert owner.job(huge)["saved"] == 0  # not even one of its trials had to finish first

    student.ask(f"jobs/{huge}/cancel", "POST")
    assert owner.ask(f"jobs/{huge}/cancel", "POST")["state"] == "cancelled"
    assert follower.job(huge)["state"] == "running"
    follower.ask(f"jobs/{huge}/cancel", "POST")

    def workers_rest():
        before = [worker.cpu_times().user for worker in server.workers()]
        time.sleep(0.3)
        return before == [worker.cpu_times().user for worker in server.workers()]

    wait_for(workers_rest, 20)  # a trial would take two minutes


def test_the_queue_is_shown_and_bounded(tmp_path):
    with Server(tmp_path / "data", max_jobs_per_browser=2, max_jobs=3) as server:
        one, other = server.visitor(), server.visitor()
        jobs = [one.start(f"{ENDLESS}&seed={seed}") for seed in (1, 2)]
        assert "HHDMA_MAX_JOBS_PER_BROWSER" in one.ask(f"view/simulate?{ENDLESS}", "POST")["errors"][""]
        jobs.append(other.start(ENDLESS))
        assert "HHDMA_MAX_JOBS." in other.ask(f"view/simulate?{ENDLESS}&seed=9", "POST")["errors"][""]
        assert all(under_way(one, job) for job in jobs)
        assert re.search(r"about [\d.]+ (h|min) left, sharing with 2 other jobs", one.job(jobs[0])["text"])
        assert len(one.ask("jobs")["jobs"]) == 2


def test_a_damaged_result_is_computed_again(tmp_path):
    with Server(tmp_path / "data") as server:
        visitor = server.visitor()
        job = visitor.finish(visitor.start(f"{QUERY}&trials=100"))["id"]
        (path,) = (server.folder / "results").iterdir()
        path.write_bytes(path.read_bytes()[:5000])
        assert not visitor.ask(f"view?{QUERY}&job={job}")["errors"]
        assert_right(server, job, 100)


@pytest.mark.skipif(sys.platform != "linux", reason="changes a running process's limits")
def test_a_full_disk_pauses_jobs_with_a_message_and_loses_nothing(tmp_path):
    with Server(tmp_path / "data") as server:
        visitor, process = server.visitor(), psutil.Process(server.process.pid)
        wait_for(server.workers)
        process.rlimit(psutil.RLIMIT_FSIZE, (200_000, psutil.RLIM_INFINITY))  # smaller than a result
        job = visitor.start(f"{QUERY}&trials=100")
        assert "cannot be stored" in wait_for(lambda: visitor.job(job)["problem"])
        assert visitor.ask(f"view?J=7&job={job}")["rows"][0]["cells"][0][0].startswith("103.5")
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        assert_right(server, job, 100)


def test_a_folder_that_cannot_be_written_leaves_the_theory_working(tmp_path):
    server = Server(tmp_path / "file")
    server.folder.write_text("in the way, even for root")
    with server:
        visitor = server.visitor()
        assert visitor.ask("view?job=abc")["rows"][0]["cells"][0][0] == "103.583"
        status, _, content = visitor.fetch("api/view/simulate", "POST")
        assert status == 503
        assert "The theory still works" in json.loads(content)["errors"]["job"]
    assert "Traceback" not in server.log.read_text()


def stored(queue, seed):
    """A finished job, made without a server."""
    job = queue.submit([SCENARIO], 8, seed, "browser", "title", "")
    queue.dispatcher._activate(run := queue.ledger.runs_of(job)[0])
    active = queue.dispatcher._active.pop(run.id)
    active.run.give_back(advance(active.run.plan, active.run.take()))
    queue.dispatcher._save(active)
    return job


def test_retention_removes_the_stale_and_then_the_oldest_but_never_the_running(tmp_path):
    queue = queue_in(tmp_path, results_mb=1, keep_days=30)
    running = queue.submit([SCENARIO], 1000, 0, "browser", "title", "")
    jobs = [stored(queue, seed) for seed in range(1, 3)]
    with sqlite3.connect(tmp_path / "jobs" / "ledger.sqlite") as db:
        db.execute("UPDATE jobs SET opened = opened - 31 * 86400 WHERE id IN (?, ?)", (running, jobs[1]))

    def kept():
        tidy(queue.settings, queue.ledger, queue.archive, queue.uploads)
        return [bool(queue.ledger.runs_of(job)) for job in [running, *jobs]]

    assert kept() == [True, True, False]
    jobs += [stored(queue, seed) for seed in range(3, 7)]
    assert kept() == [True, False, False, False, True, True, True]
    assert len(list(queue.archive.folder.iterdir())) == 3


def test_after_an_upgrade_results_open_but_are_not_extended(tmp_path, monkeypatch):
    queue = queue_in(tmp_path)
    (run,) = queue.ledger.runs_of(stored(queue, 0))
    monkeypatch.setattr(archive_module, "numerics_version", lambda: "later")
    assert queue.result(run).firings == undisturbed(8).firings
    assert queue.archive.load(run.id).whole is None
    monkeypatch.setattr(archive_module, "FORMAT", 0)
    with pytest.raises(StorageError, match="from a later release"):
        queue.archive.load(run.id)
