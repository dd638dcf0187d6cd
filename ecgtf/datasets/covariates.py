"""Metadata as inputs of the network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.datasets.metadata import as_number, as_numbers, as_text, check_columns

COVARIATES = "covariates"
"""The name under which their values travel with the other features that a window's samples do not give."""

MOST_CATEGORIES = 100
_SEXES = {"m": "male", "man": "male", "f": "female", "w": "female", "woman": "female"}


@dataclass(frozen=True)
class Covariates:
    """Turns columns into numbers: a numeric one as it is, and any other as a 0 or 1 for each of its categories.

    A missing value becomes NaN, which the network replaces by its training mean.

    Attributes:
        categories: For each column in order, its categories; none for a numeric one.

    Example:
        >>> covariates = Covariates({"age": [], "sex": ["female", "male"]})
        >>> covariates.encode(pd.DataFrame({"age": [61], "sex": ["F"]})).tolist()
        [[61.0, 1.0, 0.0]]
    """

    categories: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: pd.DataFrame, names: Sequence[str]) -> "Covariates":
        """The encoding of these columns of `table`."""
        check_columns(table, names, "model.covariates")
        categories: dict[str, list[str]] = {}
        for name in names:
            is_numeric = as_numbers(table[name]) is not None
            categories[name] = [] if is_numeric else sorted(set(_spelled(table[name])) - {""})
            if len(categories[name]) > MOST_CATEGORIES:
                raise ValueError(
                    f"model.covariates names {name}, which has {len(categories[name])} different values of text. "
                    f"Group them into at most {MOST_CATEGORIES}, or leave it out."
                )
        return cls(categories)

    @property
    def inputs(self) -> list[str]:
        """A name for each number, such as "age" and "sex=female"."""
        each = ([f"{name}={category}" for category in known] or [name] for name, known in self.categories.items())
        return [name for names in each for name in names]

    def encode(self, table: pd.DataFrame) -> np.ndarray:
        """(rows, inputs), float32."""
        parts = [
            _flags(table[name], known) if known else _numbers(table[name]) for name, known in self.categories.items()
        ]
        return np.concatenate([np.empty((len(table), 0)), *parts], axis=1, dtype=np.float32)

    def of_patient(self, metadata: Mapping[str, Any] | None) -> tuple[np.ndarray, list[str]]:
        """One patient's numbers (inputs,), and a warning for each that is empty. An absent name is an error."""
        if not self.categories:
            return np.empty(0, dtype=np.float32), []
        given = {str(k).casefold(): v for k, v in dict(metadata or {}).items()}
        if absent := [name for name in self.categories if name.casefold() not in given]:
            raise ValueError(
                f"The model also reads the patient's {' and '.join(absent)}. Give --metadata {absent[0]}=VALUE, or "
                "metadata= in Python. An empty value is imputed."
            )
        row = pd.DataFrame({name: [given[name.casefold()]] for name in self.categories}, index=[0])
        imputed = [f"No {name} was given, so the training set's mean is imputed." for name in self.missing(row)]
        return self.encode(row)[0], imputed

    def missing(self, table: pd.DataFrame) -> dict[str, int]:
        """How many rows lack each column, where any do."""
        encoded = {name: Covariates({name: known}).encode(table) for name, known in self.categories.items()}
        return {name: count for name, values in encoded.items() if (count := int(np.isnan(values[:, 0]).sum()))}


def _spelled(column: pd.Series) -> pd.Series:
    text = as_text(column).str.strip().str.casefold()
    return text.replace(_SEXES) if column.name == "sex" else text


def _numbers(column: pd.Series) -> np.ndarray:
    numbers = {cell: as_number(cell) for cell in column.dropna().unique()}
    if wrong := [cell for cell, number in numbers.items() if number is None or np.isinf(number)]:
        raise ValueError(f"The model reads {column.name} as a number, not {wrong[0]!r}.")
    return column.map(numbers).to_numpy(float, na_value=np.nan)[:, None]


def _flags(column: pd.Series, known: list[str]) -> np.ndarray:
    text = _spelled(column).to_numpy()
    if unknown := set(text) - {"", *known}:
        raise ValueError(
            f"The model knows {column.name} as one of {', '.join(known)}, not {min(unknown)!r}. Give one of those, or "
            "leave it empty to have it imputed."
        )
    return np.where(text[:, None] == "", np.nan, text[:, None] == np.array(known, dtype=object))
