"""A user's table of recordings, labels and patients."""

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import pandas as pd

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.numbers import decimal_mark, parse_number
from ecgtf.records.formats.vocabulary import fold
from ecgtf.records.labels.encoded import NO_LABEL, labels_of_flag_columns
from ecgtf.records.labels.metadata import parse_metadata, parse_quantity
from ecgtf.records.labels.recording_folder import RecordingFolder
from ecgtf.records.labels.rows import HEADINGS, Row, read_rows
from ecgtf.records.labels.several import SEPARATOR, spelling_key, split_cells
from ecgtf.records.reader import count_recordings

NUMERIC = ("fs", "start_s", "end_s")
COLUMNS = ("path", *HEADINGS)
"""The columns of every table that is read. Any further one is metadata."""
SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}
MAX_WARNINGS = 10
_NOT_GIVEN = ("", "na", "n/a", "nan")

log = logging.getLogger("ecgtf.records")


def read_label_table(path: str | Path, folder: str | Path, needs_label: bool = True) -> pd.DataFrame:
    """Read and check a table of recordings, labels and patients. docs/data.md describes its columns.

    Args:
        path: The table, a CSV file or a workbook, with at least the columns `file`, `label` and `patient`.
        folder: The folder that holds the recordings.
        needs_label: If False, as for a regression, a label may be absent, and is then "".

    Returns:
        A row for each labelled recording or stretch. `path` is the existing file that `file` names. `label` holds one
            label or several, sorted and joined by ";". `split` is "train", "val" or "test". `fs` (Hz), `start_s` and
            `end_s` are floats; `patient`, `unit` and `lead` are text. An optional value that is not given is missing.
            `row` is the recording's number in a file of many. Every further column follows under its own heading, as
            floats if it holds numbers, else as text.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Path(folder, "a.edf").touch()
        ...     _ = Path(folder, "labels.csv").write_text("file,label,patient,set\\na,rbbb; af,007,Validation\\n")
        ...     table = read_label_table(Path(folder, "labels.csv"), folder)
        >>> table.loc[0, ["label", "patient", "split"]].tolist()
        ['af;rbbb', '007', 'val']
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
        further = table[[column for column in table if column not in COLUMNS]]
        table["path"] = _locate(table["file"], recordings)
        table["row"] = _rows_in_files(table, path).astype("Int64")
        table["label"] = _normalised_labels(_label_cells(table, further, needs_label), path, needs_label)
        table["patient"] = table["patient"].map(_usual_spellings(table["patient"], "patient", path))
        table["split"] = _one_split_a_recording(table)
        table = _without_repeats(pd.concat([table[list(COLUMNS)], parse_metadata(further)], axis=1), path)
        _check_conflicts(table)
    except (ValueError, FileNotFoundError) as error:
        kind = FileNotFoundError if isinstance(error, FileNotFoundError) else ValueError
        raise kind(f"{path}: {error}") from None
    return table.reset_index(drop=True)


def _parse_row(row: Row, line: int, decimal: str) -> dict[str, str | float | None]:
    if empty := [column for column in ("file", "patient") if not row[column]]:
        raise ValueError(f"line {line} has no {empty[0]}. Fill it in, or delete the row.")
    fs, start, end = (_parse_cell(row.get(column, ""), column, line, decimal) for column in NUMERIC)
    if fs <= 0 or start < 0 or end <= (0 if math.isnan(start) else start):
        raise ValueError(f"line {line} needs fs above 0, start_s from 0, and end_s after start_s.")
    unit, lead, split = (_given(row.get(column, "")) for column in ("unit", "lead", "split"))
    if unit and not _is_unit(unit):
        raise ValueError(f"line {line} has the unit {unit!r}. Write V, mV, uV or counts.")
    if split and (split := SPLITS.get(spelling_key(split))) is None:
        raise ValueError(
            f"line {line} has the split {row['split']!r}. Write train, val or test. If that column is not a split, "
            f"give it another heading than {', '.join(HEADINGS['split'].split())}."
        )
    lead = lead and re.sub(r"^(\d+)[.,]0$", r"\1", lead)  # pandas writes a column of numbers with gaps as floats
    parsed = {"fs": fs, "unit": unit, "lead": lead, "start_s": start, "end_s": end, "split": split}
    return {**row, **parsed, "row": _parse_row_number(row.get("row", ""), line)}


def _parse_row_number(cell: str, line: int) -> float:
    number = parse_quantity(cell)
    if number is None or not (math.isnan(number) or (0 <= number < 2**53 and number.is_integer())):
        raise ValueError(
            f"line {line} has {cell!r} as row. Write the recording's number in its file, from 0. "
            "If that column is something else, give it another heading."
        )
    return number


def _given(cell: str) -> str | None:
    return None if cell.lower() in _NOT_GIVEN else cell


@lru_cache(maxsize=64)
def _is_unit(unit: str) -> bool:
    try:
        Request("", unit=unit)
    except ValueError:
        return False
    return True


def _parse_cell(cell: str, column: str, line: int, decimal: str) -> float:
    if not cell:
        return math.nan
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
    paths = {file: recordings.find(file) for file in dict.fromkeys(files.tolist())}
    found = {line: paths[file] for line, file in files.items()}
    if absent := [line for line, path in found.items() if path is None]:
        listed = ", ".join(f"{files[line]!r} (line {line})" for line in absent[:3])
        raise FileNotFoundError(
            f"{len(absent)} of its {len(files)} files are not in {recordings.root}: {listed}"
            f"{', ...' if absent[3:] else ''}. Correct the names or the folder."
        )
    return [str(path) for path in found.values()]


def _rows_in_files(table: pd.DataFrame, path: Path) -> pd.Series:
    """The column `row`, unless it only numbers the table's own lines."""
    given = table.dropna(subset="row")
    is_shared = given.drop_duplicates(["path", "row", "start_s"]).duplicated(["path", "start_s"]).any()
    if given.empty or is_shared or any(map(count_recordings, given["path"].unique())):
        return table["row"]
    log.warning("%s: the column row is ignored, as none of the files holds many recordings.", path.name)
    return table["row"] * math.nan


