"""Any folder in the layout of the CinC 2020 and 2021 challenges: WFDB records with SNOMED codes on a `Dx` line."""

import csv
import re
from pathlib import Path

from ecgtf.records.databases.base import Database, Recording, files_below
from ecgtf.records.databases.demographics import demographics_in_header, header_text
from ecgtf.records.labels.vocabulary import name_of_code, other_names

NAMES_FILES = ("ConditionNames_SNOMED-CT.csv", "dx_mapping*.csv")  # Chapman's, and the challenges'
# The folders into which the challenge of 2021 sorts its sources.
SITES = (
    *("chapman_shaoxing", "cpsc_2018", "cpsc_2018_extra", "georgia"),
    *("ningbo", "ptb", "ptb-xl", "st_petersburg_incart"),
)
LAST_OF_CHAPMAN = 10_646  # the later records that start with JS are from Ningbo

FIBRILLATION = {"164889003", "426749004", "314208002"}  # atrial: plain, chronic and rapid
SINUS_RHYTHMS = {"426783006", "426177001", "427084000", "427393009"}  # normal, slow, fast and irregular
OTHER_RHYTHMS = {
    *("164890007", "195080001", "282825002"),  # atrial flutter, flutter with fibrillation, paroxysmal fibrillation
    *("10370003", "251268003", "251266004"),  # pacing
    *("426761007", "67198005", "713422000", "233896004", "251166008", "233897008"),  # supraventricular tachycardias
    *("106068003", "233892002", "195101003", "17366009"),  # ectopic and wandering atrial rhythms
    *("29320008", "426664006", "426648003", "50799005", "5609005"),  # junctional, AV dissociation, sinus arrest
    *("251173003", "251168009", "11157007", "251180001"),  # bigeminy and trigeminy
    *("164895002", "425856008", "164896001", "111288001", "49260003", "61277005", "81898007"),  # ventricular rhythms
}


class Challenge(Database):
    """Pairs of `.hea` and `.mat` files, nested or not. No patient is named, so each record counts as one.

    Under the labelling "snomed", a label is the code's name in ecgtf's vocabulary. A code that is not in it goes by its
    abbreviation where a names file gives one, else by its number.

    Args:
        folder: Where the records are, if not in the data folder under the database's name.
        names: The names file, if it is not among the records under one of the usual names.
    """

    name = "challenge"
    credit = "Any folder in the layout of CinC 2020 and 2021"
    labellings = ("snomed",)

    def __init__(self, folder: str | Path | None = None, names: str | Path | None = None) -> None:
        self.folder = Path(folder).expanduser() if folder else None
        self.names = Path(names).expanduser() if names else None

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """A recording for each header. One that is malformed, or lacks its signals, has a `problem` and no labels."""
        self.check_labelling(labelling)
        if self.folder and not self.folder.is_dir():
            raise FileNotFoundError(f"The folder of recordings {self.folder} does not exist. Check the path.")
        folder = self.folder or folder
        files = files_below(folder)
        abbreviations = read_abbreviations(self._names_files(folder, files)) if labelling == "snomed" else {}
        recordings = []
        for name in self._record_names(files):
            path, patient = folder / name, self._patient(name)
            try:
                header = header_text(path)
                codes = read_diagnoses(header)
                if not _has_signals(name, files):
                    raise ValueError("its .mat file is missing")
            except (ValueError, OSError) as error:
                recordings.append(Recording(name, path, patient, (), problem=str(error)))
                continue
            labels = {name_of_code(code, abbreviations) for code in codes} if labelling == "snomed" else _rhythm(codes)
            metadata = demographics_in_header(header)
            if sites := [part for part in path.parts if part in SITES]:
                metadata["site"] = sites[-1]
            recordings.append(Recording(name, path, patient, tuple(sorted(labels)), metadata=metadata))
        return recordings

    def synonyms(self, folder: Path) -> dict[str, str]:
        """The codes, and the abbreviations of its names file."""
        folder = self.folder or folder
        return other_names(read_abbreviations(self._names_files(folder, files_below(folder))))

    def first_published_in(self, recording: Recording) -> str:
        """The challenges include the records of PTB-XL and of Chapman."""
        stem = recording.path.name
        if re.fullmatch(r"HR[0-9]{5}", stem):
            return "ptbxl"
        return "chapman" if re.fullmatch(r"JS[0-9]{5}", stem) and int(stem[2:]) <= LAST_OF_CHAPMAN else self.name

    def present(self, folder: Path) -> list[str]:
        """The records that have a header and signals, malformed or not."""
        files = files_below(self.folder or folder)
        return [name for name in self._record_names(files) if _has_signals(name, files)]

    def _record_names(self, files: set[str]) -> list[str]:
        return sorted(file.removesuffix(".hea") for file in files if file.endswith(".hea"))

    def _patient(self, record: str) -> str:
        stem = record.rpartition("/")[2]
        # The challenge of 2021 includes Chapman's records, under their own names.
        return f"{'chapman' if re.fullmatch(r'JS[0-9]{5}', stem) else self.name}/{stem}"

    def _names_files(self, folder: Path, files: set[str]) -> list[Path]:
        if self.names:
            return [self.names]
        tables = sorted(folder / file for file in files if file.endswith(".csv"))
        # The two kinds are never mixed: AF is flutter in Chapman's, and fibrillation in the challenges'.
        kinds = ([table for table in tables if table.match(pattern)] for pattern in NAMES_FILES)
        return next(filter(None, kinds), [])


