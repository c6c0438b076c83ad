"""What the routes give when the timing closure, the sample or a simulation leads."""

import io

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from harness import Server
from pytest import approx
from replies import finished, values

from callbacks.explorer import view as explorer_view
from callbacks.replies import read_link
from hhdma_core import estimate, simulate, sweep
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.lanes import IMMEDIATE
from hhdma_core.service.settings import Settings
from hhdma_core.support import effort

TRAIN = "model=wb&input=constant&beta0=0.2"


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """The server is this module's own, since a busy one holds the sample back."""
    with Server(tmp_path_factory.mktemp("lead") / "data") as server:
        yield server.visitor().ask
    assert "Traceback" not in server.log.read_text()


def scenario_of(query):
    return read_link(query).scenario(None)


def shown(ask, query):
    return ask(f"live?{query}").get("view") or ask(f"view?{query}")


def lines(figure, role):
    return [each for each in figure["data"] if each["meta"] == role and each["mode"] == "lines"]


def span(figure, axis):
    return figure["layout"][f"{axis}axis"]["range"]


@pytest.mark.parametrize("query", ["", "beta0=0.3", "beta0=0.3&amplitude=3.7", TRAIN])
def test_the_page_follows_the_librarys_rule(ask, query):
    view, method = shown(ask, query), estimate(scenario_of(query)).method.replace("simulation", "live")
    assert view["lead"] == method
    assert [each["role"] for each in [*view["rows"], ask(f"live?{query}")["row"]] if each["leads"]] == [method]
    assert view["badge"]["text"].startswith("Believe " + {"dma": "DMA", "timing": "Timing"}.get(method, "the live"))


def test_the_sample_sets_the_axes_the_spikes_and_the_cautions(ask):
    view = shown(ask, TRAIN)
    assert (view["spikes"], view["caution"]) == (20, "")
    assert not any("oscillates" in note or "no population spike" in note for note in view["notes"])
    assert not any("note" in figure for figure in view["panels"].values())
    for name in ("mu_v", "sigma_l", "sigma_g", "S"):
        figure = view["panels"][name]
        assert values(lines(figure, "live")[0]["x"])[-1] == span(figure, "x")[1] == 200
        assert any(each.get("fill") and each["meta"] == "live" for each in figure["data"])
        assert lines(figure, "dma")[0]["opacity"] < 0.5
    assert span(view["panels"]["sigma_l"], "y")[1] < 45 < values(lines(view["panels"]["sigma_l"], "dma")[0]["y"]).max()
    assert all(lines(view["panels"][name], "live") for name in ("Z_l", "Z_g"))
    assert len(ask(f"live?{TRAIN}")["overlays"]["mu_v"]["data"]) == 1


def test_z_g_is_framed_where_the_mean_fires(ask):
    figure = ask(f"view?{TRAIN}&N=100000")["panels"]["Z_g"]
    x, y = (values(lines(figure, "timing")[0][axis]).astype(float) for axis in "xy")
    assert np.trapezoid(y, x) == approx(1, abs=0.03)


@pytest.mark.parametrize(
    "query", [f"{TRAIN}&best_method=0", "input=pulses&interval=10&amplitude=20&closure=dma2&beta0=2"]
)
def test_the_input_is_whole_where_the_theory_ends(ask, query):
    figure = ask(f"view?{query}")["panels"]["mu_v"]
    x, y = (values(lines(figure, "input")[0][axis]) for axis in "xy")
    assert figure["ends"][0]["time"] < 100
    assert x[-1] >= span(figure, "x")[1] > 190
    assert y[x > 150].max() == scenario_of(query).input.amplitude == figure["layout"]["yaxis2"]["tickvals"][1]


@pytest.mark.parametrize("query", ["area=10", "g_syn=0.1&beta0=0.5&amplitude=3.7", TRAIN, f"{TRAIN}&spike=last"])
def test_no_panel_of_the_neurons_view_is_emptied_or_cropped(ask, query):
    live = ask(f"live?view=neurons&{query}")
    for name, figure in live["view"]["panels"].items():
        overlay = live["overlays"][name]
        data, layout = figure["data"] + overlay["data"], figure["layout"] | overlay.get("layout", {})
        go.Figure([{key: each for key, each in trace.items() if key != "frames"} for trace in data], layout)
        own = [each for each in data if each.get("opacity", 1) > 0.4 and "yaxis" not in each]
        if name == "intervals" and "g_syn" in query:
            continue
        x, y = (np.concatenate([values(each[axis]) for each in own]) for axis in "xy")
        (left, right), (low, high) = layout["xaxis"]["range"], layout["yaxis"]["range"]
        inside = y[(left <= x) & (x <= right)]
        assert len(inside) > 10, name
        assert np.mean((low <= inside) & (inside <= high)) > 0.97, name


