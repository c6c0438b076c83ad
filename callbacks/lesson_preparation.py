"""Computes the lessons' answers ahead of time, at the lowest priority, and keeps them on disk for every later class."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any
from urllib.parse import urlencode

import orjson

from callbacks import explorer, live, sweep
from callbacks.replies import as_json, is_whole
from hhdma_core.errors import BadValue, ServerFault
from hhdma_core.links.reading import Link, LinkReader
from hhdma_core.service.computations.lesson_stops import (
    links_along_moves,
    links_along_sliders,
    mistakes_in,
    named_links,
)
from hhdma_core.service.computations.live_sample import ROUND, Unavailable
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.lanes import COMPILING_ROUTE
from hhdma_core.service.scheduling.scheduler import Waiting
from hhdma_core.service.scheduling.tasks import Asker
from hhdma_core.service.storage.answers import question_of
from hhdma_core.service.storage.lessons import Lesson
from hhdma_core.service.workers.preparation import compile_all, lesson_scenarios
from hhdma_core.support.cancellation import Cancelled

log = logging.getLogger(__name__)
_ROUTES: dict[str, Callable[[ServerContext, str], dict[str, Any]]] = {
    "view": explorer.view,
    "live": live.live_view,
    "sweep": sweep.view,
}
_LOOK_SECONDS = 5
Steps = Iterator[object]  # Advancing it does a little of the work.


class NoRoom(Exception):
    """The disk, or the lessons' share of the cache, is full."""


def _compile_lesson(context: ServerContext, lesson: Lesson, index: int) -> bool:
    """Compile one of the sets of equations that the lesson's controls can lead to. Return whether there are more."""
    scenarios = lesson_scenarios(lesson, context.uploads)
    compile_all(context, scenarios[index])
    return index + 1 < len(scenarios)


class LessonPreparation:
    """After a start it prepares every lesson's moves. Once a lesson is opened, it prepares all of its sliders first."""

    def __init__(self, context: ServerContext) -> None:
        self._context, self._changed = context, threading.Condition()
        self._queue: deque[tuple[Lesson, Steps]] = deque()
        self._opened: set[Lesson] = set()
        self._sizes: dict[str, int] = {}
        self._lessons: list[Lesson] = []
        self._state = ""

    @property
    def state(self) -> str:
        """ "preparing", "ready" or "incomplete", or "" if the lessons are not prepared at all."""
        return "preparing" if self._queue else self._state

    def start(self, lessons: list[Lesson]) -> None:
        self._lessons = [each for each in lessons if not each.problem]
        self._queue_all()
        threading.Thread(target=self._serve, name="lessons", daemon=True).start()

    def _queue_all(self) -> None:
        with self._changed:
            self._queue += [(each, self._answer(each, named_links(each))) for each in self._lessons]
            self._queue += [(each, self._answer(each, links_along_moves(each))) for each in self._lessons]
            self._queue += [(each, self._finish(each)) for each in self._lessons]
            self._state, self._opened, self._sizes = "ready", set(), {}

    def note_opened(self, lesson: Lesson) -> None:
        with self._changed:
            if self._state and not lesson.problem and lesson not in self._opened:
                self._opened.add(lesson)
                links = [*named_links(lesson), *links_along_moves(lesson), *links_along_sliders(lesson)]
                self._queue.extendleft([(lesson, self._finish(lesson)), (lesson, self._answer(lesson, links))])
                self._changed.notify()

    def _serve(self) -> None:
        self._context.ready.wait()
        time.sleep(3)  # Let the first page load before this work begins.
        with contextlib.suppress(Cancelled):
            while True:
                log.info("Preparing the lessons. That takes a few minutes, unless their answers are in the cache.")
                while self._queue:
                    self._take_step()
                log.info("The lessons are %s.", self._state)
                self._wait_for_work()

    def _wait_for_work(self) -> None:
        """Return when a lesson has been opened for the first time, or the cache has been deleted or emptied."""
        while True:
            with self._changed:
                if self._changed.wait_for(lambda: self._queue, _LOOK_SECONDS):
                    return
            if self._sizes and not self._context.answers.prepared(next(reversed(self._sizes))):
                log.warning("The lessons' prepared answers have gone from the cache.")
                return self._queue_all()

    def _take_step(self) -> None:
        lesson, steps = entry = self._queue[0]
        self._context.scheduler.give_way()
        try:
            next(steps)
            return
        except StopIteration:
            pass
        except Cancelled:
            raise
        except Exception as error:
            self._state, is_expected = "incomplete", isinstance(error, NoRoom | BadValue | ServerFault)
            outcome = "The rest of it is computed when a student asks."
            log.warning(
                "The lesson %s is not fully prepared. %s %s", lesson.name, error, outcome, exc_info=not is_expected
            )
        with self._changed:
            self._queue.remove(entry)

    def _ask(self, function: Callable[..., Any], *arguments: Hashable) -> Any:
        while True:
            try:
                return self._context.scheduler.ask(Asker("lessons", 0), function, *arguments, route=COMPILING_ROUTE)
            except Waiting:  # Visitors hold all the places for waiting.
                time.sleep(0.5)

    def _prepared(self, route: str, link: Link) -> bytes:
        """Return the route's answer to the link, which is computed and stored unless it is on disk already."""
        answers, question = self._context.answers, question_of(route, link)
        if not question:
            return b"{}"
        if not (answer := answers.prepared(question)):
            # Answers are compressed on disk, so up to this size none pushes out another.
            if sum(self._sizes.values()) > answers.disk.max_bytes:
                raise NoRoom("The lessons have filled their quarter of HHDMA_CACHE_MB.")
            while (content := self._ask(_ROUTES[route], urlencode(link))).get("done", 1) < 1 and not content["errors"]:
                pass
            answer = as_json(content)
            if not is_whole(content) or question != question_of(route, link):
                return answer
            if not answers.keep_prepared(question, answer):
                raise NoRoom("The cache cannot be written.")
        self._sizes[question] = len(answer)
        return answer

    def _answer(self, lesson: Lesson, links: Iterable[Link]) -> Steps:
        """Prepare what the page asks for at each of these links."""
        for link in links:
            if lesson.page == "sweep":
                yield self._prepared("sweep", link)
                continue
            yield self._prepared("view", {**link, "panels": explorer.requested_panels(LinkReader(link))})
            if link.get("live") != "0":
                with contextlib.suppress(Unavailable):
                    yield self._prepared("live", link)

    def _finish(self, lesson: Lesson) -> Steps:
        """Compile all that the lesson's controls can reach, and grow the samples at the settings that it names."""
        if mistakes := mistakes_in(lesson):
            raise BadValue(mistakes[0])
        index = 0
        while self._ask(_compile_lesson, lesson, index):
            yield (index := index + 1)
        for link in named_links(lesson) if lesson.page != "sweep" else ():
            with contextlib.suppress(Unavailable):
                for round in range(int(ROUND.high) + 1):
                    yield (answer := self._prepared("live", {**link, "sample_round": str(round)}))
                    if not orjson.loads(answer).get("can_grow"):
                        break
