"""Text with its samples along the rows."""

from collections.abc import Iterator

import numpy as np

from ecgtf.records.formats.arrays.assembly import read_columns
from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.columns import BEATS_MESSAGE, KAGGLE_WIDTHS, MAX_COLUMNS, Column
from ecgtf.records.formats.numbers import decimal_mark, is_number, parse_numbers
from ecgtf.records.formats.text.header import read_header
from ecgtf.records.formats.text.layout import Layout
from ecgtf.records.formats.vocabulary import voltage_unit
from ecgtf.records.record import Record

MAX_LEAD_ROWS = 16


def _row_cells(line: str) -> list[str]:
    """Empty cells are kept, since a lead of a printed page starts or ends with them."""
    line = line.strip(" []")
    separator = next((mark for mark in ("\t", ";", ", ") if mark in line.strip(" \t,;")), None)
    cells = line.split(separator or (None if line.count(" ") > MAX_COLUMNS else ","))
    return [cell.strip(" \t[],;") for cell in cells]


def _filled_cells(line: str) -> list[str]:
    return list(filter(None, _row_cells(line)))


def is_wide(line: str) -> bool:
    """Whether a line holds more numbers than a table has columns."""
    cells = _filled_cells(line)
    return len(cells) > MAX_COLUMNS and sum(map(is_number, cells[:MAX_COLUMNS])) > MAX_COLUMNS / 2


def read_lead_rows(blocks: Iterator[str], name: str, request: Request) -> Record:
    """A file with one long row for each lead, perhaps starting with the lead's name."""
    preamble, rows = [], []
    for line in (line for block in blocks for line in block.split("\n")):
        if is_wide(line):
            rows.append(line)
        elif not rows:
            preamble.append(line)
        if len(rows) == 1 and (width := len(_filled_cells(rows[0][:20_000]))) in KAGGLE_WIDTHS:
            raise ValueError(BEATS_MESSAGE.format(width=width))
        if len(rows) > MAX_LEAD_ROWS:
            raise ValueError(
                f"it holds many rows of {len(_filled_cells(rows[0])):,} values, which look like recordings, and text "
                "does not show which values are labels. Save the samples alone with np.save, a recording a row."
            )
    header = read_header(preamble, Layout(";", kinds={0: "number"}))
    columns = []
    for index, cells in enumerate(_without_margins([_row_cells(row) for row in rows])):
        heading = "" if not cells[0] or is_number(cells[0]) else cells.pop(0)
        decimal = decimal_mark(cells[:1000])
        values = parse_numbers([cell or "nan" for cell in cells], decimal)
        if None in values:
            raise ValueError(f"value {values.index(None) + 1:,} of row {index + 1} is not a number. Write NaN there.")
        columns.append(Column(index, heading, np.array(values), voltage_unit(heading) or header.millivolts[0]))
    if len({len(column.values) for column in columns}) > 1:
        raise ValueError("its rows differ in length, so they are not the leads of one recording. Save each on its own.")
    return read_columns(columns, header.fs or header.loose_fs, name, request)


def _without_margins(rows: list[list[str]]) -> list[list[str]]:
    """The rows without the empty cells that all of them start or end with."""
    places = [[at for at, cell in enumerate(row) if cell] for row in rows]
    start, stop = min(filled[0] for filled in places), max(filled[-1] for filled in places) + 1
    return [row[start:stop] for row in rows]
