"""A user's table of recordings, labels and patients."""

import logging
import math
import re
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.numbers import decimal_mark, parse_number
from ecgtf.records.formats.vocabulary import fold
from ecgtf.records.labels.recording_folder import RecordingFolder
from ecgtf.records.labels.rows import HEADINGS, REQUIRED, Row, read_rows

NUMERIC = ("fs", "start_s", "end_s")
COLUMNS = ("path", *HEADINGS)

log = logging.getLogger("ecgtf.records")


def read_label_table(path: str | Path, folder: str | Path) -> pd.DataFrame:
    """A row for each labelled recording or stretch, with the columns in COLUMNS.

    `path` is the existing file that `file` names below `folder`. `fs`, `start_s` and `end_s` are floats, the others
    text; an optional value that is not given is missing.
    """
    path, recordings = Path(path).expanduser(), RecordingFolder(Path(folder).expanduser())
    if not path.is_file():
        raise FileNotFoundError(
            f"The label table {path} does not exist. Write a CSV with columns file, label, patient."
        )
    try:
        rows = read_rows(path)
        decimal = decimal_mark(row.get(column, "") for row in rows.values() for column in NUMERIC)
        table = pd.DataFrame([_parse_row(row, line, decimal) for line, row in rows.items()], index=list(rows))
        table["path"] = _locate(table["file"], recordings)
        for column in ("label", "patient"):
            table[column] = _one_spelling(table[column], path)
        table = table[list(COLUMNS)]
        if repeated := int(table.duplicated([column for column in COLUMNS if column != "file"]).sum()):
            log.warning("%s: %d repeated row(s) were dropped.", path.name, repeated)
            table = table.drop_duplicates([column for column in COLUMNS if column != "file"])
        _check_conflicts(table)
    except (ValueError, FileNotFoundError) as error:
        kind = FileNotFoundError if isinstance(error, FileNotFoundError) else ValueError
        raise kind(f"{path}: {error}") from None
    return table.reset_index(drop=True)


def _parse_row(row: Row, line: int, decimal: str) -> dict[str, str | float | None]:
    if empty := [column for column in REQUIRED if not row[column]]:
        raise ValueError(f"line {line} has no {empty[0]}. Fill it in, or delete the row.")
    fs, start, end = (_parse_cell(row.get(column, ""), column, line, decimal) for column in NUMERIC)
    if fs <= 0 or start < 0 or end <= (0 if math.isnan(start) else start):
        raise ValueError(f"line {line} needs fs above 0, start_s from 0, and end_s after start_s.")
    unit, lead = (
        None if fold(text := row.get(key, "")) in ("", "na", "n/a", "nan") else text for key in ("unit", "lead")
    )
    try:
        Request(row["file"], unit=unit)
    except ValueError:
        raise ValueError(f"line {line} has the unit {unit!r}. Write V, mV, uV or counts.") from None
    lead = lead and re.sub(r"^(\d+)[.,]0$", r"\1", lead)  # pandas writes a column of numbers with gaps as floats
    return {**row, "fs": fs, "unit": unit, "lead": lead, "start_s": start, "end_s": end}


def _parse_cell(cell: str, column: str, line: int, decimal: str) -> float:
    text = re.sub(r"(?i)\s*hz$" if column == "fs" else r"(?i)(?<=\d)\s*(?:s|sec|seconds)$", "", cell)
    value = parse_number(text, decimal) if text else math.nan
    if value is None:
        value = parse_number(text, "." if decimal == "," else ",")
    is_error = math.isnan(value or 0) and (cell.startswith("#") or "inf" in fold(cell))
    if value is None or is_error or math.isinf(value):
        raise ValueError(
            f"line {line} has {cell!r} as {column}. Write a number of {'hertz' if column == 'fs' else 'seconds'}."
        )
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and decimal == "," and column != "fs":
        log.warning("Line %d of the label table: %s %s is read as %g s.", line, column, text, value)
    return value * 1000 if column == "fs" and re.fullmatch(r"[1-9][.,]\d{3}", text) and value < 10 else value


def _locate(files: pd.Series, recordings: RecordingFolder) -> list[str]:
    found = {line: recordings.find(file) for line, file in files.items()}
    if absent := [line for line, path in found.items() if path is None]:
        listed = ", ".join(f"{files[line]!r} (line {line})" for line in absent[:3])
        raise FileNotFoundError(
            f"{len(absent)} of its {len(files)} files are not in {recordings.root}: {listed}"
            f"{', ...' if absent[3:] else ''}. Correct the names or the folder."
        )
    return [str(path) for path in found.values()]


def _one_spelling(values: pd.Series, path: Path) -> pd.Series:
    """`P1` and `p1` must not be two patients, on two sides of a split."""
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for value in values:
        groups[" ".join(fold(value).split()).rstrip(".")][value] += 1
    usual: dict[str, str] = {}
    for spellings in groups.values():
        chosen = max(spellings, key=lambda text: (spellings[text], not text.endswith("."), text.isascii()))
        # Single letters that differ in case are different beat classes: A and a, F and f.
        if len(spellings) > 1 and not (values.name == "label" and len(chosen) == 1):
            log.warning("%s: the %ss %s are all read as %r.", path.name, values.name, list(spellings), chosen)
            usual |= dict.fromkeys(spellings, chosen)
    numbers = [value.lstrip("0") for value in set(values) if value.isdecimal()]
    if twice := [number for number, count in Counter(numbers).items() if count > 1]:
        log.warning(
            "%s: %s %s is written with and without leading zeros; they are kept apart.",
            path.name,
            values.name,
            twice[0],
        )
    return values.map(lambda value: usual.get(value, value))


def _check_conflicts(table: pd.DataFrame) -> None:
    shared = table[table.duplicated("path", keep=False)].fillna({"start_s": 0.0, "end_s": math.inf})
    for _, rows in shared.sort_values("start_s").groupby("path"):
        ends: dict[str, tuple[float, int]] = {}
        for row in rows.itertuples():
            if row.patient != rows["patient"].iloc[0]:
                raise ValueError(f"lines {rows.index[0]} and {row.Index} give {row.file!r} two patients. Correct one.")
            if clash := [line for label, (end, line) in ends.items() if label != row.label and end > row.start_s]:
                raise ValueError(
                    f"lines {clash[0]} and {row.Index} give one stretch of {row.file!r} two labels. "
                    "Keep one, or part them with start_s and end_s."
                )
            ends[row.label] = max(ends.get(row.label, (0.0, 0)), (row.end_s, row.Index))
