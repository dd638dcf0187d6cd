"""A table of labels in short: its runs of one label, and each label's share."""

from typing import Any

import numpy as np
import pandas as pd

from ecgtf.datasets.task import LABEL_SEPARATOR

# With several labels a window, none may reach its threshold.
NO_LABEL = "no label"


def find_episodes(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of one label: label, start_s, end_s and rows. Where rows overlap, the earlier one counts."""
    runs = table.groupby((table["label"] != table["label"].shift()).cumsum().to_numpy())
    episodes = runs.agg(
        label=("label", "first"), start_s=("start_s", "first"), end_s=("end_s", "last"), rows=("label", "size")
    )
    episodes["start_s"] = np.maximum(episodes["start_s"], episodes["end_s"].shift(fill_value=0))
    return episodes.reset_index(drop=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(count: int, total: int) -> str:
    """Rounding must not hide one window of VF in a day."""
    percent = 100 * count / max(total, 1)
    return "<1%" if 0 < percent < 1 else ">99%" if 99 < percent < 100 else f"{percent:.0f}%"


def clock(seconds: float) -> str:
    """Time since the start, as m:ss or h:mm:ss."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}" if minutes >= 60 else f"{minutes}:{second:02d}"


def summary_line(table: pd.DataFrame, unit: str) -> str:
    """How many windows or beats have each label; or a whole recording's label, with its probability."""
    if unit == "recording":
        row = table.iloc[0]
        return f"{row['label']} ({row['fault']})" if row["fault"] else ", ".join(with_probabilities(row))
    counts = table["label"].replace("", NO_LABEL).value_counts()
    parts = [f"{label} {count:,} ({share(count, len(table))})" for label, count in counts.items()]
    return "; ".join([counted(len(table), unit), *parts])


def with_probabilities(row: Any) -> list[str]:
    """Each label of a readable row, as "af (0.93)"."""
    names = [row["label"]] if f"p_{row['label']}" in row else row["label"].split(LABEL_SEPARATOR)
    return [f"{name} ({row[f'p_{name}']:.2f})" for name in names if f"p_{name}" in row] or [NO_LABEL]
