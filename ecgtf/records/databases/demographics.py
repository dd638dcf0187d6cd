"""A patient's age and sex, from the ways in which databases write them."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

MAX_HEADER_BYTES = 100_000
OLDEST_AGE = 125
# PTB-XL hides every age over 89 behind the number 300. The least that it can be is the nearest to the truth.
HIDDEN_AGE, AGE_IF_HIDDEN = 300, 90.0
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}
_COMMENT = re.compile(r"(?im)^\s*#\s*<?(age|sex)>?\s*:(.*)$")


def demographics(age: str, sex: str) -> dict[str, Any]:
    """`age` in years and `sex`, each only if it is known.

    Example:
        >>> demographics("61", "F"), demographics("NaN", "Unknown"), demographics("300", "")
        ({'age': 61.0, 'sex': 'female'}, {}, {'age': 90.0})
    """
    known: dict[str, Any] = {}
    with suppress(ValueError):
        years = AGE_IF_HIDDEN if float(age) == HIDDEN_AGE else float(age)
        if 0 <= years <= OLDEST_AGE:
            known["age"] = years
    if name := _SEXES.get(sex.strip().lower()):
        known["sex"] = name
    return known


def header_text(record: Path) -> str:
    """The header of the WFDB record whose path, without a suffix, is `record`."""
    with open(f"{record}.hea", "rb") as file:  # noqa: PTH123
        return file.read(MAX_HEADER_BYTES).decode("utf-8-sig", "replace")


def demographics_in_header(text: str) -> dict[str, Any]:
    """The same from a WFDB header's comments, such as `#Age: 61` or `#<sex>: F`. No other comment is looked at."""
    comments = {key.lower(): value for key, value in _COMMENT.findall(text)}
    return demographics(comments.get("age", ""), comments.get("sex", ""))
