"""The first view: the paper's six panels."""

from functools import partial
from typing import Any

from hhdma_core.result import CURVE_SYMBOLS
from layouts.ensemble import overlays
from layouts.ensemble.panels import density_figure, time_figure
from layouts.explorer.declaration import Panel, View
from layouts.shared.shell import button
from layouts.shared.text import data


def _panel(name: str, title: str, explanation: str, **more: Any) -> Panel:
    draw = density_figure if name.startswith("Z") else time_figure
    return Panel(name, CURVE_SYMBOLS[name], title, explanation, partial(draw, name=name), **more)


def _buttons() -> list[Any]:
    return [button("Same scale", "pair", **data(help="Puts σ_ℓ and σ_g on one scale, and Z_ℓ and Z_g on another."))]


ENSEMBLE_VIEW = View(
    name="ensemble",
    label="Explorer",
    introduction="How punctually can a group of noisy neurons answer an input? Drag N or the noise β_0, and watch one "
    "neuron (ℓ) against the group's mean (g).",
    panels=(
        _panel(
            "mu_v",
            "Mean voltage",
            "The voltage, averaged over all neurons and trials. Below it are the ensemble's output U_0, from 0 to 1, "
            "and the input. The faint lines are single neurons.",
            overlay=overlays.behind_the_mean,
        ),
        _panel(
            "sigma_l",
            "Spread of one neuron",
            "How far one neuron's voltage typically lies from the mean: its standard deviation. ℓ is for local.",
        ),
        _panel(
            "sigma_g",
            "Spread of the mean",
            "How much the ensemble's mean voltage varies between trials: its standard deviation. g is for global.",
        ),
        _panel(
            "S", "Synchrony", "How alike two neurons' voltages are: 0 if they are independent, 1 if they are identical."
        ),
        _panel(
            "Z_l",
            "Firing times of one neuron",
            "The distribution of one neuron's firing time over many trials. Its standard deviation is the jitter δt_ℓ. "
            "The ticks below are the spikes of single neurons.",
            overlay=overlays.under_the_density,
        ),
        _panel(
            "Z_g",
            "Firing times of the mean",
            "The distribution, over many trials, of the time at which the ensemble's mean voltage rises through the "
            "threshold. Its standard deviation is the jitter δt_g.",
        ),
    ),
    read_settings=lambda reader: {"paired": reader.text("paired") == "1"},
    buttons=_buttons,
)
