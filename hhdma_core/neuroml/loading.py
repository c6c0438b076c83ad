"""The importer's entry point."""

import os
import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.inputs import ConstantCurrent, Input, Waveform
from hhdma_core.models.declaration import ModelFile, NeuronModel
from hhdma_core.neuroml.cell import declare, read_parts
from hhdma_core.neuroml.documents import Documents
from hhdma_core.neuroml.equation_cells import declare_equations
from hhdma_core.neuroml.protocol import CELLS, Protocol, read_protocol
from hhdma_core.neuroml.system import System
from hhdma_core.parameters import EXTENSION_DEFAULTS
from hhdma_core.studies import ranging
from hhdma_core.support.cancellation import Cancelled, cancelled_when

_AFTER_THE_PULSE, _LONGEST_RUN = 100, 10_000  # ms
_NO_INPUT = ConstantCurrent(0)
_LONGEST_LOAD = 25  # seconds


def model_name(text: str) -> str:
    """Return the text as a name that is safe in a link and in a file's name."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text).strip("_.-")[:60] or "cell"


def load_neuroml(path: str | os.PathLike[str], cell: str | None = None) -> NeuronModel:
    """Load a single-compartment cell from a NeuroML 2 cell file, network file or LEMS file.

    Nothing in the file is run, and only local files are included. docs/models.md lists what is read.

    Parameters
    ----------
    path : str or path-like
        The file. The model is named after it.
    cell : str, optional
        The id of the cell to load, if the file has several.

    Returns
    -------
    NeuronModel
        The model, for `Scenario(model=...)`. It has default inputs, noise and sliders that suit the cell.

    Raises
    ------
    BadValue
        If the file cannot be read or the cell is not supported. The message gives the file, the element and the reason.
    """
    # The processor's time is counted, so that a busy machine does not refuse a cell that an idle one loads.
    deadline = time.thread_time() + _LONGEST_LOAD
    try:
        with cancelled_when(lambda: time.thread_time() > deadline):
            return model_from(Documents(Path(path)), cell)
    except Cancelled:
        if time.thread_time() <= deadline:
            raise
        found = (
            f"{Path(path).name} takes over {_LONGEST_LOAD} s to load, because its equations are too long or too stiff"
        )
        raise BadValue(f"{found}. Leave out the channels that you do not need.", "model") from None
    except RecursionError:
        raise BadValue(
            f"{Path(path).name} nests its elements or expressions too deeply. Flatten them.", "model"
        ) from None


def model_from(documents: Documents, cell: str | None = None) -> NeuronModel:
    protocol, file = read_protocol(documents, cell), documents.paths[0].name
    temperature = EXTENSION_DEFAULTS["temperature"] if protocol.temperature is None else protocol.temperature
    system = System(documents, temperature)
    name = model_name(file.partition(".")[0] + (f"-{cell}" if cell else ""))
    if protocol.cell.kind in CELLS:
        parts = read_parts(system, protocol.cell)
        model, area, threshold = declare(system, name, protocol.cell, parts), parts.area, parts.threshold
    else:
        (model, area), threshold = declare_equations(system, name, protocol.cell), 0.0

    notes, sliders = list(dict.fromkeys([*documents.notes, *system.notes, *protocol.notes])), {}
    if model.feels_temperature:
        warmth = model.extensions["temperature"]
        if not warmth.low <= temperature <= warmth.high:
            raise BadValue(
                f"{file} has a temperature of {temperature:g} °C. Use {warmth.low:g} to {warmth.high:g}.", "model"
            )
        sliders["temperature"] = min(0, temperature), max(40, temperature)
        if protocol.temperature is None:
            notes.append(
                f"{file} gives no temperature, so the default is {temperature:g} °C. A network's file can give one."
            )
    model = replace(
        model, label=name, notes=tuple(notes), sliders=sliders, source=ModelFile(file, documents.revision),
        defaults={**model.defaults, "duration": _duration(protocol, model.time_scale)},
    )  # fmt: skip
    try:
        return _ranged(model, threshold, _pulses_as_inputs(protocol, area))
    except BadValue as error:
        raise BadValue(f"{file}, cell {quoted(protocol.cell.id)}: {error}", "model") from None


def _duration(protocol: Protocol, time_scale: float) -> float:
    after_pulses = max((each.stop + _AFTER_THE_PULSE for each in protocol.pulses), default=200)
    return round(min(protocol.duration or after_pulses, _LONGEST_RUN), 9) if protocol.pulses else 200 * time_scale


def _pulses_as_inputs(protocol: Protocol, area: float) -> tuple[Input, ...]:
    """Convert the file's pulses to inputs in µA/cm².

    The strongest pulse becomes a constant current. If there are several, their sum comes before it as a waveform.
    """
    pulses = [each._replace(current=float(f"{each.current * 1e14 / area:.5g}")) for each in protocol.pulses]
    if not pulses:
        return ()
    strongest = max(pulses, key=lambda each: each.current)
    single = ConstantCurrent(strongest.current, strongest.start, min(strongest.stop, 1e7))
    edges = np.unique([time for each in pulses for time in each[:2]])
    levels = [sum(each.current for each in pulses if each.start <= time < each.stop) for time in edges[:-1]]
    return (single,) if len(pulses) == 1 else (Waveform(np.repeat(edges, 2)[1:-1], np.repeat(levels, 2)), single)


def _ranged(model: NeuronModel, threshold: float, own_inputs: tuple[Input, ...]) -> NeuronModel:
    """Return the model with inputs, noise and sliders that suit it.

    θ stays at 0 mV, as for the built-in neurons, unless some spikes reach only the file's own, lower `threshold`.
    """
    lowered = replace(model, defaults={**model.defaults, "theta": threshold}) if -100 <= threshold < 0 else None
    if lowered and ranging.misses_spikes(model, next(iter(own_inputs), _NO_INPUT), threshold):
        model, lowered = lowered, None
    if not own_inputs and ranging.fires_by_itself(model):
        own_inputs = (_NO_INPUT,)
    ranged = ranging.with_inputs(model, own_inputs)
    if not (fires := ranging.spike_count(ranged)) and lowered:
        lowered = ranging.with_inputs(lowered, own_inputs)
        ranged = lowered if (fires := ranging.spike_count(lowered)) else ranged
    if not (fires or own_inputs):
        ranged = replace(ranged, notes=(*ranged.notes, "No input was found that makes this cell fire."))
    return ranging.with_weak_noise(ranged)
