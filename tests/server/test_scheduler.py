"""Costly requests take turns, and cheap ones pass."""

import contextlib
import math
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from harness import Server, is_gone, wait_for
from pages import slot, type_in
from playwright.sync_api import expect
from replies import finished

from hhdma_core import ConstantCurrent, Scenario, solve_dma
from hhdma_core.errors import BadValue, ServerFault
from hhdma_core.service.scheduling import scheduler as scheduler_module
from hhdma_core.service.scheduling import tasks
from hhdma_core.service.scheduling.lanes import (
    IMMEDIATE,
    MOVING_SAMPLE_ROUTE,
    QUICK,
    RESTING_SAMPLE_ROUTE,
    SAMPLE,
    SLOW_SAMPLE,
)
from hhdma_core.service.scheduling.scheduler import MOST_HELD_REQUESTS, Busy, RequestScheduler, Waiting
from hhdma_core.service.scheduling.tasks import Asker
from hhdma_core.support import effort
from hhdma_core.support.cancellation import raise_if_cancelled

COSTLY = "duration=20000&input=constant&closure=dma,timing"


def where(_, cost):
    effort.spend(cost)
    return os.getpid(), threading.current_thread().name


def nap(_, seconds):
    time.sleep(seconds)
    return os.getpid()


def held(_, folder, name):
    """Notes that it began, and goes on until it is let go or cancelled."""
    effort.require(QUICK.allowance + 1)
    with (Path(folder) / "began").open("a") as began:
        began.write(name)
    while not (Path(folder) / name).exists():
        raise_if_cancelled()
        time.sleep(0.01)
    return name


def fail(_, how):
    effort.require(QUICK.allowance + 1)
    if how == "refuse":
        raise BadValue("No.", "key")
    os._exit(3)


def until(_, began, released, cost=0):
    """The same in this process, by events."""
    effort.require(cost)
    began.set()
    while not released.wait(0.01):
        raise_if_cancelled()
    return threading.current_thread().name


@contextlib.contextmanager
def opened():
    with contextlib.closing(RequestScheduler(None, dict)) as made:
        made.is_open.set()
        yield made


@pytest.fixture(scope="module")
def scheduler():
    with opened() as made:
        yield made


@pytest.fixture
def began(tmp_path):
    (tmp_path / "began").touch()
    return (tmp_path / "began").read_text


def waits(scheduler, asker, folder, name, **options):
    with pytest.raises(Waiting) as waiting:
        scheduler.ask(asker, held, folder, name, patience=0.1, **options)
    return waiting.value


def test_effort_chooses_the_lane(scheduler):
    places = [
        scheduler.ask(Asker("a", 1), where, cost)
        for cost in (IMMEDIATE.allowance, IMMEDIATE.allowance + 1, QUICK.allowance + 1)
    ]
    assert places[:2] == [(os.getpid(), "MainThread"), (os.getpid(), "quick lane")]
    assert places[2][0] != os.getpid()


def test_a_sample_has_lanes_of_its_own(scheduler):
    costs = SAMPLE.allowance, SAMPLE.allowance + 1, SLOW_SAMPLE.allowance + 1
    places = [scheduler.ask(Asker("a", 1), where, cost, route=RESTING_SAMPLE_ROUTE) for cost in costs]
    assert places[:2] == [(os.getpid(), "sample lane"), (os.getpid(), "slow sample lane")]
    assert places[2][0] != os.getpid()
    with pytest.raises(effort.TooCostly):
        scheduler.ask(Asker("a", 1), where, SAMPLE.allowance + 1, route=MOVING_SAMPLE_ROUTE)


def test_optional_work_is_refused_after_a_short_wait_and_dropped_when_a_crowd_comes():
    began, released = threading.Event(), threading.Event()
    optional = {"route": MOVING_SAMPLE_ROUTE, "is_optional": True}
    with opened() as scheduler, ThreadPoolExecutor(1) as pool:
        first = pool.submit(scheduler.ask, Asker("a", 1), until, began, released, **optional)
        assert began.wait(60)
        with pytest.raises(Busy):
            scheduler.ask(Asker("b", 1), where, 1, **optional, patience=0.1)
        assert scheduler.ask(Asker("b", 1), where, IMMEDIATE.allowance + 1)[1] == "quick lane"
        assert not first.done()
        with scheduler._changed:
            scheduler._tasks.charge(IMMEDIATE, {"a crowd"}, 1e9)
        assert isinstance(first.exception(60), Busy)
        with pytest.raises(Busy):
            scheduler.ask(Asker("b", 1), where, 1, **optional)
        assert scheduler.ask(Asker("a crowd", 1), where, 1, **optional)  # its own sliders do not count
        assert scheduler.ask(Asker("b", 1), where, 1, route=RESTING_SAMPLE_ROUTE)[1] == "sample lane"


