"""The owner's models on a server."""

import json
import os
import subprocess
import sys
from urllib.parse import parse_qs, urlsplit

import cells
import pytest
from cells import save, squid
from harness import ROOT, Server, wait_for
from pages import box, choose, control, press, settle, slot
from playwright.sync_api import expect

from hhdma_core import AmbiguousFile, BadValue, Scenario, load_declarations, load_neuroml, load_scenario, simulate

DECLARATION = """
from dataclasses import replace
from hhdma_core import Scenario

defaults = {"phi": 0.04, "theta": 0.5, "beta0": 0.01}
slow = replace(Scenario(model="fhn").neuron, name="slow", label="<b>Slow</b>", defaults=defaults)
"""


@pytest.fixture(scope="module")
def owned(tmp_path_factory):
    root = tmp_path_factory.mktemp("owner")
    folder = root / "data" / "models"
    save(folder / "lab" / "parts" / "squid.cell.nml", squid())
    save(folder / "lab" / "warm.net.nml", cells.network("parts/squid.cell.nml", "step", "hold"))
    save(folder / "lab" / "na.channel.nml", cells.document(cells.SODIUM))
    save(folder / "lab" / "tool.py", "raise SystemExit('a script in a subfolder was run')")
    save(folder / "hh.cell.nml", squid())
    save(folder / "branched.cell.nml", squid(soma=cells.SOMA * 2))
    save(folder / "crash.py", "import os\nos._exit(3)")
    save(folder / "typo.py", "\nimport sympi")
    named = [save(root / "slow.py", DECLARATION), root / "absent.nml"]
    command = [sys.executable, str(ROOT / "app.py"), *(f"--model={path}" for path in named)]
    with Server(root / "data", command) as server:
        wait_for(lambda: not server.visitor().ask("view?model=slow")["errors"], 120)
        yield server
    assert "Traceback" not in server.log.read_text()


@pytest.mark.long
def test_the_menu_offers_them_and_lists_what_is_broken(owned, open_page):
    wait_for(lambda: b"left out: 4" in owned.visitor().fetch("healthz")[2])
    page = open_page("", owned.url)
    page.get_by_text("4 model files left out").click()
    for reason in (
        "2 segments",
        "crash.py ended its process",
        "typo.py, line 2: ModuleNotFoundError",
        "absent.nml cannot",
    ):
        expect(page.locator(".left-out")).to_contain_text(reason)
    control(page, "model").get_by_role("button").click()
    assert page.get_by_role("option").all_inner_texts()[4:] == ["hh.cell", "warm", "<b>Slow</b>"]
    page.keyboard.press("Escape")
    choose(page, "model", "warm")
    expect(box(page, "temperature")).to_have_value("16.3")
    settle(page)
    assert "beta0=" in page.url
    assert float(page.locator("[data-leads] td").nth(1).inner_text().split()[0]) == pytest.approx(0.1, rel=0.15)
    page.locator("[data-group=advanced] summary").click()
    assert control(page, "g_Na").get_by_role("slider").get_attribute("aria-valuemax") == "240"
    press(page, "Run simulation")
    expect(slot(page, "job")).to_contain_text("Finished", timeout=90_000)
    press(page, "What am I looking at?")
    expect(page.locator("#about")).to_contain_text("Na reversal")


