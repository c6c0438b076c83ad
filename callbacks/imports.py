"""Takes in files and typed numbers: asks what they leave open, shows a preview, and then uses them."""

from typing import Any
from urllib.parse import urlencode

from dash import ALL, ClientsideFunction, Dash, Input, Output, ctx, no_update
from flask import Response, request

from callbacks.replies import reply
from hhdma_core.errors import BadValue, StorageError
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
from hhdma_core.service.workshop import Workshop
from layouts import files, ids

_WINDOW = Parameter("window", "", "", None, low=-1e13, high=1e13, optional=True)


def _stored_link(workshop: Workshop, scenario: Scenario) -> dict[str, str]:
    """A link that anyone on this server can open."""
    workshop.settings.limits.check_scenario(scenario)
    link = scenario_to_link(scenario)
    if "data" in link:
        workshop.uploads.save(scenario.input)  # type: ignore[arg-type]
    return link


def _open_scenario(workshop: Workshop, content: bytes) -> str:
    opened = ScenarioFile.from_bytes(content)
    link = opened.view | _stored_link(workshop, opened.scenario)
    if opened.pinned:
        link["pin"] = "?" + urlencode(_stored_link(workshop, opened.pinned) | {"closure": link.get("pin", "dma")})
    return f"{'sweep' if opened.page == 'sweep' else ''}?{urlencode(link, safe=',')}"


def register(app: Dash, workshop: Workshop) -> None:
    def receive_file() -> Response:
        """A scenario file gives the address that shows it. Anything else is kept for the dialog."""
        content = request.get_data()
        if content[:200].translate(None, b"\xef\xbb\xbf\xff\xfe\x00").lstrip().startswith(b"{"):
            return reply({"address": _open_scenario(workshop, content)})
        return reply({"draft": workshop.uploads.keep_draft(check_size(content))})

    latest: dict[object, tuple[Table, dict[str, Any]]] = {}  # or each answer would parse a large file again

    def parsed(draft: str, text: str, kind: str, answers: Answers) -> Table:
        key = draft, text, kind, answers.get("sheet"), answers.get("decimal")
        if not (found := latest.get(key)):
            content = workshop.uploads.draft(draft) if draft else text.encode(errors="replace")
            found = read_table(content, answers, needs_two_columns=kind == "waveform"), dict(answers.asked)
            latest.clear()
            latest[key] = found
        answers.asked |= found[1]
        return found[0]

    def understand(draft: str, text: str, kind: str, answers: Answers, hints: list[str]) -> tuple[Scenario, str]:
        table = parsed(draft, text, kind, answers)
        if kind != "waveform" and any(header_unit(header) in CURRENTS for header in table.headers):
            hints.append("The file has a column of currents: if it is a waveform, choose Current waveform above.")
        recording = waveform_in(table, answers) if kind == "waveform" else spike_times_in(table, answers)
        answers.asked |= {"from": {}, "to": {}}
        start, end = (_WINDOW.parse(str(answers.get(key) or "")) for key in ("from", "to"))
        start, suggested_end = windows.suggested_window(recording, start)
        end = suggested_end if end is None else end
        used = windows.cut(recording, start, end, amplitude=5.0)
        scenario = Scenario(input=used, duration=round(end - start, 9))
        workshop.settings.limits.check_scenario(scenario)
        answers.asked |= {"from": {0: number_text(start)}, "to": {0: number_text(end)}}
        return scenario, files.summary(recording, used, start, table.skipped)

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
        prevent_initial_call=True,
    )
    def examine(draft: str | None, text: str | None, kind: str, values: list[Any], _: int) -> Any:
        answers = Answers(
            {key: value for key, value in zip(files.FIELDS, values, strict=True) if value not in ("", None)}
        )
        message, style, blamed, outcome = "", "", "", dict[str, Any]()
        hints: list[str] = []
        try:
            if draft or (text or "").strip():
                scenario, message = understand(str(draft or ""), "" if draft else str(text), kind, answers, hints)
                outcome["figure"] = files.preview(scenario.input, scenario.duration)  # type: ignore[arg-type]
                if ctx.triggered_id == ids.IMPORT_USE:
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
        return hidden, placeholders, *choices, " ".join([message, *hints]), style, "figure" not in outcome, outcome

    app.clientside_callback(
        ClientsideFunction("hhdma", "inputExamined"), Input(ids.IMPORT_PREVIEW, "data"), prevent_initial_call=True
    )
    app.server.add_url_rule("/api/files", view_func=receive_file, methods=["POST"])
