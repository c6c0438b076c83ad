"""Takes in files and typed numbers: asks what they leave open, shows a preview, and then uses them."""

import time
from itertools import chain
from typing import Any
from urllib.parse import urlencode

from dash import ALL, Dash, Input, Output, ctx, no_update
from flask import Response, request

from callbacks.replies import announce, in_turn, reply, waiting_text
from hhdma_core import effort
from hhdma_core.errors import BadValue, ServerFault, StorageError
from hhdma_core.files import windows
from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.files.readers import spike_times_in, waveform_in
from hhdma_core.files.scenario_file import ScenarioFile
from hhdma_core.files.sources import check_size
from hhdma_core.files.table import Table, read_table
from hhdma_core.files.units import CURRENTS, header_unit
from hhdma_core.links import scenario_to_link
from hhdma_core.parameters import Parameter, number_text
from hhdma_core.scenario import Scenario
from hhdma_core.service.limits import Limits
from hhdma_core.service.turns import Waiting
from hhdma_core.service.workshop import Workshop
from layouts import files, ids

_SMALL_BYTES = 2**14
_WINDOW = Parameter("window", "", "", None, low=-1e13, high=1e13, optional=True)


def _stored_link(workshop: Workshop, scenario: Scenario) -> dict[str, str]:
    """A link that anyone on this server can open."""
    workshop.settings.limits.check_scenario(scenario)
    link = scenario_to_link(scenario)
    if "data" in link:
        workshop.uploads.save(scenario.input)  # type: ignore[arg-type]
    return link


def _open_scenario(workshop: Workshop, source: bytes | str) -> str:
    """The address that shows a scenario file: given whole, or by the name of its draft."""
    opened = ScenarioFile.from_bytes(source if isinstance(source, bytes) else workshop.uploads.draft(source))
    link = opened.view | _stored_link(workshop, opened.scenario)
    if opened.pinned:
        link["pin"] = "?" + urlencode(_stored_link(workshop, opened.pinned) | {"closure": link.get("pin", "dma")})
    return f"{'sweep' if opened.page == 'sweep' else ''}?{urlencode(link, safe=',')}"


def _parsed(workshop: Workshop, source: bytes | str, kind: str, answers: Answers) -> Table:
    """Kept, or each answer would parse a large file again."""
    key = "table", source, kind, answers.get("sheet"), answers.get("decimal")
    if not (found := workshop.recent.get(key)):
        content = source if isinstance(source, bytes) else workshop.uploads.draft(source)
        effort.spend(len(content) * (1000 if content.startswith(b"PK") else 1))  # a workbook is packed
        table = read_table(content, answers, needs_two_columns=kind == "waveform")
        found = workshop.recent.put(key, (table, dict(answers.asked)))
    answers.asked |= found[1]
    effort.spend(found[0].cells.size / 5)
    return found[0]


def _understand(table: Table, kind: str, answers: Answers, limits: Limits) -> tuple[Scenario, str]:
    recording = waveform_in(table, answers) if kind == "waveform" else spike_times_in(table, answers)
    answers.asked |= {"from": {}, "to": {}}
    start, end = (_WINDOW.parse(str(answers.get(key) or "")) for key in ("from", "to"))
    start, suggested_end = windows.suggested_window(recording, start)
    end = suggested_end if end is None else end
    used = windows.cut(recording, start, end, amplitude=5.0)
    scenario = Scenario(input=used, duration=round(end - start, 9))
    limits.check_scenario(scenario)
    answers.asked |= {"from": {0: number_text(start)}, "to": {0: number_text(end)}}
    return scenario, files.summary(recording, used, start, table.skipped)


