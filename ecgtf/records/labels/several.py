"""Cells that hold several labels."""

import ast
import logging
import re
from collections.abc import Iterable

from ecgtf.records.formats.vocabulary import fold
from ecgtf.records.labels.encoded import decode_cells

SEPARATOR = ";"
"""What joins the labels of one recording or stretch. No label holds it."""

_IN_BRACKETS = re.compile(r"\([^()]*\)")

log = logging.getLogger("ecgtf.records")


def split_cells(cells: Iterable[str]) -> dict[str, list[str]]:
    """The labels in each distinct cell of a column.

    A semicolon or a bar parts labels, and so does a list as Python or JSON writes it. A comma does so only between
    SNOMED codes, or between labels that the column also has without it.

    Example:
        >>> list(split_cells(["af; rbbb", "['af', 'lvh']", "lvh, rbbb", "af, paroxysmal"]).values())
        [['af', 'rbbb'], ['af', 'lvh'], ['lvh', 'rbbb'], ['af, paroxysmal']]
    """
    distinct = dict.fromkeys(cells)
    decoded = decode_cells(distinct)
    parted = {cell: _split(SEPARATOR.join(decoded.get(cell, [cell]))) for cell in distinct}
    labels = dict.fromkeys(label for parts in parted.values() for label in parts)
    known = {spelling_key(label) for label in labels}
    at_commas = {label: [part.strip() for part in label.split(",") if part.strip()] for label in labels if "," in label}
    lists = {
        label: parts
        for label, parts in at_commas.items()
        if parts
        and not re.fullmatch(r"\d{1,5},\d+", label)  # a number with a decimal comma
        and all(spelling_key(part) in known or re.fullmatch(r"\d{6,}", part) for part in parts)
    }
    if lists:
        kept = [label for label in at_commas if label not in lists]
        others = f" {len(kept)} with a comma, such as {kept[0]!r}, are read as one." if kept else ""
        log.warning(
            "%d kind(s) of label cell, such as %r, are read as several labels.%s Write %r between labels to be sure.",
            *(len(lists), next(iter(lists)), others, SEPARATOR),
        )
    return {cell: [one for label in parts for one in lists.get(label, [label])] for cell, parts in parted.items()}


def spelling_key(text: str) -> str:
    """What is equal for spellings that differ only in case, spacing or a final full stop."""
    return " ".join(fold(text).split()).rstrip(".")


def _split(cell: str) -> list[str]:
    if cell == "|":  # WFDB's symbol for an artefact
        return [cell]
    # A remark in brackets belongs to its label: "AF (fast; irregular)".
    items = [_IN_BRACKETS.sub(lambda remark: re.sub("[;|]", ",", remark[0]), item) for item in _list_items(cell)]
    return [label.strip() for item in items for label in re.split("[;|；]", item) if label.strip()]


def _list_items(cell: str) -> list[str]:
    """The items of `['af', 'rbbb']`, which is how pandas writes a list; any other cell is one item."""
    if cell[:1] + cell[-1:] not in ("[]", "()", "{}") or len(cell) > 10_000:
        return [cell]
    if re.fullmatch(r"\[('[^']*'\s*)+\]", cell):  # NumPy writes no commas
        return re.findall(r"'([^']*)'", cell)
    try:
        items = ast.literal_eval(cell)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return cell[1:-1].split(",") if re.fullmatch(r"\[[^\[\]]*,[^\[\]]*\]", cell) else [cell]
    if isinstance(items, list | tuple | set) and all(isinstance(item, str | int) for item in items):
        return [str(item) for item in items]
    return [cell]
