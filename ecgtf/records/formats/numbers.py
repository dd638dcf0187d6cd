"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

MISSING = (
    *("nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "null", "NULL", "None", "none", "inf", "-inf", "ovf"),
    *("!", "?", "-", "--", ".", "#N/A", "#NV", "#VALUE!", "#DIV/0!", "#NUM!", "#REF!"),
)
BLANK = " \t\0\x1a\"'"
_MISSING = {token.casefold() for token in MISSING}
_SIGNS = dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-") | {"\u066b": "."}
_SIGNS |= dict.fromkeys("\u200e\u200f\u061c", "")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:[^\d\{mark}]\d+)?") for mark in ".,"}
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_PLAIN_CELLS = re.compile(r"(?: ?-?[0-9]++(?:\.[0-9]++)?+(?:[eE][-+]?[0-9]++)?+\n)++")


def plain_signs(text: str) -> str:
    """Text with ASCII for typographic minus signs, and without the direction marks of right-to-left languages."""
    for sign, plain in () if text.isascii() else _SIGNS.items():
        text = text.replace(sign, plain)
    return text


def clean(cell: str) -> str:
    """A cell without its quotes and padding, and with full-width characters made plain."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip(BLANK)


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's value; NaN if it marks a missing one; None if it is empty or not a number."""
    text = clean(cell)
    if decimal == "." and _NUMBER.fullmatch(text):
        return float(text)
    if text.casefold() in _MISSING:
        return math.nan
    text = plain_signs(text)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.removesuffix("-").strip("()")
    if " " in text or "'" in text:
        text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", text)
    grouping = "," if decimal == "." else "."
    if grouping in text:
        if not _GROUPED[grouping].fullmatch(text):
            return None
        text = text.replace(grouping, "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def are_plain(cells: Sequence[str]) -> bool:
    """Whether every cell is a number as `float` reads it. Most are, and one test of all is much the quickest."""
    return bool(_PLAIN_CELLS.fullmatch("\n".join([*cells, ""])))


def parse_numbers(cells: Sequence[str], decimal: str = ".") -> list[float | None]:
    """`parse_number` of each cell."""
    if decimal == "." and are_plain(cells):
        return list(map(float, cells))
    return [parse_number(cell, decimal) for cell in cells]


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, or marks a missing one."""
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that the cells use, where 1,234 alone could be either."""
    texts = list(cells)
    # No group of thousands starts with 0 or has other than three digits.
    if are_plain(texts) and re.search(r"(?m)^ ?-?0\.|\.(?:\d\d?$|\d{4})", "\n".join(texts)):
        return "."
    texts = [text for text in map(clean, texts) if text]
    votes = {".": 0, ",": 0}
    for text in texts:
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Every mark is followed by three digits. It groups thousands if the values under 1000 have none.
    has_plain = sum(bool(re.fullmatch(r"-?[1-9]\d{1,2}", text)) for text in texts) > len(texts) / 10
    for mark, other in (".,", ",."):
        if any(_GROUPED[mark].fullmatch(text) for text in texts):
            return other if has_plain else mark
    return "."
