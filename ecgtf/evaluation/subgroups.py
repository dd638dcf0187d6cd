"""Every figure within the groups of a column of metadata."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.datasets.metadata import as_numbers, as_text
from ecgtf.evaluation.scorers import scorer_for
from ecgtf.targets import Target

SMALL_GROUP = 30
"""A group of fewer patients is flagged as `small`."""

MISSING, OTHERS = "missing", "others"
MOST_GROUPS = 30
_MOST_VALUES = 6  # a numeric column with no more is a set of codes

Bands = Mapping[str, Sequence[float] | None]
Subgroups = Sequence[str | Bands] | Bands
"""Names of columns. A name may be mapped to the edges of its bands, which are otherwise chosen."""


def by_column(subgroups: Subgroups) -> dict[str, list[float] | None]:
    """The edges for each column, checked."""
    given: dict[str, Sequence[float] | None] = {}
    for entry in [subgroups] if isinstance(subgroups, Mapping) else subgroups:
        given.update(entry if isinstance(entry, Mapping) else {entry: None})
    for name, edges in given.items():
        are_numbers = isinstance(edges, list | tuple) and all(isinstance(edge, int | float) for edge in edges)
        if edges is not None and not (edges and are_numbers and all(low < high for low, high in pairwise(edges))):
            raise ValueError(f"The bands of the subgroup {name} need rising numbers, as in [40,60,80]; not {edges}.")
    return {str(name): None if edges is None else list(edges) for name, edges in given.items()}


def subgroup_figures(predictions: pd.DataFrame, target: Target, subgroups: Subgroups, seed: int = 0) -> dict[str, Any]:
    """For each column and each of its groups: `windows`, `patients`, `small`, the figures and their `intervals`."""
    result: dict[str, Any] = {}
    for column, edges in by_column(subgroups).items():
        if column not in predictions:
            raise ValueError(f"The predictions have no column {column} to make subgroups by.")
        groups, result[column] = groups_of(predictions[column], edges), {}
        for name in groups.categories:
            scorer = scorer_for(predictions[groups == name], target)
            sizes = {"windows": len(scorer.truth), "patients": len(scorer.patients)}
            result[column][name] = sizes | {"small": sizes["patients"] < SMALL_GROUP} | scorer.summary(seed)
    return result


def groups_of(column: pd.Series, edges: Sequence[float] | None = None) -> pd.Categorical:
    """Each row's group, in the order to show them. Numbers fall in bands, by default near their quartiles.

    >>> groups_of(pd.Series([25, 40, 79.5, 80, None]), [40, 80]).tolist()
    ['under 40', '40 to under 80', '40 to under 80', '80 and over', 'missing']
    """
    numbers = as_numbers(column) if edges else measurements(column)
    if numbers is None and edges:
        raise ValueError(f"The subgroup {column.name} holds text, which has no bands. Give it null.")
    if numbers is not None:
        edges = edges or _round_quartiles(numbers.dropna().to_numpy())
        between = [f"{low:g} to under {high:g}" for low, high in pairwise(edges)]
        order = [f"under {edges[0]:g}", *between, f"{edges[-1]:g} and over"]
        names = pd.Series(np.array(order)[np.searchsorted(edges, numbers, "right")]).where(numbers.notna().to_numpy())
    else:
        names = as_text(column).replace("", None)
        order = sorted(names.value_counts().index[:MOST_GROUPS])
        names = names.where(names.isin(order) | names.isna(), OTHERS)
    return pd.Categorical(
        names.fillna(MISSING), list(dict.fromkeys([*order, OTHERS, MISSING]))
    ).remove_unused_categories()


def measurements(column: pd.Series) -> pd.Series | None:
    """The column as floats, or None if it holds text or a few codes."""
    numbers = as_numbers(column)
    return numbers if numbers is not None and numbers.nunique() > _MOST_VALUES else None


def _round_quartiles(values: np.ndarray) -> list[float]:
    quartiles = np.quantile(values, [0.25, 0.5, 0.75])
    gap = (quartiles[2] - quartiles[0]) / 2 or np.ptp(values) / 4
    decade = 10 ** np.floor(np.log10(gap))
    step = max(factor * decade for factor in (1, 2, 5) if factor * decade <= gap * (1 + 1e-9))
    return sorted({float(f"{edge:.12g}") for edge in np.round(quartiles / step) * step})
