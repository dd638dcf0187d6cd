"""Delimited text from any device or spreadsheet."""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.columns import Clock, Column, split_columns
from ecgtf.records.formats.encoding import STRAY_BYTES, find_encoding, is_binary
from ecgtf.records.formats.leads.assembly import FULL_SET, build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.limits import check_samples, open_unpacked, sample_type
from ecgtf.records.formats.numbers import clean, parse_numbers, plain_signs
from ecgtf.records.formats.text.cells import count_cells, find_headings, read_cell
from ecgtf.records.formats.text.clock import parse_time, unwrap
from ecgtf.records.formats.text.header import Header, read_header, with_constant_columns
from ecgtf.records.formats.text.layout import NO_NUMBERS, Layout, count_unfit_rows, find_layout, is_empty
from ecgtf.records.formats.text.packets import find_packets, read_packets
from ecgtf.records.formats.text.rows import RowParser
from ecgtf.records.formats.text.wide import is_wide, read_lead_rows
from ecgtf.records.formats.timing.clock import drained, place_samples, settle_timing
from ecgtf.records.formats.timing.steps import Steps
from ecgtf.records.formats.vocabulary import fold, names_ecg, names_other_signal
from ecgtf.records.record import Record
from ecgtf.records.scratch import LARGEST_IN_MEMORY, signal_array

HEAD_CHARACTERS = 1 << 18
BLOCK_CHARACTERS = 1 << 21
MAX_LINE_CHARACTERS = 16_000_000
SLAB_BYTES = LARGEST_IN_MEMORY
PREVIEW_ROWS = 3000
GROUPING_HEADINGS, MAX_GROUPS = ("lead", "channel", "record", "patient", "subject", "sensor"), 16


def read_text(path: Path, name: str, request: Request) -> Record:
    """Read a table, a block at a time. Its layout and headings are found from the file's start."""
    with _open_text(path) as stream:
        blocks = _blocks(stream)
        head = next(blocks, "")
        if is_binary(head):
            raise ValueError("it is not text, nor a known binary format, and has no WFDB .hea file beside it.")
        if re.match(r"\s*(?:\[\s*)?\{", head) and not re.search(r"\n[-\d]", head):
            raise ValueError("it is JSON, which has no agreed layout for an ECG. Export the waveform as CSV or EDF.")
        lines = head.split("\n")
        table = find_headings(lines)
        if table is None:
            request.check_row(1)
        if packets := find_packets(lines):
            return read_packets(chain([head], blocks), packets, name, request)
        if table:
            return read_cell(chain([head], blocks), *table, name, request)
        if is_wide(next((line for line in reversed(lines) if not is_empty(line)), "")):
            return read_lead_rows(chain([head], blocks), name, request)
        layout = find_layout(lines)
        header = read_header(lines[: layout.start], layout)
        if unfit := count_unfit_rows(lines, layout):
            request.warn(f"{unfit:,} line(s) above line {layout.start + 1:,} do not fit the rows below; skipped.")
        data = lines[layout.start :]
        rows = list(map(layout.cells, islice(filter(re.compile(r"\d").search, data), PREVIEW_ROWS)))
        header = with_constant_columns(header, rows, layout.decimal)
        clock, channels = split_columns(_preview(rows, layout, header))
        channels = choose_channels(channels, request)
        columns = [channel.index for channel in channels] + ([clock.index] if clock else [])
        width = max(layout.width, len(header.headings))
        # Polar's loggers add a heart rate, and any number of RR intervals, to the occasional row.
        last = len(header.headings) - 1
        is_ragged = last > max(columns) and names_other_signal(header.headings.get(last, ""))
        is_ragged = is_ragged and any(len(row) <= last for row in rows)
        parser = RowParser(layout, columns, clock.index if clock else None, width, is_ragged)
        samples, steps = _read_rows(chain(["\n".join(data)], blocks), parser, clock)
    parser.report(request)
    has_rate = request.fs or (clock and not clock.is_counter)
    fs, gaps = settle_timing(steps, clock, header.fs or (None if has_rate else header.loose_fs), request)
    shape = len(channels), sum(block.shape[1] for block in samples)
    return build_record(place_samples(drained(samples), shape, gaps, fs, request), fs, channels, name, request)


