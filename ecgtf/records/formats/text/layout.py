"""A text file's separator, decimal mark, columns and first row of data, from its first lines."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from ecgtf.records.formats.numbers import BLANK, are_plain, clean, decimal_mark, is_number, parse_numbers
from ecgtf.records.formats.text.clock import is_time
from ecgtf.records.formats.text.decimals import (
    SWAPPED,
    TWO_MEANINGS,
    are_tenths,
    is_split_decimal,
    join_occasional_fractions,
)
from ecgtf.records.formats.vocabulary import is_known, names_ecg, names_other_signal

SPACES = " "
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]?(?:$|[,;\t]))|//|%|```)")
NO_NUMBERS = "it holds no rows of numbers. Export the ECG waveform as text, EDF, MATLAB, NumPy or WFDB."
_LABEL = re.compile(r"(?<![\w:.])>?([A-Za-z][A-Za-z_]*\d?) ?[:=] ?(?=-?\d+(?:\.\d+)?(?:[\s,;]|$))")
_SPLIT_TIME = re.compile(r"(\d:\d\d:\d\d),(\d{3,9})(?![\d.:])")
_PROBE_LINES, _PROBE_CHARACTERS, _COMPARED_ROWS = 400, 5000, 2000
_SKIPPED_LINES, _MIN_EARLY_ROWS = 500, 30


@dataclass(frozen=True)
class Layout:
    """How a table is written. Its rows have `width` cells, and start at line `start`, from 0."""

    separator: str
    decimal: str = "."
    rewrites: tuple[tuple[str, str], ...] = ()  # regex substitutions that make the rows plain
    kinds: dict[int, str] = field(default_factory=dict)  # "number" or "time", by column
    labels: tuple[str, ...] = ()  # of rows such as `ECG:512`
    width: int = 1
    start: int = 0

    def rewrite(self, text: str) -> str:
        """The text with `rewrites` applied."""
        for pattern, replacement in self.rewrites:
            text = re.sub(pattern, replacement, text)
        return text

    def cells(self, line: str) -> list[str]:
        """The cells of one row."""
        return split(self.rewrite(line), self.separator)


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, where a separator inside quotes is text."""
    if separator == SPACES:
        return line.split()
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_empty(line: str) -> bool:
    """Whether a line holds only separators, quotes and spaces."""
    return not line.strip(' \t,;|"\0\x1a\xa0')


def find_layout(lines: list[str]) -> Layout:
    """The layout that a file's first `lines` show."""
    probe = _probe(lines)
    layout = _find_separator(probe, lines)
    rows = [layout.cells(line) for line in probe]
    kinds = _column_kinds(rows)
    kinds = dict(sorted((_early_columns(lines, layout, kinds) | kinds).items()))
    if "number" not in kinds.values():
        if all(re.search(r"(?i)\d ?[mµμu]?v\b", line) for line in probe):
            raise ValueError("it has a unit beside each number. Move the unit to the column's heading: ECG (mV).")
        raise ValueError(NO_NUMBERS)
    numbers = [cell for row in rows for index, cell in enumerate(row) if kinds.get(index) == "number"]
    widths = Counter(map(len, rows))
    # A few overlong rows are damage, unless they hold an occasional column.
    width = max(max(kinds) + 1, widths.most_common(1)[0][0])
    layout = replace(layout, kinds=kinds, decimal=decimal_mark(numbers), width=width)
    return replace(layout, start=_find_start(lines, layout, rows))


