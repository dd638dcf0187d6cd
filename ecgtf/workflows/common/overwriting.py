"""What a command may replace: its own kind of result and empty files, anything else with --force, and never an input.

A result is known by its content, since a user's file can have any name.
"""

import argparse
import csv
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Kind:
    """A kind of result. `title` completes "it is not ...", and `recognises` is given a file that is not empty."""

    title: str
    recognises: Callable[[Path], object]


def add_force_option(parser: argparse.ArgumentParser) -> None:
    """Add --force, which `check_outputs` takes."""
    parser.add_argument("--force", action="store_true", help="also replace files that this command did not write")


def check_outputs(outputs: Mapping[Path, Kind], force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse if writing `outputs` would lose one of `inputs`, or without `force` any file of another kind."""
    existing = {path: kind for path, kind in outputs.items() if path.is_file()}
    read = {_inode(path) for path in inputs} if existing else set()
    for path, kind in existing.items():
        if _inode(path) in read:
            raise FileExistsError(f"{path} is an input, and would be lost. Give the output another name.")
        if not (force or path.stat().st_size == 0 or _is_of_kind(path, kind)):
            raise FileExistsError(
                f"{path} exists and is not {kind.title}, so it would be lost. "
                "Give the output another name, or replace it with --force."
            )


def head(path: Path) -> str:
    """The start of a file, in which each byte is one letter."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).decode("latin-1")


def _is_of_kind(path: Path, kind: Kind) -> bool:
    try:
        return bool(kind.recognises(path))
    except (ValueError, OSError, csv.Error, zipfile.BadZipFile):
        return False


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        status = path.expanduser().stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def starts_with(pattern: str) -> Callable[[Path], object]:
    """Recognises a file whose start matches the regular expression."""
    return lambda path: re.match(pattern, head(path))


def _is_label_table(path: Path) -> bool:
    """A table to which somebody has added a column is theirs."""
    text = head(path)
    if text.startswith("{"):
        return bool(re.match(r'\{"format_version": \d+, "notice": "For research\.[^"]*", "synthetic"', text))
    columns = next(csv.reader([text.partition("\n")[0]]))
    ours = r"file|row|start_s|end_s|label|p_.*|predicted_.*|r_peak_s|leads|fault|warnings|notice"
    is_framed = columns[:1] == ["file"] and columns[-1] == "notice" and {"start_s", "end_s", "fault"} <= set(columns)
    return is_framed and all(re.fullmatch(ours, column) for column in columns)


def _is_embeddings(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist()) - {"row.npy"} == {"embedding.npy", "path.npy", "start_s.npy", "end_s.npy"}


def _is_beat_annotations(path: Path) -> bool:
    """The format has no place for a mark. A file beside a header of its name belongs to that record."""
    from ecgtf.records.formats.wfdb_marks import read_marks

    marks, rate = read_marks(path)
    is_plain = (
        set(marks.symbols) <= {"N", "Q"} and not any(marks.notes) and (rate is not None or not len(marks.samples))
    )
    return is_plain and not path.with_suffix(".hea").exists()


def _is_cleaned_table(path: Path) -> bool:
    """A recording can have the same header, but a filter leaves values off the converter's steps, to six places."""
    header, *rows = head(path).split("\n")[:-1]
    values = [cell for row in rows for cell in row.split(",")[1:] if cell not in ("", "0.0", "-0.0")]
    places = [len(cell.partition(".")[2]) for cell in values if "e" not in cell]
    is_rounded = max(places) == 6 and places.count(6) > len(places) / 2 if places else path.stem.endswith("_clean")
    is_timed = bool(rows) and rows[0].startswith("0.0,")
    return is_timed and is_rounded and bool(re.fullmatch(r'time \(s\)(,.+ \((mV|counts)\)"?)', header))


def _is_cleaned_record(path: Path) -> bool:
    return bool(re.search(r"(?m)^# ?ecgtf denoise, method ", head(path.with_suffix(".hea"))))


def _is_export(path: Path) -> object:
    from ecgtf.inference.export_inputs import read_description

    return read_description(path)


_BEAT_COLUMNS = "sample,time_s,rr_s,heart_rate_bpm,pr_s,qrs_s,st_s,qt_s,p,q,s,t,qrs_onset,qrs_offset,"
_BEAT_COLUMNS += "p_onset,p_offset,t_onset,t_offset(,end_s,stretch)?\n"
_PAGE = r"(?s)\s*<!doctype html>.{{0,4000}} ecgtf {}</title>"

LABEL_TABLE = Kind("a table that ecgtf predict wrote", _is_label_table)
TIMELINE = Kind("a timeline that ecgtf predict wrote", starts_with(_PAGE.format("timeline")))
INDEX = Kind("an index that ecgtf predict wrote", starts_with(_PAGE.format("index")))
EMBEDDINGS = Kind("a file that ecgtf embed wrote", _is_embeddings)
BEAT_TABLE = Kind("a table of beats that ecgtf detect wrote", starts_with(_BEAT_COLUMNS))
BEAT_ANNOTATIONS = Kind("known to come from ecgtf detect", _is_beat_annotations)
BEAT_SUMMARY = Kind("a summary that ecgtf detect wrote", starts_with("record,lead,beats,intervals,excluded,"))
CLEANED_TABLE = Kind("a table that ecgtf denoise wrote", _is_cleaned_table)
CLEANED_RECORD = Kind("a record that ecgtf denoise wrote", _is_cleaned_record)
EXPORT = Kind("a model that ecgtf export wrote", _is_export)
COMPARISON = Kind("a table that ecgtf compare wrote", starts_with("run,experiment,task,protocol,model,windows,"))
EVIDENCE_TABLE = Kind(
    "a table that ecgtf explain wrote", starts_with(r"target,kind,part,evidence,\w+,cases,patients\s")
)
#: The files in a folder that `ecgtf evaluate` writes.
EVALUATION = {
    "predictions.csv": Kind(
        "a table that ecgtf evaluate wrote", starts_with("database,record,patient,start_s,.*digest,")
    ),
    "report.html": Kind("a report that ecgtf evaluate wrote", starts_with(_PAGE.format("report"))),
    "metrics.json": Kind(
        "a file that ecgtf evaluate wrote", starts_with(r'\{\s*"format_version": \d+,\s*"experiment"')
    ),
}
