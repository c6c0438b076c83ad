"""Costly requests take turns, and cheap ones pass."""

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
from hhdma_core.service.scheduling import desks as desks_module
from hhdma_core.service.scheduling import scheduler as turns_module
from hhdma_core.service.scheduling.desks import AT_ONCE, Desks
from hhdma_core.service.scheduling.scheduler import QUICK, SEATS, Asker, Turns, Waiting
from hhdma_core.support import effort

LONG = "duration=20000&input=constant&closure=dma,timing"


def where(_, cost):
    effort.spend(cost)
    return os.getpid(), threading.current_thread().name


def held(_, folder, name):
    """Notes that it began, and goes on until it is let go or called off."""
    effort.require(QUICK + 1)
    with (Path(folder) / "began").open("a") as began:
        began.write(name)
    while not (Path(folder) / name).exists():
        effort.spend(0)
        time.sleep(0.01)
    return name


def fail(_, how):
    effort.require(QUICK + 1)
    if how == "refuse":
        raise BadValue("No.", "key")
    os._exit(3)


@pytest.fixture(scope="module")
def turns():
    lanes = Turns(None, dict)
    lanes.is_open.set()
    yield lanes
    lanes.close()


@pytest.fixture
def began(tmp_path):
    (tmp_path / "began").touch()
    return (tmp_path / "began").read_text


def waits(turns, asker, folder, name, **options):
    with pytest.raises(Waiting) as waiting:
        turns.ask(asker, held, folder, name, patience=0.1, **options)
    return waiting.value


def test_effort_chooses_the_lane(turns):
    places = [turns.ask(Asker("a", 1), where, cost) for cost in (AT_ONCE, AT_ONCE + 1, QUICK + 1)]
    assert places[:2] == [(os.getpid(), "MainThread"), (os.getpid(), "quick lane")]
    assert places[2][0] != os.getpid()


def test_a_class_opens_a_second_desk_that_may_die_and_closes_when_it_leaves(monkeypatch):
    monkeypatch.setattr(desks_module, "core_count", lambda: 2)
    desks = Desks(None, dict)

    def answered_by():
        return {desks.answer(f"student {k}", 0, where, (1,))[0] for k in range(20)} - {os.getpid()}

    try:
        (second,) = wait_for(answered_by)
        with pytest.raises(effort.TooCostly):
            desks.answer("student", 0, where, (AT_ONCE + 1,))
        psutil.Process(second).kill()
        (third,) = map(psutil.Process, wait_for(lambda: answered_by() - {second}))
        monkeypatch.setattr(desks_module, "_IDLE_SECONDS", 0)
        wait_for(lambda: is_gone(third))
        assert desks.answer("student", 0, where, (1,))[0] == os.getpid()
    finally:
        desks.close()


def test_equal_requests_share_a_task_unless_what_it_reads_has_changed(turns, tmp_path, began):
    tabs = [Asker(f"b{k}", 1) for k in range(8)]
    for asker in tabs:
        waits(turns, asker, tmp_path, "A")
    waits(turns, late := Asker("late", 1), tmp_path, "A", stamp=lambda: "more trials")
    (tmp_path / "A").touch()
    assert [turns.ask(asker, held, tmp_path, "A") for asker in [*tabs, late]] == ["A"] * 9
    assert began() == "AA"


def test_cheap_requests_pass_and_the_least_served_goes_next(turns, tmp_path, began):
    greedy = [Asker("greedy", tab) for tab in range(3)]
    for asker, name in zip(greedy, "ABC", strict=True):
        waits(turns, asker, tmp_path, name)
    assert turns.ask(Asker("other", 1), where, AT_ONCE + 1)[1] == "quick lane"
    assert waits(turns, Asker("modest", 1), tmp_path, "M").ahead == 3
    for name in "MCBA":
        (tmp_path / name).touch()
    wait_for(lambda: len(began()) == 4)
    assert began() == "AMBC"


def test_a_task_is_dropped_when_its_visitor_moves_on_or_leaves(turns, tmp_path, began, monkeypatch):
    mover, leaver = Asker("mover", 1), Asker("leaver", 1)
    waits(turns, mover, tmp_path, "A")
    wait_for(began)
    waits(turns, leaver, tmp_path, "L")
    with pytest.raises(Waiting):
        turns.ask(Asker("hung up", 1), held, tmp_path, "H", has_left=lambda: True)
    monkeypatch.setattr(turns_module, "_ABSENT_SECONDS", 0)
    wait_for(lambda: not turns._tasks)
    monkeypatch.undo()
    waits(turns, mover, tmp_path, "B")
    wait_for(lambda: began() == "AB")
    (tmp_path / "C").touch()
    assert turns.ask(mover, held, tmp_path, "C") == "C"
    assert began() == "ABC"


def test_only_so_many_requests_hold_a_thread(turns, tmp_path, began):
    with ThreadPoolExecutor(SEATS) as pool:
        seated = [pool.submit(turns.ask, Asker("s", k), held, tmp_path, "A") for k in range(SEATS)]
        wait_for(lambda: not turns._seats._value)
        with pytest.raises(Waiting) as refused:
            turns.ask(Asker("s", "one more"), held, tmp_path, "A", patience=math.inf)
        (tmp_path / "A").touch()
    assert not refused.value.seated
    assert {each.result() for each in seated} == {"A"}


def test_errors_come_back_and_a_crash_ends_only_its_own_task(turns):
    with pytest.raises(BadValue, match="No") as refusal:
        turns.ask(Asker("e", 1), fail, "refuse")
    assert refusal.value.key == "key"
    with pytest.raises(ServerFault, match="ended with 3"):
        turns.ask(Asker("e", 1), fail, "crash")
    assert turns.ask(Asker("e", 1), where, QUICK + 1)


def test_eight_tabs_share_one_solve_while_sliders_sweeps_and_the_paper_pass(tmp_path):
    with Server(tmp_path / "data", log_level="debug") as server, ThreadPoolExecutor(8) as pool:
        tabs, student = server.visitor(), server.visitor()
        assert "long computation" in tabs.ask_as_page(f"view?{LONG}")[1]["waiting"]
        views = [pool.submit(tabs.ask, f"view?{LONG}") for _ in range(8)]
        slow_sweep = "sweep?duration=20000&input=constant&closure=timing"
        assert "behind 1 other" in server.visitor().ask_as_page(slow_sweep)[1]["waiting"]
        assert student.ask("view?J=3")["rows"]
        assert finished(student, "sweep?xn=9")["panels"]
        assert finished(student, "paper/5")["panels"]
        assert not any(each.done() for each in views)
        wanted = solve_dma(Scenario(input=ConstantCurrent(), duration=20000))
        assert {each.result()["spikes"] for each in views} == {len(wanted.firings)}
    assert server.log.read_text().count(f"The long lane takes view('{LONG}'") == 1


def test_the_server_stops_while_requests_wait(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        with Server(tmp_path / "data", log_level="debug") as server:
            held_request = pool.submit(server.visitor().fetch, f"api/view?{LONG}")
            wait_for(lambda: "The long lane takes" in server.log.read_text())
        assert held_request.exception() or b"The server is stopping" in held_request.result()[2]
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
