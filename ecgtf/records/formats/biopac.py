"""Biopac AcqKnowledge files (.acq), through bioread."""

import io
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.records.formats.channels import Channel, Request, column_name, settle_rate
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.libraries import parsing, require
from ecgtf.records.formats.limits import Refusal, check_samples, check_size, sample_type
from ecgtf.records.formats.vocabulary import millivolts_per
from ecgtf.records.record import Record

HEADER_READS = (10_000, 100_000)  # in a small file, and in any
MAX_PATTERN = 1 << 22  # bioread lays out one whole cycle of the interleaved channels in memory
_KIND = "Biopac data"
_REVISIONS = range(30, 200)


def is_biopac(head: bytes) -> bool:
    """Whether a file starts with an AcqKnowledge revision number, in either byte order."""
    return head[:2] == b"\0\0" and any(int.from_bytes(head[2:6], order) in _REVISIONS for order in ("little", "big"))


class _MeteredFile(io.FileIO):
    """A damaged count or length would have bioread read the same header for hours, or ask for gigabytes."""

    reads_left: float = 0
    size = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self.reads_left -= 1
        if self.reads_left < 0:
            raise RuntimeError  # bioread swallows a ValueError
        return super().read(min(-1 if size is None else size, self.size))


def read_biopac(path: Path, name: str, request: Request) -> Record:
    """Read the ECG channels, each at its own rate."""
    library = require("bioread.reader", "Biopac files")
    with _MeteredFile(path) as file:
        file.size = path.stat().st_size
        file.reads_left = min(HEADER_READS[0] + file.size // 1000, HEADER_READS[1])
        with parsing(_KIND, "bioread"):
            reader = library.Reader.read_headers(file)
            stored = reader.datafile.channels
            channels = [
                Channel(row, column_name(x.name, row), x.name, millivolts_per(x.units), float(x.samples_per_second))
                for row, x in enumerate(stored)
                if x.point_count > 0
            ]
        channels = choose_channels(channels, request)
        rows = [channel.index for channel in channels]
        length = max(stored[row].point_count for row in rows)
        check_samples(len(rows) * length)
        file.reads_left = math.inf
        with parsing(_KIND, "bioread"):
            (_unpack if reader.is_compressed else _deinterleave)(file, reader, rows)
            signal = np.full((len(rows), length), np.nan, sample_type(len(rows) * length))
            for values, row in zip(signal, rows, strict=True):
                values[: stored[row].point_count] = stored[row].data
    return build_record(signal, settle_rate(channels[0].fs, request), channels, name, request)


def _deinterleave(file: _MeteredFile, reader: Any, rows: list[int]) -> None:
    stored = reader.datafile.channels
    if min(x.point_count for x in stored) < 0 or reader.data_start_offset + reader.data_length > file.size:
        raise EOFError
    if math.lcm(*(x.frequency_divider for x in stored)) * len(stored) > MAX_PATTERN:
        raise Refusal("its channels' rates have too little in common to be read. Export the ECG channel alone.")
    require("bioread.data_reader", "Biopac files").DataReader(
        file, reader.datafile, reader.data_start_offset
    ).read_data(rows)


def _unpack(file: _MeteredFile, reader: Any, rows: list[int]) -> None:
    """As bioread does, but never beyond the length that the channel states."""
    stored = reader.datafile.channels
    check_size(sum(stored[row].data_length for row in rows), file.size)
    for row in rows:
        block = reader.channel_compression_headers[row]
        file.seek(block.compressed_data_offset)
        content = zlib.decompressobj().decompress(file.read(block.compressed_data_len), stored[row].data_length)
        stored[row].raw_data = np.frombuffer(content, stored[row].dtype, stored[row].point_count)
