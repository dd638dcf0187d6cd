"""Giving labels the names that a user or a model has for them."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from ecgtf.records.labels.vocabulary import standard_name
from ecgtf.targets import LABEL_SEPARATOR, split_labels
from ecgtf.targets.base import labels_in


def renamed(cells: pd.Series, names: Mapping[str, Sequence[str]]) -> pd.Series:
    """The cells with each label of `names` replaced by its new names, which may be none."""
    if not names:
        return cells
    new = {cell: {one for label in split_labels(cell) for one in names.get(label, [label])} for cell in cells.unique()}
    return cells.map({cell: LABEL_SEPARATOR.join(sorted(labels)) for cell, labels in new.items()}).astype(str)


def without(cells: pd.Series, labels: Iterable[str]) -> pd.Series:
    """The cells less these labels."""
    return renamed(cells, dict.fromkeys(labels, ()))


def meanings(wanted: Iterable[str], found: Sequence[str], synonyms: Mapping[str, str]) -> dict[str, list[str]]:
    """The labels among `found` that each wanted name means, where it means any.

    That is the label of that very name; else those of the same diagnosis, going by the source's own `synonyms` and
    then by the vocabulary; else those that differ from it only in case.

    >>> meanings(["59118001", "Afib", "other"], ["CRBBB", "afib"], {})
    {'59118001': ['CRBBB'], 'Afib': ['afib']}
    """
    matches = {}
    for name in wanted:
        diagnosis = standard_name(synonyms.get(name, name))
        same = [label for label in found if standard_name(label) == diagnosis]
        # Single letters that differ in case are different classes of beat.
        alike = [label for label in found if label.casefold() == name.casefold() and len(name) > 1]
        if labels := [name] if name in found else same or alike:
            matches[name] = labels
    return matches


def named_as(cells: pd.Series, wanted: Iterable[str], synonyms: Mapping[str, str]) -> pd.Series:
    """The cells with each label under the wanted name or names that mean it."""
    names: dict[str, list[str]] = {}
    for name, labels in meanings(dict.fromkeys(wanted), labels_in(cells), synonyms).items():
        for label in labels:
            names.setdefault(label, []).append(name)
    return renamed(cells, {label: new for label, new in names.items() if new != [label]})
