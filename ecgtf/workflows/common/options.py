"""Options shared by the commands that read a user's recording."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.records import DEFAULT_LEAD, Record, read_record


def add_record_options(parser: argparse.ArgumentParser, row: bool = False) -> None:
    """Add the options that `read_record` takes. `row` adds --row, for a command that reads one recording of a file."""
    parser.add_argument("--fs", type=float, help="sampling rate in Hz, for files that do not state it")
    parser.add_argument("--unit", help="V, mV, uV or counts, for files that do not state it")
    parser.add_argument("--lead", help="a lead's name, or its number from 0 (default: lead II, else the first)")
    parser.add_argument(
        "--lead-names",
        metavar="NAMES",
        help="a name for each channel, for files that give none: such as I,II,V1, or standard for the twelve leads",
    )
    if row:
        parser.add_argument("--row", type=int, help="which recording, from 0, in a file of many")


def record_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `read_record` among a command's parsed options."""
    return {name: getattr(args, name) for name in ("fs", "unit", "lead", "lead_names", "row") if hasattr(args, name)}


def read_lead(path: str | Path, args: argparse.Namespace) -> tuple[Record, np.ndarray]:
    """The record and the lead to analyse. Where names show which lead that is, the record holds it alone."""
    options = record_options(args)
    options["lead"] = DEFAULT_LEAD if args.lead is None else args.lead
    record = read_record(path, **options)
    return record, record.lead()
