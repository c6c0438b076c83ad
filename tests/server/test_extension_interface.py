"""The extensions in scenarios, links, files, sweeps and the server."""

import os
import subprocess
import sys
from dataclasses import replace
from urllib.parse import urlencode

import numpy as np
import pytest
import sympy as sp
from harness import ROOT, Server, wait_for
from lessons import only_lesson
from pytest import approx

from callbacks.pages import BUILT_IN_LESSONS
from hhdma_core import (
    BadValue,
    Channel,
    Gate,
    NeuronModel,
    Parameter,
    PeriodicSpikes,
    Scenario,
    SingleSpike,
    Variable,
    channel_curves,
    conductance_based,
    export,
    load_scenario,
    save_scenario,
    simulate,
    solve_dma,
    solve_moments,
    sweep,
)
from hhdma_core.files.writing.scripts import python_script
from hhdma_core.links.reading import scenario_from_link, scenario_to_link
from hhdma_core.service.storage.lessons import read_lessons
from hhdma_core.service.workers.preparation import lesson_scenarios
from layouts.explorer.scene import Scene
from layouts.explorer.verdicts import judge
from layouts.views import FIRST_VIEW

RELEASED_KEYS = ["f757305af40d43d8ffa32f51", "f89a9ce54750224a6031a9b2", "3d38d44a11a0d980de7aac04"]
VALUES = {
    "temperature": 10.0, "noise_tau": 2.0, "area": 1e5, "spread": 0.2, "spread_of": "g_K", "g_syn": 0.5, "E_syn": -70.0,
    "tau_syn": 4.0, "g_gap": 0.1, "delay": 1.5,
}  # fmt: skip
OFF = {
    "temperature": 6.3, "noise_tau": 0, "area": None, "spread": 0, "spread_of": "current", "g_syn": 0, "E_syn": 0,
    "tau_syn": 2, "g_gap": 0, "delay": 0,
}  # fmt: skip
EVERYTHING = Scenario(0.03, 0, 20, 8, SingleSpike(8, 2), 12, **VALUES)


def test_a_scenario_that_uses_none_keeps_its_key_its_link_and_its_file():
    plain = Scenario(**OFF), Scenario(J=100, g_K=30, input=PeriodicSpikes(), **OFF), Scenario(model="hr", **OFF)
    assert [each.key for each in plain] == RELEASED_KEYS
    assert scenario_to_link(plain[0]) == {}
    assert not OFF.keys() & {*scenario_to_link(plain[1], every_key=True), *plain[1].to_dict()}
    assert EVERYTHING.with_values(**OFF) == Scenario(0.03, 0, 20, 8, SingleSpike(8, 2), 12)
    assert {key: getattr(plain[2], key) for key in OFF} == OFF


def test_each_is_in_the_key_the_link_and_the_file(tmp_path):
    assert len({EVERYTHING.with_values(**{key: off}).key for key, off in OFF.items()} | {EVERYTHING.key}) == 11
    assert {key: getattr(EVERYTHING, key) for key in VALUES} == VALUES
    assert scenario_from_link(scenario_to_link(EVERYTHING), None) == EVERYTHING
    save_scenario(EVERYTHING, tmp_path / "all.json")
    assert load_scenario(tmp_path / "all.json") == EVERYTHING
    assert EVERYTHING.parameters["spread"].unit == "mS/cm²"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"area": 0}, "area = 0 is out of range"),
        ({"delay": -1}, "delay = -1 is out of range"),
        ({"spread": 0.5, "spread_of": "C"}, "negative capacitance. Use at most 0.2"),
        ({"spread_of": "g_X"}, "g_X.* current, C, g_Na"),
        ({"model": "fhn", "area": 100}, "area = 100.*FitzHugh-Nagumo has no channels"),
        ({"model": "hr", "temperature": 20}, "temperature = 20.*no rate that depends"),
    ],
)
def test_bad_values_are_refused_by_name(values, message):
    with pytest.raises(BadValue, match=message):
        Scenario(**values)
    with pytest.raises(BadValue, match=next(key for key in values if key != "model")):
        scenario_from_link({key: str(value) for key, value in values.items()}, None)


