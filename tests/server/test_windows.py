"""What Windows does differently, simulated."""

import contextlib
import multiprocessing.connection
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from harness import ROOT, Server, free_port
from job_helpers import queue_in, run_to_the_end, submitted
from pages import slot
from playwright.sync_api import expect

from hhdma_core.montecarlo.block import Block
from hhdma_core.service import listener
from hhdma_core.service.jobs import pools
from hhdma_core.service.workers import process


@pytest.mark.long
def test_the_page_loads_where_the_registry_calls_scripts_plain_text(tmp_path, open_page):
    wrong = "[mimetypes.add_type('text/plain', end) for end in ('.js', '.css', '.svg')]"
    code = f"import mimetypes, sys; sys.path.insert(0, {str(ROOT)!r}); {wrong}; import app; app.main()"
    with Server(tmp_path / "data", command=(sys.executable, "-c", code)) as server:
        page = open_page(url=server.url)
        expect(slot(page, "readouts")).to_contain_text("103.583")
        expect(page.locator(".app")).to_have_css("display", "grid")
        page.close()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_a_stream_with_no_greek(encoding):
    code = (
        "from hhdma_core import *; r = solve_dma(Scenario(0.4, N=1));"
        "print(r, r.warnings, r.notes, *r.warnings, f'{r.warnings[0]}', r.firings, sweep(r.scenario, J=[0]), sep='|')"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    printed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, check=True)
    assert printed.stdout.decode("ascii").count("dt_l is") == 4


def test_a_result_that_is_being_read_is_replaced_when_the_reader_is_done(tmp_path, monkeypatch):
    refusals = {"replace": 3, "open": 3}

    def in_use(name, real):
        def attempt(path, *arguments, **options):
            if refusals[name] and str(arguments[0] if name == "replace" else path).endswith(".npz"):
                refusals[name] -= 1
                raise PermissionError(13, "The process cannot access the file")
            return real(path, *arguments, **options)

        return attempt

    for name in refusals:
        monkeypatch.setattr(Path, name, in_use(name, getattr(Path, name)))
    queue = queue_in(tmp_path)
    job = submitted(queue, 8)
    run_to_the_end(queue)
    assert queue.result(queue.ledger.runs_of(job)[0]).trials == 8
    assert refusals == {"replace": 0, "open": 0}


class ThreadAsProcess(threading.Thread):
    """Stands in for a process, since a hundred real ones would take minutes. It serves the real connection."""

    pid, exitcode = -1, 0

    def __init__(self, target, args, daemon):
        super().__init__(daemon=daemon)
        self.connection, (self.sentinel, self.alive) = args[0].dup(), socket.socketpair()

    def run(self):
        with self.connection, self.alive, contextlib.suppress(EOFError, OSError):
            process._answer(self.connection, (bool, ()))
            while True:
                process._answer(self.connection, process._receive(self.connection))

    def kill(self):
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)


HUNDRED_AT_ONCE = threading.Barrier(100)


def advance_with_99_others(plan, block):
    HUNDRED_AT_ONCE.wait(90)
    return block


def test_more_than_61_workers_all_work(monkeypatch):
    """Windows waits on at most 63 handles at once, so nothing may wait on all the workers together."""
    handles_in_a_wait = []

    class Selector(multiprocessing.connection._WaitSelector):
        def select(self, timeout=None):
            handles_in_a_wait.append(len(self.get_map()))
            return super().select(timeout)

    monkeypatch.setattr(multiprocessing.connection, "_WaitSelector", Selector)
    monkeypatch.setattr(multiprocessing.get_context("spawn"), "Process", ThreadAsProcess)
    monkeypatch.setattr(process, "_lower_priority", bool)
    monkeypatch.setattr(pools, "advance", advance_with_99_others)
    with contextlib.closing(pools.LocalPool(100)) as pool:
        futures = [pool.submit(None, Block(k, 1, False)) for k in range(100)]
        assert [future.result(90).first_trial for future in futures] == list(range(100))
        assert pool.capacity() > 100
    assert 0 < max(handles_in_a_wait) <= 63


def test_the_port_is_bound_exclusively(monkeypatch):
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)  # a harmless stand-in
    (bound,) = listener.bind("127.0.0.1", free_port())
    with bound:
        assert bound.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert not bound.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)
