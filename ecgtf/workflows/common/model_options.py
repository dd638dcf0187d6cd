"""The options that say which model a command runs, and what else it is told of the patients."""

import argparse
import csv
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath

from ecgtf.inference.locating import DEFAULT_MODEL, model_path
from ecgtf.inference.recordings import Source
from ecgtf.records.formats.encoding import STRAY_BYTES, find_encoding
from ecgtf.records.labels.rows import HEADINGS

Metadata = Mapping[str, str]


def add_model_option(parser: argparse.ArgumentParser) -> None:
    """Add --model."""
    parser.add_argument(
        "--model",
        action="append",
        metavar="RUN",
        help=f"a run's folder, a model file or a bundled name (default: {DEFAULT_MODEL}); several vote together",
    )


def model_paths(args: argparse.Namespace) -> list[Path]:
    """Where the chosen models lie. A wrong one is refused before torch is imported."""
    return [model_path(model) for model in args.model or [None]]


def model_name(args: argparse.Namespace) -> str:
    """The chosen models, as a page names them."""
    return " + ".join(Path(model).absolute().name for model in args.model or [DEFAULT_MODEL])


def add_metadata_option(parser: argparse.ArgumentParser) -> None:
    """Add --metadata."""
    parser.add_argument(
        "--metadata",
        action="append",
        default=[],
        metavar="NAME=VALUE|TABLE",
        help="for a model that reads covariates: such as age=61, which may be repeated; "
        "or a CSV table with a column file, and a row for each",
    )


def metadata_tables(args: argparse.Namespace) -> list[Path]:
    """The files among the words of --metadata."""
    return [Path(word).expanduser() for word in args.metadata if "=" not in word or Path(word).expanduser().is_file()]


def metadata_of(args: argparse.Namespace, sources: Iterable[Source]) -> Callable[[Source], Metadata]:
    """A function that gives each recording's metadata. NAME=VALUE holds for all, whatever a table says."""
    tables = metadata_tables(args)
    pairs = (word.split("=", 1) for word in args.metadata if Path(word).expanduser() not in tables)
    for_all = {name.strip().casefold(): value.strip() for name, value in pairs}
    if len(tables) > 1:
        raise ValueError(f"--metadata takes NAME=VALUE, and one table, but was given {tables[0]} and {tables[1]}.")
    rows = _match(_read_table(tables[0]), sources, tables[0]) if tables else {}

    def find(source: Source) -> Metadata:
        if tables and source not in rows:
            raise ValueError(f"{tables[0]} has no row for it. Add one; an empty cell is imputed.")
        return {**rows.get(source, {}), **for_all}

    return find


def _read_table(path: Path) -> dict[tuple[PurePath, int | None], Metadata]:
    """Each row of the table, by its file and by its `row` in a file of many."""
    if not path.is_file():
        raise FileNotFoundError(f"--metadata takes NAME=VALUE, such as age=61, or a table, but {path} does not exist.")
    raw = path.read_bytes()
    lines = raw.decode(find_encoding(raw), STRAY_BYTES).lstrip("\ufeff").splitlines()
    try:
        header, *body = csv.reader(lines or [""], delimiter=max(",;\t", key="".join(lines[:1]).count))
    except csv.Error:
        header, body = [], []
    names = [name.strip().casefold() for name in header]
    column = next(
        (name for spelling in HEADINGS["file"].split() for name in names if name.replace("_", "") == spelling), None
    )
    if column is None:
        raise ValueError(f"{path} has no column file. Save it as CSV, with a header such as file,age,sex.")
    rows: dict[tuple[PurePath, int | None], Metadata] = {}
    for line, cells in enumerate(body, 2):
        row = dict.fromkeys(names, "") | dict(zip(names, map(str.strip, cells), strict=False))
        number = row.get("row", "").removesuffix(".0")
        if any(cells[len(names) :]) or (number and not number.isdecimal()):
            raise ValueError(f"Line {line} of {path} has more cells than the header, or a row that is no number.")
        key = PurePath(row[column].replace("\\", "/")), int(number) if number else None
        if row[column] and rows.setdefault(key, row) != row:
            raise ValueError(f"Line {line} of {path} names {row[column]} a second time. Keep one row for each.")
    return rows


def _match(
    rows: dict[tuple[PurePath, int | None], Metadata], sources: Iterable[Source], table: Path
) -> dict[Source, Metadata]:
    """A row may name a file by any ending of its path, with or without the suffix. The longest that fits wins."""
    owners: dict[tuple[PurePath, int | None], Source] = {}
    for source in sources:
        given = Path(str(source.origin))
        parts = given.expanduser().absolute().parts
        endings = [given, *(PurePath(*parts[first:]) for first in range(len(parts)))]
        endings.sort(key=lambda ending: -len(ending.parts))
        names = (name for ending in endings if ending.name for name in _spellings(ending))
        key = next(((name, source.row) for name in names if (name, source.row) in rows), None)
        if key and owners.setdefault(key, source) != source:
            raise ValueError(f"{key[0]} in {table} could be {owners[key]} or {source}. Write more of its path there.")
    return {source: rows[key] for key, source in owners.items()}


def _spellings(path: PurePath) -> tuple[PurePath, ...]:
    return path, path.with_suffix(""), path.with_suffix(".hea")