def test_the_methods_that_keep_no_past_refuse_a_delay():
    scenario = Scenario(J=50, N=3, delay=2)
    for solve in (solve_moments, lambda each: solve_dma(each, "timing")):
        with pytest.raises(BadValue, match="delay = 2 cannot be used"):
            solve(scenario)
    with pytest.raises(BadValue, match=r"GB.*shorten the delay"):
        simulate(scenario.with_values(N=10**6, delay=50), 1)


def test_what_could_mislead_is_noted():
    assert any("negative g_K" in note for note in solve_dma(Scenario(spread=15, spread_of="g_K")).notes)
    assert any("very few channels: 36 of K" in note for note in solve_dma(Scenario(area=2)).notes)


def test_a_setting_with_nothing_to_act_on_is_named(visitor):
    note = "The synaptic decay has no effect while g_syn is 0."
    assert note in solve_dma(Scenario(tau_syn=9)).notes
    assert any("temperature has no effect" in each for each in solve_dma(Scenario(model="wb", temperature=20)).notes)
    assert note in visitor.ask("sweep?x=tau_syn&xn=2")["notes"]


def test_a_simulation_that_breaks_down_confirms_nothing():
    scenario = Scenario(N=20, duration=5)
    broken = replace(simulate(scenario, 64), diverged_at=1.0)
    judged = judge(Scene(FIRST_VIEW, [solve_dma(scenario)], live=broken))
    assert judged["verdict"]["state"] == "doubtful"
    assert "broke down at 1 ms" in judged["agreement"][0]


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda v: Gate(v, 1, 1, 1.5), "power = 1.5"),
        (lambda v: Channel("K", 1, -80, density=-5), "density = -5"),
        (lambda v: NeuronModel("bad", [Variable(v, -v, 0, noise="a")], 1), "'a' where a formula belongs"),
    ],
)
def test_a_bad_declaration_names_its_value(declare, message):
    with pytest.raises(BadValue, match=message):
        declare(sp.Symbol("v"))


def test_a_models_own_names_go_first():
    v, s, delay, temperature = sp.symbols("v s delay temperature")
    model = NeuronModel(
        "own",
        [Variable(v, (temperature - v) / delay, 0.0, 1.0), Variable(s, 1 - s, 0.0)],
        voltage_span=100.0,
        constants=[Parameter("delay", "", "", 2.0), Parameter("temperature", "", "", -30.0)],
    )
    scenario = Scenario(J=1e-9, model=model, delay=500, g_syn=1e-9).with_values(temperature=-20, amplitude=0)
    result = solve_dma(scenario, "timing")
    assert (scenario.delay, scenario["temperature"]) == (500, -20)
    assert result.mu_v[-1] == approx(-20 * (1 - np.exp(-200 / 500)), rel=1e-4)
    assert list(result.means) == ["v", "s", "s_"]


def test_noisy_channels_cannot_share_a_gate():
    v, q = sp.symbols("v q")
    gates = [Gate(q, sp.exp(v / 20), 1)]
    with pytest.raises(BadValue, match="cannot put channel noise on q"):
        conductance_based("twice", v, -60, [Channel(name, 1, -80, gates, 10) for name in "ab"], voltage_span=100)


@pytest.mark.long
def test_conductances_follow_the_open_share_and_the_neurons_own_constant():
    samples = simulate(EVERYTHING, 2).samples
    state = dict(zip(solve_dma(EVERYTHING).means, samples.states[:, 0, 0].T, strict=True))
    assert channel_curves(EVERYTHING, state)[0]["K"] == approx((36 + state["z"]) * state["open_K"], rel=1e-6)


