"""What differs from one lab's machine to the next: its limits, its SQLite, its proxy and its Python."""

import http.client
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urljoin

import psutil
import pytest
from harness import ROOT, Server
from job_helpers import queue_in
from pages import slot
from playwright.sync_api import expect

from hhdma_core import Scenario, SpikeTimes
from hhdma_core.errors import StorageError
from hhdma_core.service.jobs import ledger
from hhdma_core.service.jobs.database import Database
from hhdma_core.service.jobs.records import Origin
from hhdma_core.service.settings import Settings

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix shell")


def limited(folder, limit):
    command = ("bash", "-c", f'ulimit {limit} && exec "$@"', "-", sys.executable, str(ROOT / "app.py"))
    return Server(folder, command)


@on_unix
def test_the_limit_on_open_files_is_raised_and_a_class_keeps_its_connections(tmp_path):
    with limited(tmp_path / "data", "-Sn 256") as server, ExitStack() as stack:
        connections = [http.client.HTTPConnection("127.0.0.1", server.port, timeout=30) for _ in range(600)]
        for connection in connections * 2:  # A connection that the server had closed would fail the second time.
            stack.callback(connection.close)
            connection.request("GET", "/api/model")
            assert connection.getresponse().read()


@on_unix
@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHost"])
def test_idle_connections_make_room_for_a_visitor_even_under_a_hard_limit(tmp_path, sent):
    with limited(tmp_path / "data", "-n 256") as server, ExitStack() as stack:
        visitor = server.visitor()
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30)) for _ in range(100)]
        assert visitor.ask("view")["rows"]
        for _ in range(800):
            idle.append(stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30)))
            idle[-1].sendall(sent)
        assert visitor.finish(visitor.start("trials=4"))["state"] == "done"
        assert idle[0].recv(1) == b""
        assert psutil.Process(server.process.pid).num_fds() < 200
    assert "Traceback" not in server.log.read_text()


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.7.17")
    assert "need SQLite 3.26 or later, and this Python has 3.7.17" in queue_in(tmp_path).faults()[0]


def test_a_statement_that_sqlite_refuses_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(StorageError, match=r"syntax error.*another SQLite") as refusal, Database(tmp_path).open() as db:
        db.execute("SELECT FROM")
    assert "space" not in str(refusal.value)


def test_the_ledger_needs_no_json_functions(tmp_path, monkeypatch):
    queue, scenario = queue_in(tmp_path), Scenario(input=SpikeTimes(range(50)))
    job = queue.submit([scenario], 4, 0, "browser", Origin.explorer(scenario))

    def everything():
        record = queue.ledger
        return record.wanted(), record.work_left(), record.idle_jobs(), record.run_ids(), record.uploads_in_use()

    with_json = everything()
    monkeypatch.setattr(ledger, "_has_json", lambda: False)
    with queue.ledger.database.open() as db:
        db.set_authorizer(lambda *asked: sqlite3.SQLITE_DENY if "json" in str(asked[2]) else sqlite3.SQLITE_OK)
    assert everything() == with_json
    assert (with_json[0][0].job, len(with_json[-1])) == (job, 1)


@pytest.mark.parametrize(
    ("given", "prefix"),
    [("/user/a@b.org/proxy/8050", "/user/a@b.org/proxy/8050/"), ("/user/a%20b/", "/user/a%20b/"),
     ("/user/a b/é", "/user/a%20b/%C3%A9/")],
)  # fmt: skip
def test_a_hubs_prefixes_are_read(given, prefix):
    assert Settings.from_environment({"HHDMA_URL_PREFIX": given}).url_prefix == prefix


@pytest.mark.parametrize("given", ["/a%2", "/../a", "/a;b", "/a?b", "/<a>"])
def test_a_prefix_that_is_no_plain_path_is_refused(given):
    with pytest.raises(ValueError, match="a path such as"):
        Settings.from_environment({"HHDMA_URL_PREFIX": given})


def test_a_lesson_opens_under_a_hubs_prefix(tmp_path, open_page):
    prefix = "user/a@b.org%20c/hhdma/"
    with Server(tmp_path / "data", url_prefix=prefix) as server:
        for path in ("lesson/f-i-curve", f"{prefix}lesson/f-i-curve"):
            address = server.visitor().fetch(path)[1]["Location"]
            assert urljoin("http://hub/any/lesson/f-i-curve", address).startswith("http://hub/any/sweep?")
        page = open_page("lesson/pooling", server.url + prefix)
        expect(slot(page, "readouts")).to_contain_text("103.583")
        assert page.url.startswith(f"{server.url}{prefix}?N=1")
        page.close()


@on_unix
@pytest.mark.parametrize(("package", "is_explained"), [("numba", True), ("segno", False)])
def test_without_a_wheel_of_numba_nothing_is_built_and_a_remedy_is_named(tmp_path, package, is_explained):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "requirements.txt").write_text(f"{package}==99\n")
    (tmp_path / "numba-99.tar.gz").touch()
    (python := tmp_path / ".venv" / "bin" / "python").parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o700)
    environment = os.environ | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}
    done = subprocess.run([tmp_path / "scripts" / "run"], env=environment, capture_output=True, text=True)
    assert (done.returncode, "PYTHON=python3" in done.stderr) == (1, is_explained)
    assert ("has no wheel for Python 3." if is_explained else "No matching distribution found for segno") in done.stderr
