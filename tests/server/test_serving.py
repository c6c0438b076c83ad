"""Limits, settings, headers, the password and a reverse proxy."""

import base64
import gzip
import json
import re
import shutil
import subprocess
import sys
from graphlib import CycleError

import pytest
from harness import ROOT, Server, free_port, wait_for
from pages import press, slot
from playwright.sync_api import expect

from callbacks.bundle import bundle
from hhdma_core import Scenario, solve_dma
from hhdma_core.service.settings import Settings


@pytest.mark.parametrize(
    ("query", "key", "variable"),
    [
        ("duration=1e6", "duration", "DURATION"),
        ("N=1e13", "N", "N."),
        ("input=periodic&interval=0.001", "input", "INPUT_SPIKES"),
        ("N=1e6", "N", "SIMULATED_N"),
        ("trials=1e7", "trials", "TRIALS"),
        ("N=100000&trials=1e6", "trials", "JOB_WORK"),
    ],
)
def test_too_much_is_refused_by_name(visitor, query, key, variable):
    status, _, content = visitor.fetch(f"api/view/simulate?{query}", "POST")
    assert status == 400
    assert f"HHDMA_MAX_{variable}" in json.loads(content)["errors"][key]


def test_links_are_limited_too_but_above_real_use(visitor):
    assert visitor.ask("view?duration=1e6")["duration"] == 200
    view = visitor.ask("view?duration=10000&N=1e9&input=constant")
    assert not view["errors"]
    assert view["spikes"] > 600
    assert not any("ends at" in warning for warning in view["warnings"])


def test_the_limit_on_solver_steps_ends_the_solution_and_says_so():
    result = solve_dma(Scenario(), max_steps=100)
    assert 0 < result.diverged_at < 100
    assert "limit on steps" in result.warnings[0]


@pytest.mark.parametrize(
    ("variable", "text", "words"),
    [
        ("HHDMA_WORKERS", "0", "HHDMA_WORKERS = 0 is out of range"),
        ("HHDMA_MAX_TRIALS", "many", "'many' is not a number"),
        ("HHDMA_URL_PREFIX", '/a"b', "a path such as"),
        ("HHDMA_DASK_SCHEDULER", "scheduler", "an address such as"),
        ("HHDMA_PASWORD", "x", "Did you mean HHDMA_PASSWORD"),
    ],
)
def test_bad_settings_are_named(variable, text, words):
    with pytest.raises(ValueError, match=words):
        Settings.from_environment({variable: text})


def test_good_settings_are_read():
    given = {"HHDMA_URL_PREFIX": "lab/hh", "HHDMA_MAX_N": "1e6", "HHDMA_PORT": "tcp://x:1", "HHDMA_WORKERS": ""}
    settings = Settings.from_environment(given)
    assert (settings.url_prefix, settings.limits.n) == ("/lab/hh/", 10**6)


def test_a_port_in_use_is_a_message_and_not_a_traceback(server):
    command = [sys.executable, ROOT / "app.py", "--port", str(server.port), "--no-browser"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "Choose another" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_static_files_are_compressed_and_cacheable_and_headers_are_on(visitor):
    _, headers, page = visitor.fetch("")
    assert re.search(r"script-src 'self'[^;]*;", headers["Content-Security-Policy"]).group().count("unsafe") == 0
    assert headers["X-Content-Type-Options"] == "nosniff"
    paths = re.findall(r'(?:src|href)="/([^"]+)"', page.decode())
    assert 5 < len(paths) <= 15
    for path in paths * 2:
        _, headers, content = visitor.fetch(path, headers={"Accept-Encoding": "gzip"})
        assert gzip.decompress(content) == visitor.fetch(path)[2]
        assert "max-age=31536000" in headers["Cache-Control"], path
        assert headers["Content-Type"].startswith(("text/javascript", "text/css", "image/svg")), path


@pytest.mark.parametrize(
    ("text", "error"),
    [("export let a = 1;", ValueError), ('import * as a from "./main.js";', ValueError),
     ('import { a } from "./main.js";', CycleError)],
)  # fmt: skip
def test_a_module_that_the_bundle_would_get_wrong_is_refused(tmp_path, text, error):
    (tmp_path / "main.js").write_text('import { a } from "./other.js";\n')
    (tmp_path / "other.js").write_text(f"{text}\n")
    with pytest.raises(error):
        bundle(tmp_path / "main.js")


def test_other_sites_cannot_start_jobs_and_unknown_jobs_are_explained(visitor):
    assert visitor.fetch("api/view/simulate", "POST", headers={"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert "Run it again" in visitor.job("missing")["errors"]["job"]


@pytest.mark.parametrize("path", ["api/jobs/x/cancel", "api/view/simulate?N=0", "api/files", "_dash-update-component"])
def test_on_plain_http_the_origin_tells_other_sites(server, visitor, path):
    def is_refused(origin, **headers):
        return visitor.fetch(path, "POST", b"{", {"Origin": origin, **headers})[0] == 403

    assert all(map(is_refused, ("http://other.example", "null", "http://127.0.0.1:1", f"{server.url[:-1]}.example")))
    assert not is_refused(server.url[:-1])
    assert not is_refused("http://lab.example", **{"Hhdma-Page": "behind a proxy that hides the host"})
    assert "Access-Control-Allow-Origin" not in visitor.fetch(path, "OPTIONS", headers={"Origin": "null"})[1]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded") / "data"
    with Server(folder, password="sésame", url_prefix="/lab/hhdma", max_request_mb=1) as running:
        yield running


def test_the_password_guards_all_but_the_health_check(guarded):
    visitor = guarded.visitor()

    def status(path, password, *request):
        basic = base64.b64encode(f"anyone:{password}".encode()).decode()
        return visitor.fetch(path, *request, headers={"Authorization": f"Basic {basic}"} if password else None)[0]

    for path in ("", "api/view", "api/jobs", "_dash-layout", "assets/frame.css", "lab/hhdma/api/view", "healthz/x"):
        assert [status(path, password) for password in ("", "wrong", "sésame")] == [401, 401, 200]
    assert status("healthz", "") == status("lab/hhdma/healthz", "") == 200
    assert status("_dash-update-component", "sésame", "POST", b" " * 1_100_000) == 413


@pytest.mark.skipif(not shutil.which("nginx"), reason="needs nginx")
@pytest.mark.parametrize("stripping", ["", "/"])
def test_behind_nginx_under_a_sub_path(guarded, open_page, tmp_path, stripping):
    port = free_port()
    folders = " ".join(f"{kind}_temp_path {tmp_path};" for kind in ("client_body", "fastcgi", "uwsgi", "scgi", "proxy"))
    (tmp_path / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {tmp_path}/pid; events {{}}
        http {{ access_log off; {folders}
            server {{ listen 127.0.0.1:{port};
                location /lab/hhdma/ {{ proxy_pass http://127.0.0.1:{guarded.port}{stripping}; }} }} }}""")
    with subprocess.Popen(["nginx", "-e", "stderr", "-c", tmp_path / "nginx.conf"]) as nginx:
        try:
            wait_for((tmp_path / "pid").exists)
            credentials = {"username": "student", "password": "sésame"}
            page = open_page("?trials=8", f"http://127.0.0.1:{port}/lab/hhdma/", http_credentials=credentials)
            press(page, "Run simulation")
            expect(slot(page, "readouts")).to_contain_text("8 trials")
            page.close()
        finally:
            nginx.terminate()
