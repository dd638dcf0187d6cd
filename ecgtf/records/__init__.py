"""Recordings, their annotations, and the databases they come from."""

from ecgtf.records.reader import read_record
from ecgtf.records.record import Record

__all__ = ["Record", "read_record"]
