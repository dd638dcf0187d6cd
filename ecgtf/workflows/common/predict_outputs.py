"""Which files `ecgtf predict` writes, so that none replaces an input or another recording's result."""

import os
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ecgtf.inference.recordings import Source, sources_in
from ecgtf.records.reader import WFDB_SUFFIXES
from ecgtf.reports.label_files import TABLE_FORMATS
from ecgtf.workflows.common.overwriting import INDEX, LABEL_TABLE, TIMELINE, check_outputs

Pages = Literal["timelines", "index"] | None
_MAX_NAME_BYTES = 200


@dataclass(frozen=True)
class Job:
    """One file. `table` is None when the files share one table, and a file of many recordings has no `timeline`."""

    path: Path
    sources: list[Source]
    table: Path | None
    timeline: Path | None

    @property
    def is_numbered(self) -> bool:
        """Whether its recordings are rows of a file of many."""
        return self.sources[0].row is not None


@dataclass(frozen=True)
class Plan:
    """`table` is the shared table's file, unless there is none or it is printed."""

    jobs: list[Job]
    format: str
    table: Path | None
    is_printed: bool
    index: Path | None


def plan_jobs(
    files: list[Path],
    out: str,
    table_format: str | None,
    pages: Pages,
    force: bool = False,
    options: Mapping[str, Any] | None = None,
    other_inputs: Sequence[Path] = (),
) -> Plan:
    """The outputs of `ecgtf predict`. `options` are `read_record`'s. The page of a file of many is the index."""
    options = options or {}
    target, is_printed = Path(out).expanduser(), out == "-"
    suffix = target.suffix.lower()[1:]
    table = target if suffix in TABLE_FORMATS and not target.is_dir() else None
    if table and table_format not in (None, suffix):
        raise ValueError(f"--format {table_format} contradicts --out {out}. Leave out --format.")
    if not (table or target.is_dir()) and not is_printed and (target.exists() or suffix == "html"):
        raise ValueError(f"--out takes a folder, or a table's name that ends in .csv or .json, not {out}.")
    table_format = suffix if table else table_format or "csv"
    folder = target.parent if table else target

    if is_printed and pages == "index":
        raise ValueError("--out - writes no files, so there can be no index. Give --out a folder or a table's name.")

    jobs, paths, pages = [], distinct_recordings(files), None if is_printed else pages
    for path, stem in zip(paths, distinct_names(paths), strict=True):
        sources = sources_in(path, options)
        name = stem if options.get("row") is None else f"{stem}_{options['row']}"
        own_table = None if table or is_printed else folder / f"{name}_labels.{table_format}"
        timeline = folder / f"{name}_timeline.html" if pages == "timelines" and len(sources) == 1 else None
        jobs.append(Job(path, sources, own_table, timeline))
    index = folder / "index.html" if pages and not all(job.timeline for job in jobs) else None
    outputs = {path: LABEL_TABLE for path in (table, *(job.table for job in jobs)) if path}
    outputs |= {job.timeline: TIMELINE for job in jobs if job.timeline} | ({index: INDEX} if index else {})
    check_outputs(outputs, force, [*files, *other_inputs])
    return Plan(jobs, table_format, table, is_printed, index)


def distinct_recordings(files: list[Path]) -> list[Path]:
    """The files in their order, without those that name a recording a second time."""
    recordings: dict[Path, Path] = {}
    for path in files:
        recordings.setdefault(_identity(path), path)
    return list(recordings.values())


def shown(text: object) -> str:
    """Text that can be printed and stored: control characters and undecodable bytes become question marks."""
    if (text := str(text)).isprintable():
        return text
    return "".join("?" if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text)


def _identity(path: Path) -> Path:
    """`100`, `100.hea` and `100.dat` are one recording."""
    path = Path(os.path.abspath(path.expanduser()))  # noqa: PTH100 (a link keeps its own name)
    is_part = path.suffix.lower() in WFDB_SUFFIXES and os.path.exists(path.with_suffix(".hea"))  # noqa: PTH110
    return path.with_suffix("") if is_part else path


def distinct_names(paths: list[Path]) -> list[str]:
    """Stems; namesakes add their folder, or else their suffix, and as a last resort a number."""
    ways = [_spellings(path) for path in paths]
    counts = [Counter(map(_folded, column)) for column in zip(*ways, strict=True)]
    names, taken = [], set()
    for spellings in ways:
        alone = (name for name, count in zip(spellings, counts, strict=True) if count[_folded(name)] == 1)
        name = base = next(alone, spellings[0])
        number = 1
        while _folded(name) in taken:
            number += 1
            name = f"{base}_{number}"
        taken.add(_folded(name))
        names.append(name)
    return names


def _spellings(path: Path) -> list[str]:
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    names = (plain.stem, f"{_identity(path).parent.name}_{plain.stem}", path.name.replace(".", "_"))
    return [os.fsencode(name)[:_MAX_NAME_BYTES].decode(errors="ignore") for name in names]


def _folded(name: str) -> str:
    """As the file systems of macOS and Windows compare names."""
    return unicodedata.normalize("NFC", name).casefold()
