"""A class shares its answers: the sliders' stops, the replies that are kept, and their preparation."""

import json
import shutil
from urllib.parse import parse_qsl, urlencode

import numpy as np
import pytest
from harness import Server, wait_for
from lessons import lesson_text, only_lesson
from pages import box, control, settle

from callbacks.pages import BUILT_IN_LESSONS
from hhdma_core import Scenario, simulate, solve_dma
from hhdma_core.links.reading import LinkReader
from hhdma_core.service.computations import live_sample
from hhdma_core.service.computations.lesson_stops import links_along_moves, mistakes_in, named_links, stops_of
from hhdma_core.service.computations.live_sample import LiveSamples
from hhdma_core.service.storage.answers import question_of
from hhdma_core.service.storage.cache import SolveCache
from hhdma_core.service.storage.lessons import Lesson, read_lesson, read_lessons
from hhdma_core.support import effort
from layouts.explorer.classroom import lesson_card

LESSONS = read_lessons(BUILT_IN_LESSONS)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda each: each.name)
def test_a_lessons_sliders_stop_at_the_values_that_its_text_names(lesson):
    stops = stops_of(lesson)
    assert lesson.prepare
    assert not mistakes_in(lesson)
    assert all(10 <= len(each) <= 40 and each == sorted(set(each)) for each in stops.values())
    for key, value in (each.split("=") for each in lesson.prepare):
        assert float(value) in stops[key] or float(value) > stops[key][-1]
        assert value in lesson.move.replace(",", "") or (lesson.name, key) in (("coupling", "J"), ("common-noise", "N"))
    for reader in map(LinkReader, [*named_links(lesson), *links_along_moves(lesson)]):
        reader.scenario(None)
        assert not reader.errors


@pytest.mark.parametrize(
    ("link", "moves"),
    [("controls=N,area", ("N=0", "area=", "N=x", "nothing=1")), ("beta0=0&J=1e4", ("J=1e4", "beta1=1")),
     ("model=none&input=none", ("J=1e-300",)), ("model=fhn&controls=input,area", ("amplitude=0.3",))],
)  # fmt: skip
def test_any_lesson_has_stops_within_its_sliders(link, moves):
    stops = stops_of(Lesson("own", link=link, prepare=moves))
    assert stops
    assert all(2 <= len(each) < 60 and np.isfinite(each).all() for each in stops.values())


@pytest.mark.parametrize(
    ("text", "words"),
    [*((lesson_text("", moves), 'Write a list such as ["J=200"') for moves in ("J=1", ["J"], [1], ["J=1&N=2"])),
     (lesson_text("", ["amplitud=5"]), "'amplitud' is no parameter"), (lesson_text("", ["N=-3"]), "N = -3 is out of"),
     (lesson_text("amplitdue=1"), "'amplitdue' is ignored"),
     (lesson_text("").replace("prepare", "prepair") + "author = 'x'", "'prepair' is ignored")],
)  # fmt: skip
def test_a_mistake_is_named_on_the_card_and_the_lesson_still_opens(tmp_path, text, words):
    (tmp_path / "own.toml").write_text(text)
    lesson = read_lesson(tmp_path / "own.toml")
    (mistake,) = mistakes_in(lesson)
    assert (words in mistake, lesson.problem) == (True, "")
    assert sum(mistake in str(each.children) for each in lesson_card("own", [lesson], "/").children) == 1


def test_a_question_is_the_same_only_if_its_answer_is():
    def question(query, route="view"):
        return question_of(route, dict(parse_qsl(query)))

    same = ["J=5&lesson=a", "lesson=b&J=5.0&beta0=0.1", "J=5e0&lesson=a&promptly=1&moving=1&sample_round=0"]
    others = [f"J=5&lesson=a&{more}" for more in ("present=1", "seed=1", "sample_round=1", "beta0=x", "t0=1", "pin=?")]
    assert len({*map(question, same)}) == 1
    assert len({*map(question, [same[0], "J=6&lesson=a", *others]), question(same[0], "live")}) == 9
    assert question("J=5") is question("J=5&lesson=a&job=1") is None


@pytest.fixture
def blocks(monkeypatch):
    """The blocks that samples have simulated."""
    seen, advance = [], live_sample.advance
    monkeypatch.setattr(live_sample, "advance", lambda plan, block: seen.append(block) or advance(plan, block))
    return seen


def samples_in(folder):
    return LiveSamples(SolveCache(folder, 2**26, 10**6))


def test_a_costly_sample_is_computed_once_for_all_processes(tmp_path, blocks):
    theory = solve_dma(Scenario(N=10_000))
    first, count = samples_in(tmp_path).sample(theory, 3, 24).result, len(blocks)
    again = samples_in(tmp_path).sample(theory, 3, 24).result
    assert len(blocks) == count > 0
    assert repr(again.firings) == repr(first.firings)
    assert np.array_equal(again.sigma_l, first.sigma_l)
    assert samples_in(tmp_path).sample(theory, 4, 24).result.firings != first.firings


