"""Finding the columns of metadata that an option names, and reading their values."""

import difflib
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ecgtf.records.labels import parse_quantity

# A column is meant to be numeric when this share of its cells are numbers.
_MOSTLY = 0.8
_OF_THE_WINDOW = ("record", "patient", "start_s", "end_s", "digest", "standard_split")


def check_columns(table: pd.DataFrame, names: Sequence[str], option: str) -> None:
    """Refuse names that `table` has no values under. `option` is what gave them, such as "data.target"."""
    known = [str(name) for name in table if name not in _OF_THE_WINDOW and table[name].notna().any()]
    for name in names:
        if name not in table or table[name].isna().all():
            close = [other for other in known if other.casefold() == name.casefold()]
            close = close or difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]}? " if close else ""
            raise ValueError(
                f"{option} names {name}, which these recordings have no values of. {hint}They have "
                f"{', '.join(known)}. Any further column of a label table counts."
            )


def as_number(value: Any) -> float | None:
    """A cell as a number: NaN if it is missing, and None if it is other text."""
    if isinstance(value, str):
        return parse_quantity(value)
    return float("nan") if pd.isna(value) else float(value)


def as_numbers(column: pd.Series) -> pd.Series | None:
    """The column as floats, or None if it holds categories. One that is numeric but for a few cells is refused."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    numbers = {cell: as_number(cell) for cell in column.dropna().unique()}
    text = [cell for cell, number in numbers.items() if number is None]
    if not text:
        return column.map(numbers).astype(float)
    if column.dropna().isin(text).mean() > 1 - _MOSTLY:
        return None
    raise ValueError(
        f"The column {column.name} holds numbers, but also {', '.join(map(repr, text[:3]))}. Write a number there, or "
        "leave the cell empty."
    )


def as_text(column: pd.Series) -> pd.Series:
    """The column as categories, with "" where it is missing. Spellings that differ only in case become one."""
    text = column.map(lambda cell: "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell))
    usual = {cell.casefold(): cell for cell in text.value_counts().index[::-1]}
    return text.map(lambda cell: usual[cell.casefold()]).astype(str)
