"""From the runs that `compare` and `paper` are given to their comparison."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ecgtf.evaluation.comparison import compare, compare_groups, default_figures, name_groups
from ecgtf.evaluation.runs import Run, read_run
from ecgtf.run_folders import find_runs


def compare_as_asked(args: argparse.Namespace) -> tuple[dict[str, list[Run]], pd.DataFrame, list[str]]:
    """The groups of runs by name, the table of their comparison, and its notes."""
    if args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    if not args.runs and not args.group:
        raise ValueError("Give the folders of the runs to compare, or --group NAME RUN [RUN ...].")
    left_out: list[str] = []
    named: dict[str, list[Run]] = {}
    for name, *folders in args.group:
        if not folders or (Path(name) / "metrics.json").exists() or name in named:
            raise ValueError(f"--group {name}: give a name, which is no run's or other group's, and then its runs.")
        named[name] = _read([Path(folder) for folder in folders], [], left_out)
    grouped = [run for runs in named.values() for run in runs]
    loose = _read(args.runs, grouped, left_out)
    figures = list(dict.fromkeys(args.metric or default_figures(loose + grouped)))
    groups = dict(name_groups(loose)) | named
    table, notes = compare_groups(groups, figures, args.seed) if named else compare(loose, figures, args.seed)
    return groups, table, left_out + notes


def _read(folders: Sequence[Path], taken: Sequence[Run], notes: list[str]) -> list[Run]:
    """The runs of the folders. A folder of several runs stands for those that are not given yet."""
    runs, seen = [], {Path(run.name).resolve() for run in taken}
    for folder in folders:
        found, left_out = find_runs(folder)
        notes += left_out
        for path in found:
            if path == folder or path.resolve() not in seen:
                seen.add(path.resolve())
                if (run := read_run(path)).is_scored or path == folder:
                    runs.append(run)
                else:
                    notes.append(f"Left out, as it has no test set: {path}.")
    return runs
