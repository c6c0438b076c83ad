"""Reads Axon (.abf) and NeuroExplorer (.nex) files with Neo."""

from functools import partial
from typing import Any

import numpy as np
from neo.rawio.axonrawio import AxonRawIO
from neo.rawio.neuroexplorerrawio import NeuroExplorerRawIO

from hhdma_core.files.binary.tables import BinaryFile, Datasets, of_columns, of_trains
from hhdma_core.files.tables.table import Table

_EPISODIC = 5


def _opened(reader_type: Any, source: BinaryFile) -> Any:
    reader = reader_type(filename=str(source.path))
    reader.parse_header()
    return reader


def _sweeps(reader: Any, source: BinaryFile) -> Table:
    """Return a table with a column for each channel of each sweep, as in Axon's text files. Sweeps start at t = 0."""
    sweeps = [reader.get_analogsignal_chunk(0, k, stream_index=0) for k in range(reader.segment_count(0))]
    source.take(sum(each.nbytes for each in sweeps))
    facts, columns = reader._axon_info, []
    if len(sweeps) == 1 and facts.get("protocol", facts)["nOperationMode"] == _EPISODIC:
        # Neo joins the sweeps into one if the file has no table of their starts.
        sweeps = np.split(sweeps[0], max(int(facts["lActualEpisodes"]), 1))
    for k, raw in enumerate(sweeps):
        values = reader.rescale_signal_raw_to_float(raw, "float64", stream_index=0)
        for channel, signal in zip(reader.header["signal_channels"], values.T, strict=True):
            name = f"{channel['name']} sweep {k}" if len(sweeps) > 1 else channel["name"]
            columns.append((f"{name} ({channel['units']})", signal))
    return of_columns(columns, rate=float(reader.get_signal_sampling_rate(0)), layout="columns")


def axon(source: BinaryFile) -> Datasets:
    return {"sweeps": partial(_sweeps, _opened(AxonRawIO, source), source)} if source.for_waveform else {}


def _timestamps(reader: Any, source: BinaryFile) -> Table:
    """Return a table with a train for each neuron, followed by one for each channel of events."""
    names, trains = [], []
    for kind in ("spike", "event"):
        for k, channel in enumerate(reader.header[f"{kind}_channels"]):
            if kind == "spike":
                ticks, count = reader.get_spike_timestamps(0, 0, k), reader.spike_count(0, 0, k)
            elif channel["type"] == b"event":
                ticks, count = reader.get_event_timestamps(0, 0, k)[0], reader.event_count(0, 0, k)
            else:
                continue
            source.take(ticks.nbytes)
            if len(ticks) != count:
                raise EOFError
            names.append(str(channel["name"]))
            trains.append(reader.rescale_spike_timestamp(ticks, "float64"))
    return of_trains(trains, names, unit="s")


def neuroexplorer(source: BinaryFile) -> Datasets:
    return {} if source.for_waveform else {"trains": partial(_timestamps, _opened(NeuroExplorerRawIO, source), source)}
