"""Builds the page that the address names, and connects the controls to the browser's state."""

from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, State

from callbacks.replies import read_link
from hhdma_core.service.workshop import Workshop
from layouts import controls, explorer, ids, shell


def register(app: Dash, workshop: Workshop) -> None:
    prefix = workshop.settings.url_prefix

    # The address is read once. From then on the browser writes it, without adding to the history.
    @app.callback(Output(ids.PAGE, "children"), Input(ids.LOCATION, "pathname"), State(ids.LOCATION, "search"))
    def show_page(path: str | None, query: str | None) -> Any:
        name, reader = ((path or "") + "/").removeprefix(prefix).strip("/"), read_link(query or "")
        if name == "":
            return shell.page("explorer", prefix, explorer.page(reader))
        return shell.page("missing", prefix, shell.not_found(prefix))

    @app.callback(Output(ids.INPUT_CONTROLS, "children"), Input(ids.INPUT_LINK, "data"), prevent_initial_call=True)
    def show_input_controls(request: dict[str, str]) -> Any:
        return controls.input_controls(read_link(request["query"]))

    app.clientside_callback(
        ClientsideFunction("hhdma", "controlsChanged"),
        *(Input({kind: ALL}, "value") for kind in (ids.BOX, ids.CHOICE)),
    )