@pytest.mark.long
def test_sweeps_and_exports(tmp_path):
    scenario = Scenario(0, 0, 0, 1, SingleSpike(6, 10), 18)
    assert np.divide(*sweep(scenario, area=[1e6, 4e6]).jitter_l) == approx(2, rel=0.01)
    assert np.diff(sweep(scenario.with_values(N=9, beta0=0.1), g_gap=[0, 1], trials=200).jitter_l) < -0.01
    export(solve_dma(EVERYTHING), tmp_path / "all.csv", variables=True)
    text = (tmp_path / "all.csv").read_text(encoding="utf-8")
    assert all(word in text for word in ("spread_of", "delay", "mean_m", "sigma_open_Na_l", "mean_s", "current_K"))

    code = python_script([solve_dma(EVERYTHING)], {"panels": ["gates", "conductances"]})
    code += f"assert scenario.key == {EVERYTHING.key!r}"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"PYTHONIOENCODING": "utf-8"}, check=True)


def test_the_server_draws_simulates_and_sweeps_them(visitor):
    query = urlencode(scenario_to_link(EVERYTHING) | {"trials": 20})
    job = visitor.finish(visitor.start(query))
    assert job["state"] == "done"
    assert "delay 1.5" in job["title"]
    for view in ("ensemble", "neurons"):
        drawn = visitor.ask(f"view?{query}&view={view}&job={job['id']}&fine=1")
        assert not drawn["errors"]
        assert drawn["rows"][1]["cells"][0][0] == f"{simulate(EVERYTHING, 20).firings[0].time:.3f}"
        assert "Δg_K = 0.2 mS/cm²" in drawn["caption"][0]
    assert [name for _, name in drawn["panels"]["gates"]["keys"]] == ["m", "h", "n", "s"]
    assert wait_for(lambda: visitor.ask(f"live?{query}&view=neurons").get("overlays"))["conductances"]["data"]
    assert wait_for(lambda: visitor.ask(f"sweep?{query}&x=area&xn=3")["done"] == 1)

    refused = visitor.ask(f"view?{query}&closure=dma,timing")
    assert "delay = 1.5" in refused["errors"]["closure"]
    assert [row["role"] for row in refused["rows"]] == ["dma"]
    assert "timing closure" in visitor.ask("sweep?J=40&x=delay&xn=2&closure=timing")["errors"]["closure"]
    assert "A map" not in " ".join(visitor.ask("sweep?J=40&x=delay&xn=2&closure=dma,timing")["notes"])
    assert "HHDMA_MAX_DELAY_MB" in visitor.ask("view/simulate?J=9&delay=90&N=9000", "POST")["errors"]["delay"]
    assert visitor.ask("live?J=9&delay=90&N=900")["reason"] == "large"


def test_the_lessons_reach_their_combinations():
    scenarios = (each for lesson in read_lessons(BUILT_IN_LESSONS) for each in lesson_scenarios(lesson, None))
    reached = {(each.model, each.switches) for each in scenarios}
    for values in (
        {"area": 50},
        {"spread": 1, "g_gap": 1},
        {"J": 40, "delay": 9},
        {"model": "wb", "g_syn": 1, "spread": 1},
    ):
        assert (values.get("model", "hh"), Scenario(**values).switches) in reached


@pytest.mark.long
def test_a_new_combination_says_that_it_compiles_and_holds_up_nobody(tmp_path):
    only_lesson(tmp_path / "data", "N=10&J=40&controls=delay")
    with Server(tmp_path / "data", kernel_dir=tmp_path / "kernels", prepare_lessons=1) as server:
        first, second = server.visitor(), server.visitor()
        status, reply = wait_for(
            lambda: (
                (got := first.ask_as_page("view?area=9000&g_gap=1"))[1].get("waiting", "").startswith("This comb")
                and got
            )
        )
        assert (status, "Compiling" in reply["waiting"]) == (202, True)
        assert second.ask_as_page("view?J=12")[0] == 200
        wait_for(lambda: first.ask_as_page("view?area=9000&g_gap=1")[0] == 200)
        wait_for(lambda: "The lessons are ready" in server.log.read_text(), 240)
        assert (compiled := set((tmp_path / "kernels").rglob("*.kernel")))
        assert not second.ask("view?J=40&delay=12")["errors"]
        assert second.ask("live?J=40&delay=12")["overlays"]
        assert set((tmp_path / "kernels").rglob("*.kernel")) == compiled
