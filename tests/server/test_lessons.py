"""Each claim of each lesson, starting from the lesson's own link."""

import numpy as np
import pytest
from pytest import approx

from callbacks.pages import BUILT_IN_LESSONS
from callbacks.replies import read_link
from hhdma_core import channel_curves, jitter_budget, simulate, solve_dma, spike_sensitivity, sweep
from hhdma_core.service.storage.lessons import Lesson, find_lesson, read_lessons
from hhdma_core.theory.trajectory import solve_equations

LESSONS = {lesson.name: lesson for lesson in read_lessons(BUILT_IN_LESSONS)}


def moved(lesson, **changes):
    return read_link(LESSONS[lesson].query).scenario(None).with_values(**changes)


def firing(lesson, **changes):
    return solve_dma(moved(lesson, **changes)).firings[0]


@pytest.mark.parametrize("name", LESSONS)
def test_each_lesson_has_a_good_link_and_a_test(name, visitor):
    view = visitor.ask(f"{LESSONS[name].page or 'view'}?{LESSONS[name].query}")
    assert not view["errors"]
    assert not any("ignored" in note for note in view["notes"])
    assert f"test_{name.replace('-', '_')}" in globals()


def test_action_potential():
    weak, twice, strong = (solve_dma(moved("action-potential", amplitude=each)) for each in (3, 6, 12))
    assert [each.mu_v.max() - each.mu_v[0] for each in (weak, twice, strong)] == approx([5, 104, 105], abs=1)
    assert strong.firings[0].time < twice.firings[0].time
    assert twice.mu_v.min() < twice.mu_v[0] - 10
    conductances, _ = channel_curves(twice.scenario, twice.means)
    assert conductances["Na"].argmax() < conductances["K"].argmax()


def test_f_i_curve():
    quiet, noisy = (sweep(moved("f-i-curve", beta0=each), closure="best", amplitude=range(9)) for each in (0, 2))
    assert quiet.steady_rate[:8] == approx([0] * 7 + [58], abs=0.5)
    assert 0 < np.diff(noisy.steady_rate).min() < np.diff(noisy.steady_rate).max() < 10
    assert set(noisy.methods) == {"simulation"}


def test_pooling():
    one, hundred = firing("pooling"), firing("pooling", N=100)
    assert round(one.jitter_g, 3) == 0.066
    assert (hundred.jitter_g, hundred.jitter_l) == approx((one.jitter_g / 10, one.jitter_l))


def test_common_noise():
    independent = firing("common-noise")
    assert independent.jitter_l / independent.jitter_g == approx(100)
    for beta1 in (0.01, 0.05):
        huge = firing("common-noise", beta1=beta1, N=10**9)
        assert 1 <= huge.jitter_g / huge.jitter_l / (beta1 / 0.1) < 1.001
    assert 1 <= firing("common-noise", beta1=0.01).jitter_g / firing("common-noise", N=100).jitter_g < 1.01


def test_coupling():
    alone, excited, inhibited = (firing("coupling", J=J) for J in (0, 200, -50))
    assert excited.jitter_l < 0.6 * alone.jitter_l
    assert 1 - excited.jitter_g / alone.jitter_g == approx(0.15, abs=0.01)
    assert excited.time < alone.time < inhibited.time
    assert inhibited.jitter_l > alone.jitter_l


def test_synchrony():
    assert solve_dma(moved("synchrony")).S == approx(0.25)
    coupled = solve_dma(moved("synchrony", beta1=0, J=100))
    at_rest = coupled.S[(coupled.t > 50) & (coupled.t < 100)].max()
    assert at_rest < 0.01
    assert coupled.S_max > 10 * at_rest
    assert coupled.t[np.argmax(coupled.S)] == approx(coupled.firings[0].time, abs=1)


