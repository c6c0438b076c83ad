"""The small components that every page is built from."""

from typing import Any

from dash import html

from layouts.shared.text import aria, data, rich


def button(label: Any, action: str, primary: bool = False, **options: Any) -> html.Button:
    """Return a button that the scripts handle. They find its handler by the name `action`."""
    style = "primary" if primary else None
    return html.Button(label, className=style, disable_n_clicks=True, **data(action=action), **options)


def slot(name: str, tag: Any = html.Div, **options: Any) -> Any:
    """Return an element that the scripts find by `name` and fill."""
    return tag(disable_n_clicks=True, **data(slot=name), **options)


def explained(content: Any, explanation: str, className: str = "") -> html.Span:
    """Wrap `content` so that it shows the explanation on hover, focus or tap."""
    return html.Span(
        content, className=f"explained {className}", tabIndex=0, disable_n_clicks=True, **data(help=explanation)
    )


def panel(name: str, symbol: str, title: str, explanation: str, extra: Any = None, **options: Any) -> html.Section:
    words = [html.Span(rich(symbol), className="symbol"), html.Span(rich(title), className="title")]
    plot = html.Div(
        className="plot", disable_n_clicks=True, role="img", **data(title=title), **aria(label=f"Plot: {title}")
    )
    parts = [html.H2([explained(words, explanation), extra]), html.P(className="panel-setting"), plot]
    parts.append(html.P(className="panel-note"))
    return html.Section(parts, className="panel", disable_n_clicks=True, **data(panel=name), **options)


def banner() -> Any:
    """Return the place for errors that belong to no control on the page."""
    return html.P(className="error banner", role="alert", **data(error=""))


def dialog(name: str, title: str, children: list[Any]) -> html.Dialog:
    heading = html.Div([html.H2(title), html.Div(button("Close", "close"), className="buttons")], className="toolbar")
    return html.Dialog([heading, *children], className=name, disable_n_clicks=True, **aria(label=title))
