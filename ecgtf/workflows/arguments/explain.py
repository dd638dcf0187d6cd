"""The arguments of `ecgtf explain`."""

import argparse
from pathlib import Path

from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.model_options import add_metadata_option, add_model_option
from ecgtf.workflows.common.options import add_record_options
from ecgtf.workflows.common.overwriting import add_force_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="a recording; without one, the test set of the run --model"
    )
    add_model_option(parser)
    parser.add_argument(
        "--target",
        metavar="NAME",
        help="a class or a regression's column (default: the most probable class; of a test set, all)",
    )
    parser.add_argument(
        "--at", type=float, metavar="SECONDS", help="explain the window here (default: where the class is surest)"
    )
    parser.add_argument("--cases", type=int, metavar="N", help="of a test set, the most for each class (default: 50)")
    add_metadata_option(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a PNG, JPEG, PDF or SVG file (default: NAME_explanation.png, or RUN/evidence.png and its .csv)",
    )
    add_force_option(parser)
    add_record_options(parser, row=True)
    add_device_options(parser)
