"""Real servers and a real browser, for tests and benchmarks. Run as a script, it checks for a browser."""

import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import orjson
import psutil
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parent.parent


def chromium_options():
    """The headless shell comes first, because a whole Chromium spends a second on each new window."""
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    return {"executable_path": path, "args": [*quiet, "--disable-software-rasterizer"]}


def launch_chromium(playwright):
    return playwright.chromium.launch(**chromium_options())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=60, pause=0.03):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {seconds} s"
        time.sleep(pause)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Visitor:
    """An HTTP client that keeps its cookies and its connections, as one browser does."""

    def __init__(self, url):
        self.url, self.cookies, self._idle = urlsplit(url), {}, []

    def fetch(self, path, method="GET", body=None, headers=None, keep=True):
        """(status, headers, content); without `keep`, the content's length."""
        sent = {"Cookie": "; ".join(map("=".join, self.cookies.items()))} | (headers or {})
        while True:
            is_new = not self._idle
            connection = http.client.HTTPConnection(self.url.netloc, timeout=120) if is_new else self._idle.pop()
            try:
                connection.request(method, self.url.path + path, body, sent)
                response = connection.getresponse()
                break
            except ConnectionError:  # the server has closed an idle connection, or has been restarted
                connection.close()
                if is_new:
                    raise
        content = response.read() if keep else sum(map(len, iter(lambda: response.read(2**20), b"")))
        self.cookies |= dict(each.split(";")[0].split("=") for each in response.headers.get_all("Set-Cookie", ()))
        self._idle.append(connection)
        return response.status, response.headers, content

    def __del__(self):
        for connection in self._idle:
            connection.close()

    def ask(self, path, method="GET"):
        return json.loads(self.fetch(f"api/{path}", method)[2])

    def ask_as_page(self, path, place="tab"):
        """(status, reply), which may only say that the request waits."""
        status, _, content = self.fetch(f"api/{path}", headers={"Hhdma-Page": place})
        return status, orjson.loads(content)

    def examine(self, draft, kind, answers=(), use=False, text="", place=None):
        """What the input dialog shows, by the id of each part."""
        spec = next(each for each in json.loads(self.fetch("_dash-dependencies")[2]) if "import-use" in each["output"])
        fields = [json.loads(part.split("}")[0] + "}").get("answer") for part in spec["output"].split("...")[2:-4]]
        fields += ["header_rows", "header_columns", "sampling_rate", "area_um2", "from", "to"]

        def part(name, value=None):
            component, _, prop = name.strip(".").rpartition(".")
            if "ALL" in component:
                (kind,) = json.loads(component)
                return [{"id": {kind: key}, "property": prop, "value": dict(answers).get(key)} for key in fields]
            return {"id": json.loads(component) if "{" in component else component, "property": prop, "value": value}

        values = {"import-draft": draft, "import-kind": kind, "import-text": text}
        body = {
            "output": spec["output"],
            "outputs": [part(name) for name in spec["output"].split("...")],
            "inputs": [part(f"{each['id']}.{each['property']}", values.get(each["id"])) for each in spec["inputs"]],
            "state": [part(f"{each['id']}.{each['property']}") for each in spec["state"]],
            "changedPropIds": ["import-use.n_clicks" if use else "import-draft.data"],
        }
        headers = {"Content-Type": "application/json"} | ({"Hhdma-Page": place} if place else {})
        return json.loads(self.fetch("_dash-update-component", "POST", json.dumps(body).encode(), headers)[2])[
            "response"
        ]

    def start(self, query):
        return self.ask(f"view/simulate?{query}", "POST")["id"]

    def job(self, job):
        return self.ask(f"jobs/{job}")

    def finish(self, job, seconds=90):
        wait_for(lambda: self.job(job)["state"] != "running", seconds)
        return self.job(job)


class Server:
    """The dashboard in a process of its own. Keyword arguments are settings: workers=1 is HHDMA_WORKERS=1."""

    def __init__(self, folder, command=(sys.executable, str(ROOT / "app.py")), cwd=None, **settings):
        self.folder, self.command, self.cwd, self.port = Path(folder), command, cwd, free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.log = self.folder.with_name(f"{self.folder.name}-{self.port}.log")
        given = {"data_dir": folder, "workers": 2, **settings}
        self.environment = os.environ | {f"HHDMA_{name.upper()}": str(value) for name, value in given.items()}

    def launch(self):
        with self.log.open("ab") as log:
            command = [*self.command, "--port", str(self.port), "--no-browser"]
            # Linux shares the cores between sessions. In its own, the server cannot be starved by other tests.
            is_apart = "PYTEST_XDIST_WORKER" in os.environ
            self.process = subprocess.Popen(
                command, env=self.environment, cwd=self.cwd, stdout=log, stderr=log, start_new_session=is_apart
            )

    def is_listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def health(self):
        """200 once the server has started, whether or not jobs can run; None before it listens."""
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.visitor().fetch("healthz?need=theory")[0]
        except OSError:
            return None

    def __enter__(self):
        self.launch()
        try:
            wait_for(lambda: self.health() == 200, 180)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(30)

    def visitor(self):
        return Visitor(self.url)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def workers(self):
        return [child for child in self.children() if not is_gone(child) and "spawn_main" in " ".join(child.cmdline())]


if __name__ == "__main__":
    with sync_playwright() as started:
        launch_chromium(started).close()
