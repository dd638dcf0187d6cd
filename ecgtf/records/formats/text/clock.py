"""Times written as text. Only the time of day is read, so the date may have any form."""

import re

import numpy as np

WIDTH = 48
TIME = re.compile(r"(?<![\d:])(?:(\d{1,9}):)?(\d{1,9}):(\d\d)(?:[.,:](\d+))?(?![\d:])")
_WRAPS_S = (86_400, 43_200, 3_600)  # midnight; a 12-hour clock; a spreadsheet's mm:ss.0
_MAX_SHAPES = 400


def is_time(cell: str) -> bool:
    """Whether a cell holds a time of day, perhaps after a date."""
    return len(cell) < WIDTH and bool(TIME.search(cell)) and sum(map(str.isalpha, cell)) <= 12


def parse_time(cell: str) -> float | None:
    """The seconds since midnight of a cell's time, or None if it has none."""
    if not (match := TIME.search(cell)):
        return None
    return int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(f"{match[3]}.{match[4] or 0}")


def parse_times(cells: np.ndarray) -> np.ndarray:
    """Seconds for an array of byte strings; NaN where there is no time.

    Cells with digits in the same places are converted together, so a day of stamps needs a few regex matches.
    """
    width = max(1, int(np.char.str_len(cells).max(initial=0)))
    codes = cells.astype(f"S{width}").view(np.uint8).reshape(len(cells), width)
    digits = codes - ord("0")
    shapes = (codes - digits * (digits < 10)).view(f"S{width}").ravel()
    seconds = np.full(len(cells), np.nan)
    pending = np.arange(len(cells))
    for _ in range(_MAX_SHAPES):
        if not len(pending):
            break
        shape = shapes[pending[0]]
        is_alike = shapes[pending] == shape
        rows, pending = pending[is_alike], pending[~is_alike]
        if match := TIME.search(shape.decode("latin-1")):
            alike, total = digits[rows], np.zeros(len(rows))
            for group, unit in ((1, 3600.0), (2, 60.0), (3, 1.0), (4, 10.0 ** -len(match[4] or ""))):
                for place in range(*match.span(group)):
                    total += alike[:, place] * (unit * 10.0 ** (match.end(group) - 1 - place))
            seconds[rows] = total
    return seconds


def unwrap(steps: np.ndarray) -> None:
    """Turn the step back at midnight into the small step forward that it is."""
    for row in np.flatnonzero(steps < -1800):
        steps[row] += next((period for period in _WRAPS_S if -1 <= steps[row] + period < 600), 0)
