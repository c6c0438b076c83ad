"""Imports files and typed numbers. The dialog asks about anything unclear, and shows a preview before use."""

import copy
import hashlib
import time
from itertools import chain
from typing import Any
from urllib.parse import urlencode

from dash import ALL, Dash, Input, Output, State, ctx, no_update
from flask import Response, request

from callbacks.replies import announce, in_turn, reply, waiting_text
from hhdma_core.errors import BadValue, ServerFault, StorageError
from hhdma_core.files import windows
from hhdma_core.files.binary import sorters
from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.files.scenario_file import ScenarioFile
from hhdma_core.files.spikes.reading import spike_times_in
from hhdma_core.files.tables.table import Table
from hhdma_core.files.tables.units import CURRENTS, header_unit
from hhdma_core.files.text.lists import is_list
from hhdma_core.files.text.parsing import PARSING_KEYS, read_table
from hhdma_core.files.text.sources import CUTTING_OUT, check_size
from hhdma_core.files.waveforms.samples import waveform_in
from hhdma_core.links.reading import scenario_to_link
from hhdma_core.parameters import Parameter, number_text
from hhdma_core.scenario import Scenario
from hhdma_core.service.context import ServerContext
from hhdma_core.service.limits import Limits
from hhdma_core.service.scheduling.scheduler import Waiting
from hhdma_core.support import effort, prices
from layouts.dialogs import file_grid, files
from layouts.shared import ids

_SMALL_BYTES = 2**14
_WINDOW = Parameter("window", "", "", None, low=-1e13, high=1e13, optional=True)


def _stored_link(context: ServerContext, scenario: Scenario) -> dict[str, str]:
    """Return the scenario's link, and store a long input so that anyone on this server can open the link."""
    context.settings.limits.check_scenario(scenario)
    link = scenario_to_link(scenario)
    if "data" in link:
        context.uploads.save(scenario.input)  # type: ignore[arg-type]
    return link


def _open_scenario(context: ServerContext, source: bytes | str) -> str:
    """Return the address that shows a scenario file. `source` is the file's content, or the name of its draft."""
    opened = ScenarioFile.from_bytes(source if isinstance(source, bytes) else context.uploads.draft(source))
    link = opened.view | _stored_link(context, opened.scenario)
    source_file = opened.scenario.neuron.source
    link |= {"revision": opened.revision} if opened.is_for_another_revision else {}
    if opened.pinned:
        pin = _stored_link(context, opened.pinned) | {"closure": link.get("pin", "dma")}
        link["pin"] = "?" + urlencode(
            pin | ({"revision": opened.revision or source_file.revision} if source_file else {})
        )
    return f"{'sweep' if opened.page == 'sweep' else ''}?{urlencode(link, safe=',')}"


def _parsed(context: ServerContext, source: bytes | str, kind: str, answers: Answers) -> Table:
    """Parse the file into a table. The table is cached, so that a large file is not parsed again for each answer."""
    key = "table", source, kind, *map(answers.peek, PARSING_KEYS)
    if not (found := context.recent.get(key)):
        content = source if isinstance(source, bytes) else context.uploads.draft(source)
        is_packed = content.startswith((b"PK", b"\x1f\x8b"))
        effort.spend(len(content) * (prices.PACKED_BYTE if is_packed else prices.TEXT_BYTE))
        table = read_table(content, answers, for_waveform=kind == "waveform")
        found = context.recent.put(key, (table, copy.deepcopy(answers)))
    vars(answers).update(vars(copy.deepcopy(found[1])), given=answers.given)
    effort.spend(found[0].cells.size * prices.TABLE_CELL + found[0].width * prices.TABLE_COLUMN)
    return found[0]


def _understand(table: Table, kind: str, answers: Answers, limits: Limits) -> tuple[Scenario, str]:
    """Turn the table into an input. Return a scenario with that input, and a summary of what was read."""
    recording = waveform_in(table, answers) if kind == "waveform" else spike_times_in(table, answers)
    answers.asked |= {"from": {}, "to": {}}
    start, end = (_WINDOW.parse(str(answers.get(key) or "")) for key in ("from", "to"))
    start, suggested_end = windows.suggested_window(recording, start)
    end = suggested_end if end is None else end
    used = windows.cut(recording, start, end, amplitude=5.0)
    scenario = Scenario(input=used, duration=round(end - start, 9))
    limits.check_scenario(scenario)
    answers.settled |= {"from": number_text(start), "to": number_text(end)}
    answers.asked |= {key: {} for key in answers.unused if key not in answers.asked}
    return scenario, files.summary(recording, used, start, answers)


