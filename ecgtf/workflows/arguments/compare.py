"""The arguments of `ecgtf compare`."""

import argparse
from pathlib import Path

from ecgtf.workflows.common.overwriting import add_force_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_run_arguments(parser)
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", help="also write the table here, a row per group and figure"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the models' curves with bands, as .svg, .pdf or .png"
    )


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare those that `ecgtf paper` has too."""
    parser.add_argument(
        "runs",
        nargs="*",
        type=Path,
        metavar="RUN",
        help="folders of runs, of sweeps or above runs; seeds of one setting form a group; the first is the baseline",
    )
    parser.add_argument(
        "--group",
        action="append",
        nargs="+",
        default=[],
        metavar=("NAME RUN", "RUN"),
        help="a named group of runs, a run a seed; may be repeated; listed after the other runs",
    )
    parser.add_argument(
        "--metric",
        action="append",
        metavar="FIGURE",
        help="a figure to compare; may be repeated (default: macro_f1, with macro_auc for multi-label runs, "
        "challenge_score for the classes of CinC 2017, and otherwise accuracy; for a regression mae and r2)",
    )
    parser.add_argument(
        "--class",
        action="append",
        default=[],
        dest="outputs",
        metavar="NAME",
        help="a class, or a regression's column, to draw the curves of",
    )
    parser.add_argument("--seed", type=int, default=0, help="seed of the paired bootstrap (default: 0)")
    add_force_option(parser)