def sharers(*_):
    return effort.sharers()


def test_samples_wait_their_turn_and_know_how_many_are_waiting():
    began, released = threading.Event(), threading.Event()
    with opened() as scheduler, ThreadPoolExecutor(1) as pool:
        pool.submit(scheduler.ask, Asker("first", 1), until, began, released, route=RESTING_SAMPLE_ROUTE)
        assert began.wait(60)
        for name in "abcd":
            with pytest.raises(Waiting):
                scheduler.ask(Asker(name, 1), sharers, name, route=RESTING_SAMPLE_ROUTE, patience=0)
        scheduler.withdraw(Asker("d", 1))
        released.set()
        assert [scheduler.ask(Asker(k, 1), sharers, k, route=RESTING_SAMPLE_ROUTE) for k in "abc"] == [3, 2, 1]


def compiling(_, folder, name, cost=0):
    """Needs a kernel until the file `name` exists, and then one more after some work."""
    if not (Path(folder) / name).exists():
        effort.require_compiling()
        with effort.allowance(math.inf):
            held(_, folder, name)
    effort.spend(cost)
    effort.require_compiling()
    return os.getpid()


def test_a_compilation_and_a_long_view_do_not_wait_for_each_other(scheduler, tmp_path, began):
    with ThreadPoolExecutor(1) as pool:
        compilation = pool.submit(scheduler.ask, Asker("c", 1), compiling, tmp_path, "K")
        wait_for(began)
        long_process = scheduler.ask(Asker("l", 1), where, QUICK.allowance + 1)[0]
        assert not compilation.done()
        (tmp_path / "K").touch()
        assert compilation.result() not in (long_process, os.getpid())
    assert scheduler.ask(Asker("c", 1), compiling, tmp_path, "K", 1e9) == compilation.result()


def test_a_cheap_request_waits_for_the_one_before_it_unless_that_is_stuck():
    began, released = threading.Event(), threading.Event()
    with opened() as scheduler, ThreadPoolExecutor(1) as pool:
        stuck = pool.submit(scheduler.ask, Asker("a", 1), until, began, released)
        assert began.wait(60)
        asked = time.monotonic()
        assert scheduler.ask(Asker("b", 1), where, 1)[1] == "MainThread"
        assert time.monotonic() - asked >= IMMEDIATE.longest_wait
        assert not stuck.done()
        released.set()


def test_a_class_gets_a_second_process_that_may_die_and_ends_when_it_leaves(monkeypatch):
    monkeypatch.setattr(scheduler_module, "core_count", lambda: 2)
    monkeypatch.setattr(scheduler_module, "_CLASS_SIZE", 3)

    def answered_by():
        return {scheduler.ask(Asker(f"student {k}", 1), nap, 0.001) for k in range(5)} - {os.getpid()}

    with opened() as scheduler:
        (second,) = wait_for(answered_by)
        assert scheduler.ask(Asker("student", 1), where, IMMEDIATE.allowance + 1) == (os.getpid(), "quick lane")
        psutil.Process(second).kill()
        (third,) = map(psutil.Process, wait_for(lambda: answered_by() - {second}))
        scheduler._for_a_class.idle_seconds = 0
        wait_for(lambda: is_gone(third))
        assert scheduler.ask(Asker("student", 1), where, 1)[0] == os.getpid()


def test_equal_requests_share_a_task_unless_what_it_reads_has_changed(scheduler, tmp_path, began):
    tabs = [Asker(f"b{k}", 1) for k in range(8)]
    for asker in tabs:
        waits(scheduler, asker, tmp_path, "A")
    waits(scheduler, late := Asker("late", 1), tmp_path, "A", stamp=lambda: "more trials")
    (tmp_path / "A").touch()
    assert [scheduler.ask(asker, held, tmp_path, "A") for asker in [*tabs, late]] == ["A"] * 9
    assert began() == "AA"


def test_cheap_requests_pass_and_the_least_served_goes_next(scheduler, tmp_path, began):
    greedy = [Asker("greedy", tab) for tab in range(3)]
    for asker, name in zip(greedy, "ABC", strict=True):
        waits(scheduler, asker, tmp_path, name)
    assert scheduler.ask(Asker("other", 1), where, IMMEDIATE.allowance + 1)[1] == "quick lane"
    assert waits(scheduler, Asker("modest", 1), tmp_path, "M").ahead == 3
    for name in "MCBA":
        (tmp_path / name).touch()
    wait_for(lambda: len(began()) == 4)
    assert began() == "AMBC"