def _examine(
    context: ServerContext,
    source: bytes | str,
    kind: str,
    given: tuple[tuple[str, Any], ...],
    use: bool,
    area: float | None,
) -> Any:
    """Return the dialog's outputs: its questions, message, grid and preview, and with `use` the input's link too."""
    answers = Answers({key: dict(value) if key == "roles" else value for key, value in given})
    message, style, blamed, table, question, outcome = "", "", "", None, None, dict[str, Any]()
    try:
        if source:
            table = _parsed(context, source, kind, answers)
            answers.cell_area = area
            scenario, message = _understand(table, kind, answers, context.settings.limits)
            outcome["figure"] = files.preview(scenario.input, scenario.duration)  # type: ignore[arg-type]
            if use:
                outcome["link"] = _stored_link(context, scenario) | {"duration": number_text(scenario.duration)}
    except (BadValue, StorageError) as error:
        # An earlier answer may no longer fit the file. Its field is then shown, so that the user can clear it.
        blamed = error.key if isinstance(error, BadValue) and answers.peek(error.key) is not None else ""
        if isinstance(error, Unanswered) and error.question and (error.key == "roles" or not blamed):
            message, style, question = error.question, "question", error
        else:
            message, style = files.in_the_dialogs_words(str(error)), "error"
    if table and kind != "waveform" and any(header_unit(header) in CURRENTS for header in table.headers):
        message += " The file has a column of currents: if it is a waveform, choose Current waveform above."
    outcome |= {"grid": table and file_grid.grid(table, answers, question), "replies": file_grid.replies(question)}
    placeholders = [files.placeholder(key, answers) for key in files.FIELDS]
    choices = [files.options(answers.asked[key]) if answers.asked.get(key) else no_update for key in files.QUESTIONS]
    hidden = [key not in answers.asked and key != blamed for key in files.FIELDS]
    return hidden, placeholders, *choices, message, style, "figure" not in outcome, outcome


def _only_saying(message: str, style: str, outcome: dict[str, Any]) -> Any:
    """Return outputs for the dialog that show a message and leave its questions unchanged."""
    unchanged = [no_update] * len(files.FIELDS)
    return unchanged, unchanged, *[no_update] * len(files.QUESTIONS), message, style, True, outcome


def _given(source: bytes | str, kind: str, values: list[Any], roles: Any) -> tuple[tuple[tuple[str, Any], ...], str]:
    """Return the user's answers in a hashable form, and a hash that identifies the table that they select.

    The roles of rows or columns count only if they were given for the same table.
    """
    given = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in zip(files.FIELDS, values, strict=True)
        if value not in ("", None, []) and key not in files.OF_THE_OTHER_KIND.get(kind, ())
    }
    table = hashlib.sha256(repr([source, kind, *map(given.get, ("sheet", "dataset", "block", "layout"))]).encode())
    if roles and roles["table"] == table.hexdigest():
        given["roles"] = tuple((int(column), str(role)) for column, role in roles["of"].items())
    return tuple(given.items()), table.hexdigest()


def register(app: Dash, context: ServerContext) -> None:
    def receive_file() -> Response:
        """Reply to a scenario file with the address that shows it. Keep any other file as a draft for the dialog."""
        if request.mimetype == "multipart/form-data":
            content = sorters.packed({str(each.filename): each.read() for each in request.files.getlist("file")})
            return reply({"draft": context.uploads.keep_draft([content], len(content))})
        size, start = request.content_length or 0, request.stream.read(_SMALL_BYTES)
        is_scenario = start[:200].translate(None, b"\xef\xbb\xbf\xff\xfe\x00").lstrip().startswith(b"{")
        source: bytes | str = start
        if is_scenario and b'"kind"' not in start:  # A dict of trains or a cell array also begins with a brace.
            is_scenario = not is_list(start.decode(errors="replace").split("\n"))
        if not is_scenario:
            check_size(size, CUTTING_OUT)
        if not is_scenario or size > len(start):
            source = context.uploads.keep_draft(chain([start], iter(lambda: request.stream.read(2**20), b"")), size)
        if is_scenario:
            return reply({"address": in_turn(context, _open_scenario, source, repeatable=False)})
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
        Input(ids.IMPORT_ROLES, "data"),
        Input(ids.IMPORT_USE, "n_clicks"),
        Input(ids.IMPORT_AGAIN, "data"),
        State(ids.IMPORT_AREA, "data"),
        prevent_initial_call=True,
    )
    def examine(
        draft: str | None, text: str | None, kind: str, values: list[Any], roles: Any, _: int, again: Any, area: Any
    ) -> Any:
        use = ctx.triggered_id == ids.IMPORT_USE or (ctx.triggered_id == ids.IMPORT_AGAIN and again["use"])
        typed = (text or "").encode(errors="replace")
        source = str(draft or "") or (typed if typed.strip() else b"")
        given, table = _given(source, kind, values, roles)
        try:
            *shown, outcome = in_turn(context, _examine, source, kind, given, use, area)
            return *shown, outcome | {"roles": {"table": table, "of": dict(dict(given).get("roles", ()))}}
        except Waiting as waiting:
            return _only_saying(waiting_text(waiting), "", {"again": {"use": use, "at": time.time()}})
        except ServerFault as fault:
            return _only_saying(str(fault), "error", {})

    announce(app, "hhdma-examined", Input(ids.IMPORT_PREVIEW, "data"))
    app.server.add_url_rule("/api/files", view_func=receive_file, methods=["POST"])
