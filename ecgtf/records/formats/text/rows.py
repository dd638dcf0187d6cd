"""The rows of a text file, a block at a time: through pandas' C parser if they are clean, else one by one."""

import io
import math
import re
from collections import Counter

import numpy as np
import pandas as pd

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.numbers import MISSING, clean, parse_number
from ecgtf.records.formats.text.clock import WIDTH, parse_time, parse_times
from ecgtf.records.formats.text.layout import COMMENT, SPACES, Layout, is_empty, split

MISSING_RUN = 5  # this many empty rows together are a stretch of missing samples, and not spacing
LEAD_OFF = re.compile(r"(?i)\W*leads?[ _-]?off\W*")
MAX_EMPTY_RUN = 2_000_000
MAX_DAMAGE = (40, 0.02)  # lines, and share of all lines: an error when both are passed


class RowParser:
    """Turns blocks of whole lines into (columns, rows) arrays, and counts the lines that it had to mend."""

    def __init__(self, layout: Layout, columns: list[int], clock: int | None, width: int, is_ragged: bool) -> None:
        self.layout, self.columns, self.clock, self.width = layout, columns, clock, width
        self.is_ragged = is_ragged  # cells beyond the last column are then no sign of damage
        self.line = layout.start  # lines before the block at hand
        self.mended: Counter[str] = Counter()
        self.first_mended: dict[str, int] = {}
        self.pending: list[tuple[str, int]] = []  # rows without samples count only if samples follow

    def parse(self, block: str) -> np.ndarray:
        """The wanted columns of the file's next lines, as (columns, rows), with NaN for missing values."""
        block = self.layout.rewrite(block)
        values = None if self.pending else self._parse_clean(block)
        if values is None:
            values = self._parse_each(block)
        self.line += block.count("\n")
        if len(self.pending) > MAX_EMPTY_RUN:
            raise ValueError(f"it has more than the limit of {MAX_EMPTY_RUN:,} empty rows in a run. Delete them.")
        if self.mended["text"] > max(MAX_DAMAGE[0], 0.4 * self.line):
            raise ValueError("too many of its lines do not fit the columns of the others. Export it again.")
        waiting = [line for kind, line in self.pending if kind == "unreadable"]
        if (count := self.mended["unreadable"] + len(waiting)) > max(MAX_DAMAGE[0], MAX_DAMAGE[1] * self.line):
            raise ValueError(
                f"line {self.first_mended.get('unreadable') or waiting[0]:,} and {count - 1:,} more do not fit the "
                "columns of the other rows. Give every row the same separator and decimal mark, and numbers only."
            )
        return values

    def report(self, request: Request) -> None:
        """Warn once of each kind of line that was mended or skipped."""
        for kind, line in self.pending:
            if kind == "unreadable":
                self._note("text", line)
        outcomes = {
            "unreadable": "with an unreadable value, marked as missing",
            "text": "without samples, skipped",
            "empty": "in runs of empty rows, marked as missing",
            "separators": "with separators only, skipped (write NaN for a missing sample)",
        }
        for kind, line in self.first_mended.items():
            request.warn(f"{self.mended[kind]:,} line(s) {outcomes[kind]}; the first is line {line:,}.")

    def _parse_clean(self, block: str) -> np.ndarray | None:
        layout, spare = self.layout, self.width
        if "\0" in block or (self.clock is None and "\n" * (MISSING_RUN + 1) in block):
            return None
        # The added first row fixes the width, with a spare column that shows any overlong row.
        text = layout.separator.join("0" * (spare + 1)) + "\n" + block
        types = {index: f"S{WIDTH}" if layout.kinds.get(index) == "time" else "float64" for index in self.columns}
        try:
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                header=None,
                usecols=[*self.columns, spare],
                dtype=types | {spare: "float64"},
                decimal=layout.decimal,
                na_values=["", *MISSING],
                keep_default_na=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError:
            return None
        values = np.empty((len(self.columns), len(frame) - 1))
        for row, index in zip(values, self.columns, strict=True):
            cells = frame[index].to_numpy()[1:]
            row[:] = parse_times(cells.astype(f"S{WIDTH}")) if layout.kinds.get(index) == "time" else cells
        # An unclosed quote swallows the rows after it.
        is_swallowed = '"' in block and len(frame) <= len(re.findall(r"[^\s]\n", block)) - 1
        has_bare_rows = np.isnan(values).all(axis=0).any() and self.clock is None and self._has_bare_rows(block)
        has_overlong_rows = frame[spare].count() > 1 and not self.is_ragged
        return None if has_overlong_rows or is_swallowed or has_bare_rows else values

    def _has_bare_rows(self, block: str) -> bool:
        """Whether a row without samples is anything but marks for missing values."""
        odd = set(re.findall(r"\n([^\d\n]*)(?=\n)", f"\n{block}\n")) - {""}
        return any(self._parse_line(line)[0] != "samples" for line in odd)

    def _parse_each(self, block: str) -> np.ndarray:
        rows: list[list[float]] = []
        for number, line in enumerate(block.removesuffix("\n").split("\n"), self.line + 1):
            kind, values = self._parse_line(line)
            if kind == "text":
                self._note(kind, number)
            elif values:
                rows += [[math.nan] * len(self.columns)] * self._settle_pending()
                rows.append(values)
                if kind == "unreadable":
                    self._note(kind, number)
            elif kind != "comment" and self.clock is None:
                self.pending.append((kind, number))
        return np.array(rows, dtype=float).reshape(-1, len(self.columns)).T

    def _parse_line(self, line: str) -> tuple[str, list[float]]:
        if is_empty(line):
            return "quoted" if line.strip() == '""' else "separators" if line.strip() else "empty", []
        if COMMENT.match(line):
            return "comment", []
        if LEAD_OFF.fullmatch(line):
            return "samples", [math.nan] * len(self.columns)
        cells = split(line, self.layout.separator)
        is_overlong = not self.is_ragged and any(parse_number(cell) is not None for cell in cells[self.width :])
        cells += [""] * (self.width - len(cells))
        values = [self._parse_cell(cells[index], index) for index in self.columns]
        if self.clock is not None and values[self.columns.index(self.clock)] is None:
            return "text", []
        if is_overlong or all(value is None for value in values):
            is_damage = is_overlong or (re.search(r"\d", line) and not re.search(r"[^\W\d]{3}", line))
            return "unreadable" if is_damage and self.clock is None else "text", []
        if self.clock is None and None in values and re.match(r"\W*[^\W\d]{3}", line):
            return "text", []
        return "unreadable" if None in values else "samples", [math.nan if x is None else x for x in values]

    def _parse_cell(self, cell: str, index: int) -> float | None:
        if not clean(cell):
            return math.nan
        if self.layout.kinds.get(index) == "time":
            return parse_time(cell)
        return parse_number(cell, self.layout.decimal)

    def _settle_pending(self) -> int:
        """How many missing samples the rows since the last sample stand for."""
        if not self.pending:
            return 0
        missing, is_run = 0, len(self.pending) >= MISSING_RUN
        for kind, number in self.pending:
            missing += is_run or kind in ("unreadable", "quoted")
            if kind == "unreadable" or (kind == "separators" and not is_run):
                self._note(kind, number)
            elif is_run and kind != "quoted":
                self._note("empty", number)
        self.pending.clear()
        return missing

    def _note(self, kind: str, line: int) -> None:
        self.mended[kind] += 1
        self.first_mended.setdefault(kind, line)
