"""`ecgtf compare`: finished runs side by side."""

import argparse
from pathlib import Path

from ecgtf.evaluation.comparison import compare, read_run
from ecgtf.evaluation.tally import HEADLINE_TITLES
from ecgtf.files import write_csv
from ecgtf.reports.console import print_comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="run folders; the first is the baseline")
    parser.add_argument(
        "--metric",
        action="append",
        choices=list(HEADLINE_TITLES),
        help="a figure to compare; may be repeated (default: macro_f1 and accuracy)",
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the table here, a row per run and figure")
    parser.add_argument("--seed", type=int, default=0, help="seed of the paired bootstrap (default: 0)")


def run(args: argparse.Namespace) -> int:
    if args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    runs = [read_run(folder) for folder in args.runs]
    if args.csv and args.csv.exists() and args.csv.name in ("predictions.csv", "split.csv"):
        raise ValueError(f"--csv would overwrite {args.csv}, a run's own file. Choose another name.")
    table, notes = compare(runs, list(dict.fromkeys(args.metric or ["macro_f1", "accuracy"])), args.seed)
    if args.csv:
        write_csv(table, args.csv)
    print_comparison(table, notes)
    return 0
