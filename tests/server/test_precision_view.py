"""The Precision view's replies and exports, and the route that finds a noise."""

import io
import re
import subprocess
import sys

import pandas as pd
import pytest
from harness import ROOT
from pytest import approx

from hhdma_core import ConstantCurrent, Scenario, jitter_budget, phase_response, solve_dma, spike_sensitivity

TRAIN, SCENARIO = (
    "view=precision&input=constant&duration=60&beta1=0.05&spread=0.02&spike=3",
    Scenario(0.1, 0.05, input=ConstantCurrent(), duration=60, spread=0.02),
)


def table(visitor, file, query):
    return pd.read_csv(io.BytesIO(visitor.fetch(f"api/view/export/{file}.csv?{query}")[2]))


def test_the_panels_and_exports_hold_the_librarys_numbers(visitor):
    view, budget = visitor.ask(f"view?{TRAIN}"), jitter_budget(SCENARIO, 3)
    assert list(view["panels"]) == ["jitter", "budget", "sensitivity", "activity"]
    shares = [f"{budget.label(key)}: {value / budget.jitter**2:.0%}" for key, value in budget.items()]
    assert [each.strip() for each in view["panels"]["budget"]["data"][-1]["text"]] == shares
    assert budget.notes[0] in view["notes"]
    assert table(visitor, "budget", TRAIN)["variance_common_noise (ms2)"].tolist() == approx(
        [budget["common_noise"], budget.of_mean["common_noise"]]
    )
    assert table(visitor, "sensitivity", TRAIN)["advance (ms/mV)"].tolist() == approx(phase_response(SCENARIO).advance)
    past = table(visitor, "sensitivity", f"{TRAIN}&phase_curve=0")
    assert past["advance (ms/mV)"].tolist() == approx(spike_sensitivity(SCENARIO, 3).advance)
    for _, rows in table(visitor, "activity", TRAIN).groupby("method"):
        assert (rows["rate (Hz)"] * (rows["to (ms)"] - rows["from (ms)"])).sum() == approx(4000)


@pytest.mark.parametrize(
    ("query", "panel", "words"),
    [
        ("amplitude=1", "budget", "does not fire"),
        ("amplitude=1", "sensitivity", "does not fire"),
        ("beta0=0", "budget", "no jitter"),
        ("beta0=0.45", "budget", "Doubtful at this noise"),
        ("input=constant&amplitude=5", "sensitivity", "not steady"),
    ],
)
def test_a_panel_says_why_it_is_empty_or_doubtful(visitor, query, panel, words):
    figure = visitor.ask(f"view?view=precision&{query}")["panels"][panel]
    assert words in figure.get("note", "") + figure.get("setting", "")


def test_a_sweep_and_a_silent_neuron_have_no_budget_to_export(visitor):
    assert b"does not fire" in visitor.fetch("api/view/export/budget.csv?view=precision&amplitude=1")[2]
    assert b"A sweep has no budget" in visitor.fetch("api/sweep/export/budget.csv?xn=2")[2]


def test_the_noise_for_the_chosen_spikes_jitter_keeps_the_common_share(visitor):
    found = visitor.ask(f"noise?{TRAIN}&wanted_jitter=0.2&spike_time=31")
    beta0, beta1 = float(found["beta0"]), float(found["beta1"])
    assert beta1 == approx(beta0 / 2, rel=1e-3)
    assert solve_dma(SCENARIO.with_values(beta0=beta0, beta1=beta1), "timing").firings[2].jitter_l == approx(0.2, 0.003)
    for wanted, words in (("fast", "not a number"), ("-1", "out of range"), ("", "not a number")):
        assert words in visitor.ask(f"noise?wanted_jitter={wanted}")["errors"]["jitter"]


def test_the_copied_script_calls_plot_with_the_pin(visitor):
    script = visitor.fetch(f"api/view/export/script.py?{TRAIN}&pin=?input=constant%26duration=60&live=0")[2].decode()
    assert "'phase_response'" in script and ".plot(" not in script
    check = "print([each.get_width() for each in figure.axes[1].patches], pinned.scenario.spread)"
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script + check], cwd=ROOT, capture_output=True, check=True
    )
    *bars, spread = map(float, re.findall(r"\d[\d.e-]+", done.stdout.decode().splitlines()[-1].replace("float64", "")))
    assert (bars, spread) == (approx(list(jitter_budget(SCENARIO, 3).values())), 0)
