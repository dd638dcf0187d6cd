"""Samples from lines of text, as sketches print them: `512`, `ECG:512`, `1840,512`, and `!` while a lead is off."""

import math
import re
from typing import NamedTuple

import numpy as np

from ecgtf.records.formats.numbers import parse_number

SETTLING_LINES = 5
MAX_JUNK_BYTES = 20_000
MAX_LINE_BYTES = 1000
_LARGEST = 1e30  # beyond it, a line is damaged, and float32 would overflow
_LABEL = re.compile(r"[^\W\d]\w*(?: \w+)*\s*[:=]\s*")
_NO_SAMPLES = "The input holds no lines of samples. Send one number a line; on a serial port, check --baud."


class _Line(NamedTuple):
    labels: tuple[str, ...]
    cells: list[float | None]

    def numbers(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell is not None]

    def is_missing_mark(self) -> bool:
        return len(self.cells) == 1 and self.cells[0] is not None and math.isnan(self.cells[0])


class SampleLines:
    """Reads samples from lines of text as they arrive.

    Five lines in a row with one layout settle it; whatever text came before them was a greeting.

    Args:
        column: Which number of a line is the ECG, from 0. It is needed only if a line holds several.
        decimal: The decimal mark, "." or ",".
        skip_first: Drop the first line, which may have lost its first digits.

    Attributes:
        damaged: Lines since then that could not be read. Each became a missing sample, which keeps the time.
        skipped: Lines of another quantity, such as `BPM: 72` among bare numbers.
    """

    def __init__(self, column: int | None = None, decimal: str = ".", skip_first: bool = False) -> None:
        self._column, self._decimal, self._skip_first = column, decimal, skip_first
        self._separator = re.compile(r" *[;\t] *| +" if decimal == "," else r" *[,;\t] *| +")
        self._rest = b""
        self._waiting: list[_Line] = []
        self._layout: _Line | None = None
        self._junk = self.damaged = self.skipped = 0

    def feed(self, data: bytes) -> np.ndarray:
        """Return the (samples,) of the lines that these bytes complete, in the sender's unit and NaN where missing."""
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[: MAX_LINE_BYTES + 1]
        if self._skip_first and lines:
            lines, self._skip_first = lines[1:], False
        samples: list[float] = []
        for text in filter(bytes.strip, lines):
            line = self._parse(text)
            samples += self._settle(line) if self._layout is None else self._sample(line, self._layout)
        if self._layout is None:
            self._junk = 0 if samples else self._junk + len(data)
            if self._junk > MAX_JUNK_BYTES:
                raise ValueError(_NO_SAMPLES)
        values = np.array(samples, dtype=np.float64)
        return np.where(np.abs(values) < _LARGEST, values, np.nan)

    def finish(self) -> np.ndarray:
        """The sample of a last line that has no line end."""
        return self.feed(b"\n")

    def _parse(self, raw: bytes) -> _Line:
        if raw.isdigit() and len(raw) < 20:
            return _Line((), [float(raw)])
        text = raw.decode(errors="replace").strip("\ufeff \t") if len(raw) <= MAX_LINE_BYTES else ""
        labels = tuple(label.rstrip(":= \t") for label in _LABEL.findall(text))
        cells = self._separator.split(_LABEL.sub("", text) if labels else text)
        return _Line(labels, [parse_number(cell, self._decimal) for cell in cells])

    def _settle(self, line: _Line) -> list[float]:
        if line.is_missing_mark() and not self._waiting:
            return [math.nan]
        if line.is_missing_mark() or (self._waiting and _fits(line, self._waiting[0])):
            self._waiting.append(line)
        else:
            self._waiting = [line] if line.numbers() else []
        if len(self._waiting) < SETTLING_LINES:
            return []
        layout = self._layout = self._waiting[0]
        self._column = self._choose(layout.numbers())
        return [sample for waiting in self._waiting for sample in self._sample(waiting, layout)]

    def _choose(self, numbers: list[int]) -> int:
        choices = " or ".join(map(str, numbers))
        if self._column is None and len(numbers) > 1:
            raise ValueError(
                f"Each line holds {len(numbers)} numbers. Say which is the ECG with --column {choices}; "
                "or, if a comma is the decimal mark, give --decimal-comma."
            )
        if self._column is not None and self._column not in numbers:
            raise ValueError(f"The lines hold no number in column {self._column}. Give --column {choices}.")
        return numbers[0] if self._column is None else self._column

    def _sample(self, line: _Line, layout: _Line) -> list[float]:
        if _fits(line, layout) and (value := line.cells[self._column or 0]) is not None:
            return [value]
        if line.labels and not set(line.labels) & set(layout.labels):
            self.skipped += 1
            return []
        self.damaged += not line.is_missing_mark()
        return [math.nan]


def _fits(line: _Line, layout: _Line) -> bool:
    return line.labels == layout.labels and len(line.cells) == len(layout.cells) and bool(line.numbers())