def _open_text(path: Path) -> TextIO:
    with open_unpacked(path) as file:
        encoding = find_encoding(file.read(HEAD_CHARACTERS))
    return io.TextIOWrapper(open_unpacked(path), encoding, STRAY_BYTES)


def _blocks(stream: TextIO) -> Iterator[str]:
    size = HEAD_CHARACTERS
    while block := stream.read(size):
        rest = stream.readline(MAX_LINE_CHARACTERS)
        if len(rest) == MAX_LINE_CHARACTERS:
            raise ValueError(f"a line is over the limit of {MAX_LINE_CHARACTERS:,} characters. Write a sample a line.")
        yield plain_signs(block + rest)
        size = BLOCK_CHARACTERS


def _preview(rows: list[list[str]], layout: Layout, header: Header) -> list[Column]:
    """The first rows of each column of numbers, and of each column that may be a lead but starts empty."""
    columns = []
    inside_full_set = range(max(layout.kinds) if len(layout.kinds) >= FULL_SET else 0)
    for index in sorted({*layout.kinds, *header.headings, *inside_full_set}):
        heading, is_time = header.headings.get(index, ""), layout.kinds.get(index) == "time"
        cells = [row[index] if index < len(row) else "" for row in rows]
        if fold(heading) in GROUPING_HEADINGS and len(layout.kinds) > 1 and len(set(cells)) <= MAX_GROUPS:
            if len(set(cells) - {"", heading}) > 1:
                raise ValueError(f"its {fold(heading)} column mixes several signals. Give each a column or a file.")
            continue
        may_be_lead = names_ecg(heading) or (index in inside_full_set and not names_other_signal(heading))
        if index not in layout.kinds and (any(map(clean, cells)) or not may_be_lead):
            continue
        values = np.array(
            list(map(parse_time, cells)) if is_time else parse_numbers(cells, layout.decimal), dtype=float
        )
        columns.append(Column(index, heading, values, header.millivolts.get(index), is_time))
    return columns


def _read_rows(blocks: Iterator[str], parser: RowParser, clock: Clock | None) -> tuple[list[np.ndarray], Steps]:
    """Blocks of samples, and the clock's steps: those stay precise in float32, where the times would not."""
    slabs: list[np.ndarray] = []
    recent: list[np.ndarray] = []
    steps, count, last = Steps(), 0, np.nan
    for block in blocks:
        values = parser.parse(block)
        if clock:
            values, times = _stamped_rows(values, clock, last)
            if len(times):
                differences = np.nan_to_num(np.diff(times if np.isnan(last) else np.r_[last, times]))
                if clock.is_text:
                    unwrap(differences)
                steps.add(differences.astype(np.float32))
                last = times[-1]
        count += values.size
        check_samples(count)
        recent.append(values.astype(sample_type(count), order="C"))
        if recent[0].dtype != recent[-1].dtype:
            recent = [piece.astype(recent[-1].dtype) for piece in recent]
        # Unlike many small arrays, a large one can wait on disk, and gives its memory back when it is freed.
        if sum(piece.size for piece in recent) * recent[-1].itemsize > SLAB_BYTES:
            slab = signal_array((len(values), sum(piece.shape[1] for piece in recent)), recent[-1].dtype)
            slabs.append(np.concatenate(recent, axis=1, out=slab))
            recent.clear()
    if not count:
        raise ValueError(NO_NUMBERS)
    return slabs + recent, steps


def _stamped_rows(values: np.ndarray, clock: Clock, last: float) -> tuple[np.ndarray, np.ndarray]:
    """Split off the time column. A row without a time shares the one before, or else is left to show as a gap."""
    is_stamped = np.isfinite(values[-1])
    if not is_stamped.all():
        if clock.is_sparse:
            latest = np.maximum.accumulate(np.where(is_stamped, np.arange(len(is_stamped)), -1))
            values[-1] = np.where(latest < 0, last, values[-1, latest])
            is_stamped |= ~np.isnan(values[:-1]).all(axis=0)
        values = values[:, is_stamped]
    return values[:-1], values[-1]


def count_rows_of_recordings(path: Path) -> int | None:
    """How many recordings a table with one in each row's cell holds. None for any other text."""
    with _open_text(path) as stream:
        blocks = _blocks(stream)
        head = next(blocks, "")
        table = find_headings(head.split("\n"))
        return count_cells(chain([head], blocks), *table) if table else None
