"""Databases: which recordings each has, whose they are, how they are labelled, and how to download them."""

from ecgtf.records.databases.base import RHYTHM_LABELLINGS, Database, Recording
from ecgtf.records.databases.catalogue import find_database, present_records
from ecgtf.records.databases.download import complete_database, ensure_database

__all__ = [
    "RHYTHM_LABELLINGS",
    "Database",
    "Recording",
    "complete_database",
    "ensure_database",
    "find_database",
    "present_records",
]
