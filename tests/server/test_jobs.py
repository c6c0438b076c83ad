"""Jobs under faults, with real servers and real processes."""

import json
import re
import sqlite3
import sys
import time
from dataclasses import replace

import psutil
import pytest
from harness import Server, is_gone, wait_for
from job_helpers import (
    ENDLESS,
    QUERY,
    assert_right,
    queue_in,
    run_to_the_end,
    starts,
    submitted,
    under_way,
    undisturbed,
)

from hhdma_core.errors import StorageError
from hhdma_core.service.jobs import archive as archive_module
from hhdma_core.service.jobs import ledger as ledger_module
from hhdma_core.service.jobs.ledger import Demand
from hhdma_core.service.jobs.records import RunRecord
from hhdma_core.service.jobs.retention import tidy
from hhdma_core.service.jobs.schedule import Schedule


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


@pytest.mark.long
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


@pytest.mark.long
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
    follower.job(huge)
    left = owner.ask(f"jobs/{huge}/cancel", "POST")
    assert (left["state"], left["text"][:52]) == ("cancelled", "You have left it, but it goes on for 1 other visitor")
    assert follower.job(huge)["state"] == "running"
    follower.ask(f"jobs/{huge}/cancel", "POST")
    assert owner.job(huge)["text"] == "Cancelled at 0 of 4 trials."

    def workers_rest():
        before = [worker.cpu_times().user for worker in server.workers()]
        time.sleep(0.3)
        return before == [worker.cpu_times().user for worker in server.workers()]

    wait_for(workers_rest, 20)  # a trial would take two minutes


def test_a_watcher_counts_only_while_the_job_is_on_screen(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger_module, "PRESENT_SECONDS", 1)
    queue = queue_in(tmp_path)
    job = submitted(queue, 1000, browser="owner")
    queue.watch(job, "passer-by")
    wait_for(lambda: not queue.status(job, "owner").watchers)
    assert queue.status(job, "passer-by").state == "running"  # an owner need not be present

    monkeypatch.setattr(ledger_module, "PRESENT_SECONDS", 3600)
    queue.status(job, "passer-by", is_on_screen=True)
    queue.cancel(job, "owner")
    assert [each.browser for each in queue.ledger.wanted()] == ["passer-by"]
    monkeypatch.setattr(ledger_module, "PRESENT_SECONDS", -1)
    queue.watch(job, "passer-by")
    assert not queue.ledger.wanted()
    monkeypatch.setattr(ledger_module, "PRESENT_SECONDS", 3600)
    queue.watch(job, "passer-by")
    assert queue.status(job, "passer-by", is_on_screen=True).state == "cancelled"  # coming back does not restart it


def test_short_jobs_go_first_and_no_browser_starves():
    sizes = {"long 1": 1e12, "long 2": 1e12, "other's long": 1e13, "short": 1e9, "shortest": 1e7}
    owners = {"long 1": "a", "long 2": "a", "other's long": "b", "short": "c", "shortest": "d"}
    schedule, served = Schedule(), []
    schedule.update([Demand(owners[job], job, RunRecord(job, job, "", 0, 1, work)) for job, work in sizes.items()])
    for _ in range(48):
        browser, job, _ = next(schedule.candidates())
        schedule.served(browser, job)
        served.append(job)
    assert [served.count(job) for job in sizes] == [2, 2, 4, 4, 36]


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


@pytest.mark.long
def test_a_folder_that_cannot_be_written_leaves_the_theory_working(tmp_path):
    server = Server(tmp_path / "file", kernel_dir="")  # The kernels belong in that folder too.
    server.folder.write_text("in the way, even for root")
    with server:
        visitor = server.visitor()
        assert visitor.ask("view?job=abc")["rows"][0]["cells"][0][0] == "103.583"
        status, _, content = visitor.fetch("api/view/simulate", "POST")
        assert status == 503
        assert "The theory still works" in json.loads(content)["errors"]["job"]
        assert visitor.ask("view?model=fhn")["rows"]  # Its kernels are new, and cannot be passed on through the disk.
    assert "Compiled code cannot be kept" in server.log.read_text()
    assert "Traceback" not in server.log.read_text()


def stored(queue, seed):
    """A finished job, made without a server."""
    job = submitted(queue, 8, seed)
    run_to_the_end(queue)
    return job


def test_retention_removes_the_stale_and_then_the_oldest_but_never_the_running(tmp_path):
    queue = queue_in(tmp_path, keep_days=30)
    jobs, running = [stored(queue, seed) for seed in range(1, 3)], submitted(queue, 1000)
    room = 3.5 * next(queue.archive.folder.iterdir()).stat().st_size / 2**20
    with sqlite3.connect(tmp_path / "jobs" / "ledger.sqlite") as db:
        db.execute("UPDATE jobs SET opened = opened - 31 * 86400 WHERE id IN (?, ?)", (running, jobs[1]))

    def kept():
        tidy(replace(queue.settings, results_mb=room), queue.ledger, queue.archive, queue.uploads)
        return [bool(queue.ledger.runs_of(job)) for job in [running, *jobs]]

    assert kept() == [True, True, False]
    queue.cancel(running, "browser")
    jobs += [stored(queue, seed) for seed in range(3, 7)]
    submitted(queue, 1000)
    assert kept() == [True, False, False, False, True, True, True]
    assert len(list(queue.archive.folder.iterdir())) == 3


def test_after_an_upgrade_results_open_but_are_not_extended(tmp_path, monkeypatch):
    queue = queue_in(tmp_path)
    (run,) = queue.ledger.runs_of(stored(queue, 0))
    monkeypatch.setattr(archive_module, "numerics_version", lambda: "later")
    assert queue.result(run).firings == undisturbed(8).firings
    assert queue.archive.checkpoint(run.id) is None
    monkeypatch.setattr(archive_module, "FORMAT", 0)
    with pytest.raises(StorageError, match="from a later release"):
        queue.archive.statistics(run.id)
