"""The Chapman-Shaoxing database, the first part of PhysioNet's `ecg-arrhythmia`."""

import re
from collections.abc import Collection

from ecgtf.records.databases.challenge import LAST_OF_CHAPMAN, NAMES_FILES, Challenge
from ecgtf.records.databases.physionet.base import PhysioNetDatabase


class Chapman(Challenge, PhysioNetDatabase):
    """Twelve leads of 10 s at 500 Hz, with several SNOMED codes a record.

    The header of JS01052 is malformed.
    """

    name, project, credit, size = "chapman", "ecg-arrhythmia", "Zheng et al. 2020", 10_247

    def __init__(self) -> None:
        super().__init__()  # without the layout's options: its folder and its names file are the publisher's

    def wanted_files(self, listed: Collection[str]) -> list[str]:
        """The names file, and Chapman's records."""
        records = [file for file in listed if re.fullmatch(r"WFDBRecords/\d+/\d+/JS\d{5}\.(hea|mat)", file)]
        return [NAMES_FILES[0], *sorted(file for file in records if not _is_from_ningbo(file[:-4]))]

    def _record_names(self, files: set[str]) -> list[str]:
        return [name for name in super()._record_names(files) if not _is_from_ningbo(name)]


def _is_from_ningbo(record: str) -> bool:
    number = re.search(r"JS(\d{5})$", record)
    return number is not None and int(number[1]) > LAST_OF_CHAPMAN
