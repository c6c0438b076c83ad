"""Builds the page that the address names, and connects the controls to the browser's state."""

from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from dash import ALL, ClientsideFunction, Dash, Input, Output, State
from flask import redirect

import layouts
from callbacks.replies import read_link
from hhdma_core.service.lessons import Lesson, read_lessons
from hhdma_core.service.workshop import Workshop
from layouts import classroom, controls, explorer, files, ids, paper, shell, sweep

BUILT_IN_LESSONS = Path(layouts.__file__).parent / "lessons"


def register(app: Dash, workshop: Workshop) -> None:
    prefix = workshop.settings.url_prefix

    def lessons() -> list[Lesson]:
        return read_lessons(BUILT_IN_LESSONS, workshop.settings.data_dir / "lessons")

    # The address is read once. From then on the browser writes it, without adding to the history.
    @app.callback(Output(ids.PAGE, "children"), Input(ids.LOCATION, "pathname"), State(ids.LOCATION, "search"))
    def show_page(path: str | None, query: str | None) -> Any:
        name, reader = ((path or "") + "/").removeprefix(prefix).strip("/"), read_link(query or "")
        if name == "":
            found = lessons()
            card = classroom.lesson_card(reader.text("lesson"), found, prefix)
            tools = [
                classroom.lesson_menu(found, prefix),
                shell.button("Present", "present"),
                *files.export_menu("explorer"),
                files.import_dialog(),
            ]
            return shell.page("explorer", prefix, explorer.page(reader, card), tools)
        if name == "sweep":
            return shell.page(
                "sweep",
                prefix,
                sweep.page(reader, workshop.scenario(reader)),
                [*files.export_menu("sweep"), files.import_dialog()],
            )
        if name == "paper":
            return shell.page("paper", prefix, paper.page(prefix))
        return shell.page("missing", prefix, shell.not_found(prefix))

    @app.callback(Output(ids.INPUT_CONTROLS, "children"), Input(ids.INPUT_LINK, "data"), prevent_initial_call=True)
    def show_input_controls(request: dict[str, str]) -> Any:
        return controls.input_controls(read_link(request["query"]))

    # On request only: typesetting loads two megabytes of script.
    @app.callback(Output(ids.ABOUT, "children"), Input(ids.ABOUT_LINK, "data"), prevent_initial_call=True)
    def show_about(request: dict[str, str]) -> Any:
        return classroom.about(read_link(request["query"]).model())

    app.clientside_callback(
        ClientsideFunction("hhdma", "controlsChanged"),
        *(Input({kind: ALL}, "value") for kind in (ids.BOX, ids.CHOICE)),
    )

    def open_lesson(name: str) -> Any:
        queries = {lesson.name: lesson.query for lesson in lessons()}
        presenting = "&present=1" if read_link().text("present") else ""
        return redirect(f"{prefix}?{queries.get(name) or urlencode({'lesson': name})}{presenting}")

    app.server.add_url_rule("/lesson/<name>", view_func=open_lesson)
