import pytest

from hhdma_core import ConstantCurrent, PeriodicSpikes, Scenario, SingleSpike, simulate, solve_dma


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


def test_the_page_says_how_far_theory_and_simulation_are_apart(visitor):
    def compared(query):
        return visitor.ask(f"view?{query}&job={visitor.finish(visitor.start(query))['id']}")["agreement"]

    dma, timing = compared("beta0=0.3&time=40&duration=50&closure=dma,timing&trials=30")
    assert dma.startswith("DMA against the simulation: δt_ℓ −3")
    assert "beyond its error" in dma.split(";")[0]
    assert "within its error" in timing.split(";")[0]
    assert "100% of the neurons firing, the simulation 4" in compared("amplitude=3.6&time=60&duration=80&trials=30")[0]
