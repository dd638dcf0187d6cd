"""The tables that end a grid or a search: its jobs ranked, and its settings over their seeds."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgtf.evaluation.figures import FIGURE_TITLES, FIGURES, in_a_sentence
from ecgtf.files import atomic_path, write_csv
from ecgtf.reports import wording

SCORE_TITLES = FIGURE_TITLES | {f"val_{name}": f"Val {in_a_sentence(name)}" for name in FIGURE_TITLES}
"""The score columns that the tables know, with their titles."""


def publish_ranking(ranked: pd.DataFrame, shown: list[str], folder: Path) -> None:
    """Save every column to ranking.csv in `folder`, and print those `shown`, except scores that no job has.

    `ranked` has a row a job, best first. Its column `error` follows the table, where the messages have room.
    """
    write_csv(ranked, folder / "ranking.csv")
    shown = [name for name in shown if name not in SCORE_TITLES or name in _scores_in(ranked)]
    rows = ranked.to_dict("records")
    _print_table("Best on validation first", shown, ([_cell(name, row[name]) for name in shown] for row in rows))
    for row in rows:
        if pd.notna(row["error"]):
            print(f"Failed: {shown[0]} {row[shown[0]]}: {row['error']}")
    print(f"Table: {folder / 'ranking.csv'}")


def publish_seed_summary(ranked: pd.DataFrame, folder: Path) -> None:
    """Print each setting's mean and sample standard deviation over its seeds, and save them to seeds.csv in `folder`.

    Settings are ranked by the mean of the first validation score among the columns, and never by a test score.

    Args:
        ranked: A row a job, with `setting` (its overrides other than the seed), `seed`, and any of the columns of
            `SCORE_TITLES`, which are NaN for a failed job.
        folder: The sweep's folder. The file has `setting`, `seeds`, `failed`, and `<score>_mean` and `<score>_std`.
    """
    scores = _scores_in(ranked)
    jobs = ranked.assign(setting=ranked["setting"].fillna("")).astype(dict.fromkeys(scores, float))
    jobs = jobs.drop_duplicates(["setting", "seed", *scores])  # a seed that was asked for twice is one run
    jobs["seeds"] = jobs[scores].notna().any(axis=1)
    jobs["failed"] = ~jobs["seeds"]
    statistics = {f"{name}_{statistic}": (name, statistic) for name in scores for statistic in ("mean", "std")}
    summary = jobs.groupby("setting", sort=False).agg(seeds=("seeds", "sum"), failed=("failed", "sum"), **statistics)
    if validation := [name for name in scores if name.startswith("val_")]:
        summary = summary.sort_values(f"{validation[0]}_mean", ascending=less_is_better(validation[0]), kind="stable")
    summary = summary.reset_index()
    write_csv(summary, folder / "seeds.csv")
    rows = (
        [
            row["setting"] or "(all jobs)",
            f"{row['seeds']} of {row['seeds'] + row['failed']}" if row["failed"] else str(row["seeds"]),
            *(wording.spread(row[f"{name}_mean"], row[f"{name}_std"]) for name in scores),
        ]
        for row in summary.to_dict("records")
    )
    _print_table("Mean ± deviation over seeds", ["setting", "seeds", *scores], rows)
    print(f"Table: {folder / 'seeds.csv'}")


def publish_learning_curve(jobs: pd.DataFrame, score: str, folder: Path) -> None:
    """Save `score` against the training patients, as a mean over seeds, to learning_curve.csv and .png in `folder`.

    `jobs` has a row a finished job, with `setting`, `train_fraction`, `training_patients` and `score`.
    """
    from ecgtf.reports.plots.scores import learning_curve

    statistics = {"seeds": (score, "count"), "mean": (score, "mean"), "std": (score, "std")}
    by_point = jobs.astype({score: float}).groupby(["setting", "train_fraction"], as_index=False)
    points = by_point.agg(training_patients=("training_patients", "mean"), **statistics).assign(figure=score)
    write_csv(points, folder / "learning_curve.csv")
    with atomic_path(folder / "learning_curve.png") as temporary:
        learning_curve(points, score).savefig(temporary, dpi=150)
    print(f"Learning curve: {folder / 'learning_curve.png'}")


def less_is_better(score: str) -> bool:
    """Of a figure, or of `val_<figure>`."""
    return FIGURES[score.removeprefix("val_")].mode == "min"


def _scores_in(ranked: pd.DataFrame) -> list[str]:
    return [str(name) for name in ranked if name in SCORE_TITLES and ranked[name].notna().any()]


def _print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(title=title, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in columns:
        header = Text(SCORE_TITLES.get(name, name.capitalize()))
        table.add_column(header, justify="right" if name in SCORE_TITLES else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(table)


def _cell(name: str, value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.3f}" if name in SCORE_TITLES else str(value)
