"""Numbers that were split into two cells at an unquoted decimal comma."""

import re
from collections import Counter
from itertools import pairwise, permutations

from ecgtf.records.formats.numbers import is_number

SWAPPED = "its numbers are split at the decimal comma, and the parts are swapped. Export it again."
TWO_MEANINGS = "it uses one mark both between columns and in numbers. Export it with semicolons or points."
_MAX_WIDTH = 8


def is_split_decimal(whole: list[str], fraction: list[str]) -> bool:
    """Whether two columns are the parts of one number, as a minus before 0 or a 0 before a digit shows."""
    if not all(re.fullmatch(r"-?(?:0|[1-9]\d{0,19})", cell) for cell in whole):
        return False
    if not all(re.fullmatch(r"\d+(?:[eE][-+]?\d+)?", cell) for cell in fraction):
        return False
    only_rises = all(int(after) > int(before) for before, after in pairwise(whole))
    return not only_rises and ("-0" in whole or any(re.match(r"0\d|\d+[eE]", cell) for cell in fraction))


def are_tenths(fraction: list[str], lines: list[str]) -> bool:
    """512,3 is one value, unless the second digit is a switch or a counter, or has a heading of its own."""
    if not all(len(cell) == 1 and cell.isdecimal() for cell in fraction) or len(set(fraction)) < 8:
        return False
    counts = sum(int(after) - int(before) == 1 for before, after in pairwise(fraction)) > len(fraction) / 2
    has_two_headings = re.fullmatch(r"[^,\d]+,[^,\d]+", lines[0]) and lines[1].lstrip("-")[:1].isdecimal()
    return not counts and not has_two_headings


def join_occasional_fractions(rows: list[list[str]], separator: str) -> tuple[str, str] | None:
    """A regex substitution that mends a column in which whole numbers have no comma, such as 13 beside 12,5.

    The rows of whole numbers are a cell short, or a spreadsheet has padded them with an empty one.
    """
    widths = sorted(width for width, count in Counter(map(len, rows)).most_common(2) if count >= 3)
    if not widths or not 2 <= widths[-1] <= _MAX_WIDTH:
        return None
    width, mark = widths[-1], re.escape(separator)
    long, short = ([row for row in rows if len(row) == length] for length in (width, width - 1))
    is_ragged = len(short) >= 3
    for whole, fraction in sorted(permutations(range(width), 2), key=lambda pair: pair[1] != pair[0] + 1):
        if is_ragged and abs(whole - fraction) > 1:
            continue
        usable = [row for row in rows if len(row) == width or (is_ragged and len(row) == width - 1)]
        padded = [row if len(row) == width else [*row[:fraction], "", *row[fraction:]] for row in usable]
        # Text that moves along by a cell shows that the cell was not there for the other rows.
        is_pushed = (
            is_ragged and fraction == whole + 1 < width - 1 and all(map(_is_word, (x[-1] for x in long + short)))
        )
        if not _are_occasional_fractions([x[whole] for x in padded], [x[fraction] for x in padded], is_pushed):
            continue
        if fraction < whole:
            raise ValueError(SWAPPED)
        if fraction > whole + 1:
            raise ValueError(TWO_MEANINGS)
        cell = rf"[^{mark}\n]*"
        before, after = f"(?:{cell}{mark}){{{whole}}}", f"(?:{mark}{cell}){{{width - fraction - 1}}}"
        return rf'(?m)^({before}) ?"?(-?\d+)"?{mark} ?"?(\d*)"?(?={after}$)', r"\1\2.\3"
    return None


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell)


def _are_occasional_fractions(wholes: list[str], fractions: list[str], is_pushed: bool) -> bool:
    pairs = [(whole, fraction) for whole, fraction in zip(wholes, fractions, strict=True) if fraction]
    if not 3 <= len(pairs) < len(wholes) or not all(re.fullmatch(r"-?(?:0|[1-9]\d{0,19})", whole) for whole in wholes):
        return False
    if not all(re.fullmatch(r"[0-9]{1,30}", fraction) for _, fraction in pairs):
        return False
    if all(int(after) >= int(before) for before, after in pairwise(wholes)):  # a time or a counter
        return False
    # Whoever writes 13 for 13,0 leaves out other final zeros too, or else always writes as many digits.
    is_trimmed = not any(fraction.endswith("0") for _, fraction in pairs)
    is_fixed = len({len(fraction) for _, fraction in pairs}) == 1 and all(int(fraction) for _, fraction in pairs)
    if not (is_trimmed or is_fixed):
        return False
    # A -0 with no fraction is a small number that was rounded, in a column of its own.
    minus_zeros = [bool(fraction) for whole, fraction in zip(wholes, fractions, strict=True) if whole == "-0"]
    has_minus_zero = sum(minus_zeros) >= max(2, 0.9 * len(minus_zeros))
    if is_pushed or has_minus_zero or any(fraction.startswith("0") for _, fraction in pairs):
        return True
    # A marker comes in runs or seldom, and a heart rate at even intervals; a fraction comes and goes at random.
    filled = [at for at, fraction in enumerate(fractions) if fraction]
    near = {after - before for before, after in pairwise(filled)} & set(range(2, 16))
    values = {fraction for _, fraction in pairs}
    is_varied = values == {"5"} or (len(values) >= 4 and any(value.endswith("5") for value in values))
    return is_trimmed and is_varied and len(near) >= 3
