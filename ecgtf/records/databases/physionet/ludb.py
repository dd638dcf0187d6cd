"""The Lobachevsky University Electrocardiography Database."""

from dataclasses import replace
from pathlib import Path

from ecgtf.records.databases.base import Recording
from ecgtf.records.databases.demographics import demographics_in_header, header_text
from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered

LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")


class Ludb(AnnotatedDatabase):
    """200 records of twelve leads and 10 s at 500 Hz, each lead scaled to 1 mV, with the bounds of P, QRS and T.

    Args:
        lead: Whose annotations to give; each lead has a file of its own.
    """

    name, version, credit = "ludb", "1.0.1", "Kalyakulina et al. 2020"
    records = numbered("1-200", "data/{}")

    def __init__(self, lead: str = "ii") -> None:
        super().__init__()
        self.annotator = str(lead).lower()
        if self.annotator not in LEADS:
            raise ValueError(f"ludb has no lead {lead!r}. Choose from {', '.join(LEADS)}.")

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records present, with the age and the sex that their headers give."""
        listed = super().recordings(folder, labelling)
        return [replace(one, metadata=demographics_in_header(header_text(one.path))) for one in listed]

    def suffixes(self, record: str) -> tuple[str, ...]:
        """The header, the signals, and an annotation file for each lead."""
        return ".hea", ".dat", *(f".{lead}" for lead in LEADS)
