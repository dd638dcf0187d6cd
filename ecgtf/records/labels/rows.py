"""The rows of a label table, however it was saved."""

import csv
import io
import logging
import unicodedata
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
    body = [line.strip() + "\n" for line in lines[top + 1 :]] if separator == " " else lines[top + 1 :]
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    rows, end = {}, 0
    try:
        for cells in reader:
            line, end = top + end + 2, reader.line_num
            cells = [" ".join(cell.split()) if "\xa0" in cell else cell.strip() for cell in cells]
            row = {column: cells[index] if index < len(cells) else "" for column, index in places.items()}
            is_remark = bool(cells) and cells[0].startswith(("#", "```")) and not all(row[key] for key in REQUIRED)
            is_remark |= bool(cells) and cells[0].startswith("# ")
            if not any(row.values()) or is_remark or _match_headings(cells) == places:
                continue
            if any("\n" in cell for cell in row.values()):
                raise ValueError(f"line {line} has a line break in a cell, or an unclosed quote. Remove it.")
            if any(cells[width:]):
                raise ValueError(
                    f"line {line} has more cells than the header. Put quotes round text with {separator!r}."
                )
            rows[line] = row
    except csv.Error:
        raise ValueError(f"line {top + end + 2} has an unclosed quote. Remove it.") from None
    if not rows:
        raise ValueError("it has no rows under its header. Add a row for each recording.")
    return rows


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


def _match_headings(cells: list[str]) -> dict[str, int]:
    names = [fold("".join(words(cell))) for cell in cells]
    places = {}
    for column, spellings in HEADINGS.items():
        if found := [spelling for spelling in spellings.split() if spelling in names]:
            if names.count(found[0]) > 1 and len(set(names)) > 2:
                raise ValueError(f"it has two columns named {column}. Rename one.")
            places[column] = names.index(found[0])
    return places
