"""Builds the page that the address names, and connects the controls to the browser's state."""

import contextlib
import threading
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import orjson
from dash import ALL, Dash, Input, Output, State
from flask import Response, redirect
from plotly.io.json import to_json_plotly

import layouts
from callbacks.lesson_preparation import LessonPreparation
from callbacks.replies import announce, read_link, reply
from hhdma_core.errors import ServerFault
from hhdma_core.links.reading import LinkReader, revision_of
from hhdma_core.models import offered_models
from hhdma_core.service.context import RELOADING, ServerContext
from hhdma_core.service.storage.lessons import Lesson, find_lesson, read_lessons
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.studies.sweeps import MEASURE_NAMES
from layouts import document
from layouts.dialogs import about, files, share
from layouts.explorer import classroom
from layouts.explorer import page as explorer
from layouts.paper import page as paper
from layouts.shared import controls, ids, shell
from layouts.shared.export_menu import export_menu, figure_options
from layouts.sweep import page as sweep

BUILT_IN_LESSONS = Path(layouts.__file__).parent / "lessons"


def lessons_of(context: ServerContext) -> list[Lesson]:
    return read_lessons(BUILT_IN_LESSONS, context.settings.data_dir / "lessons")


def _page(context: ServerContext, name: str, reader: LinkReader, lessons: list[Lesson]) -> Any:
    problems, present = context.own_models.problems, shell.button("Present", "present")
    prefix = context.settings.url_prefix
    lesson = classroom.lesson_card(reader.text("lesson"), lessons, prefix)
    content: Any
    if name == "":
        content = explorer.page(reader, lesson, problems)
        tools = [
            classroom.lesson_menu(lessons, prefix),
            present,
            *explorer.exports(reader),
            files.import_dialog(reader.model().area),
        ]
    elif name == "sweep":
        content = sweep.page(reader, context.scenario(reader), lesson, problems)
        labels = classroom.labelled({name: each[0] for name, each in MEASURE_NAMES.items()})
        tools = [classroom.lesson_menu(lessons, prefix), present, *export_menu(reader, "Sweep", labels)]
        tools.append(files.import_dialog(reader.model().area))
    elif name == "paper":
        content = paper.page(prefix)
        options = figure_options(reader, {letter: f"({letter})" for letter in paper.LETTERS})
        tools = [present, controls.menu("Export options", options)]
    else:
        name, content, tools = "missing", document.not_found(prefix), []
    tools += share.button_and_dialog() if tools else []
    return document.page(name or "explorer", prefix, reader, content, tools)


def register(app: Dash, context: ServerContext, preparation: LessonPreparation) -> None:
    # A class opens one address a hundred times, and building its page takes longer than all its other requests.
    built, building = MemoryCache[bytes](4 * 2**20), threading.Lock()

    # The address is read once. From then on the browser's store writes it.
    @app.callback(Output(ids.PAGE, "children"), Input(ids.LOCATION, "pathname"), State(ids.LOCATION, "search"))
    def show_page(path: str | None, query: str | None) -> Any:
        name = unquote(f"{path or ''}/").removeprefix(unquote(context.settings.url_prefix)).strip("/")
        reader, lessons = read_link(query or ""), lessons_of(context)
        with contextlib.suppress(ServerFault):  # The page then says that it waits for the model.
            context.await_model(reader.text("model"))
        preparation.note_opened(find_lesson(lessons, reader.text("lesson")))
        models = [(each, revision_of(each)) for each in offered_models()], context.own_models.problems
        key = name, query, hash(tuple(lessons)), repr(models)
        if reader.text("data"):  # The upload may come and go.
            return _page(context, name, reader, lessons)
        if not (page := built.get(key)):
            with building:
                page = built.get(key) or built.put(key, to_json_plotly(_page(context, name, reader, lessons)).encode())
        return orjson.Fragment(page)

    @app.callback(Output(ids.INPUT_CONTROLS, "children"), Input(ids.INPUT_LINK, "data"), prevent_initial_call=True)
    def show_input_controls(request: dict[str, str]) -> Any:
        return controls.input_controls(read_link(request["query"]))

    @app.callback(Output(ids.SPREAD_CONTROL, "children"), Input(ids.SPREAD_LINK, "data"), prevent_initial_call=True)
    def show_spread_control(request: dict[str, str]) -> Any:
        return controls.spread_control(read_link(request["query"]))

    # This is built only when it is opened, because typesetting the equations loads two megabytes of script.
    @app.callback(Output(ids.ABOUT, "children"), Input(ids.ABOUT_LINK, "data"), prevent_initial_call=True)
    def show_about(request: dict[str, str]) -> Any:
        return about.about(read_link(request["query"]).model())

    announce(app, "hhdma-chosen", Input({ids.CHOICE: ALL}, "value"))

    def open_lesson(name: str) -> Any:
        lesson = find_lesson(lessons_of(context), name)
        presenting = "&present=1" if read_link().text("present") else ""
        # The address is relative, because some proxies add their own prefix to one that starts with a slash.
        return redirect(f"../{lesson.page}?{lesson.query}{presenting}")

    def model_file() -> Response:
        """Tell an open tab which revision of its model the server has, and whether a newer one is loading."""
        name = read_link().text("model")
        is_changing = context.own_models.is_changing(name)
        return reply({"revision": revision_of(name), "waiting": RELOADING if is_changing else ""})

    app.server.add_url_rule("/api/model", view_func=model_file)
    app.server.add_url_rule("/lesson/<name>", view_func=open_lesson)
