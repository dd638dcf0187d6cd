"""A table of labels in short: its runs of one label, and each label's share."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgtf.datasets.leads import in_standard_order
from ecgtf.datasets.task import LABEL_SEPARATOR, UNREADABLE

if TYPE_CHECKING:
    from ecgtf.models.spec import ModelSpec

# With several labels a window, none may reach its threshold.
NO_LABEL = "no label"
# A model that predicts numbers gives no label, so its rows are either this or unreadable.
READABLE = "readable"
VALUE_PREFIX = "predicted_"

#: The table of `ecgtf.predict` with `fault`, as a DataFrame or as arrays by name.
Table = Any


def labels_of(table: Table) -> list[str]:
    """A label for each row, also where the table has none."""
    if "label" in table:
        return [label or NO_LABEL for label in table["label"]]
    return [UNREADABLE if fault else READABLE for fault in table["fault"]]


def labels_in(table: Table, classes: list[str]) -> frozenset[str]:
    """Every label that any row has, with several in a row taken apart."""
    labels = set(labels_of(table))
    return frozenset(
        name for label in labels for name in ([label] if label in classes else label.split(LABEL_SEPARATOR))
    )


def median_values(table: Table) -> dict[str, float]:
    """The median of each predicted number over the readable rows, if there are any."""
    is_readable = np.asarray(table["fault"]) == ""
    columns = [name for name in table if name.startswith(VALUE_PREFIX) and is_readable.any()]
    return {name.removeprefix(VALUE_PREFIX): float(np.median(table[name][is_readable])) for name in columns}


def titled(label: str, titles: Mapping[str, str]) -> str:
    """A label with the full name of each of its classes, as "atrial fibrillation (AFIB)"."""
    if not titles:
        return label
    return ", ".join(f"{titles[name]} ({name})" if name in titles else name for name in label.split(LABEL_SEPARATOR))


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


def summary_line(table: Table, spec: "ModelSpec") -> str:
    """How many windows or beats have each label; or the answer for a whole recording, with its probability."""
    labels, titles = labels_of(table), spec.titles
    if spec.unit == "recording" or (len(labels) == 1 and (titles or spec.n_leads > 1 or "label" not in table)):
        row = {name: next(iter(table[name])) for name in table}
        line = f"{UNREADABLE} ({row['fault']})" if row["fault"] else ", ".join(answers(row, titles))
    else:
        medians = [f"median {name} {value:.4g}" for name, value in median_values(table).items()]
        counts = Counter(label for label in labels if label != READABLE or not medians)
        line = "; ".join([counts_line(counts, len(labels), spec.unit, titles), *medians])
    used = leads_used(table)
    return f"{line}; from {counted(len(used), 'lead')}: {' '.join(used)}" if used else line


def leads_used(table: Table) -> list[str]:
    """The leads behind any of the rows, for a model that takes whichever there are."""
    cells = dict.fromkeys(table["leads"]) if "leads" in table else {}
    return in_standard_order(list(dict.fromkeys(name for cell in cells for name in cell.split())))


def counts_line(counts: Counter[str], total: int, noun: str, titles: Mapping[str, str]) -> str:
    """As "3 windows; normal 2 (67%); af 1 (33%)"."""
    parts = [f"{titled(label, titles)} {count:,} ({share(count, total)})" for label, count in counts.most_common()]
    return "; ".join([counted(total, noun), *parts])


def answers(row: Mapping[str, Any], titles: Mapping[str, str]) -> list[str]:
    """What a readable row says: each label as "af (0.93)", or each number as "age 61.2"."""
    if values := [name for name in row if name.startswith(VALUE_PREFIX)]:
        return [f"{name.removeprefix(VALUE_PREFIX)} {row[name]:.4g}" for name in values]
    names = [row["label"]] if f"p_{row['label']}" in row else row["label"].split(LABEL_SEPARATOR)
    chances = {name: f"{row[f'p_{name}']:.2f}" for name in names if f"p_{name}" in row}
    return [
        f"{titles[name]} ({name}, {chance})" if name in titles else f"{name} ({chance})"
        for name, chance in sorted(chances.items(), key=lambda item: item[1], reverse=True)
    ] or [NO_LABEL]
