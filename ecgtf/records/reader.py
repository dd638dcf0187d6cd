"""One entry point for every file format."""

from pathlib import Path

from ecgtf.records.record import Record
from ecgtf.records.wfdb_io import read_wfdb


def read_record(path: str | Path, fs: float | None = None, unit: str | None = None, lead: str | None = None) -> Record:
    """Read a WFDB record, named with or without its suffix."""
    return read_wfdb(path)
