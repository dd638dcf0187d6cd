"""A table of labels in short: its runs of one label, and each label's share."""

import numpy as np
import pandas as pd


def find_episodes(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of one label: label, start_s, end_s and rows. Where rows overlap, the earlier one counts."""
    runs = table.groupby((table["label"] != table["label"].shift()).cumsum().to_numpy())
    episodes = runs.agg(
        label=("label", "first"), start_s=("start_s", "first"), end_s=("end_s", "last"), rows=("label", "size")
    )
    episodes["start_s"] = np.maximum(episodes["start_s"], episodes["end_s"].shift(fill_value=0))
    return episodes.reset_index(drop=True)


def row_name(table: pd.DataFrame) -> str:
    return "beat" if "r_peak_s" in table else "window"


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


def summary_line(table: pd.DataFrame) -> str:
    parts = [
        f"{label} {count:,} ({share(count, len(table))})" for label, count in table["label"].value_counts().items()
    ]
    return "; ".join([counted(len(table), row_name(table)), *parts])