def test_a_sample_that_leads_grows_to_a_bound_and_stays_the_start_of_the_simulation(ask):
    rounds = [ask(f"live?{TRAIN}&N=10&duration=50&sample_round={k}") for k in range(5)]
    assert [each["neurons"] for each in rounds] == [1280, 5120, 8320, 8320, 8320]
    assert [each["can_grow"] for each in rounds] == [True, True, False, False, False]
    expected = simulate(scenario_of(f"{TRAIN}&N=10&duration=50"), 832).firings[0]
    assert float(rounds[2]["row"]["cells"][1][0]) == approx(expected.jitter_l, abs=5e-4)
    assert not ask("live")["can_grow"]


def test_each_ticked_theory_has_its_own_verdict(ask):
    live = ask("live?beta0=0.3&closure=dma,dma2,timing")
    assert live["verdicts"] == {"dma": "wrong", "dma2": "wrong", "timing": "trusted"}
    assert live["badge"]["state"] == "trusted"


def test_a_finished_simulation_leads_and_another_seed_is_marked(ask):
    job = ask("view/simulate?beta0=0.3&trials=32", "POST")["id"]
    while ask(f"jobs/{job}")["state"] == "running":
        pass
    view, reseeded = (ask(f"view?beta0=0.3&trials=32&job={job}{more}") for more in ("", "&seed=5"))
    assert [(each["label"], each["leads"]) for each in view["rows"]] == [
        ("DMA", False),
        ("32 trials", True),
        ("Timing", False),
    ]
    assert view["verdicts"] == {"dma": "wrong", "timing": "trusted"}
    assert (view["badge"]["text"], view["caution"]) == ("Believe the simulation: DMA is wrong here.", "")
    assert (reseeded["rows"][1]["label"], reseeded["caution"]) == (
        "32 trials, seed 0",
        "The simulation has another seed",
    )


def test_with_no_affordable_sample_nothing_leads(ask):
    view = ask(f"view?{TRAIN}&N=150000")
    assert (view["lead"], view["badge"]["state"]) == ("", "doubtful")
    assert not any(each["leads"] for each in view["rows"])
    assert ask(f"live?{TRAIN}&N=150000")["reason"] == "large"


def test_a_pin_keeps_the_curves_that_led(ask):
    assert "Timing" in ask("view?pin=?beta0=0.3")["rows"][-1]["help"]
    view = shown(ask, "pin=?beta0=0.3%26amplitude=3.7")
    expected = simulate(scenario_of("beta0=0.3&amplitude=3.7"), 16).firings[0]
    assert (view["lead"], view["rows"][-1]["cells"][3][0]) == ("dma", f"{expected.probability:.0%}")


def test_the_pins_spike_is_paired_by_number_or_named(ask):
    query = "input=constant&beta0=0.01&amplitude=12&pin=?input=constant%26beta0=0.01%26amplitude=8"
    times = [each.time for each in estimate(scenario_of("input=constant&beta0=0.01&amplitude=8")).firings]
    tenth, last = (ask(f"view?{query}&spike={spike}")["rows"][-1] for spike in (10, "last"))
    assert (float(tenth["cells"][0][0]), tenth["label"]) == (approx(times[9], abs=1e-3), "Pinned, I = 8")
    assert last["label"] == f"Pinned, I = 8, spike {len(times)}"


def test_an_export_has_the_lead_only_if_it_asks(visitor):
    def methods(query):
        return set(pd.read_csv(io.BytesIO(visitor.fetch(f"api/view/export/data.csv?{query}")[2]))["method"])

    assert methods("beta0=0.3") == {"dma"}
    assert methods("beta0=0.3&best_method=1") == {"dma", "timing"}
    assert methods(f"{TRAIN}&best_method=1") == {"dma", "live"}


