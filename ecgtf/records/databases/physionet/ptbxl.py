"""PTB-XL, at 100 Hz."""

import csv
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ecgtf.records.databases.base import RHYTHM_LABELLINGS, Recording, files_below
from ecgtf.records.databases.demographics import demographics
from ecgtf.records.databases.physionet.base import PhysioNetDatabase
from ecgtf.records.labels.vocabulary import CODED_NAMES

RECORDS_TABLE, STATEMENTS_TABLE = "ptbxl_database.csv", "scp_statements.csv"
SINUS_RHYTHMS = {"SR", "SBRAD", "STACH", "SARRH"}
# Under "rhythm3_broad": what is neither AF nor VF though it is not plain sinus rhythm, and what may be or resembles AF.
ORGANISED = {"PACE", "BIGU", "TRIGU", "PAC", "1AVB", "2AVB"}
NEAR_AF = {"AFLT", "SVTAC", "PSVT", "SVARR"}
TAKEN_FOR_AF = ORGANISED | {"PVC", "PRC(S)", "SARRH", "LPR", "3AVB"}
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
# PTB-XL divides among these statements what other hospitals code as one T-wave abnormality.
T_WAVE_STATEMENTS = ("NDT", "NT_", "LOWT")
# The diagnosis that each value of the column heart_axis stands for, under the labelling "snomed".
AXES = {"LAD": "LAD", "ALAD": "LAD", "RAD": "RAD", "ARAD": "RAD", "AXL": "ICA", "AXR": "ICA", "SAG": "ICA"}
_OPTIONAL_COLUMNS = ("age", "sex", "device", "site", "heart_axis")
_STATEMENT = re.compile(r"""['"]([^'"]+)['"]\s*:""")
_RECORD_FILE = re.compile(r"records100/\d+/\d+_lr\.(hea|dat)")


class Ptbxl(PhysioNetDatabase):
    """Twelve leads of 10 s, with several statements a record. Folds 1 to 8 train, 9 validates and 10 tests.

    Every statement that is listed counts, whatever its likelihood. Besides the six published tasks, "ptbxl_statements"
    has all statements and the superclasses together, and "snomed" has the diagnoses that other databases code too.

    Args:
        thin_sinus: With a rhythm labelling, the training folds keep one in so many of their ECGs of plain sinus
            rhythm, which would otherwise outnumber every other database's. Irregular and paced ones all stay.
    """

    name, project, version, credit, size = "ptbxl", "ptb-xl", "1.0.3", "Wagner et al. 2020", 21_799
    labellings = (*TASKS, "ptbxl_statements", "snomed")

    def __init__(self, thin_sinus: int = 1) -> None:
        if not isinstance(thin_sinus, int) or thin_sinus < 1:
            raise ValueError(f"ptbxl's thin_sinus must be a whole number from 1 up, not {thin_sinus!r}.")
        self.thin_sinus = thin_sinus

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records of the table that are on disk, in its order."""
        self.check_labelling(labelling)
        on_disk = _records_on_disk(folder)
        if not on_disk:
            return []
        classes = _classes(folder, "ptbxl_rhythm" if labelling in RHYTHM_LABELLINGS else labelling)
        recordings = []
        columns = ("filename_lr", "patient_id", "strat_fold", "scp_codes")
        for number, row in enumerate(_read_table(folder / RECORDS_TABLE, columns, _OPTIONAL_COLUMNS)):
            if (name := row["filename_lr"]) not in on_disk:
                continue
            try:
                patient, split = f"ptbxl/{int(float(row['patient_id']))}", SPLIT_OF_FOLD[int(float(row["strat_fold"]))]
            except (ValueError, KeyError, OverflowError):
                problem = f"{RECORDS_TABLE} gives it no patient_id, or no strat_fold from 1 to 10"
                recordings.append(Recording(name, folder / name, f"ptbxl/{name}", (), problem=problem))
                continue
            codes = set(_STATEMENT.findall(row["scp_codes"]))
            labels = {label for code in codes for label in classes.get(code, ())}
            if labelling in RHYTHM_LABELLINGS:
                labels = _rhythm(labels) or (_organised(codes) if labelling == "rhythm3_broad" else set())
                if labels == {"N"} and split == "train" and number % self.thin_sinus and not codes & TAKEN_FOR_AF:
                    labels = set()
            elif labelling == "snomed" and row["heart_axis"] in AXES:
                labels.add(AXES[row["heart_axis"]])
            recordings.append(
                Recording(name, folder / name, patient, tuple(sorted(labels)), split, metadata=_metadata(row))
            )
        return recordings

    def has_negatives(self, labelling: str) -> bool:
        """The published tasks leave out the records that have none of their statements."""
        return labelling == "snomed"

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


def _classes(folder: Path, labelling: str) -> dict[str, set[str]]:
    """The classes of each statement that belongs to the labelling."""
    if labelling in TASKS:
        marked_by, named_by = TASKS[labelling]
        rows = _read_table(folder / STATEMENTS_TABLE, ("code", marked_by, named_by))
        return {row["code"]: {row[named_by]} for row in rows if row[marked_by] not in ("", "0", "0.0")}
    # NORM is a statement, and the superclass that holds only that statement.
    superclasses = _classes(folder, "ptbxl_superclass")
    classes = {code: {code, *superclasses.get(code, ())} for code in _classes(folder, "ptbxl_all")}
    if labelling == "ptbxl_statements":
        return classes
    return {
        code: (names & CODED_NAMES) | ({"TAB_"} if code in T_WAVE_STATEMENTS else set())
        for code, names in classes.items()
    }


def _metadata(row: dict[str, str]) -> dict[str, Any]:
    sex = {"0": "male", "1": "female"}.get(row["sex"].removesuffix(".0"), "")
    texts = {"device": row["device"].strip(), "site": row["site"].removesuffix(".0")}
    return demographics(row["age"], sex) | {column: text for column, text in texts.items() if text}


def _rhythm(statements: set[str]) -> set[str]:
    if "AFIB" in statements:
        return {"AFIB"}
    return {"N"} if statements and statements <= SINUS_RHYTHMS else set()


def _organised(statements: set[str]) -> set[str]:
    return {"OTHER"} if statements & ORGANISED and not statements & NEAR_AF else set()


def _read_table(path: Path, columns: tuple[str, ...], optional: tuple[str, ...] = ()) -> list[dict[str, str]]:
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing, and ptbxl's labels need it. Run `ecgtf download ptbxl`.")
    remedy = "Delete it, and run `ecgtf download ptbxl`."
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            # The column of the statements' codes has no heading.
            headings = [heading or "code" for heading in next(csv.reader(file), [])]
            if absent := [column for column in columns if column not in headings]:
                raise ValueError(f"{path} has no column {absent[0]}. {remedy}")
            rows = csv.DictReader(file, headings, restval="")
            return [{column: row.get(column, "") for column in columns + optional} for row in rows]
        except csv.Error as error:
            raise ValueError(f"{path} is damaged ({error}). {remedy}") from None
