"""PTB-XL, at 100 Hz."""

import csv
import re
from collections.abc import Collection
from pathlib import Path

from ecgtf.records.databases.base import RHYTHM_LABELLINGS, Recording, files_below
from ecgtf.records.databases.physionet.base import PhysioNetDatabase

RECORDS_TABLE, STATEMENTS_TABLE = "ptbxl_database.csv", "scp_statements.csv"
SINUS_RHYTHMS = {"SR", "SBRAD", "STACH", "SARRH"}
SPLIT_OF_FOLD = {**dict.fromkeys(range(1, 9), "train"), 9: "val", 10: "test"}
# For each task: the column that marks its statements, and the column that names their classes.
TASKS = {
    "ptbxl_superclass": ("diagnostic", "diagnostic_class"),
    "ptbxl_subclass": ("diagnostic", "diagnostic_subclass"),
    "ptbxl_form": ("form", "code"),
    "ptbxl_rhythm": ("rhythm", "code"),
    "ptbxl_diagnostic": ("diagnostic", "code"),
    "ptbxl_all": ("code", "code"),
}
_RECORD_FILE = re.compile(r"records100/\d+/\d+_lr\.(hea|dat)")


class Ptbxl(PhysioNetDatabase):
    """Twelve leads of 10 s, with several statements a record. Folds 1 to 8 train, 9 validates and 10 tests.

    Every statement that is listed counts, whatever its likelihood.
    """

    name, project, version, credit, size = "ptbxl", "ptb-xl", "1.0.3", "Wagner et al. 2020", 21_799
    labellings = tuple(TASKS)

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records of the table that are on disk, in its order."""
        self.check_labelling(labelling)
        on_disk = _records_on_disk(folder)
        if not on_disk:
            return []
        classes = _classes(folder, "ptbxl_rhythm" if labelling in RHYTHM_LABELLINGS else labelling)
        recordings = []
        for row in _read_table(folder / RECORDS_TABLE, ("filename_lr", "patient_id", "strat_fold", "scp_codes")):
            if (name := row["filename_lr"]) not in on_disk:
                continue
            try:
                patient, split = f"ptbxl/{int(float(row['patient_id']))}", SPLIT_OF_FOLD[int(float(row["strat_fold"]))]
            except (ValueError, KeyError, OverflowError):
                problem = f"{RECORDS_TABLE} gives it no patient_id, or no strat_fold from 1 to 10"
                recordings.append(Recording(name, folder / name, f"ptbxl/{name}", (), problem=problem))
                continue
            codes = re.findall(r"""['"]([^'"]+)['"]\s*:""", row["scp_codes"])
            labels = {classes[code] for code in codes if code in classes}
            labels = _rhythm(labels) if labelling in RHYTHM_LABELLINGS else labels
            recordings.append(Recording(name, folder / name, patient, tuple(sorted(labels)), split))
        return recordings

    def present(self, folder: Path) -> list[str]:
        """The records on disk; none count until both tables are there."""
        has_tables = all((folder / table).is_file() for table in (RECORDS_TABLE, STATEMENTS_TABLE))
        return sorted(_records_on_disk(folder)) if has_tables else []

    def wanted_files(self, listed: Collection[str]) -> list[str]:
        """The two tables and `records100`."""
        return [RECORDS_TABLE, STATEMENTS_TABLE, *sorted(filter(_RECORD_FILE.fullmatch, listed))]


def _records_on_disk(folder: Path) -> set[str]:
    files = {f"records100/{file}" for file in files_below(folder / "records100")}
    return {file[:-4] for file in files if file.endswith(".hea") and f"{file[:-4]}.dat" in files}


def _classes(folder: Path, task: str) -> dict[str, str]:
    """The class of each statement that belongs to the task."""
    marked_by, named_by = TASKS[task]
    rows = _read_table(folder / STATEMENTS_TABLE, ("code", marked_by, named_by))
    return {row["code"]: row[named_by] for row in rows if row[marked_by] not in ("", "0", "0.0")}


def _rhythm(statements: set[str]) -> set[str]:
    if "AFIB" in statements:
        return {"AFIB"}
    return {"N"} if statements and statements <= SINUS_RHYTHMS else set()


def _read_table(path: Path, columns: tuple[str, ...]) -> list[dict[str, str]]:
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing, and ptbxl's labels need it. Run `ecgtf download ptbxl`.")
    remedy = "Delete it, and run `ecgtf download ptbxl`."
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            # The column of the statements' codes has no heading.
            headings = [heading or "code" for heading in next(csv.reader(file), [])]
            if absent := [column for column in columns if column not in headings]:
                raise ValueError(f"{path} has no column {absent[0]}. {remedy}")
            return [{column: row[column] for column in columns} for row in csv.DictReader(file, headings, restval="")]
        except csv.Error as error:
            raise ValueError(f"{path} is damaged ({error}). {remedy}") from None
