"""The arguments of `ecgtf paper`."""

import argparse
from pathlib import Path

from ecgtf.workflows.arguments.compare import add_run_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_run_arguments(parser)
    parser.add_argument("--format", choices=("svg", "pdf"), default="svg", help="of the figures (default: svg)")
    parser.add_argument(
        "--output", "-o", type=Path, help="the folder to write (default: paper/ inside one run, or here for several)"
    )
