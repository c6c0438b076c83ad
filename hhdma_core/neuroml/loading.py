"""The importer's entry point."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.inputs import ConstantCurrent, Input, Waveform
from hhdma_core.models.declaration import ModelFile, NeuronModel
from hhdma_core.neuroml.cell import Parts, declare, read_parts
from hhdma_core.neuroml.documents import Documents
from hhdma_core.neuroml.protocol import Protocol, read_protocol
from hhdma_core.neuroml.system import System
from hhdma_core.parameters import EXTENSION_DEFAULTS
from hhdma_core.studies import ranging

_AFTER_THE_PULSE, _LONGEST_RUN = 100, 10_000  # ms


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
    try:
        return model_from(Documents(Path(path)), cell)
    except RecursionError:
        raise BadValue(
            f"{Path(path).name} nests its elements or expressions too deeply. Flatten them.", "model"
        ) from None


def model_from(documents: Documents, cell: str | None = None) -> NeuronModel:
    protocol, file = read_protocol(documents, cell), documents.paths[0].name
    temperature = EXTENSION_DEFAULTS["temperature"] if protocol.temperature is None else protocol.temperature
    system = System(documents, temperature)
    parts = read_parts(system, protocol.cell)
    name = model_name(file.partition(".")[0] + (f"-{cell}" if cell else ""))
    model = declare(system, name, protocol.cell, parts)

    notes, sliders = [*parts.notes, *protocol.notes], {}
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
        defaults={**model.defaults, "duration": _duration(protocol)},
    )  # fmt: skip
    try:
        return _ranged(model, parts, _pulses_as_inputs(protocol, parts.area))
    except BadValue as error:
        raise BadValue(f"{file}, cell {quoted(protocol.cell.id)}: {error}", "model") from None


def _duration(protocol: Protocol) -> float:
    after_pulses = max((each.stop + _AFTER_THE_PULSE for each in protocol.pulses), default=200)
    return round(min(protocol.duration or after_pulses, _LONGEST_RUN), 9) if protocol.pulses else 200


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


def _ranged(model: NeuronModel, parts: Parts, own_inputs: tuple[Input, ...]) -> NeuronModel:
    """Return the model with inputs, noise and sliders that suit it.

    θ stays at 0 mV, as for the built-in neurons, unless the spikes reach only the file's own, lower threshold.
    """
    ranged = ranging.with_inputs(model, own_inputs)
    if not (fires := ranging.spike_count(ranged)) and -100 <= parts.threshold < 0:
        lowered = ranging.with_inputs(replace(model, defaults={**model.defaults, "theta": parts.threshold}), own_inputs)
        ranged = lowered if (fires := ranging.spike_count(lowered)) else ranged
    if not (fires or own_inputs):
        ranged = replace(ranged, notes=(*ranged.notes, "No input was found that makes this cell fire."))
    return ranging.with_weak_noise(ranged)
