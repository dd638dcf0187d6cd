"""Recordings, their annotations, and the databases they come from."""

from ecgtf.records.formats.channels import DEFAULT_LEAD
from ecgtf.records.notes import TRAINING_OPTIONS, Note, collect_notes, summarise_notes
from ecgtf.records.reader import count_recordings, read_record, read_records
from ecgtf.records.record import STANDARD_LEADS, Record, standard_lead_name

__all__ = [
    "DEFAULT_LEAD",
    "STANDARD_LEADS",
    "TRAINING_OPTIONS",
    "Note",
    "Record",
    "collect_notes",
    "count_recordings",
    "read_record",
    "read_records",
    "standard_lead_name",
    "summarise_notes",
]