def _label_cells(table: pd.DataFrame, further: pd.DataFrame, needs_label: bool) -> pd.Series:
    if "label" in table:
        return table["label"]
    if not needs_label:
        return pd.Series("", table.index)
    if (labels := labels_of_flag_columns(further)) is None:
        raise ValueError(
            "it has no column label. Start it with the header file,label,patient, or give each class a 0/1 column. "
            "To predict a number, name its column with data.target."
        )
    return labels


def _normalised_labels(cells: pd.Series, path: Path, needs_label: bool) -> pd.Series:
    labels = split_cells(cells.tolist())
    if needs_label and (empty := [line for line, cell in cells.items() if not labels[cell]]):
        raise ValueError(f"line {empty[0]} has no label. Fill it in, with none if no class applies, or delete the row.")
    labels = {cell: [NO_LABEL if spelling_key(x) == NO_LABEL else x for x in parts] for cell, parts in labels.items()}
    usual = _usual_spellings((label for cell in cells.tolist() for label in labels[cell]), "label", path)
    return cells.map({cell: SEPARATOR.join(sorted({usual[one] for one in parts})) for cell, parts in labels.items()})


def _usual_spellings(values: Iterable[str], kind: str, path: Path) -> dict[str, str]:
    """The spelling to use for each value: `P1` and `p1` must not be two patients, on two sides of a split."""
    counts = Counter(values)
    groups: dict[str, list[str]] = defaultdict(list)
    for value in counts:
        groups[spelling_key(value)].append(value)
    usual, merged = {value: value for value in counts}, []
    for spellings in (spellings for spellings in groups.values() if len(spellings) > 1):
        chosen = max(spellings, key=lambda text: (counts[text], not text.endswith("."), text.isascii()))
        # Single letters that differ in case are different beat classes: A and a, F and f.
        if not (kind == "label" and len(chosen) == 1):
            merged.append((spellings, chosen))
            usual |= dict.fromkeys(spellings, chosen)
    for spellings, chosen in merged[:MAX_WARNINGS]:
        log.warning("%s: the %ss %s are all read as %r.", path.name, kind, spellings, chosen)
    if merged[MAX_WARNINGS:]:
        log.warning("%s: the spellings of %d more %ss were merged.", path.name, len(merged) - MAX_WARNINGS, kind)
    numbers = Counter(value.lstrip("0") for value in counts if value.isdecimal())
    if twice := [number for number, count in numbers.items() if count > 1]:
        log.warning(
            "%s: %s %s is written with and without leading zeros; they are kept apart.", path.name, kind, twice[0]
        )
    return usual


def _recordings(table: pd.DataFrame) -> list[tuple[str, int]]:
    """What tells one row's recording from another's: the file, and the place in a file of many."""
    return list(zip(table["path"].tolist(), table["row"].fillna(-1).tolist(), strict=True))


def _one_split_a_recording(table: pd.DataFrame) -> list[str | None]:
    """A split that one of a recording's rows gives holds for all of them."""
    given: dict[tuple[str, int], tuple[str, int]] = {}
    recordings = _recordings(table)
    for recording, (line, split) in zip(recordings, table["split"].items(), strict=True):
        if pd.isna(split):
            continue
        first_split, first_line = given.setdefault(recording, (split, line))
        if first_split != split:
            raise ValueError(
                f"lines {first_line} and {line} give {table['file'][line]!r} two splits, {first_split} and {split}. "
                "Keep one."
            )
    return [given[recording][0] if recording in given else None for recording in recordings]


def _without_repeats(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    identity = [column for column in COLUMNS if column != "file"]
    is_repeat = table.duplicated(identity)
    if is_repeat.any():
        further = table.columns[len(COLUMNS) :]
        differing = [column for column in further if (table.duplicated([*identity, column]) != is_repeat).any()]
        note = f" Some differ in {', '.join(differing)}; the first row's values are kept." if differing else ""
        log.warning("%s: %d repeated row(s) were dropped.%s", path.name, is_repeat.sum(), note)
    return table[~is_repeat]


def _check_conflicts(table: pd.DataFrame) -> None:
    table = table[list(COLUMNS)].assign(recording=_recordings(table))
    shared = table[table.duplicated("recording", keep=False)].fillna({"start_s": 0.0, "end_s": math.inf})
    patients: dict[tuple[str, int], tuple[str, int]] = {}
    latest: dict[tuple[str, int], tuple[float, str, int]] = {}  # of each recording, the stretch that ends last so far
    for row in shared.sort_values("start_s", kind="stable").itertuples():
        patient, line = patients.setdefault(row.recording, (row.patient, row.Index))
        if row.patient != patient:
            raise ValueError(
                f"lines {line} and {row.Index} give {row.file!r} two patients. Correct one. "
                "If the file holds many recordings, number them from 0 in a column row."
            )
        end, label, line = latest.get(row.recording, (0.0, "", 0))
        if label != row.label and end > row.start_s:
            both = SEPARATOR.join(sorted({*label.split(SEPARATOR), *row.label.split(SEPARATOR)} - {""}))
            raise ValueError(
                f"lines {line} and {row.Index} give one stretch of {row.file!r} two labels. If both hold, write them "
                f"in one row as {both!r}. Otherwise keep one, or part them with start_s and end_s."
            )
        if row.end_s > end:
            latest[row.recording] = row.end_s, row.label, row.Index