def test_a_sample_is_smaller_while_many_wait_and_is_still_the_first_trials(tmp_path):
    samples, theory = samples_in(tmp_path), solve_dma(Scenario(N=10_000))
    with effort.shared_by(20):
        small, whole = (samples.sample(theory, 0, 24, may_be_small=each) for each in (True, False))
        assert samples.sample(theory, 0, 24, may_be_small=True) is whole
    assert (small.is_small, small.result.trials, whole.is_small, whole.result.trials) == (True, 1, False, 4)
    assert np.array_equal(small.result.mu_v, simulate(theory.scenario, 1).mu_v)


def lessons_state(server):
    return json.loads(server.visitor().fetch("healthz")[2])["lessons"]


@pytest.mark.long
def test_what_the_page_asks_for_is_prepared_once_and_equals_what_is_computed(tmp_path, open_page):
    only_lesson(tmp_path / "data", "N=10&controls=J", ["J=200"])
    server = Server(tmp_path / "data", prepare_lessons=1, log_level="debug")
    with server:
        assert lessons_state(server) == "preparing"
        wait_for(lambda: lessons_state(server) == "ready", 300, pause=0.5)
        (tmp_path / "data" / "cache").rename(tmp_path / "deleted")
        wait_for(lambda: "have gone from the cache" in server.log.read_text())
        wait_for(lambda: server.log.read_text().count("The lessons are ready") == 2, 300, pause=0.5)
    server.log.unlink()
    server.environment["HHDMA_PREPARE_LESSONS"] = "0"
    with server:
        page, replies = open_page("lesson/own", server.url), []
        page.on("response", lambda reply: "/api/" in reply.url and replies.append(reply))
        control(page, "J").get_by_role("slider").focus()
        for key, value in (("ArrowRight", "20"), ("End", "300"), ("ArrowLeft", "280"), ("PageDown", "80")):
            page.keyboard.press(key)
            settle(page)
            assert box(page, "J").input_value() == value
        # A sample that is computed for a slider in motion says so, and one that was prepared does not.
        moving = [reply.json() for reply in replies if "moving=1" in reply.url]
        assert [each["moving"] for each in moving] == [False] * 4
        visitor = server.visitor()
        assert visitor.ask("live?N=10&controls=J&lesson=own&J=21&moving=1")["moving"]
        for url in (reply.url.partition("/api/")[2].replace("&moving=1", "") for reply in replies):
            assert visitor.ask(url) == visitor.ask(url.replace("&lesson=own", ""))
        page.close()
        shutil.rmtree(tmp_path / "data" / "cache")
        assert visitor.ask("live?N=10&controls=J&lesson=own&J=-100")["neurons"] == 1280
    assert "Traceback" not in server.log.read_text()


@pytest.mark.long
def test_preparation_stops_when_its_share_of_the_cache_is_full(tmp_path):
    only_lesson(tmp_path / "data", "N=10&controls=J", ["J=200"])
    with Server(tmp_path / "data", prepare_lessons=1, cache_mb=1) as server:
        wait_for(lambda: lessons_state(server) == "incomplete", 300, pause=0.5)
        assert server.visitor().ask("live?N=10&controls=J&lesson=own&J=300")["overlays"]
    assert "HHDMA_CACHE_MB" in server.log.read_text()
    assert sum(each.stat().st_size for each in (tmp_path / "data/cache/lessons").rglob("*.*")) <= 2**18


def test_an_answer_is_kept_for_the_class_unless_it_has_an_error_or_is_for_a_moving_slider(visitor):
    query = urlencode({"lesson": "coupling", "J": 37, "N": 10})
    assert [visitor.ask(f"live?{query}{more}")["moving"] for more in ("&moving=1", "&moving=1", "", "&moving=1")] == [
        True, True, False, False,
    ]  # fmt: skip
    for text in ("1e9", "1000000000"):
        assert "out of range" in visitor.ask(f"view?lesson=coupling&J={text}")["errors"]["J"]


def test_a_drag_in_a_lesson_snaps_to_its_stops_and_outside_it_does_not(open_page):
    page = open_page("lesson/coupling")

    def click_at(share):
        track = control(page, "J").locator(".slider").bounding_box()
        thumb = control(page, "J").get_by_role("slider").bounding_box()["width"]
        page.mouse.click(track["x"] + thumb / 2 + (track["width"] - thumb) * share, track["y"] + 2)
        settle(page)
        return float(box(page, "J").input_value())

    assert click_at(0.82) == 220
    page.get_by_role("button", name="Close", exact=True).first.click()
    assert 260 < click_at(0.925) < 280


def test_on_a_busy_server_the_page_gets_a_sample_at_rest_and_replaces_a_small_one(open_page):
    page, asked = open_page("?view=neurons&panels=raster&N=10"), []
    settle(page)

    def as_if_busy(route):
        content = route.fetch().json()
        if "/api/live" in route.request.url:
            asked.append(link := dict(parse_qsl(route.request.url.partition("?")[2])))
            content |= {} if "growing" in link else {"is_small": True, "can_grow": True}
        route.fulfill(json=content | {"busy": True})

    page.route("**/api/{view,live}?*", as_if_busy)
    control(page, "J").get_by_role("slider").press("End")
    settle(page)
    assert [(each["J"], *map(each.get, ("moving", "growing", "sample_round"))) for each in asked] == [
        ("300", None, None, None), ("300", None, "1", None),
    ]  # fmt: skip
    assert page.locator('[data-panel="raster"] .point').count() > 50
    assert not page.locator("[data-age=behind], [data-age=stale]").count()
