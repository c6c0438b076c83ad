"""The HTML document, and the header and frame of every page."""

import json
from collections.abc import Sequence
from html import escape
from typing import Any

from dash import dcc, html

from hhdma_core.files.text.sources import CUTTING_OUT
from hhdma_core.links.keys import Trait, keys_with
from hhdma_core.links.reading import LinkReader, automatic_defaults, revision_of
from layouts.shared import ids
from layouts.shared.shell import button, dialog, slot
from layouts.shared.text import aria, data
from layouts.views import FIRST_VIEW, VIEWS

TITLE = "Noisy neuron ensembles"


def _tables() -> str:
    """Return the tables of link keys and of views, as JSON for `assets/scripts/state/tables.js`."""
    keys = {trait.name: keys_with(trait) for trait in Trait}
    return json.dumps(
        {"keys": keys, "views": [{"name": name, "panels": each.panel_names} for name, each in VIEWS.items()]}
    )


def index_page(prefix: str, request_mb: int, script: str, styles: str, plotly: str) -> str:
    """Return the template of the HTML document. The last three arguments are addresses under the `prefix`."""
    # Dash may redraw a list's labels at any time, so those of other views are hidden by CSS and not by a script.
    of_other_views = ",".join(f'html:not([data-view="{name}"]) label:has([data-of="{name}"])' for name in VIEWS)
    return f"""<!DOCTYPE html>
<html lang="en" data-prefix="{prefix}" data-max-mb="{request_mb}" data-cutting-out="{escape(CUTTING_OUT)}"
data-tables="{escape(_tables())}">
<head>{{%metas%}}<title>{{%title%}}</title><link rel="icon" href="{prefix}assets/icon.svg?m=1">{{%css%}}
<link rel="stylesheet" href="{prefix}{styles}"><style>{of_other_views} {{ display: none; }}</style>
<link rel="prefetch" href="{prefix}{plotly}" data-plotly><script type="module" src="{prefix}{script}"></script></head>
<body><noscript>This page needs JavaScript.</noscript>{{%app_entry%}}{{%config%}}{{%scripts%}}{{%renderer%}}</body>
</html>"""


def frame() -> html.Div:
    return html.Div([dcc.Location(id=ids.LOCATION, refresh=False), html.Div(id=ids.PAGE)])


def _tabs(prefix: str) -> list[html.A]:
    """Return the header's tabs. The scripts mark the current tab, and add the user's settings to each address."""
    tabs = []
    for view in VIEWS.values():
        query = "" if view is FIRST_VIEW else f"?view={view.name}"
        tabs.append(html.A(view.label, href=prefix + query, **data(nav="explorer", opens=view.name)))
    return tabs + [html.A(name.title(), href=prefix + name, **data(nav=name)) for name in ("sweep", "paper")]


def page(name: str, prefix: str, reader: LinkReader, content: Any, tools: Sequence[Any] = ()) -> html.Div:
    question = "What am I looking at?"
    tools = [*tools, button(question, "about"), button("Dark", "theme")]
    title = html.H1([html.Img(src=f"{prefix}assets/icon.svg", alt=""), TITLE])
    header = html.Header([title, html.Nav(_tabs(prefix), **aria(label="Pages")), html.Div(tools, className="tools")])
    about = dialog("about", question, [html.Div(id=ids.ABOUT), dcc.Store(id=ids.ABOUT_LINK)])
    waiting = slot("waiting", html.P, className="waiting-note", role="status")
    facts = data(page=name, model=reader.text("model"), renamed=json.dumps(reader.renamed_keys()))
    if revision := revision_of(reader.text("model")):
        facts |= data(revision=revision, automatic=json.dumps(automatic_defaults(reader.model())))
    return html.Div([header, content, about, waiting], className="app", disable_n_clicks=True, **facts)


def not_found(prefix: str) -> html.Main:
    return html.Main(html.P(["There is no page at this address. ", html.A("Open the explorer.", href=prefix)]))