def test_a_task_is_dropped_when_its_visitor_moves_on_or_leaves(scheduler, tmp_path, began, monkeypatch):
    mover, leaver = Asker("mover", 1), Asker("leaver", 1)
    waits(scheduler, mover, tmp_path, "A")
    wait_for(began)
    waits(scheduler, leaver, tmp_path, "L")
    with pytest.raises(Waiting):
        scheduler.ask(Asker("hung up", 1), held, tmp_path, "H", has_left=lambda: True)
    monkeypatch.setattr(tasks, "_ABSENT_SECONDS", 0)
    wait_for(lambda: not scheduler._tasks.tasks)
    monkeypatch.undo()
    waits(scheduler, mover, tmp_path, "B")
    wait_for(lambda: began() == "AB")
    (tmp_path / "C").touch()
    assert scheduler.ask(mover, held, tmp_path, "C") == "C"
    assert began() == "ABC"


def test_only_so_many_requests_hold_a_thread(scheduler, tmp_path, began):
    with ThreadPoolExecutor(MOST_HELD_REQUESTS) as pool:
        requests = [pool.submit(scheduler.ask, Asker("s", k), held, tmp_path, "A") for k in range(MOST_HELD_REQUESTS)]
        wait_for(lambda: not scheduler._held_requests._value)
        with pytest.raises(Waiting) as refused:
            scheduler.ask(Asker("s", "one more"), held, tmp_path, "A", patience=math.inf)
        (tmp_path / "A").touch()
    assert not refused.value.was_held
    assert {each.result() for each in requests} == {"A"}


def test_errors_come_back_and_a_crash_ends_only_its_own_task(scheduler):
    with pytest.raises(BadValue, match="No") as refusal:
        scheduler.ask(Asker("e", 1), fail, "refuse")
    assert refusal.value.key == "key"
    with pytest.raises(ServerFault, match="ended with 3"):
        scheduler.ask(Asker("e", 1), fail, "crash")
    assert scheduler.ask(Asker("e", 1), where, QUICK.allowance + 1)


@pytest.mark.long
def test_eight_tabs_share_one_solve_while_sliders_sweeps_and_the_paper_pass(tmp_path):
    with Server(tmp_path / "data", log_level="debug") as server, ThreadPoolExecutor(8) as pool:
        tabs, student = server.visitor(), server.visitor()
        assert "long computation" in tabs.ask_as_page(f"view?{COSTLY}")[1]["waiting"]
        views = [pool.submit(tabs.ask, f"view?{COSTLY}") for _ in range(8)]
        slow_sweep = "sweep?duration=20000&input=constant&closure=timing"
        assert "behind 1 other" in server.visitor().ask_as_page(slow_sweep)[1]["waiting"]
        assert student.ask("view?J=3")["rows"]
        assert finished(student, "sweep?xn=9")["panels"]
        assert finished(student, "paper/5")["panels"]
        assert not any(each.done() for each in views)
        wanted = solve_dma(Scenario(input=ConstantCurrent(), duration=20000))
        assert {each.result()["spikes"] for each in views} == {len(wanted.firings)}
    assert server.log.read_text().count(f"The long lane takes view('{COSTLY}'") == 1


def test_the_server_stops_while_requests_wait(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        with Server(tmp_path / "data", log_level="debug") as server:
            held_request = pool.submit(server.visitor().fetch, f"api/view?{COSTLY}")
            wait_for(lambda: "The long lane takes" in server.log.read_text())
        status, _, content = held_request.result()
    assert (status, b"The server is stopping" in content) == (503, True)
    assert (server.process.returncode, "Traceback" in server.log.read_text()) == (0, False)


def test_the_page_says_that_it_waits_and_moves_on(open_page):
    page = open_page("?input=constant&closure=dma,timing&J=1")
    page.get_by_text("Advanced").click()
    type_in(page, "duration", "20000")
    expect(slot(page, "waiting")).to_contain_text("long computation")
    type_in(page, "duration", "50")
    expect(slot(page, "spike")).to_have_text("Spike 1 of 4")
    expect(slot(page, "waiting")).to_be_empty()


def test_a_large_file_is_read_in_its_turn(open_page):
    page = open_page()
    content = ("t (ms)\n" + "".join(f"{k / 2}\n" for k in range(300_000))).encode()
    page.set_input_files("input[type=file]", {"name": "many.csv", "mimeType": "text/plain", "buffer": content})
    expect(page.locator("#import-message")).to_contain_text("Read 300,000 spikes")
    page.get_by_role("button", name="Use this input").click()
    expect(page.locator("dialog.import")).to_be_hidden()
    page.wait_for_url("**data=**")
