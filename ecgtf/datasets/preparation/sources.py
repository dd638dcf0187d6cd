"""Which recordings a task reads: those of public databases, of the simulator, or of a user's folder."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from ecgtf.datasets.task import Task
from ecgtf.files import cache_dir, data_dir
from ecgtf.records import Record, read_record, simulator
from ecgtf.records.databases import catalogue
from ecgtf.records.databases.download import ensure_database
from ecgtf.records.databases.mendeley import read_fragment
from ecgtf.records.formats.wfdb_io import read_wfdb

log = logging.getLogger(__name__)
SYNTHETIC_VERSION, SYNTHETIC_DURATION_S, SYNTHETIC_FS = "1", 120, 250


@dataclass(frozen=True)
class Source:
    """One recording. `stretches` are a label table's (start_s, end_s, label); `options` go to `read_record`."""

    database: str
    record: str
    patient: str
    path: Path
    stretches: tuple[tuple[float, float, str], ...] = ()
    options: dict[str, Any] = field(default_factory=dict)

    def read(self) -> Record:
        if self.database == "folder":
            return read_record(self.path, **self.options)
        return read_fragment(f"{self.path}.mat") if self.database == "mendeley" else read_wfdb(self.path)

    def files(self) -> list[Path]:
        """Every file that reading may touch: the record's, and those beside it under the same name."""
        stem = self.path.stem if self.database == "folder" else self.path.name
        suffixes = (".hea", ".dat", ".atr", ".mat", ".info")
        candidates = {self.path, *(self.path.with_name(stem + suffix) for suffix in suffixes)}
        return sorted(path for path in candidates if path.is_file())


def data_root(task: Task) -> Path:
    return Path(task.root).expanduser() if task.root else data_dir()


def list_sources(task: Task, needs_patients: bool) -> tuple[list[Source], dict[str, dict[str, Any]]]:
    """The task's recordings, and for each database its version and how many records are used and absent."""
    if task.labelling == "folder":
        sources = _folder_sources(task)
        return sources, {"folder": {"version": None, "records_used": len(sources), "records_absent": 0}}
    sources, inventory = [], {}
    for name in task.databases:
        folder, records, version, absent = _synthetic(task) if name == "synthetic" else _public(name, task)
        used = [
            record
            for record in records
            if f"{name}/{record}" not in task.exclude_records
            and (catalogue.has_known_patient(name, record) or not needs_patients)
        ]
        sources += [Source(name, record, catalogue.patient_of(name, record), folder / record) for record in used]
        inventory[name] = {"version": version, "records_used": len(used), "records_absent": absent}
    if not sources:
        raise FileNotFoundError(
            f"{data_root(task)} holds no record of data.databases={task.databases}. "
            "Set ECGTF_DATA to the folder that holds them, or run `ecgtf download`."
        )
    return sources, inventory


def _public(name: str, task: Task) -> tuple[Path, list[str], str, int]:
    database, root = catalogue.find_database(name), data_root(task)
    if task.download:
        ensure_database(name, root)
    records = catalogue.present_records(name, root)
    absent = database.size - len(records)
    if absent:
        log.warning("%s: %d of %d records are absent from %s", name, absent, database.size, root / name)
    return root / name, records, database.version, absent


def _synthetic(task: Task) -> tuple[Path, list[str], str, int]:
    folder = cache_dir() / f"synthetic-{SYNTHETIC_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        records = simulator.write_database(folder, task.synthetic_patients, SYNTHETIC_DURATION_S, SYNTHETIC_FS)
    return folder, records, SYNTHETIC_VERSION, 0


def _folder_sources(task: Task) -> list[Source]:
    from ecgtf.records.labels.table import read_label_table

    if not task.folder:
        raise ValueError("data=folder needs data.folder=PATH, the folder that holds the recordings.")
    folder = Path(task.folder).expanduser()
    table = read_label_table(Path(task.labels).expanduser() if task.labels else folder / "labels.csv", folder)
    defaults = {"fs": task.file_fs, "unit": task.file_unit, "lead": task.lead}
    table = table.reindex(columns=["path", "file", "label", "patient", "start_s", "end_s", *defaults])
    table = table.fillna({"start_s": 0.0, "end_s": float("inf")})
    sources = []
    for path, rows in table.groupby(table["path"].map(str), sort=True):
        name = rows["file"].iloc[0]
        options = {key: _one_value(rows[key], name, default) for key, default in defaults.items()}
        stretches = tuple(zip(rows["start_s"], rows["end_s"], rows["label"], strict=True))
        sources.append(Source("folder", name, _one_value(rows["patient"], name), Path(path), stretches, options))
    return sources


def _one_value(column: pd.Series, file: str, default: Any = None) -> Any:
    values = column.dropna().unique().tolist()
    if len(values) > 1:
        raise ValueError(f"The label table gives {file} more than one {column.name}: {values}. Keep one.")
    return values[0] if values else default