def _examine(workshop: Workshop, source: bytes | str, kind: str, given: tuple[tuple[str, Any], ...], use: bool) -> Any:
    """What the dialog shows: the questions, a message and a preview; and to `use` the input, its link."""
    answers = Answers(dict(given))
    message, style, blamed, hint, outcome = "", "", "", "", dict[str, Any]()
    try:
        if source:
            table = _parsed(workshop, source, kind, answers)
            if kind != "waveform" and any(header_unit(header) in CURRENTS for header in table.headers):
                hint = " The file has a column of currents: if it is a waveform, choose Current waveform above."
            scenario, message = _understand(table, kind, answers, workshop.settings.limits)
            outcome["figure"] = files.preview(scenario.input, scenario.duration)  # type: ignore[arg-type]
            if use:
                outcome["link"] = _stored_link(workshop, scenario) | {"duration": number_text(scenario.duration)}
    except (BadValue, StorageError) as error:
        # An earlier answer may have stopped fitting; its field is then shown, to be cleared.
        blamed = error.key if isinstance(error, BadValue) and answers.get(error.key) is not None else ""
        is_question = isinstance(error, Unanswered) and error.key in answers.asked and not blamed
        message, style = (str(error).partition(" Give ")[0], "question") if is_question else (str(error), "error")
    asked = answers.asked
    placeholders = [asked.get(key, {}).get(0, "") if key in files.BOXES else "Choose…" for key in files.FIELDS]
    choices = [files.options(asked[key]) if key in asked else no_update for key in files.QUESTIONS]
    hidden = [key not in asked and key != blamed for key in files.FIELDS]
    return hidden, placeholders, *choices, message + hint, style, "figure" not in outcome, outcome


def _only_saying(message: str, style: str, outcome: dict[str, Any]) -> Any:
    unchanged = [no_update] * len(files.FIELDS)
    return unchanged, unchanged, *[no_update] * len(files.QUESTIONS), message, style, True, outcome


def register(app: Dash, workshop: Workshop) -> None:
    def receive_file() -> Response:
        """A scenario file gives the address that shows it. Anything else is kept for the dialog."""
        size, start = request.content_length or 0, request.stream.read(_SMALL_BYTES)
        is_scenario = start[:200].translate(None, b"\xef\xbb\xbf\xff\xfe\x00").lstrip().startswith(b"{")
        source: bytes | str = start
        if not is_scenario:
            check_size(size)
        if not is_scenario or size > len(start):
            source = workshop.uploads.keep_draft(chain([start], iter(lambda: request.stream.read(2**20), b"")), size)
        if is_scenario:
            return reply({"address": in_turn(workshop, _open_scenario, source, repeatable=False)})
        return reply({"draft": source})

    @app.callback(
        Output({ids.QUESTION: ALL}, "hidden"),
        Output({ids.ANSWER: ALL}, "placeholder"),
        [Output({ids.ANSWER: key}, "options") for key in files.QUESTIONS],
        Output(ids.IMPORT_MESSAGE, "children"),
        Output(ids.IMPORT_MESSAGE, "className"),
        Output(ids.IMPORT_USE, "disabled"),
        Output(ids.IMPORT_PREVIEW, "data"),
        Input(ids.IMPORT_DRAFT, "data"),
        Input(ids.IMPORT_TEXT, "value"),
        Input(ids.IMPORT_KIND, "value"),
        Input({ids.ANSWER: ALL}, "value"),
        Input(ids.IMPORT_USE, "n_clicks"),
        Input(ids.IMPORT_AGAIN, "data"),
        prevent_initial_call=True,
    )
    def examine(draft: str | None, text: str | None, kind: str, values: list[Any], _: int, again: Any) -> Any:
        given = tuple(pair for pair in zip(files.FIELDS, values, strict=True) if pair[1] not in ("", None))
        use = ctx.triggered_id == ids.IMPORT_USE or (ctx.triggered_id == ids.IMPORT_AGAIN and again["use"])
        typed = (text or "").encode(errors="replace")
        try:
            return in_turn(workshop, _examine, str(draft or "") or (typed if typed.strip() else b""), kind, given, use)
        except Waiting as waiting:
            return _only_saying(waiting_text(waiting), "", {"again": {"use": use, "at": time.time()}})
        except ServerFault as fault:
            return _only_saying(str(fault), "error", {})

    announce(app, "hhdma-examined", Input(ids.IMPORT_PREVIEW, "data"))
    app.server.add_url_rule("/api/files", view_func=receive_file, methods=["POST"])
