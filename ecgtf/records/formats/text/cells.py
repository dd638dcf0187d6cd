"""Tables with a whole recording in one cell, as watches export them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgtf.records.formats.channels import DEFAULT_LEAD, Channel, Request, settle_rate
from ecgtf.records.formats.leads.assembly import ECG_SPAN_MV, build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.numbers import clean, decimal_mark, parse_number
from ecgtf.records.formats.text.header import Header, with_constant_columns
from ecgtf.records.formats.text.layout import is_empty, split
from ecgtf.records.formats.vocabulary import fold, names_ecg, voltage_unit
from ecgtf.records.record import Record

MIN_CHARACTERS = 400
_LIST = r"(?:[-+\d.,;eE ]|NaN|nan|null)"
_ENCLOSED = re.compile(rf'"\[?({_LIST}{{{MIN_CHARACTERS},}}+)\]?"|\[({_LIST}{{{MIN_CHARACTERS},}}+)\]')
_PLACEHOLDER = "\x01"


def find_headings(lines: list[str]) -> tuple[list[str], str] | None:
    """The headings and the separator, if the rows of this table hold their samples in one cell."""
    filled = [line for line in lines[:200] if not is_empty(line)]
    for at, line in enumerate(filled):
        for separator in ",;\t" if len(line) > MIN_CHARACTERS else "":
            cells, column = _split_row(line, separator)
            # Of several rows of headings, the one that names the rate is wanted.
            nearby = filled[max(0, at - 3) : at] if column is not None else []
            for above in sorted(nearby, key=lambda text: not re.search(r"(?i)freq|rate|\bfs\b", text)):
                headings = [clean(cell) for cell in split(above[:5000], separator)]
                if len(headings) >= max(2, len(cells)) and sum(bool(re.match(r"[^\W\d]{3}", x)) for x in headings) > 1:
                    return headings, separator
    return None


def count_cells(blocks: Iterator[str], headings: list[str], separator: str) -> int:
    """How many recordings the table holds."""
    return sum(1 for _ in _ecg_rows(blocks, headings, separator))


def _ecg_rows(blocks: Iterator[str], headings: list[str], separator: str) -> Iterator[tuple[list[str], int]]:
    for line in (line for block in blocks for line in block.split("\n") if len(line) > MIN_CHARACTERS):
        if line.count('"') % 2:
            raise ValueError("a row is truncated, or has a line break in a cell. Export it again.")
        cells, column = _split_row(line, separator)
        fields = {fold(heading): clean(cell) for heading, cell in zip(headings, cells, strict=False)}
        is_other = re.fullmatch(r"(?i)steth\w*|pcg|ppg|sound|audio", fields.get("type", ""))
        if column is not None and column < len(headings) and not is_other:
            yield cells, column


def read_cell(blocks: Iterator[str], headings: list[str], separator: str, name: str, request: Request) -> Record:
    """Read the first recording, or the one that `request.row` or else `request.lead` numbers from 0."""
    lead = None if request.lead == DEFAULT_LEAD else request.lead
    if not str(lead or 0).isdecimal() or (request.row is not None and int(lead or 0)):
        raise ValueError("it holds a recording a row, of one lead each. Leave out --lead, and choose with --row.")
    wanted, count, chosen = int(lead or 0) if request.row is None else request.row, 0, None
    for count, row in enumerate(_ecg_rows(blocks, headings, separator), start=1):
        chosen = row if count - 1 == wanted else chosen
        if chosen and request.row is not None:
            break
    if chosen is None:
        raise ValueError(f"it holds {count:,} ECG recording(s), one a row. Choose one with --row, counting from 0.")
    if count > 1 and lead is None and request.row is None:
        request.warn(f"it holds {count:,} recordings, one a row; read the first. Choose with --row, counting from 0.")
    cells, column = chosen
    values = _numbers(cells[column])
    header = Header(dict(enumerate(headings)), {column: voltage_unit(headings[column])}, None, None)
    cells[column] = ""
    header = with_constant_columns(header, [cells], decimal_mark(cells))
    channel = Channel(column, "ECG", "ECG" if not names_ecg(headings[column]) else headings[column])
    scale = header.millivolts[column]
    if scale is None and request.unit is None and "wearposition" in (fold(x).replace(" ", "") for x in headings):
        scale = _withings_scale(values, request)
    channels = choose_channels([replace(channel, millivolts=scale)], replace(request, lead=None))
    return build_record(values[None], settle_rate(header.fs, request), channels, name, request)


def _split_row(line: str, separator: str) -> tuple[list[str], int | None]:
    """A row's cells, and which of them is a list of samples. The csv module refuses cells of such length."""
    if match := _ENCLOSED.search(line):
        cells = split(line[: match.start()] + _PLACEHOLDER + _ENCLOSED.sub("", line[match.end() :]), separator)
        column = next((at for at, cell in enumerate(cells) if cell.strip() == _PLACEHOLDER), None)
        return [match[1] or match[2] if at == column else cell for at, cell in enumerate(cells)], column
    cells = line.split(separator)
    is_list = (len(cell) >= MIN_CHARACTERS and re.fullmatch(f"{_LIST}++", cell) for cell in cells)
    return cells, next((at for at, found in enumerate(is_list) if found and len(cells) > 1), None)


def _numbers(text: str) -> np.ndarray:
    text = text.strip(" ,;")
    cells = text.split(";" if ";" in text else ", " if ", " in text else None if " " in text else ",")
    decimal = decimal_mark(cells[:1000])
    values = [parse_number(cell or "nan", decimal) for cell in cells]
    if None in values:
        raise ValueError(f"value {values.index(None) + 1:,} of its recording is not a number. Write NaN there.")
    return np.array(values, dtype=float)


def _withings_scale(values: np.ndarray, request: Request) -> float:
    """Withings documents µV for its watches and mV for its blood pressure monitors, in the same table."""
    finite = values[np.isfinite(values)]
    is_micro = len(finite) > 0 and np.ptp(finite) > 5 * ECG_SPAN_MV[1]
    request.warn(f"it states no unit; read as {'µV' if is_micro else 'mV'}, as Withings exports are. Else give --unit.")
    return 1e-3 if is_micro else 1.0
