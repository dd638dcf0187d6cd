"""The rows of a label table, however it was saved."""

import csv
import io
import logging
import tempfile
import unicodedata
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from ecgtf.records.formats.encoding import CODE_PAGES, STRAY_BYTES, find_encoding
from ecgtf.records.formats.libraries import parsing
from ecgtf.records.formats.limits import check_archive
from ecgtf.records.formats.vocabulary import fold, words

MAX_BYTES = 50_000_000
MAX_TITLE_ROWS = 50
# In order of preference, without spaces and underscores.
HEADINGS = {
    "file": "file filename filepath path recording record recordname files datei",
    "label": "label class rhythm diagnosis category labels klasse scpcodes",
    "patient": "patient patientid subject subjectid participant participantid person patients",
    "fs": "fs fshz samplingrate samplingratehz samplerate sampleratehz samplingfrequency samplingfrequencyhz",
    "unit": "unit units",
    "lead": "lead channel",
    "start_s": "starts start startsec startseconds",
    "end_s": "ends end endsec endseconds",
    "split": "split set subset partition",
    "row": "row",
}
REQUIRED = ("file", "label", "patient")

log = logging.getLogger("ecgtf.records")
Row = dict[str, str]


def _read_text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES // 10**6} MB for a label table. Check the path.")
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return unicodedata.normalize("NFC", _sheet_as_csv(path, is_zipped=raw.startswith(b"PK")))
    encoding = find_encoding(raw)
    if encoding in CODE_PAGES:
        log.warning('%s is not UTF-8; read as %s. If its letters look wrong, save it as "CSV UTF-8".', path, encoding)
    return unicodedata.normalize("NFC", raw.decode(encoding, STRAY_BYTES)).replace("\0", "").replace("\x1a", "")


def _sheet_as_csv(path: Path, is_zipped: bool) -> str:
    """The workbook's first sheet that has a label table's header, a line to a row."""
    from ecgtf.records.formats.text.workbook import write_sheets

    if is_zipped:
        with parsing("as a workbook"), zipfile.ZipFile(path) as archive:
            check_archive(archive, path.stat().st_size)
            members = archive.namelist()
        if "xl/workbook.xml" not in members:
            raise ValueError('it is not an .xlsx or .xls workbook. Save it as one, or as "CSV UTF-8".')
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        texts = [file.read_text("utf-8-sig") for *_, file in write_sheets(path, Path(scratch), is_zipped)]
    sheets = [[line.split("\t") for line in text.split("\n")] for text in texts]
    tables = [
        rows for rows in sheets if any({"file", "patient"} <= set(_match_headings(x)) for x in rows[:MAX_TITLE_ROWS])
    ]
    if len(tables) > 1:
        log.warning("%s: %d of its sheets are label tables; only the first is read.", path.name, len(tables))
    text = io.StringIO()
    csv.writer(text).writerows((tables or sheets or [[]])[0])
    return text.getvalue()


def read_rows(path: Path) -> dict[int, Row]:
    """The cells of each row, by line number: under the keys of `HEADINGS`, then under the table's other headings."""
    lines = io.StringIO(_read_text(path), newline=None).readlines()
    top, separator, places = _find_header(lines)
    header = next(csv.reader([lines[top]], delimiter=separator, skipinitialspace=True))
    further = _further_headings(header, places)
    kept = {}
    for line, cells in _split_lines(lines, top, separator):
        row = _under_headings(cells, places)
        is_remark = bool(cells) and cells[0].startswith(("#", "```")) and not _is_complete(row)
        is_remark |= bool(cells) and cells[0].startswith("# ")
        # Tables that were joined repeat the header. The first test is the cheap one.
        is_header = row["file"][:1].casefold() == header[places["file"]].strip()[:1].casefold()
        is_header = is_header and _heading(row["file"]) in HEADINGS["file"].split()
        if not any(row.values()) or is_remark or (is_header and _match_headings(cells) == places):
            continue
        # A note may run over several lines, but not over what looks like the next row.
        swallows_row = any(cell.partition("\n")[2].count(separator) >= len(header) - 1 for cell in cells)
        if swallows_row or any("\n" in cell for cell in row.values()):
            raise ValueError(
                f"line {line} has a line break in a cell, or an unclosed quote. Remove it; "
                "several labels are written af;rbbb."
            )
        kept[line] = cells
    if not kept:
        raise ValueError("it has no rows under its header. Add a row for each recording.")
    _settle_surplus_cells(kept, len(header), separator, places)
    every = places | further
    return {line: _under_headings(cells, every) for line, cells in kept.items()}


def _further_headings(header: list[str], places: dict[str, int]) -> dict[str, int]:
    """The place of every other column that has a heading. A name that is taken gets a number, as in `note_2`."""
    further: dict[str, int] = {}
    for index, cell in enumerate(header):
        name = " ".join(cell.split())
        if not name or index in places.values():
            continue
        name = name.lower() if name.lower() in ("age", "sex", "database", "source") else name
        free, number = name, 1
        while free in further or free in HEADINGS or free == "path":
            number += 1
            free = f"{name}_{number}"
        further[free] = index
    return further


def _is_complete(row: Row) -> bool:
    return all(row[column] for column in REQUIRED if column in row)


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
    label = places.get("label", width)
    parts_labels = separator in ";|" and "label" in places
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
        if any(cells[width:]) or (is_pushed and _is_complete(without_surplus)):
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
    """The first line that names a file, a label and a patient; else the first that lacks only the label."""
    best: dict[str, int] = {}
    without_label = None
    for top, line in enumerate(lines[:MAX_TITLE_ROWS]):
        for separator in ",;\t| ":
            cells = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
            places = _match_headings(cells)
            if {"file", "patient"} <= set(places) and (separator != " " or len(places) == len(line.split())):
                if "label" in places:
                    return top, separator, places
                without_label = without_label or (top, separator, places)
            best = max(best, places if separator != " " else {}, key=len)
    if without_label:
        return without_label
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
