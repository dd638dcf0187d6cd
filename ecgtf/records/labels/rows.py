"""The rows of a label table, however it was saved."""

import csv
import io
import logging
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from ecgtf.records.formats.encoding import CODE_PAGES, STRAY_BYTES, find_encoding
from ecgtf.records.formats.vocabulary import fold, words

MAX_BYTES = 50_000_000
MAX_TITLE_ROWS = 50
# In order of preference, without spaces and underscores.
HEADINGS = {
    "file": "file filename filepath path recording record recordname files datei",
    "label": "label class rhythm diagnosis category labels klasse",
    "patient": "patient patientid subject subjectid participant participantid person patients",
    "fs": "fs fshz samplingrate samplingratehz samplerate sampleratehz samplingfrequency samplingfrequencyhz",
    "unit": "unit units",
    "lead": "lead channel",
    "start_s": "starts start startsec startseconds",
    "end_s": "ends end endsec endseconds",
    "split": "split set subset partition",
}
REQUIRED = ("file", "label", "patient")

log = logging.getLogger("ecgtf.records")
Row = dict[str, str]


def _read_text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES // 10**6} MB for a label table. Check the path.")
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError('it is a workbook. In Excel choose Save As, "CSV UTF-8", and give that file.')
    encoding = find_encoding(raw)
    if encoding in CODE_PAGES:
        log.warning('%s is not UTF-8; read as %s. If its letters look wrong, save it as "CSV UTF-8".', path, encoding)
    return unicodedata.normalize("NFC", raw.decode(encoding, STRAY_BYTES)).replace("\0", "").replace("\x1a", "")


def read_rows(path: Path) -> dict[int, Row]:
    """The cells under each known heading, by line number."""
    lines = io.StringIO(_read_text(path), newline=None).readlines()
    top, separator, places = _find_header(lines)
    width = len(next(csv.reader([lines[top]], delimiter=separator, skipinitialspace=True)))
    kept = {}
    for line, cells in _split_lines(lines, top, separator):
        row = _under_headings(cells, places)
        is_remark = bool(cells) and cells[0].startswith(("#", "```")) and not all(row[key] for key in REQUIRED)
        is_remark |= bool(cells) and cells[0].startswith("# ")
        # Tables that were joined repeat the header. The first test is the cheap one.
        is_header = _heading(row["label"]) in HEADINGS["label"].split() and _match_headings(cells) == places
        if not any(row.values()) or is_remark or is_header:
            continue
        if any("\n" in cell for cell in row.values()):
            raise ValueError(
                f"line {line} has a line break in a cell, or an unclosed quote. Remove it; "
                "several labels are written af;rbbb."
            )
        kept[line] = cells
    if not kept:
        raise ValueError("it has no rows under its header. Add a row for each recording.")
    _settle_surplus_cells(kept, width, separator, places)
    return {line: _under_headings(cells, places) for line, cells in kept.items()}


def _split_lines(lines: list[str], top: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    body = [line.strip() + "\n" for line in lines[top + 1 :]] if separator == " " else lines[top + 1 :]
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    end = 0
    try:
        for cells in reader:
            line, end = top + end + 2, reader.line_num
            yield line, [" ".join(cell.split()) if "\xa0" in cell else cell.strip() for cell in cells]
    except csv.Error:
        raise ValueError(f"line {top + end + 2} has an unclosed quote. Remove it.") from None


def _under_headings(cells: list[str], places: dict[str, int]) -> Row:
    return {column: cells[index] if index < len(cells) else "" for column, index in places.items()}


def _settle_surplus_cells(rows: dict[int, list[str]], width: int, separator: str, places: dict[str, int]) -> None:
    """Refuse rows wider than the header, unless the surplus can only be further labels; those join the label's cell."""
    label = places["label"]
    parts_labels = separator in ";|"
    usual = min((len(cells) for cells in rows.values() if len(cells) >= width), default=width)
    joined = []
    for line, cells in rows.items():
        if len(cells) <= width:
            continue
        if parts_labels and label == width - 1 and any(cells[width:]):
            cells[label:] = [";".join(cells[label:])]
            joined.append(line)
            continue
        # A second label pushes the later cells along, which does not show at the end if the last one is empty.
        without_surplus = _under_headings(cells[: label + 1] + cells[label + 1 + len(cells) - usual :], places)
        is_pushed = parts_labels and len(cells) > usual and any(cells[label + 1 : label + 2])
        if any(cells[width:]) or (is_pushed and all(without_surplus[column] for column in REQUIRED)):
            between = "|" if separator == ";" else ";"
            raise ValueError(
                f"line {line} has more cells than the header. Put quotes round text with {separator!r}, "
                f"and write several labels as af{between}rbbb."
            )
    if joined:
        log.warning(
            "%d line(s) of the label table, first line %d, go on after the label; the rest is read as further labels.",
            *(len(joined), joined[0]),
        )


def _find_header(lines: list[str]) -> tuple[int, str, dict[str, int]]:
    best: dict[str, int] = {}
    for top, line in enumerate(lines[:MAX_TITLE_ROWS]):
        for separator in ",;\t| ":
            cells = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
            places = _match_headings(cells)
            if set(REQUIRED) <= set(places) and (separator != " " or len(places) == len(line.split())):
                return top, separator, places
            best = max(best, places if separator != " " else {}, key=len)
    absent = [column for column in REQUIRED if column not in best]
    why = " Splits need the patient; if each file is another person, repeat its name." if "patient" in absent else ""
    raise ValueError(f"it has no column {' or '.join(absent)}. Start it with the header file,label,patient.{why}")


@lru_cache(maxsize=1024)
def _heading(cell: str) -> str:
    return fold("".join(words(cell)))


def _match_headings(cells: list[str]) -> dict[str, int]:
    names = [_heading(cell) for cell in cells]
    places = {}
    for column, spellings in HEADINGS.items():
        if found := [spelling for spelling in spellings.split() if spelling in names]:
            if names.count(found[0]) > 1 and len(set(names)) > 2:
                raise ValueError(f"it has two columns named {column}. Rename one.")
            places[column] = names.index(found[0])
    return places
