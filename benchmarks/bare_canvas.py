"""The floor for a slider step: Dash's slider, one server callback and six bare canvases."""

import argparse

import numpy as np
from dash import Dash, Input, Output, dcc, html
from waitress import serve

app = Dash(__name__, health_endpoint="healthz")
slider = dcc.Slider(-100, 300, 2, value=0, id="J", marks=None, updatemode="drag", allow_direct_input=False)
canvases = [html.Canvas(width=340, height=260) for _ in range(6)]
app.layout = html.Div([html.Div(slider, **{"data-control": "J"}), dcc.Store(id="curve"), *canvases])


@app.callback(Output("curve", "data"), Input("J", "value"))
def curve(J: float) -> list[float]:
    return np.round(130 + 100 * np.sin(np.arange(340) / 20 + J), 1).tolist()


app.clientside_callback(
    """curve => {
        for (const canvas of document.querySelectorAll("canvas")) {
            const pen = canvas.getContext("2d");
            pen.reset();
            curve.forEach((y, x) => pen.lineTo(x, y));
            pen.stroke();
        }
        document.dispatchEvent(new Event("hhdma-drawn"));
    }""",
    Input("curve", "data"),
    prevent_initial_call=True,
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--port", type=int)
    serve(app.server, host="127.0.0.1", port=parser.parse_known_args()[0].port)
