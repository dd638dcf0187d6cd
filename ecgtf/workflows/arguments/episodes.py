"""The options of `ecgtf episodes`, apart from its work, so that --help does not wait for torch."""

import argparse
from dataclasses import fields
from pathlib import Path

from ecgtf.inference.episodes.rules import Rules
from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.model_options import add_metadata_option, add_model_option
from ecgtf.workflows.common.options import add_record_options
from ecgtf.workflows.common.overwriting import add_force_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add = parser.add_argument
    add("sources", nargs="+", metavar="FILE", help="recordings, a database such as mitdb, or a folder of WFDB records")
    add_model_option(parser)
    add("--out", type=Path, default=Path(), metavar="FOLDER", help="where to write the results (default: this folder)")
    add("--no-html", action="store_true", help="write no page")
    add_force_option(parser)
    scoring = parser.add_argument_group("scoring, as ANSI/AAMI EC57 does").add_argument
    scoring(
        "--reference",
        metavar="SUFFIX|TABLE",
        help="the suffix of WFDB annotations (default: atr, if they mark rhythms), "
        "or a CSV table with start_s, end_s, label and, for several recordings, file",
    )
    scoring("--score-from", type=float, default=300.0, metavar="S", help="the second at which it begins (default: 300)")
    scoring("--score-over", type=float, default=0.0, metavar="S", help="count only episodes so long (default: 0)")
    rules = parser.add_argument_group("rules").add_argument
    for rule in fields(Rules):
        flag, meaning = f"--{rule.name.replace('_', '-')}", f"{rule.metadata['help']} (default: {rule.default:g})"
        rules(flag, type=type(rule.default), default=rule.default, metavar="N", help=meaning)
    add_record_options(parser, row=True)
    add_metadata_option(parser)
    add_device_options(parser)
