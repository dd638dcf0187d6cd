"""Recordings, their annotations, and the databases they come from."""

from ecgtf.records.reader import read_record
from ecgtf.records.record import STANDARD_LEADS, Record, standard_lead_name

__all__ = ["STANDARD_LEADS", "Record", "read_record", "standard_lead_name"]
