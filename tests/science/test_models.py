import numpy as np
import pytest
import sympy as sp
from pages import box, choose, press, slot
from playwright.sync_api import expect
from pytest import approx
from replies import finished
from scipy.integrate import solve_ivp

from hhdma_core import NeuronModel, Scenario, Variable, simulate, solve_dma
from hhdma_core.models import MODELS
from hhdma_core.theory.equations import state_scales

PLAIN = {
    "fhn": lambda v, w: [v - v**3 / 3 - w, 0.08 * (v + 0.7 - 0.8 * w)],
    "hr": lambda v, y, z: [y - v**3 + 3 * v**2 - z, 1 - 5 * v**2 - y, 0.006 * (4 * (v + 1.6) - z)],
}


@pytest.mark.parametrize(("name", "equations"), [("hh", 24), ("wb", 15), ("fhn", 8), ("hr", 15)])
def test_each_model_fires_for_each_of_its_inputs(name, equations):
    assert len(state_scales(Scenario(model=name).ensemble)) == equations
    default = solve_dma(Scenario(model=name))
    assert (len(default.firings), default.warnings) == (1, [])
    assert all(
        solve_dma(Scenario(model=name, input=each)).firings for each in MODELS[name].inputs if each.kind != "times"
    )


@pytest.mark.parametrize("name", PLAIN)
def test_it_starts_at_rest_and_follows_its_textbook_equations(name):
    scenario, rest = (
        Scenario(0, model=name).with_values(time=0, duration=40),
        [each.initial for each in MODELS[name].variables],
    )
    assert PLAIN[name](*rest) == approx([0] * len(rest), abs=2e-4)

    def slope(t, state):
        return np.array(PLAIN[name](*state)) + np.eye(len(rest))[0] * scenario.input.amplitude * t * np.exp(1 - t)

    result = solve_dma(scenario)
    assert result.mu_v == approx(solve_ivp(slope, (0, 40), rest, t_eval=result.t, rtol=1e-9, atol=1e-9).y[0], abs=1e-3)


@pytest.mark.parametrize("closure", ["dma", "dma2", "timing"])
@pytest.mark.parametrize("name", PLAIN)
def test_theory_and_simulation_agree_at_weak_noise(name, closure):
    scenario = Scenario(0.002, 0.001, 0.4, 8, model=name).with_values(time=20, duration=40)
    theory, simulated = solve_dma(scenario, closure), simulate(scenario, 4000)
    (own,), (true,) = theory.firings, simulated.firings
    assert own.time == approx(true.time, abs=0.003)
    assert (own.jitter_l, own.jitter_g) == approx((true.jitter_l, true.jitter_g), rel=0.03)
    found, wanted = (np.interp(simulated.samples.t, each.t, each.sigma_l) for each in (theory, simulated))
    assert found == approx(wanted, rel=0.05, abs=5e-5)
    assert theory.S_max == approx(simulated.S_max, abs=0.03)


@pytest.mark.parametrize("name", PLAIN)
def test_every_view_takes_it(name, visitor):
    query = f"model={name}&closure=timing&xn=4&points=2&trials=8"
    job = visitor.finish(visitor.ask(f"sweep/simulate?{query}", "POST")["id"])
    swept = finished(visitor, f"sweep?{query}&job={job['id']}")
    assert (job["state"], swept["errors"], swept["elsewhere"]) == ("done", {}, False)
    assert swept["panels"]["time"]["layout"]["yaxis"]["title"]["text"] == "t* (a.u.)"
    assert f"model='{name}'" in visitor.fetch(f"api/view/export/script.py?model={name}")[2].decode()


def test_the_page_switches_model_and_checks_a_doubt_by_simulation(open_page):
    page = open_page("?beta0=0.3&trials=16&live=0")
    expect(slot(page, "verdict")).to_have_text("Believe Timing: DMA is doubtful here.")
    page.get_by_text("Timing (our extension)").click()
    press(page, "Run simulation")
    expect(slot(page, "notes")).to_contain_text("Timing against the simulation")
    choose(page, "model", "FitzHugh-Nagumo")
    expect(box(page, "phi")).to_have_value("0.08")
    expect(slot(page, "verdict")).to_contain_text("trustworthy")
    expect(slot(page, "readouts")).to_contain_text(f"{solve_dma(Scenario(model='fhn')).firings[0].time:.3f}")
    press(page, "What am I looking at?")
    expect(page.locator("dialog.about")).to_contain_text("8 deterministic equations")


def test_a_visitor_cannot_supply_equations(visitor):
    assert "is not known" in visitor.ask("view?model=v-v**3")["errors"]["model"]


def test_mistakes_in_a_declaration_are_explained():
    v, k = sp.symbols("v k")
    with pytest.raises(ValueError, match="uses k without declaring it"):
        NeuronModel("mine", [Variable(v, -k * v, 0.0)], voltage_span=1)