def test_refractoriness():
    assert len(solve_dma(moved("refractoriness")).firings) == 8
    fast = solve_dma(moved("refractoriness", interval=10))
    assert [each.time // 10 for each in fast.firings] == list(range(0, 20, 2))
    assert len(solve_dma(moved("refractoriness", interval=10, amplitude=20)).firings) > 10
    scenario = moved("refractoriness")
    _, _, h, n = solve_equations(scenario, scenario.drive(), "dma", components=range(4)).at(np.array([0.0, 10.0]))
    assert h[1] < 0.8 * h[0]
    assert n[1] > 1.2 * n[0]


def test_fourth_order():
    ends = [solve_dma(moved("fourth-order", beta0=beta0), "dma2").diverged_at for beta0 in (0.02, 0.037, 0.038, 0.1)]
    assert ends[:2] == [None, None]
    assert ends[2] < 200
    assert round(ends[3]) == 61
    bounded, simulated = solve_dma(moved("fourth-order", beta0=0.1)), simulate(moved("fourth-order", beta0=0.1), 2000)
    assert bounded.diverged_at is None
    assert (np.diff([each.jitter_l for each in simulated.firings]) > 0).all()
    assert simulated.firings[-1].jitter_l > 2 * bounded.firings[-1].jitter_l


def test_why_it_fails():
    def straightness(beta0):
        samples = simulate(moved("why-it-fails", beta0=beta0), 4).samples
        return np.corrcoef(samples.states[np.searchsorted(samples.t, 103.69)].reshape(-1, 4)[:, [0, 3]].T)[0, 1]

    assert straightness(0.05) > 0.95
    assert straightness(0.3) < 0.8
    assert round(firing("why-it-fails", beta0=0.3).jitter_l, 3) == 0.136
    assert simulate(moved("why-it-fails", beta0=0.3)).firings[0].jitter_l == approx(0.21, abs=0.007)


def test_stochastic_resonance():
    weak, right, strong = (simulate(moved("stochastic-resonance", beta0=beta0), 1000) for beta0 in (0.05, 0.5, 4))
    answering = [np.mean(np.abs((each.samples.spikes[:, 0] - 15) % 25 - 5) < 3) for each in (right, strong)]
    assert weak.rate == 0
    assert right.rate / 40 == approx(0.2, abs=0.02)
    assert answering[0] > 0.97
    assert answering[1] < 0.5
    histogram = right.interval_histogram
    off_beat = np.abs(histogram.edges[1:] % 25 - 12.5) < 5
    assert (histogram.density * np.diff(histogram.edges))[off_beat].sum() < 0.02


def test_reliable_timing():
    steady, fluctuating = (simulate(moved("reliable-timing", deviation=each), 1000).firings for each in (0, 6))
    assert steady[-1].jitter_l > 1 > 2 * steady[1].jitter_l
    assert fluctuating[-1].jitter_l == approx(0.1, abs=0.03)


@pytest.mark.parametrize("start", ["", "?", "/?", "http://lab:8050/hhdma/?"])
@pytest.mark.parametrize("pin", ["?N=1", "%3FN%3D1"])
def test_a_lessons_link_keeps_its_pin(start, pin):
    link = read_link(Lesson("mine", link=f"{start}J=5&pin={pin}&panels=S").query).link
    assert link == {"J": "5", "pin": "?N=1", "panels": "S", "lesson": "mine"}


def test_small_patch():
    large, small, tiny = (simulate(moved("small-patch", area=area), 400) for area in (3000, 100, 20))
    assert large.rate == 0
    assert large.sigma_l[large.t > 50].mean() == approx(1 / 3, abs=0.04)
    assert small.rate == approx(9, abs=1)
    assert tiny.rate > 30
    assert not solve_dma(large.scenario).warnings
    assert solve_dma(small.scenario).warnings


def test_gap_junctions():
    equal, unequal = firing("gap-junctions"), firing("gap-junctions", spread=0.3)
    joined = solve_dma(moved("gap-junctions", spread=0.3, g_gap=2))
    assert unequal.jitter_l > 5 * equal.jitter_l
    assert joined.firings[0].jitter_l < equal.jitter_l
    assert joined.S_max > 0.7
    assert joined.firings[0].jitter_g == approx(unequal.jitter_g, rel=0.03)
    assert read_link(read_link(LESSONS["gap-junctions"].query).link["pin"]).scenario(None) == moved("gap-junctions")


def test_delay():
    assert solve_dma(moved("delay", delay=5)).S_max > 0.9
    assert [len(solve_dma(moved("delay", delay=delay)).firings) for delay in (0, 5)] == [1, 1]
    for delay in (10, 20):
        *_, before, last = solve_dma(moved("delay", delay=delay)).firings
        assert last.time > 200 - delay - 2
        assert last.time - before.time == approx(delay + 1, abs=0.2)
        assert last.jitter_l == approx(last.jitter_g, rel=0.05)


def test_gamma_rhythm():
    changes = {}, {"g_syn": 0.1}, {"g_syn": 0.1, "tau_syn": 20}
    alone, inhibited, slow = (simulate(moved("gamma-rhythm", **each), 40) for each in changes)
    histograms = [each.interval_histogram for each in (alone, inhibited, slow)]
    assert [each.edges[each.density.argmax()] for each in histograms] == approx([17, 26, 35], abs=0.8)

    def scatter(result):
        """Of the last spikes of a trial's neurons, as a share of the period."""
        time, trial, neuron = result.samples.spikes.T
        last = [time[(trial == 0) & (neuron == each) & (time < 380)].max() for each in range(25)]
        return np.sqrt(-2 * np.log(abs(np.exp(2j * np.pi * np.array(last) * result.rate / 1000).mean()))) / (2 * np.pi)

    assert scatter(inhibited) < scatter(alone) / 3


def test_channel_budget():
    first, small, noisy = (
        jitter_budget(moved("channel-budget", **each)) for each in ({}, {"area": 1e4}, {"area": 1e4, "beta0": 0.1})
    )
    assert first["K"] / first.jitter**2 == approx(0.7, abs=0.03)
    assert [small["Na"], small["K"]] == approx([3 * first["Na"], 3 * first["K"]]) == [noisy["Na"], noisy["K"]]
    assert noisy["own_noise"] > first["K"] and not noisy.warnings


def test_forgetting():
    steady, fluctuating = (moved("forgetting", deviation=each) for each in (0, 6))
    jitters = [[each.jitter_l for each in solve_dma(s, "timing").firings] for s in (steady, fluctuating)]
    kept, lost = (spike_sensitivity(s, len(each)) for s, each in zip((steady, fluctuating), jitters, strict=True))
    assert kept.advance[kept.t < 35].max() == approx(kept.advance[kept.t > 180].max(), rel=0.05)
    assert jitters[0][12] / jitters[0][3] == approx(2, rel=0.03)
    assert lost.time - lost.memory_start == approx(60, abs=5)
    assert jitters[1][-1] < jitters[0][1] / 3


def test_the_lessons_are_in_the_order_of_their_numbers():
    assert list(LESSONS)[:2] == ["action-potential", "f-i-curve"]
    assert list(LESSONS)[-1] == "forgetting"


@pytest.mark.parametrize(
    ("link", "page"),
    [("/sweep?J=5", "sweep"), ("http://lab/hhdma/sweep", "sweep"), ("x=N", "sweep"), ("/?J=5", ""), ("px=m", "")],
)
def test_a_lesson_may_be_a_sweep(link, page):
    assert Lesson("mine", link=link).page == page


def test_two_files_with_one_address_are_reported(tmp_path):
    for name in ("1-same", "2-same", "pooling"):
        (tmp_path / f"{name}.toml").write_text(
            "\n".join(f'{key} = "{name}"' for key in vars(Lesson("")) if key not in ("problem", "prepare", "mistakes"))
        )
    lessons = read_lessons(BUILT_IN_LESSONS, tmp_path)
    assert (find_lesson(lessons, "same").title, find_lesson(lessons, "pooling").title) == ("1-same", "pooling")
    (problem,) = filter(None, (each.problem for each in lessons))
    assert all(each in problem for each in ("1-same.toml", "2-same.toml", "/lesson/same"))