def _probe(lines: list[str]) -> list[str]:
    """Lines that are surely data: the later ones with digits, in a few unbroken runs."""
    filled = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    filled = filled or [line for line in lines if line.strip() and is_number(line)]
    if not filled:
        raise ValueError(NO_NUMBERS)
    filled = filled[min(len(filled) // 3, _SKIPPED_LINES) :]
    stride = max(_PROBE_LINES // 8, len(filled) // 8)
    return [line for start in range(0, len(filled), stride) for line in filled[start : start + _PROBE_LINES // 8]]


def _find_separator(probe: list[str], lines: list[str]) -> Layout:
    def in_most(pattern: str | re.Pattern[str]) -> bool:
        return sum(bool(re.search(pattern, line)) for line in bare) > len(bare) / 2

    bare = [re.sub(r'"[^"]*"', "0", line)[:_PROBE_CHARACTERS] for line in probe]
    labels = tuple(_LABEL.findall(probe[len(probe) // 2])) if in_most(_LABEL) else ()
    separator = next((mark for mark in "\t;|" if in_most(rf"^(?=.*\d).*{re.escape(mark)}")), None)
    if separator == "\t" and not in_most(r"\S *\t+ *\S") and in_most(r"\d[,;] *[-\d]"):
        separator = None  # the tabs only pad
    if separator is None and in_most(";"):
        separator = ";"
    if separator is None:
        cell = r"-?\d+(?:[-/:T]\d+)*(?:,\d+)?(?:[eE][-+]?\d+)?"
        # A date and its time have a space between them, but 10:00:00,512 after it is no proof of a decimal comma.
        has_spaced_commas = in_most(rf"^\s*{cell}(?: +{cell})+\s*$") and not in_most(r"^\s*\d+[-/]\S+ \S+\s*$")
        separator = "," if in_most(",") and not has_spaced_commas else SPACES
    if separator == SPACES and not in_most(r"\S\s+\S"):
        separator = _occasional_separator(lines) or SPACES
    rewrites = [(_LABEL.pattern, "")] if labels else []
    if in_most(" -> "):  # a serial monitor's time stamp
        rewrites.append((" -> ", separator))
    if separator == "," and _splits_times(probe):
        rewrites.append((_SPLIT_TIME.pattern, r"\1.\2"))
    if separator == SPACES and in_most("\xa0|\u202f"):
        separator = ";"
    layout = Layout(separator, rewrites=tuple(rewrites), labels=labels)
    return _join_split_decimals(layout, probe, lines)


def _occasional_separator(lines: list[str]) -> str | None:
    """The separator of headings such as `ecg,hr,rr`, above rows that mostly stop after their first cell."""
    above = [line for line in takewhile(lambda line: not re.match(r"[-+.\d]", line), lines) if not is_empty(line)]
    return next((mark for mark in ",;\t" if above and heads_occasional_columns(above[-1], mark)), None)


def heads_occasional_columns(line: str, separator: str) -> bool:
    """Whether a line names the ECG, and after it only other things, such as a heart rate."""
    first, *others = line[:1000].split(separator)
    return separator != SPACES and bool(others) and names_ecg(first) and all(map(names_other_signal, others))


def _splits_times(probe: list[str]) -> bool:
    """Whether the digits after the comma in 10:00:00,004 are a fraction of a second: they pad with 0 and only rise."""
    times = [match.groups() for line in probe if (match := _SPLIT_TIME.search(line))]
    rises = sum(later > earlier for earlier, later in pairwise(times))
    return rises > 0.9 * len(probe) and any(fraction.startswith("0") for _, fraction in times)


def _join_split_decimals(layout: Layout, probe: list[str], lines: list[str]) -> Layout:
    """An unquoted decimal comma makes -0,045 look like two columns."""
    if any("." in line and are_plain(layout.cells(line)) for line in probe[:3]):
        return layout
    rows = [[clean(cell) for cell in layout.cells(line)] for line in probe]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    full = [row for row in rows if len(row) == width]
    if layout.separator == SPACES or any("." in cell and not is_time(cell) for row in full for cell in row):
        return layout
    # Columns under headings of their own are what they seem.
    is_headed = any(_heads_two_columns(line, layout.separator) for line in lines[:_SKIPPED_LINES])
    if not is_headed and (rewrite := join_occasional_fractions(rows, layout.separator)):
        return replace(layout, rewrites=(*layout.rewrites, rewrite))
    columns = [list(column) for column in zip(*full, strict=True) if all(map(is_number, column))]
    if layout.separator == "," and width == len(columns) == 2 and are_tenths(columns[1], lines):
        return replace(layout, separator=";")
    pairs = list(zip(columns[::2], columns[1::2], strict=False))
    split_pairs = [is_split_decimal(whole, fraction) for whole, fraction in pairs]
    if not any(is_split_decimal(whole, fraction) for whole, fraction in pairwise(columns)):
        if any("-" in "".join(whole) and is_split_decimal(whole, fraction) for fraction, whole in pairwise(columns)):
            raise ValueError(SWAPPED)
        return layout
    if layout.separator == "," and width == 2 and not any('"' in line or ", " in line for line in probe):
        return replace(layout, separator=";")  # one column, so any other separator will do
    if not all(split_pairs) or len(columns) % 2 or (len(pairs) > 1 and len(full) < 0.98 * len(rows)):
        raise ValueError(TWO_MEANINGS)
    pattern = rf'(?<![\d.:])(\d+)"?{re.escape(layout.separator)} ?"?(\d++)(?!:)'
    return replace(layout, rewrites=(*layout.rewrites, (pattern, r"\1.\2")))


def _heads_two_columns(line: str, separator: str) -> bool:
    cells = line[:1000].split(separator) if re.search(r"[^\W\d]", line) else []
    return sum(map(names_other_signal, cells)) >= 1 and sum(map(is_known, cells)) >= 2


def _column_kinds(rows: list[list[str]]) -> dict[int, str]:
    kinds = {}
    for index in range(max(map(len, rows))):
        cells = [row[index] for row in rows if index < len(row)]
        is_plain = are_plain(cells)
        cells = cells if is_plain else list(filter(None, map(clean, cells)))
        if len(cells) < min(3, len(rows)) or (index >= 1 and len(cells) < len(rows) / 200):
            continue
        if is_plain or sum(map(is_number, cells)) > 0.6 * len(cells):
            kinds[index] = "number"
        elif sum(map(is_time, cells)) > 0.6 * len(cells):
            kinds[index] = "time"
    return kinds


def _early_columns(lines: list[str], layout: Layout, known: dict[int, str]) -> dict[int, str]:
    """Columns that end before the probed rows begin, as the first leads of a printed page do."""
    filled = [line for line in lines[:_SKIPPED_LINES] if re.search(r"\d", line)]
    samples = (enumerate(layout.cells(line)) for line in filled[_MIN_EARLY_ROWS::_MIN_EARLY_ROWS])
    if not any(index not in known and is_number(cell) for cells in samples for index, cell in cells):
        return {}
    early = ([clean(cell) for cell in layout.cells(line)] for line in filled)
    plain = [row for row in early if all(is_number(cell) or is_time(cell) for cell in row if cell)]
    return _column_kinds(plain) if len(plain) >= _MIN_EARLY_ROWS else {}


def _find_start(lines: list[str], layout: Layout, rows: list[list[str]]) -> int:
    """The first row that has numbers where the data has, and is followed by more such rows."""
    dense = [
        i for i in layout.kinds if sum(i < len(row) and bool(row[i].strip(BLANK)) for row in rows) > 0.8 * len(rows)
    ]
    filled = [number for number, line in enumerate(lines) if not is_empty(line) and not COMMENT.match(line)]

    def is_data(number: int) -> bool:
        cells = [clean(cell) for cell in layout.cells(lines[number])]
        present = {index: cells[index] for index in layout.kinds if index < len(cells) and cells[index]}
        fit = [is_number(cell) if layout.kinds[index] == "number" else is_time(cell) for index, cell in present.items()]
        has_strays = any(cell and not is_number(cell) for cell in cells[layout.width :]) and layout.width == 1
        starts_missing = len(cells) >= layout.width and min(layout.kinds) in present
        is_complete = len(present) > len(dense) / 2 or (starts_missing and all(map(is_number, filter(None, cells[1:]))))
        is_complete |= len(present) >= 3 and len(present) == sum(map(bool, cells)) and len(dense) < len(layout.kinds)
        if len(present) > 1 and set(present.values()) == {"-"}:  # a row of units, with none to give
            return False
        return cells == ["!"] or (bool(fit) and all(fit) and is_complete and not has_strays)

    for position, number in enumerate(filled):
        following = filled[position + 1 : position + 6]
        if not is_data(number):
            continue
        # A year or an ID on a line of its own is followed by more words.
        unfit = [lines[later] for later in following if not is_data(later)]
        if len(unfit) <= len(following) / 5 and not any(re.match(r"\W*[^\W\d]{3}", line) for line in unfit):
            first = layout.cells(lines[number])
            later = (layout.cells(lines[row]) for row in filled[position + 1 : position + _COMPARED_ROWS])
            is_heading = _is_numbered_header(first, rows) or _is_apart(first, later, len(filled) - position - 1, layout)
            return number + is_heading
    raise ValueError(NO_NUMBERS)


def _is_apart(first: list[str], following: Iterable[list[str]], rows_below: int, layout: Layout) -> bool:
    """Whether a first row of whole numbers is pandas' heading 0 or a count of samples, and leaps as no sample does."""
    cells = {index: clean(cell) for index, cell in enumerate(first) if clean(cell)}
    if not all(re.fullmatch(r"\d{1,12}", cell) for cell in cells.values()):
        return False
    later = list(following)
    for index, cell in cells.items():
        values = parse_numbers([row[index] for row in later if index < len(row)], layout.decimal)
        rest = [value for value in values if value is not None and math.isfinite(value)]
        if len(rest) < 30 or abs(int(cell) - rest[0]) <= max(abs(b - a) for a, b in pairwise(rest)):
            continue
        distance = max(min(rest) - int(cell), int(cell) - max(rest))
        is_count = int(cell) == rows_below or (int(cell) > rows_below and distance > max(rest) - min(rest))
        if (_is_numbering(first) and distance > 0) or (is_count and "0" not in cells.values()):
            return True
    return False


def count_unfit_rows(lines: list[str], layout: Layout) -> int:
    """Lines above the data that have a number or time in its first column, and so may be damaged data."""
    first = min(layout.kinds)
    fits = is_number if layout.kinds[first] == "number" else is_time
    rows = [
        layout.cells(line) for line in lines[: layout.start] if re.match(r"\W*\d", line) and not COMMENT.match(line)
    ]
    return sum(
        len(row) > first and fits(clean(row[first])) and not (len(row) > 1 and _is_numbering(row)) for row in rows
    )


def _is_numbering(cells: list[str]) -> bool:
    names = [name for name in map(clean, cells) if name]
    return names == [str(number) for number in range(len(names))]


def _is_numbered_header(cells: list[str], rows: list[list[str]]) -> bool:
    """pandas names unnamed columns 0, 1, 2 and leaves the index's name empty."""
    has_index = clean(cells[0]) == "" and clean(rows[0][0]) != ""
    is_unlike_data = has_index or len(cells) > 2 or all(re.search(r"[.,]", row[-1]) for row in rows if row)
    return _is_numbering(cells) and all(map(clean, cells[1:])) and is_unlike_data
