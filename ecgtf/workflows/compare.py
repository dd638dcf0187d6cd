"""`ecgtf compare`: finished runs side by side."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ecgtf.evaluation.comparison import compare, compare_groups, default_figures, name_groups
from ecgtf.evaluation.runs import Run, find_runs, read_run
from ecgtf.evaluation.tally import FIGURE_TITLES
from ecgtf.files import write_csv
from ecgtf.reports.console import print_comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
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
        choices=list(FIGURE_TITLES),
        help="a figure to compare; may be repeated (default: macro_f1, with macro_auc for multi-label runs, "
        "challenge_score for the classes of CinC 2017, and otherwise accuracy)",
    )
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", help="also write the table here, a row per group and figure"
    )
    parser.add_argument("--seed", type=int, default=0, help="seed of the paired bootstrap (default: 0)")


def run(args: argparse.Namespace) -> int:
    """Print the comparison, and return the exit code."""
    if args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    if not args.runs and not args.group:
        raise ValueError("Give the folders of the runs to compare, or --group NAME RUN [RUN ...].")
    if args.csv and args.csv.exists() and args.csv.name in ("predictions.csv", "split.csv"):
        raise ValueError(f"--csv would overwrite {args.csv}, a run's own file. Choose another name.")
    left_out: list[str] = []
    named: dict[str, list[Run]] = {}
    for name, *folders in args.group:
        if not folders or (Path(name) / "metrics.json").exists() or name in named:
            raise ValueError(f"--group {name}: give a name, which is no run's or other group's, and then its runs.")
        named[name] = _read([Path(folder) for folder in folders], [], left_out)
    grouped = [run for runs in named.values() for run in runs]
    loose = _read(args.runs, grouped, left_out)
    figures = list(dict.fromkeys(args.metric or default_figures(loose + grouped)))
    if named:
        table, notes = compare_groups(dict(name_groups(loose)) | named, figures, args.seed)
    else:
        table, notes = compare(loose, figures, args.seed)
    if args.csv:
        write_csv(table, args.csv)
    print_comparison(table, left_out + notes)
    return 0


def _read(folders: Sequence[Path], taken: Sequence[Run], notes: list[str]) -> list[Run]:
    """The runs of the folders. A folder of several runs stands for those that are not given yet."""
    runs, seen = [], {Path(run.name).resolve() for run in taken}
    for folder in folders:
        found, left_out = find_runs(folder)
        notes += left_out
        for path in found:
            if path == folder or path.resolve() not in seen:
                seen.add(path.resolve())
                runs.append(read_run(path))
    return runs
