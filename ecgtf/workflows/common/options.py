"""Options shared by the commands that read a user's recording."""

import argparse
from pathlib import Path

import numpy as np

from ecgtf.records import Record, read_record


def add_record_options(parser: argparse.ArgumentParser) -> None:
    """Add --fs, --unit and --lead, which `read_record` takes."""
    parser.add_argument("--fs", type=float, help="sampling rate in Hz, for files that do not state it")
    parser.add_argument("--unit", help="V, mV, uV or counts, for files that do not state it")
    parser.add_argument("--lead", help="a lead's name, or its number from 0 (default: lead II, else the first)")


def read_lead(path: str | Path, args: argparse.Namespace) -> tuple[Record, np.ndarray]:
    """The record and the lead to analyse. With --lead, the record holds that lead alone."""
    record = read_record(path, fs=args.fs, unit=args.unit, lead=args.lead)
    return record, record.lead()
