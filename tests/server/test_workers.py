"""A worker may die at any moment."""

import os
import random
import socket
import threading
import time

import numpy as np
import psutil
import pytest
from harness import Server, is_gone, wait_for
from job_helpers import QUERY, assert_right, queue_in, run_to_the_end, submitted

from callbacks import lesson_preparation
from hhdma_core.service.context import ServerContext
from hhdma_core.service.jobs import pools, runner
from hhdma_core.service.scheduling.scheduler import RequestScheduler
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.lessons import Lesson
from hhdma_core.service.workers import process
from hhdma_core.service.workers.process import Worker, WorkerLost
from hhdma_core.service.workers.supervised import SupervisedWorker


def die_half_way_through_the_reply(after_bytes):
    send = socket.socket.send

    def cut_short(connection, data):
        if len(data) > after_bytes:
            send(connection, data[:after_bytes])
            os._exit(7)
        return send(connection, data)

    socket.socket.send = cut_short
    return np.zeros(10**6)


def crash(*_):
    os._exit(11)


def ready_worker():
    worker = Worker(int)
    worker.wait_until_ready()
    return worker


@pytest.mark.parametrize("after_bytes", [0, 5, 100_000])
def test_half_a_reply_is_a_lost_call_and_not_a_hang(after_bytes):
    worker = ready_worker()
    assert worker.call(np.arange, 10**6).sum() == 499_999_500_000
    with pytest.raises(WorkerLost, match="ended with 7"):
        worker.call(die_half_way_through_the_reply, after_bytes)


def test_a_call_that_ignores_being_cancelled_is_killed(monkeypatch):
    monkeypatch.setattr(process, "_GRACE_SECONDS", 0.1)
    with pytest.raises(WorkerLost, match="killed"):
        ready_worker().call(time.sleep, 3600, is_unwanted=lambda: True)


def test_a_supervised_worker_is_started_again_until_it_is_closed():
    worker = SupervisedWorker("a test")
    seen = [worker.call(os.getpid)]
    assert worker.call(os.getpid) == seen[0]
    with pytest.raises(WorkerLost, match="ended with 11"):
        worker.call(crash)
    seen.append(worker.call(os.getpid))
    psutil.Process(seen[-1]).kill()
    wait_for(lambda: not worker.is_ready)
    seen.append(worker.call(os.getpid))
    threading.Timer(0.1, worker.close).start()
    with pytest.raises(WorkerLost, match="killed"):
        worker.call(time.sleep, 3600)
    with pytest.raises(WorkerLost, match="stopping"):
        worker.call(os.getpid)
    assert (len(set(seen)), worker.failed_starts) == (3, 0)
    assert not any(map(psutil.pid_exists, seen))


def crash_or_answer(_, query):
    return crash() if "J=1" in query else {"errors": {}}


@pytest.mark.long
def test_a_lesson_that_kills_its_process_does_not_stop_the_next(tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(lesson_preparation._ROUTES, "sweep", crash_or_answer)
    monkeypatch.setattr(lesson_preparation.LessonPreparation, "_finish", lambda *_: iter(()))
    context, lessons = ServerContext(Settings(data_dir=tmp_path)), [Lesson(k, link=f"x=N&J={k}") for k in "12"]
    context.scheduler = RequestScheduler(None, dict)
    context.ready.set(), context.scheduler.is_open.set()
    (preparation := lesson_preparation.LessonPreparation(context)).start(lessons)
    wait_for(lambda: preparation.state == "incomplete", 120)
    context.scheduler.close()
    assert len(context.answers.disk.keys()) == 1
    assert "The lesson 1 is not fully prepared. This could not be computed: its process ended with 11" in caplog.text


@pytest.mark.long
def test_a_run_that_keeps_killing_its_worker_ends_with_the_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "advance", crash)
    monkeypatch.setattr(pools, "_warm_up_worker", int)
    monkeypatch.setattr(runner, "_MAX_FAILURES", 1)
    queue = queue_in(tmp_path, workers=1)
    job = submitted(queue, 8)
    run_to_the_end(queue, in_this_process=False)
    status = queue.status(job, "browser")
    assert status.state == "failed"
    assert "its process ended with 11" in status.problem


def test_workers_that_cannot_start_are_named_and_no_job_is_blamed(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "_warm_up_worker", crash)
    monkeypatch.setattr(pools, "_FAILED_STARTS", 1)
    queue = queue_in(tmp_path, workers=1)
    job = submitted(queue, 8)
    queue.dispatcher.start()
    try:
        assert "No simulation worker can start" in wait_for(lambda: queue.faults()[0])
        assert queue.status(job, "browser").state == "running"
    finally:
        queue.dispatcher.stop()


def test_a_plan_that_fails_ends_its_own_job_only(tmp_path, monkeypatch):
    def make_plan(scenario, seed, real=runner.make_plan):
        if seed:
            raise MemoryError
        return real(scenario, seed)

    monkeypatch.setattr(runner, "make_plan", make_plan)
    queue = queue_in(tmp_path)
    doomed, other = submitted(queue, 8, seed=1), submitted(queue, 16)
    run_to_the_end(queue)
    assert [queue.status(job, "browser").state for job in (doomed, other)] == ["failed", "done"]
    assert "not enough memory" in queue.status(doomed, "browser").problem


@pytest.mark.long
def test_kills_and_stops_at_random_moments_change_nothing(tmp_path):
    chance, server, job = random.Random(1), Server(tmp_path / "data"), None
    for _ in range(2):
        with server:
            visitor = server.visitor()
            endless = visitor.start("N=10&duration=3000&trials=1000000")
            job = job or visitor.start(f"{QUERY}&trials=2003")
            before = visitor.job(endless)["done"]
            wait_for(lambda: visitor.job(endless)["done"] > before)  # noqa: B023
            time.sleep(chance.random() / 3)
            chance.choice(server.workers()).kill()
            time.sleep(chance.random() / 3)
            children = server.children()
        assert server.process.returncode == 0
        wait_for(lambda: all(map(is_gone, children)), 10)  # noqa: B023
    with server:
        assert_right(server, job, 2003)