@pytest.mark.long
@pytest.mark.parametrize(("name", "constant"), [("warm", "g_K"), ("slow", "phi")])
def test_they_work_in_every_view_job_and_export(owned, name, constant):
    visitor, query = owned.visitor(), f"model={name}&N=4&trials=16"
    job = visitor.start(query)
    assert visitor.finish(job)["state"] == "done"
    for view in ("ensemble", "neurons"):
        drawn = visitor.ask(f"view?{query}&view={view}&job={job}&closure=dma,timing")
        assert (drawn["errors"], [row["role"] for row in drawn["rows"]]) == ({}, ["dma", "timing", "simulation"])
    assert wait_for(lambda: visitor.ask(f"live?{query}").get("overlays"))
    assert wait_for(lambda: visitor.ask(f"sweep?{query}&x={constant}&xn=3")["done"] == 1)

    saved = visitor.fetch(f"api/view/export/scenario.json?{query}")[2]
    assert json.loads(visitor.fetch("api/files", "POST", saved)[2])["address"].count(f"model={name}") == 1
    script = visitor.fetch(f"api/view/export/script.py?{query}&job={job}")[2]
    assert str(owned.folder).encode() not in script
    beside = owned.folder / "models" / "lab" if name == "warm" else owned.folder.parent
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "utf-8"}
    code = script + b"print(f'{simulation.firings[0].time:.3f}')"
    printed = subprocess.run(
        [sys.executable, "-"], input=code, cwd=beside, env=environment, capture_output=True, check=True
    )
    assert printed.stdout.split()[-1].decode() == drawn["rows"][2]["cells"][0][0]


@pytest.mark.long
def test_a_model_that_the_server_lacks_is_named(owned):
    visitor = owned.visitor()
    assert "'purkinje' is not known here" in visitor.ask("view?model=purkinje&g_P=3")["errors"]["model"]
    saved = visitor.fetch("api/view/export/scenario.json?model=warm")[2].replace(b'"warm"', b'"purkinje"')
    assert b"'purkinje' is not known here" in visitor.fetch("api/files", "POST", saved)[2]
    before = visitor.ask("view?model=upload")["errors"]
    visitor.fetch("api/files", "POST", DECLARATION.replace('"slow"', '"upload"').encode())
    assert visitor.ask("view?model=upload")["errors"] == before != {}


@pytest.mark.long
def test_after_a_file_changes_nothing_old_passes_for_new(tmp_path):
    path = save(tmp_path / "data" / "models" / "mine.nml", squid())
    query, swept = "model=mine&N=4&beta0=0.05&amplitude=6&trials=16", "x=J&points=2&xn=2"
    long = "model=mine&duration=9000&amplitude=6"  # solved in another process, and kept on disk

    def time_in(visitor, link):
        return visitor.ask(f"view?{link}")["rows"][0]["cells"][0][0]

    def check_earlier(visitor):
        drawn = visitor.ask(f"view?{query}&job={job}")
        assert [(row["role"], row["label"]) for row in drawn["rows"]] == [("dma", "DMA"), ("pinned", "Earlier model")]
        assert drawn["rows"][1]["cells"][:3] == first["rows"][1]["cells"][:3]
        assert (drawn["caution"], drawn["verdict"]["checked"]) == ("The model's file has changed", False)
        assert not visitor.ask(f"view?{query}&job={job}&view=neurons")["errors"]
        assert b"simulation" not in visitor.fetch(f"api/view/export/data.csv?{query}&job={job}")[2]
        assert "has changed" in visitor.ask(f"sweep?{query}&{swept}&job={sweep_job}")["notes"][0]

    with Server(tmp_path / "data") as server:
        visitor = server.visitor()
        job, sweep_job = visitor.start(query), visitor.ask(f"sweep/simulate?{query}&{swept}", "POST")["id"]
        assert [visitor.finish(each)["state"] for each in (job, sweep_job)] == ["done", "done"]
        first, before = visitor.ask(f"view?{query}&job={job}"), time_in(visitor, long)
        save(path, squid().replace("-18mV", "-19mV"))
        assert (after := time_in(visitor, query)) != first["rows"][0]["cells"][0][0]
        assert float(time_in(visitor, long)) == pytest.approx(float(after), abs=0.01)
        assert abs(float(after) - float(before)) > 0.05
        check_earlier(visitor)
        again = visitor.start(query)
        assert again != job
        visitor.finish(again)
        expected = simulate(Scenario(0.05, N=4, model=load_neuroml(path)).with_values(amplitude=6), 16).firings[0].time
        assert visitor.ask(f"view?{query}&job={again}")["rows"][1]["cells"][0][0] == f"{expected:.3f}"
    with Server(tmp_path / "data") as server:
        check_earlier(visitor := server.visitor())
        path.unlink()
        wait_for(lambda: "model" in visitor.ask(f"view?{query}&job={job}")["errors"])
        assert visitor.job(job)["state"] == "done"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x = (", "line 1: SyntaxError"),
        ("x = 1", "declares no NeuronModel"),
        (DECLARATION.replace('"slow"', '"a,b"'), "'a,b'"),
    ],
)
def test_a_python_file_that_cannot_be_used_says_why(tmp_path, text, reason):
    with pytest.raises(BadValue, match=f"mine.py.*{reason}"):
        load_declarations(save(tmp_path / "mine.py", text))


