"""Each claim of each lesson, starting from the lesson's own link."""

import numpy as np
import pytest
from pytest import approx

from callbacks.pages import BUILT_IN_LESSONS
from callbacks.replies import read_link
from hhdma_core import simulate, solve_dma
from hhdma_core.service.lessons import Lesson, read_lessons
from hhdma_core.theory.trajectory import solve_equations

LESSONS = {lesson.name: lesson for lesson in read_lessons(BUILT_IN_LESSONS)}


def moved(lesson, **changes):
    return read_link(LESSONS[lesson].query).scenario(None).with_values(**changes)


def firing(lesson, **changes):
    return solve_dma(moved(lesson, **changes)).firings[0]


@pytest.mark.parametrize("name", LESSONS)
def test_each_lesson_has_a_good_link_and_a_test(name, visitor):
    view = visitor.ask(f"view?{LESSONS[name].query}")
    assert not view["errors"]
    assert not any("ignored" in note for note in view["notes"])
    assert f"test_{name.replace('-', '_')}" in globals()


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
