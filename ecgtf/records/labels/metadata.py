"""The further columns of a label table: what else is known about each recording."""

import logging
import math
import re

import pandas as pd

from ecgtf.records.formats.numbers import decimal_mark, parse_number

ALWAYS_TEXT = ("database", "source")
_MISSING_TEXT = ("", "na", "n/a", "n.a.", "nan", "<na>", "nat", "null", "#n/a", "#nv", "-", "--", "?", ".")
# Leading zeros, or more digits than a float holds.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")

log = logging.getLogger("ecgtf.records")


def parse_quantity(text: str, decimal: str = ".") -> float | None:
    """The number in a cell; NaN if the cell is empty or marks a missing value; None if it is anything else.

    Either decimal mark is read. `decimal` decides only a cell such as 1,234, which could have either.

    Example:
        >>> [parse_quantity(text) for text in ("61", "61,5", "n/a", ">89")]
        [61.0, 61.5, nan, None]
    """
    if text.strip().casefold() in _MISSING_TEXT:
        return math.nan
    value = parse_number(text, decimal)
    if value is None:
        value = parse_number(text, "." if decimal == "," else ",")
    return None if value is None or math.isinf(value) else value


def parse_metadata(cells: pd.DataFrame) -> pd.DataFrame:
    """Each column of text as floats with NaN if it holds numbers, else as text with None where a value is missing."""
    distinct = {name: cells[name].unique().tolist() for name in cells}
    numeric = [name for name, texts in distinct.items() if name not in ALWAYS_TEXT and _are_quantities(texts)]
    telling = {name: [text for text in distinct[name] if _shows_decimal_mark(text)] for name in numeric}
    of_the_table = [text for texts in telling.values() for text in texts]
    columns = {}
    for name, texts in distinct.items():
        values: dict[str, str | float | None]
        if name in numeric:
            decimal = _column_decimal(name, texts, telling[name], of_the_table)
            values = {text: parse_quantity(text, decimal) for text in texts}
        else:
            values = {text: None if text.casefold() in _MISSING_TEXT else text for text in texts}
        kind = float if name in numeric else object
        columns[name] = pd.Series([values[text] for text in cells[name].tolist()], cells.index, dtype=kind)
    return pd.DataFrame(columns, cells.index)


def _are_quantities(texts: list[str]) -> bool:
    given = [text for text in texts if text.casefold() not in _MISSING_TEXT]
    if any(_IDENTIFIER.fullmatch(text) or parse_quantity(text) is None for text in given):
        return False
    return not given or any(re.search(r"\d", text) for text in given)  # a column of only "none" is text


def _shows_decimal_mark(text: str) -> bool:
    return ("." in text or "," in text) and (parse_number(text, ".") is None) != (parse_number(text, ",") is None)


def _column_decimal(name: str, texts: list[str], telling: list[str], of_the_table: list[str]) -> str:
    """The mark that the column's own cells show; else that of the other columns; else the likelier, with a warning."""
    if telling:
        return decimal_mark(telling)
    unclear = [text for text in texts if re.search(r"\d[.,]\d", text)]
    if not unclear:
        return "."
    has_comma = any("," in text for text in unclear)
    decimal = decimal_mark(of_the_table or texts) if of_the_table or has_comma else "."
    if has_comma or decimal == ",":
        value = parse_quantity(unclear[0], decimal)
        log.warning("In the label table's column %s, %s is read as %g, and the like.", name, unclear[0], value)
    return decimal
