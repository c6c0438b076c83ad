"""The document, the header and the parts that every page has."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from layouts.shared import ids
from layouts.shared.text import aria, data, rich

TITLE = "Noisy neuron ensembles"
_PAGES = (
    ("explorer", "", "Explorer"),
    ("neurons", "?view=neurons", "Neurons"),
    ("sweep", "sweep", "Sweep"),
    ("paper", "paper", "Paper"),
)


def index_page(prefix: str, request_mb: int, scripts: Sequence[str]) -> str:
    """`scripts` are our modules' addresses, the one that imports the others first."""
    preloads = "".join(f'<link rel="modulepreload" href="{prefix}{each}">' for each in scripts)
    return f"""<!DOCTYPE html>
<html lang="en" data-prefix="{prefix}" data-max-mb="{request_mb}">
<head>{{%metas%}}<title>{{%title%}}</title><link rel="icon" href="{prefix}assets/icon.svg?m=1">{{%css%}}
{preloads}<script type="module" src="{prefix}{scripts[0]}"></script></head>
<body><noscript>This page needs JavaScript.</noscript>{{%app_entry%}}{{%config%}}{{%scripts%}}{{%renderer%}}</body>
</html>"""


def frame() -> html.Div:
    return html.Div([dcc.Location(id=ids.LOCATION, refresh=False), html.Div(id=ids.PAGE)])


def button(label: Any, action: str, primary: bool = False, **options: Any) -> html.Button:
    """A button that the scripts handle, by the name of its action."""
    style = "primary" if primary else None
    return html.Button(label, className=style, disable_n_clicks=True, **data(action=action), **options)


def slot(name: str, tag: Any = html.Div, **options: Any) -> Any:
    """An empty element that the scripts fill."""
    return tag(disable_n_clicks=True, **data(slot=name), **options)


def explained(content: Any, explanation: str, className: str = "") -> html.Span:
    """Something that explains itself on hover, focus and tap."""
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
    """For errors that belong to no control on the page."""
    return html.P(className="error banner", role="alert", **data(error=""))


def dialog(name: str, title: str, children: list[Any]) -> html.Dialog:
    heading = html.Div([html.H2(title), html.Div(button("Close", "close"), className="buttons")], className="toolbar")
    return html.Dialog([heading, *children], className=name, disable_n_clicks=True, **aria(label=title))


def page(name: str, prefix: str, model: str, content: Any, tools: Sequence[Any] = ()) -> html.Div:
    links = [
        html.A(label, href=prefix + path, **data(nav=key), **aria(current="page" if key == name else "false"))
        for key, path, label in _PAGES
    ]
    question = "What am I looking at?"
    tools = [*tools, button(question, "about"), button("Dark", "theme")]
    title = html.H1([html.Img(src=f"{prefix}assets/icon.svg", alt=""), TITLE])
    header = html.Header([title, html.Nav(links, **aria(label="Pages")), html.Div(tools, className="tools")])
    about = dialog("about", question, [html.Div(id=ids.ABOUT), dcc.Store(id=ids.ABOUT_LINK)])
    waiting = slot("waiting", html.P, className="waiting-note", role="status")
    return html.Div(
        [header, content, about, waiting], className="app", disable_n_clicks=True, **data(page=name, model=model)
    )


def not_found(prefix: str) -> html.Main:
    return html.Main(html.P(["There is no page at this address. ", html.A("Open the explorer.", href=prefix)]))