def read_diagnoses(header: str) -> set[str]:
    """The codes on a header's `Dx` line. A header that is malformed is a ValueError that says how."""
    lines = [line.strip() for line in header.splitlines() if line.strip()]
    described = [line for line in lines if not line.startswith("#")]
    start = re.match(r"\S+\s+(\d{1,4})\s+\d\S*(\s+\d+(\s|$)|$)", described[0]) if described else None
    if start is None:
        raise ValueError("its header does not start with a name, a number of leads, a rate and a length")
    if len(described) - 1 != int(start[1]):
        raise ValueError(f"its header announces {start[1]} leads and describes {len(described) - 1}")
    diagnoses = [match[1] for line in lines if (match := re.match(r"(?i)#\s*Dx\s*:(.*)", line))]
    if not diagnoses:
        raise ValueError("its header has no Dx line")
    codes = {code.strip() for code in re.split(r"[,;]", ",".join(diagnoses))}
    return {code for code in codes if code.lower() not in ("", "unknown", "nan")}


def read_abbreviations(tables: list[Path]) -> dict[str, str]:
    """The abbreviation of each SNOMED code. The first of several wins, and no two codes get the same one."""
    abbreviations: dict[str, str] = {}
    for table in tables:
        if not table.is_file():
            raise FileNotFoundError(f"The names file {table} does not exist. Check the path.")
        rows = list(csv.reader(table.read_text("utf-8-sig", "replace").splitlines())) or [[]]
        code_at, name_at = (
            next((index for index, heading in enumerate(rows[0]) if re.search(pattern, heading)), None)
            for pattern in ("(?i)snomed", "(?i)acronym|abbreviation")
        )
        if code_at is None or name_at is None:
            raise ValueError(f"{table} is not a names file. It needs the columns SNOMED CT Code and Abbreviation.")
        for row in (row for row in rows[1:] if len(row) > max(code_at, name_at)):
            code, name = row[code_at].strip(), row[name_at].strip()
            if code and name and name not in abbreviations.values():
                abbreviations.setdefault(code, name)
    return abbreviations


def _has_signals(record: str, files: set[str]) -> bool:
    return f"{record}.mat" in files or f"{record}.dat" in files


def _rhythm(codes: set[str]) -> set[str]:
    if codes & FIBRILLATION:
        return {"AFIB"}
    return {"N"} if codes & SINUS_RHYTHMS and not codes & OTHER_RHYTHMS else set()
