"""The panels that show single neurons, gates and channels."""

import numpy as np

from hhdma_core.channels import channel_curves
from hhdma_core.errors import BadValue, quoted
from hhdma_core.plotting.drawing import Axes, Drawing, label_of, plain, write_note
from hhdma_core.result import raster_shape
from hhdma_core.theory.variables import covariance

_NEEDS_A_SIMULATION = "This needs a simulation."


def traces(axes: Axes, drawing: Drawing) -> None:
    for series in drawing.series:
        result = series.outcome
        if samples := result.samples:
            for trial in range(min(4, samples.states.shape[1])):
                axes.plot(samples.t, samples.states[:, trial, :, 0], f"C{trial + 1}", linewidth=0.5)
        else:
            band = result.mu_v - 2 * result.sigma_l, result.mu_v + 2 * result.sigma_l
            axes.fill_between(result.t, *band, color=series.colour, alpha=0.25, linewidth=0)
            axes.plot(result.t, result.mu_v, **series.style)
    drawing.against_time(axes, "v_i", "{v}")


def raster(axes: Axes, drawing: Drawing) -> None:
    """Draw the simulations' rasters one above another."""
    below = 0
    for series in (each for each in drawing.series if each.outcome.samples):
        samples, N = series.outcome.samples, series.outcome.scenario.N
        each = raster_shape(N)[1]
        time, trial, neuron = samples.spikes[samples.spikes[:, 2] < each].T
        height = below + trial + 1 + 0.86 * ((np.maximum(neuron, 0) + 0.5) / each - 0.5) * (neuron >= 0)
        axes.plot(time[neuron >= 0], height[neuron >= 0], "|", color=series.colour, markersize=3, label=series.label)
        axes.plot(time[neuron < 0], height[neuron < 0], "kD", markersize=4 * (N > 1))
        below += samples.raster_trials
    if not below:
        write_note(axes, _NEEDS_A_SIMULATION)
    drawing.against_time(axes, "trial", "")
    axes.yaxis.get_major_locator().set_params(integer=True)


def phase(axes: Axes, drawing: Drawing) -> None:
    names = drawing.first.scenario.neuron.names
    x, y = drawing.plane or (names[0], names[-1])
    if x not in names or y not in names:
        raise BadValue(f"plane = {quoted(drawing.plane)} is not known. Give two of {', '.join(names)}.", "plane")
    moment = drawing.moment if drawing.moment is not None else next((each.time for each in drawing.firings), 0.0)
    for series in drawing.series:
        if samples := (result := series.outcome).samples:
            cloud = samples.states[np.abs(samples.t - moment).argmin()]
            across, up = (cloud[..., names.index(each)].ravel() for each in (x, y))
            axes.plot(across, up, ".", color=series.colour, markersize=3, label=series.label)
            continue
        moments = result.means[x], result.means[y], result.sigmas[x], result.sigmas[y], covariance(result, x, y)
        x0, y0, sx, sy, xy = (np.interp(moment, result.t, each) for each in moments)
        angle, tilt = np.linspace(0, 2 * np.pi), np.arccos(np.clip(xy / (sx * sy or 1), -1, 1))
        axes.plot(result.means[x], result.means[y], color="grey", linewidth=0.6)
        axes.plot(x0 + 2 * sx * np.cos(angle), y0 + 2 * sy * np.cos(angle + tilt), **series.style)
    axes.set(xlabel=plain(x), ylabel=plain(y))


def gates(axes: Axes, drawing: Drawing) -> None:
    for series in drawing.series:
        result = series.outcome
        for k, gate in enumerate(each for each in result.scenario.ensemble.gates if each in result.means):
            band = result.means[gate] - result.sigmas[gate], result.means[gate] + result.sigmas[gate]
            axes.fill_between(result.t, *band, color=f"C{k}", alpha=0.2, linewidth=0)
            label = plain(gate) if series is drawing.series[0] else ""
            axes.plot(result.t, result.means[gate], **series.style | {"color": f"C{k}", "label": label})
    drawing.against_time(axes, "open share" if drawing.first.scenario.neuron.channels else "", "")
    if axes.lines:
        axes.legend(fontsize="small")


def channels(axes: Axes, drawing: Drawing, is_current: bool) -> None:
    """Draw the channels at a theory's mean state, or their mean over a simulation's recorded neurons."""
    for series in (each for each in drawing.series if each.outcome.scenario.neuron.channels):
        result, t = series.outcome, series.outcome.t
        if samples := result.samples:
            t, names = samples.t, result.scenario.ensemble.shown
            state = dict(zip(names, samples.states.reshape(-1, len(names)).T, strict=True))
        for k, (name, curve) in enumerate(
            channel_curves(result.scenario, state if samples else result.means)[is_current].items()
        ):
            label = plain(name) if series is drawing.series[0] else ""
            axes.plot(t, curve.reshape(len(t), -1).mean(axis=1), **series.style | {"color": f"C{k}", "label": label})
    drawing.against_time(axes, *(("I", "{i}") if is_current else ("g", "{g}")))
    if axes.lines:
        axes.legend(fontsize="small")
    else:
        write_note(axes, "This model has no ion channels.")


def intervals(axes: Axes, drawing: Drawing) -> None:
    for series in drawing.series:
        if histogram := series.outcome.interval_histogram:
            low, high = histogram.bounds
            axes.stairs(high, histogram.edges, baseline=low, fill=True, color=series.colour, alpha=0.25)
            axes.stairs(histogram.density, histogram.edges, color=series.colour, label=series.label)
    if not axes.patches:
        write_note(axes, "This needs a simulation in which neurons fire more than once.")
    axes.set(xlabel=label_of("interval", drawing.unit("{t}")), ylabel=label_of("density", drawing.unit("1/{t}")))
