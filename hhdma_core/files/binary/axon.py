"""Reads Axon (.abf) files with Neo, and attends to the fields of the header that Neo misreads or passes over."""

import struct
from functools import partial
from typing import Any

import numpy as np
from neo.rawio.axonrawio import AxonRawIO

from hhdma_core.files.binary.selection import Signal, of_signals
from hhdma_core.files.binary.tables import BinaryFile, Datasets
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.table import Table

_EPISODIC = 5
# These are places in the header of ABF 1, which had only 2,048 bytes before version 1.6.
_OLD_FLOATS, _SECOND_INTERVAL, _OLD_TELEGRAPH, _SHORT_HEADER = 38, 126, 262, 2048
_REMEDY = "Export it from Clampfit as an Axon text file (.atf)."


def _refuse_the_unsupported(facts: dict[str, Any], head: bytes) -> None:
    if "protocol" in facts:
        if facts["protocol"]["bEnableFileCompression"]:
            raise UnreadableFile(f"This .abf file was compressed, so its samples are not evenly spaced. {_REMEDY}")
        return
    if struct.unpack_from("<h", head, _OLD_FLOATS)[0]:
        raise UnreadableFile(f"This .abf file holds its numbers in Microsoft's old binary format. {_REMEDY}")
    (second,) = struct.unpack_from("<f", head, _SECOND_INTERVAL)
    if facts["nOperationMode"] == _EPISODIC and second not in (0, facts["fADCSampleInterval"]):
        raise UnreadableFile(f"This .abf file changes its sampling rate within each sweep. {_REMEDY}")


def _gain(channel: Any, facts: dict[str, Any], head: bytes) -> float:
    """Return the size of one step of a channel's samples, in the channel's unit."""
    if "protocol" in facts or facts["nDataFormat"] or facts["fFileVersionNumber"] > 1.55:
        return float(channel["gain"])
    # Neo looks for the amplifier's gain in the longer header, where this file already has samples.
    number, (is_told, told_of, _, told) = int(channel["id"]), struct.unpack_from("<hhhf", head, _OLD_TELEGRAPH)
    stages = [facts[name][number] for name in ("fInstrumentScaleFactor", "fSignalGain", "fADCProgrammableGain")]
    stages += [told] if is_told and told_of == number else []
    return float(facts["fADCRange"] / facts["lADCResolution"] / np.prod(stages, dtype=float))


def _sweeps(source: BinaryFile) -> Table:
    """Return a table with a column for each channel of each sweep, as in Axon's text files. Sweeps start at t = 0."""
    with source.path.open("rb") as file:
        head = file.read(_SHORT_HEADER)
    (reader := AxonRawIO(filename=str(source.path))).parse_header()
    facts, channels = reader._axon_info, reader.header["signal_channels"]
    _refuse_the_unsupported(facts, head)
    sweeps = [(k, 0, reader.get_signal_size(0, k, 0)) for k in range(reader.segment_count(0))]
    stored = facts["sections"]["DataSection"]["llNumEntries"] if "protocol" in facts else facts["lActualAcqLength"]
    if sum(stop for _, _, stop in sweeps) != stored // len(channels):
        raise UnreadableFile(f"The sweeps of this .abf file do not add up to its samples. {_REMEDY}")
    if len(sweeps) == 1 and facts.get("protocol", facts)["nOperationMode"] == _EPISODIC:
        # Neo joins the sweeps into one if the file has no table of their starts.
        length, left_over = divmod(sweeps[0][2], count := max(int(facts["lActualEpisodes"]), 1))
        if left_over:
            raise EOFError
        sweeps = [(0, k * length, (k + 1) * length) for k in range(count)]

    def samples(sweep: tuple[int, int, int], index: int) -> Any:
        source.take((sweep[2] - sweep[1]) * np.dtype(channels[index]["dtype"]).itemsize)
        raw = reader.get_analogsignal_chunk(0, *sweep, stream_index=0, channel_indexes=slice(index, index + 1))
        return raw[:, 0].astype(float) * _gain(channels[index], facts, head) + channels[index]["offset"]

    signals = [
        Signal(
            f"{channel['name']}{f' sweep {k}' * (len(sweeps) > 1)} ({channel['units']})",
            sweep[2] - sweep[1],
            partial(samples, sweep, index),
        )
        for k, sweep in enumerate(sweeps)
        for index, channel in enumerate(channels)
    ]
    return of_signals(signals, source, rate=float(reader.get_signal_sampling_rate(0)), layout="columns")


def datasets(source: BinaryFile) -> Datasets:
    return {"sweeps": partial(_sweeps, source)} if source.for_waveform else {}