@pytest.mark.long
def test_a_new_file_cannot_take_over_a_name(tmp_path):
    save(tmp_path / "data" / "models" / "second" / "pyr.nml", squid())
    with Server(tmp_path / "data") as server:
        visitor = server.visitor()
        assert not visitor.ask("view?model=pyr")["errors"]
        save(tmp_path / "data" / "models" / "first" / "pyr.nml", squid().replace("360", "300"))
        assert "first-pyr, second-pyr" in wait_for(lambda: visitor.ask("view?model=pyr")["errors"])["model"]


def test_a_python_file_may_import_its_neighbours(tmp_path):
    save(tmp_path / "_slow_parts.py", DECLARATION)
    assert list(load_declarations(save(tmp_path / "mine.py", "from _slow_parts import slow"))) == ["slow"]
    assert str(tmp_path) not in sys.path


@pytest.mark.long
def test_an_open_tab_a_pin_and_a_scenario_file_all_learn_of_an_edit(tmp_path, open_page):
    path = save(tmp_path / "data" / "models" / "mine.nml", squid())
    with Server(tmp_path / "data") as server:
        visitor, page = server.visitor(), open_page("?model=mine&N=4", server.url)
        settle(page)
        chosen = {key: parse_qs(urlsplit(page.url).query)[key] for key in ("amplitude", "beta0")}
        before = visitor.ask(view := f"view?{urlsplit(page.url).query}")["rows"][0]["cells"][0][0]
        saved = visitor.fetch("api/view/export/scenario.json?model=mine&pin=%3Fmodel%3Dmine")[2]
        press(page, "Pin")
        settle(page)

        save(path, squid().replace("360 S_per_m2", "300 S_per_m2"))
        expect(slot(page, "waiting")).to_contain_text("is being loaded again")
        assert float(visitor.ask(view)["rows"][0]["cells"][0][0]) < float(before)  # Less potassium fires it sooner.
        expect(page.locator("body")).to_contain_text("since the pin was made", timeout=60_000)
        expect(page.locator(".verdict")).to_contain_text("The model's file has changed")
        assert {key: parse_qs(urlsplit(page.url).query)[key] for key in chosen} == chosen
        assert load_neuroml(path).inputs[0].amplitude < float(chosen["amplitude"][0])
        press(page, "Unpin")
        expect(page.locator(".verdict")).not_to_contain_text("The model's file has changed")
        address = json.loads(visitor.fetch("api/files", "POST", saved)[2])["address"]
        opened = visitor.ask(f"view{address}")
        assert (opened["caution"], list(opened["errors"])) == ("The model's file has changed", ["pin"])
        with pytest.warns(AmbiguousFile, match="another version of its model"):
            load_scenario(save(tmp_path / "old.json", saved.decode()), load_neuroml(path))

        save(path, squid().replace("50mV", "50mW"))
        assert "erev = '50mW'" in visitor.ask(view)["errors"]["model"]
        expect(page.locator('[data-error="model"]')).to_contain_text("erev = '50mW'", timeout=60_000)
        expect(page.locator('[data-error=""]')).to_contain_text("not of the model that this link names")
        save(path, squid())
        assert visitor.ask(view)["rows"][0]["cells"][0][0] == before
        expect(page.locator('[data-error="model"]')).to_have_text("", timeout=60_000)
        page.close()  # It goes on asking about its model, and the server is about to stop.