def test_a_sweep_marks_each_points_method(visitor):
    query = "sweep?x=beta0&x0=0.05&x1=0.85&xn=4"
    assert finished(visitor, query)["offers_best"]
    best = finished(visitor, f"{query}&best_method=1")
    marks = [each for each in best["panels"]["jitter_l"]["data"] if each["mode"] == "markers"]
    expected = sweep(scenario_of(""), closure="best", beta0=np.linspace(0.05, 0.85, 4))
    assert [each["name"] for each in marks] == ["DMA", "Timing", "Sample"]
    assert len({each["marker"]["symbol"] for each in marks}) == 3
    assert np.concatenate([values(each["y"]) for each in marks]) == approx(expected.jitter_l)
    script = visitor.fetch(f"api/sweep/export/script.py?{query[6:]}&best_method=1")[2].decode()
    assert 'closure="best", seed=0' in script


def test_a_map_is_simulated_on_a_coarse_grid(visitor):
    query = "x=beta0&x0=0.05&x1=0.1&xn=4&y=J&yn=4&points=2&trials=16"
    job = visitor.finish(visitor.ask(f"sweep/simulate?{query}", "POST")["id"])
    heat, *_, squares = finished(visitor, f"sweep?{query}&job={job['id']}")["panels"]["jitter_l"]["data"]
    expected = sweep(scenario_of(""), trials=16, beta0=[0.05, 0.1], J=[0, 300]).jitter_l
    assert squares["marker"]["color"] == approx(expected.ravel().tolist())
    assert (squares["marker"]["cmin"], squares["marker"]["cmax"]) == (heat["zmin"], heat["zmax"])


@pytest.mark.parametrize("entry", ["S", "S:1", "S:1:0", "S:0:inf", "S:0:nan", "S:a:b", "nothing:0:1", "S:0:1:0:1:0:1"])
def test_held_axes_refuse_a_bad_entry_by_name(visitor, entry):
    reply = visitor.ask(f"view?axis_ranges=mu_v:-80:0,{entry}")
    assert entry in reply["errors"]["axis_ranges"]
    assert span(reply["panels"]["mu_v"], "y") == [-80, 0]


def test_a_spike_beyond_held_axes_is_pointed_out(visitor):
    assert "outside these axes" in visitor.ask("view?zl0=103&zl1=104&time=50")["panels"]["Z_l"]["note"]
    assert "note" not in visitor.ask("view?zl0=103&zl1=104")["panels"]["Z_l"]


def test_z_g_shows_no_other_spike_where_the_mean_does_not_fire(ask):
    figure = shown(ask, f"{TRAIN}&spike=9")["panels"]["Z_g"]
    assert (figure["data"], figure["note"]) == ([], "The mean does not reach θ.")


def test_a_pinned_sample_has_the_trials_that_were_on_screen_or_is_marked_as_missing(ask):
    query = "beta0=0.3&amplitude=3.7&N=10&time=10&duration=30&sample_round=1"
    pin = f"pin=?{query.replace('&', '%26')}"
    assert shown(ask, pin)["rows"][-1]["cells"] == ask(f"live?{query}")["row"]["cells"]
    assert ask(f"view?{pin}&live=0")["verdicts"]["pinned"] == "doubtful"


def test_the_first_spike_shown_is_the_response_to_the_input(ask):
    view = shown(ask, "area=10")
    assert view["spike_times"][0] < 100 < view["spike_times"][view["spike"] - 1] < 110


def test_a_map_leaves_out_a_synchrony_that_is_only_chance(visitor):
    query = "sweep?x=beta0&x0=0.9&x1=1&xn=2&y=J&y0=0&y1=300&yn=2&N=10&time=10&duration=30&best_method=1"
    figure = finished(visitor, query)["panels"]["S_max"]
    assert np.isnan(values(figure["data"][0]["z"])).tolist() == [True, True, False, False]
    assert "within chance" in figure["setting"]


def test_a_prompt_reply_puts_off_a_costly_theory_and_any_in_a_crowd(ask, tmp_path):
    long = "input=constant&duration=3000"
    prompt, whole = ask(f"view?{long}&promptly=1"), ask(f"view?{long}")
    assert (prompt["defers_lead"], prompt["lead"], whole["defers_lead"]) == (True, "", False)
    assert [each["role"] for each in prompt["rows"]] == ["dma"]
    assert ask("view?beta0=0.31&promptly=1")["lead"] == "timing"
    context = ServerContext(Settings(tmp_path))
    with effort.allowance(IMMEDIATE.allowance):
        assert explorer_view(context, "beta0=0.3&promptly=1", is_crowded=True)["defers_lead"]
        assert not explorer_view(context, "promptly=1", is_crowded=True)["defers_lead"]
