from dataclasses import replace

import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, PeriodicSpikes, Scenario, SingleSpike, simulate, solve_dma
from hhdma_core.studies.agreement import Grade, differences


@pytest.mark.parametrize(
    "scenario",
    [Scenario(), Scenario(J=200), Scenario(0.1, 0.05, 100), Scenario(0), Scenario(0.05, input=PeriodicSpikes()),
     Scenario(input=SingleSpike(1)), Scenario(0.3, input=SingleSpike(20)), Scenario(input=SingleSpike(5, 900))],
)  # fmt: skip
def test_where_dma_holds_there_is_no_warning(scenario):
    assert solve_dma(scenario).warnings == []


@pytest.mark.parametrize(
    ("scenario", "closure", "words"),
    [
        (Scenario(0.2), "dma", "too strong"),
        (Scenario(0.3, J=100), "dma", "too strong"),
        (Scenario(), "dma2", "too strong"),
        (Scenario(input=SingleSpike(3.6)), "dma", "only some of the neurons fire"),
        (Scenario(input=SingleSpike(3.7)), "dma", "near threshold"),
        (Scenario(input=ConstantCurrent()), "dma", "builds up"),
        (Scenario(0.5, input=ConstantCurrent(2, 10)), "dma", "fire"),
        (Scenario(J=-100), "dma", "hold back the latest"),
        (Scenario(0.05, 0, 57, 30, ConstantCurrent(5.43, 10, 70)), "dma", "σ and S far off"),
        (Scenario(0.08, 0, 54, 10, SingleSpike(3.3, 20)), "dma", "σ and S far off"),
        (Scenario(input=SingleSpike(3.7)), "timing", "unreliable"),
        (Scenario(input=SingleSpike(3.6)), "timing", "near threshold"),
        (Scenario(0.3, J=-100, input=PeriodicSpikes()), "timing", "rough"),
    ],
)
def test_where_it_fails_the_reason_is_given(scenario, closure, words):
    assert words in solve_dma(scenario, closure).warnings[0]


@pytest.mark.parametrize("beta0", [0.01, 0.03, 0.1, 0.3])
def test_no_unreliable_firing_across_the_threshold_goes_unflagged(beta0):
    unreliable = 0
    for distance in (-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2):
        scenario = Scenario(beta0, N=1, input=SingleSpike(3.619 + distance * beta0, 30), duration=50)
        if any(0.05 < firing.probability < 0.95 for firing in simulate(scenario, 500).firings):
            unreliable += 1
            assert solve_dma(scenario).warnings, distance
            assert solve_dma(scenario, "timing").warnings, distance
    assert unreliable >= 5


def compared(visitor, query):
    return visitor.ask(f"view?{query}&job={visitor.finish(visitor.start(query))['id']}")


def test_the_page_keeps_wrong_apart_from_a_small_real_difference(visitor):
    view = compared(visitor, "beta0=0.3&time=40&duration=50&closure=dma,timing&trials=30")
    assert view["verdict"]["text"] == "DMA: wrong here, by the simulation"
    assert view["agreement"][0].startswith("DMA against the simulation: wrong. Worst, δt_ℓ is 3")
    assert "wrong" not in view["agreement"][1]
    usual = compared(visitor, "trials=100")
    assert (usual["verdict"]["state"], usual["verdict"]["doubtful"]) == ("trusted", False)
    assert "a small, real difference. Worst, σ_ℓ is 1" in usual["agreement"][0]
    assert [cell[0][0] for cell in usual["rows"][1]["cells"][4:]] == ["≤", "≤"]
    assert (
        "the share that fires is 5" in compared(visitor, "amplitude=3.6&time=60&duration=80&trials=30")["agreement"][0]
    )
    assert compared(visitor, "J=-100")["verdict"]["doubtful"]


def test_a_spike_that_is_not_the_chosen_one_is_compared_too(visitor):
    view = compared(visitor, "input=constant&N=10&trials=200")
    assert view["spike"] == 1
    assert "in the spike at 192" in view["agreement"][0]


def test_each_measure_can_be_the_worst():
    scenario = Scenario(0.03, 0.015, 100, 20, SingleSpike(5, 10), 20)
    theory, simulation = solve_dma(scenario), simulate(scenario, 1000)
    assert differences(theory, simulation)[0].grade <= Grade.SMALL
    (firing,) = theory.firings
    spoilt = {name: replace(theory, **{name: 1.5 * getattr(theory, name)}) for name in ("sigma_l", "sigma_g")}
    spoilt |= {"S_max": replace(theory, S=theory.S - 0.2), "probability": replace(theory, firings=[])}
    for name in ("time", "jitter_l", "jitter_g"):
        spoilt[name] = replace(theory, firings=[replace(firing, **{name: 1.3 * getattr(firing, name)})])
    for name, each in spoilt.items():
        worst = differences(each, simulation)[0]
        assert (worst.measure, worst.grade) == (name, Grade.WRONG)
    assert differences(spoilt["sigma_l"], simulation)[0].size == approx(0.5, abs=0.05)


def test_chance_seldom_passes_for_synchrony_or_for_a_fault():
    scenario = Scenario(0.03, N=50, input=SingleSpike(5, 30), duration=60)
    theory, runs = solve_dma(scenario), [simulate(scenario, 32, seed) for seed in range(60)]
    assert all(each.S_max > 0 for each in runs)
    assert sum(each.intervals["S_max"][0] > 0 for each in runs) <= 4
    assert all(differences(theory, each)[0].grade < Grade.WRONG for each in runs)
    assert simulate(scenario.with_values(J=200, N=10), 400).intervals["S_max"][0] > 0.05


def test_a_shift_by_the_simulations_step_is_named_and_is_not_held_against_the_theory():
    scenario = Scenario(1e-4, 0, 0, 4, ConstantCurrent(2), 200, model="wb")
    simulated = simulate(scenario, 200, dt=0.02)
    assert any("The step of 0.02 ms puts the last spike" in note for note in simulated.notes)
    assert differences(solve_dma(scenario), simulated)[0].grade <= Grade.UNSETTLED
    assert not any("The step" in note for note in simulate(scenario, 1, dt=0.002).notes)
