"""Labels that are written as numbers: a 0/1 vector, a dictionary, or a 0/1 column for each class."""

import ast
import json
import logging
import re
from collections.abc import Collection

import pandas as pd

from ecgtf.records.formats.numbers import parse_number

NO_LABEL = "none"
"""The label of a recording to which no class applies."""

_FLAGS = dict.fromkeys(("true", "yes", "y", "x", "wahr", "ja"), 1.0) | dict.fromkeys(
    ("false", "no", "n", "falsch", "nein"), 0.0
)
_DESCRIBES_PATIENT = re.compile(
    r"(?i)(?:is_?)?(?:sex|gender|male|female|age|site|device|database|source|index|unnamed.*|.*fold|.*\bid|.*_id)"
)
_WRITE_NAMES = "Write the names of the classes that apply, such as af;rbbb."

log = logging.getLogger("ecgtf.records")


def decode_cells(cells: Collection[str]) -> dict[str, list[str]]:
    """The labels of those of a column's distinct cells that are vectors or dictionaries.

    Example:
        >>> list(decode_cells(["[1, 0, 1]", "[0, 0, 0]"]).values())
        [['class0', 'class2'], ['none']]
    """
    empty = {cell: [NO_LABEL] for cell in cells if re.fullmatch(r"\[\s*\]|\{\s*\}|\(\s*\)|set\(\)", cell)}
    others = [cell for cell in cells if cell and cell not in empty]
    return empty | _decode_vectors(others) | _decode_dictionaries(others)


def labels_of_flag_columns(cells: pd.DataFrame) -> pd.Series | None:
    """For a table with a 0/1 column for each class, the names of each row's classes. None if it has no such column."""
    flags = {}
    for name in cells:
        values = {text: _number(text) for text in cells[name].unique()}
        given = {value for text, value in values.items() if text.casefold() not in ("", "na", "n/a", "nan")}
        if _DESCRIBES_PATIENT.fullmatch(name) or not given or not given <= {0, 1}:
            continue
        column = cells[name].map(values)
        if 0 in given and column.isna().any():
            raise ValueError(f"line {column.isna().idxmax()} has neither 0 nor 1 for the class {name}. Fill it in.")
        flags[name] = column == 1
    if not flags:
        return None
    log.warning(
        "The label table has no column label, so its 0/1 columns are the classes: %s. "
        "If any of them is not a class, add a column label.",
        ", ".join(flags),
    )
    rows = pd.DataFrame(flags).to_numpy()
    names = [re.sub("[;|]", " ", name) for name in flags]
    labels = [";".join(name for name, is_on in zip(names, row, strict=True) if is_on) or NO_LABEL for row in rows]
    return pd.Series(labels, cells.index)


def _number(text: str) -> float | None:
    return _FLAGS.get(text.casefold(), parse_number(text) if "," not in text else parse_number(text, ","))


def _vector(cell: str) -> list[float] | None:
    """The numbers of `[1, 0]`, `[1. 0.]`, `tensor([1, 0])`, `1;0` or `1 0 0`."""
    if re.fullmatch(r"\d+,\d+", cell):  # a decimal comma
        return None
    inner = re.sub(r"np\.\w+\(|^(?:array|tensor)|,\s*dtype=[\w.]+|[\[\](){}'\"]", "", cell)
    values = [_number(item) for item in re.split(r"[\s,;|]+", inner) if item]
    return None if len(values) < 2 or None in values else [value for value in values if value is not None]


def _decode_vectors(cells: list[str]) -> dict[str, list[str]]:
    vectors = {cell: vector for cell in cells if re.search(r"(?i)\d|true|false", cell) and (vector := _vector(cell))}
    flags = {cell: vector for cell, vector in vectors.items() if set(vector) <= {0, 1}}
    if flags and len(flags) == len(cells) and len({len(vector) for vector in flags.values()}) == 1:
        log.warning(
            "The labels are 0/1 vectors, so each class is named after its position, from class0. "
            "To name them yourself, give each class a 0/1 column in place of label."
        )
        return {
            cell: [f"class{position}" for position, value in enumerate(vector) if value] or [NO_LABEL]
            for cell, vector in flags.items()
        }
    for cell, vector in vectors.items():
        # A list of the classes' numbers, such as [0, 3], has neither a fraction nor a number twice.
        is_list_of_classes = len(set(vector)) == len(vector) and all(value.is_integer() for value in vector)
        if not is_list_of_classes and (cell in flags or cell.endswith(("]", ")"))):
            raise ValueError(
                f"the label {cell[:40]!r} is a vector, but the labels are not all 0/1 vectors of one length. "
                + _WRITE_NAMES
            )
    return {}


def _dictionary(cell: str) -> dict[str, float] | None:
    """The entries of a dictionary, or of a list of its pairs."""
    if not ((cell.startswith("{") and ":" in cell) or re.match(r"""\[[(\[]['"][^'"]*['"], ?\d""", cell)):
        return None
    for parse in (json.loads, ast.literal_eval):
        try:
            return {str(key).strip(): float(value) for key, value in dict(parse(cell[:10_000])).items()}
        except (ValueError, SyntaxError, TypeError, AttributeError, OverflowError, MemoryError, RecursionError):
            continue
    raise ValueError(f"the label {cell[:40]!r} is not a dictionary of classes and numbers. {_WRITE_NAMES}")


def _decode_dictionaries(cells: list[str]) -> dict[str, list[str]]:
    found = {cell: entries for cell in cells if (entries := _dictionary(cell))}
    values = {value for entries in found.values() for value in entries.values()}
    if values <= {0, 1}:
        return {cell: [key for key in entries if entries[key]] or [NO_LABEL] for cell, entries in found.items()}
    keys = {frozenset(entries) for entries in found.values()}
    if len(found) > 1 and len(keys) == 1:
        raise ValueError(f"its labels give a score to every class, not the classes that apply. {_WRITE_NAMES}")
    # In PTB-XL a likelihood of 0 means that none was stated, not that the statement is false.
    log.warning("The labels are dictionaries; every key counts as a label, whatever its number, as in PTB-XL.")
    return {cell: list(entries) for cell, entries in found.items()}
