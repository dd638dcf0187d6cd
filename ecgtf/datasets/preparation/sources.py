"""Which recordings a task reads: those of databases, of the simulator, or of a user's folder."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from ecgtf.datasets.flow import Flow
from ecgtf.datasets.task import Task
from ecgtf.files import cache_dir, data_dir
from ecgtf.records import Record, read_record, simulator
from ecgtf.records.annotations import Annotations
from ecgtf.records.databases import Database, Recording, complete_database, find_database
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.records.labels import COLUMNS, read_label_table
from ecgtf.records.labels.labellings import LABELLINGS
from ecgtf.registry import DATABASES

_TABLE_NAMES = ("labels.csv", "labels.xlsx", "labels.xls")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """One recording. `stretches` are a label table's (start_s, end_s, label); `options` go to `read_record`.

    A label table may say something else of each stretch, which `stretch_metadata` then holds.
    """

    database: str
    reader: Database
    recording: Recording
    stretches: tuple[tuple[float, float, str], ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    stretch_metadata: tuple[dict[str, Any], ...] = ()

    @property
    def record(self) -> str:
        """The recording's name within its database."""
        return self.recording.name

    def read(self) -> Record:
        """Its signal."""
        if self.recording.problem:
            raise ValueError(self.recording.problem)
        return read_record(self.recording.path, **self.options) if self.options else self.reader.read(self.recording)

    def annotations(self) -> Annotations:
        """Its beats and rhythm notes."""
        if (found := self.reader.annotations(self.recording)) is None:
            raise ValueError(
                f"{self.database}/{self.record} has no annotations, which this task takes its labels from. "
                f"Leave {self.database} out of data.databases, or choose another data.labelling."
            )
        return found

    def files(self) -> list[Path]:
        """Every file that reading may touch."""
        return [path for path in map(Path, self.reader.files(self.recording)) if path.is_file()]


@dataclass
class Inventory:
    """How much of one database a task used."""

    version: str | None
    records_used: int
    records_absent: int = 0


class _Simulated(Database):
    """The simulator's patients, which are written to the cache when first asked for."""

    version, duration_s, fs = "1", 120, 250

    def __init__(self, patients: int) -> None:
        self.patients = patients

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        folder = cache_dir() / f"synthetic-{self.version}"
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            names = simulator.write_database(folder, self.patients, self.duration_s, self.fs)
        return [Recording(name, folder / name, f"synthetic/{name}") for name in names]

    def read(self, recording: Recording) -> Record:
        return read_wfdb(recording.path)

    def annotations(self, recording: Recording) -> Annotations:
        return read_annotations(recording.path)


def data_root(task: Task) -> Path:
    """The folder that holds the task's databases."""
    return Path(task.root).expanduser() if task.root else data_dir()


def open_databases(task: Task) -> dict[str, Database]:
    """The task's databases by name. Nothing is read or fetched, so a wrong name or labelling fails at once."""
    databases = {
        name: _Simulated(task.synthetic_patients)
        if name == "synthetic"
        else find_database(name, **task.database_options.get(name, {}))
        for name in task.databases
    }
    for name, database in databases.items():
        known = [*LABELLINGS, *database.labellings]
        if task.labelling not in known and (name == "synthetic" or DATABASES.is_built_in(name)):
            raise ValueError(f"{name} has no data.labelling={task.labelling}. Choose from {', '.join(known)}.")
    return databases


def list_sources(task: Task, needs_patients: bool) -> tuple[list[Source], dict[str, Inventory], Flow]:
    """The task's recordings, how much of each database they are, and why others are not among them."""
    if task.labelling == "folder":
        sources = _folder_sources(task)
        return sources, {"folder": Inventory(None, len(sources))}, Flow().after_listing("found", sources)
    found: list[Source] = []
    inventory, keeps_unlabelled, excluded = {}, {}, set(task.exclude_records)
    for name, database in open_databases(task).items():
        folder = database_folder(task, name)
        if task.download:
            complete_database(database, folder)
        present = list(database.recordings(folder, task.labelling))
        if absent := max(0, (database.size or 0) - len(present)):
            log.warning("%s: %d of %d records are absent from %s", name, absent, database.size, folder)
        keeps_unlabelled[name] = task.target or database.has_negatives(task.labelling) or name in task.source_labels
        found += [Source(name, database, recording) for recording in present]
        inventory[name] = Inventory(database.version, 0, absent)
    stays: dict[str, Callable[[str, Recording], object]] = {
        "excluded": lambda name, each: f"{name}/{each.name}" not in excluded,
        "unknown_patient": lambda name, each: each.patient_is_known or not needs_patients,
        "no_label": lambda name, each: each.labels != () or each.problem or keeps_unlabelled[name],
    }
    sources, flow = found, Flow().after_listing("found", found)
    for cause, rule in stays.items():
        sources = [source for source in sources if rule(source.database, source.recording)]
        flow = flow.after_listing(cause, sources)
    for source in sources:
        inventory[source.database].records_used += 1
    if not sources:
        raise FileNotFoundError(
            f"{task.folder or data_root(task)} holds no labelled record of data.databases={task.databases}. "
            "Set ECGTF_DATA to the folder that holds them, or run `ecgtf download`."
        )
    return sources, inventory, flow


def database_folder(task: Task, name: str) -> Path:
    """Where one of the task's databases lies."""
    return Path(task.folder).expanduser() if task.folder and len(task.databases) == 1 else data_root(task) / name


def _folder_sources(task: Task) -> list[Source]:
    if not task.folder:
        raise ValueError("data=folder needs data.folder=PATH, the folder that holds the recordings.")
    folder = Path(task.folder).expanduser()
    usual = folder / next((name for name in _TABLE_NAMES if (folder / name).is_file()), _TABLE_NAMES[0])
    table = read_label_table(Path(task.labels).expanduser() if task.labels else usual, folder, not task.target)
    further = [column for column in table if column not in COLUMNS]
    rows_of: dict[tuple[str, int], list[Any]] = {}
    for row in table.fillna({"start_s": 0.0, "end_s": float("inf"), "row": -1}).to_dict("records"):
        rows_of.setdefault((str(row["path"]), int(row["row"])), []).append(row)
    sources, reader = [], Database()
    for (path, number), rows in sorted(rows_of.items()):
        options = {"fs": _one_value(rows, "fs", task.file_fs), "unit": _one_value(rows, "unit", task.file_unit)}
        options["lead"] = None if task.leads else _one_value(rows, "lead", task.lead)
        options |= ({"row": number} if number >= 0 else {}) | (
            {"lead_names": task.file_leads} if task.file_leads else {}
        )
        name = f"{rows[0]['file']}[{number}]" if number >= 0 else rows[0]["file"]
        metadata = tuple({column: row[column] for column in further} for row in rows)
        recording = Recording(
            name, Path(path), rows[0]["patient"], split=_one_value(rows, "split"), metadata=metadata[0]
        )
        stretches = tuple((row["start_s"], row["end_s"], row["label"]) for row in rows)
        sources.append(Source("folder", reader, recording, stretches, options, metadata if len(rows) > 1 else ()))
    return sources


def _one_value(rows: list[dict[str, Any]], column: str, default: Any = None) -> Any:
    values = list(dict.fromkeys(row[column] for row in rows if pd.notna(row.get(column))))
    if len(values) > 1:
        raise ValueError(f"The label table gives {rows[0]['file']} more than one {column}: {values}. Keep one.")
    return values[0] if values else default
