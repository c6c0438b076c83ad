"""The values at which a lesson's sliders stop. They are few, so that a class's answers can be computed ahead."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

from hhdma_core.errors import BadValue, quoted
from hhdma_core.links.keys import LINK_KEYS
from hhdma_core.links.reading import Link, LinkReader
from hhdma_core.parameters import ENSEMBLE, Parameter, number_text
from hhdma_core.service.storage.lessons import Lesson

# These are the most steps along a whole slider, and between the two ends of one of the lesson's moves.
_ALONG_A_SLIDER, _ALONG_A_MOVE = 20, 10
_OF_A_DECADE = 1, 2, 3, 5


def round_step(length: float, most_steps: int) -> float:
    """Return the shortest step of 1, 2 or 5 times a power of ten that covers `length` in `most_steps`."""
    steps = (float(f"{size}e{power}") for power in range(-12, 13) for size in (1, 2, 5))
    return next((step for step in steps if step * most_steps >= length * (1 - 1e-9)), length)


def _round_values(parameter: Parameter, low: float, high: float, most_steps: int) -> set[float]:
    if parameter.log:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        values = [float(f"{size}e{power}") for power in powers for size in _OF_A_DECADE]
    else:
        step = round_step(high - low, most_steps)
        values = [float(f"{k * step:.10g}") for k in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return {low, high, *(each for each in values if low < each < high)}


def _declared(reader: LinkReader) -> tuple[dict[str, Parameter], list[str]]:
    """Return the parameters of the link's scenario by key, and the keys of its input among them."""
    model = reader.model()
    of_input = {each.key: each for each in model.input_parameters(reader.input_type()).values()}
    declared = {**model.parameters, **of_input}
    if "spread" in declared:
        declared["spread"] = model.spread_parameter(reader.spread_of())
    return declared, list(of_input)


def mistakes_in(lesson: Lesson) -> list[str]:
    """Describe what a lesson's file asks for in vain: unknown keys in its link, and moves that cannot be made."""
    reader = LinkReader.from_query(lesson.query)
    declared, found = _declared(reader)[0], list(lesson.mistakes)
    if reader.errors:  # The page reports an unknown model or input, and the other keys depend on those.
        return found
    known = {*declared, *(name for key in LINK_KEYS for name in (key.name, key.former_name))}
    found += [f"The link's {quoted(key)} is ignored. Check its spelling." for key in reader.link if key not in known]
    for key, _, value in (each.partition("=") for each in lesson.prepare):
        try:
            if key in declared:
                declared[key].parse(value)
            else:
                found.append(f"In prepare, {quoted(key)} is no parameter here. Use one of {', '.join(declared)}.")
        except BadValue as error:
            found.append(f"In prepare, {error}")
    return found


def _sliders(reader: LinkReader) -> dict[str, Parameter]:
    """Return the parameters whose sliders a lesson shows."""
    declared, of_input = _declared(reader)
    if (total := reader.number(declared["beta0"])) > 0:
        declared["beta1"] = replace(declared["beta1"], slider=(0, total))
    shown = (reader.text("controls") or ",".join(["input", *(each.key for each in ENSEMBLE)])).split(",")
    keys = [key for name in shown for key in (of_input if name == "input" else [name])]
    return {key: declared[key] for key in keys if key in declared and declared[key].slider}


def _moves(lesson: Lesson) -> Iterator[tuple[Link, str, str]]:
    """Yield, for each of the lesson's moves, the link before it, and the key and the value that it sets."""
    link = LinkReader.from_query(lesson.query).link
    for key, _, value in (each.partition("=") for each in lesson.prepare):
        yield link, key, value
        link = {**link, key: value}


def stops_of(lesson: Lesson) -> dict[str, list[float]]:
    """Return, by key, the stops of each slider in rising order. They include the values that the lesson names."""
    start, found = LinkReader.from_query(lesson.query), {}
    for key, parameter in _sliders(start).items():
        assert parameter.slider
        low, high = parameter.slider
        values = {start.number(parameter), *_round_values(parameter, low, high, _ALONG_A_SLIDER)}
        for before, _, value in (move for move in _moves(lesson) if move[1] == key):
            with contextlib.suppress(BadValue):
                ends = {LinkReader(before).number(parameter), parameter.parse(value)} - {None}
                is_on_slider = len(ends) == 2 and low <= min(ends) and max(ends) <= high
                values |= _round_values(parameter, min(ends), max(ends), _ALONG_A_MOVE) if is_on_slider else ends
        fitting = (each for each in values if each is not None and low <= each <= high)
        found[key] = sorted(each for each in fitting if not parameter.integer or each == round(each))
    return found


def named_links(lesson: Lesson) -> list[Link]:
    """Return the lesson's first link, and the link after each of its moves."""
    return [LinkReader.from_query(lesson.query).link, *({**link, key: value} for link, key, value in _moves(lesson))]


def links_along_moves(lesson: Lesson) -> list[Link]:
    """Return a link for each stop of the slider of each of the lesson's moves."""
    stops = stops_of(lesson)
    return [{**link, key: number_text(stop)} for link, key, _ in _moves(lesson) for stop in stops.get(key, ())]


def links_along_sliders(lesson: Lesson) -> list[Link]:
    """Return a link for each stop of each slider, with the other sliders where the lesson starts."""
    start = LinkReader.from_query(lesson.query).link
    return [{**start, key: number_text(stop)} for key, stops in stops_of(lesson).items() for stop in stops]
