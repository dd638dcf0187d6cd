"""Telling a table's time column from its signals, by heading and by values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgtf.records.formats.arrays.stored import Array
from ecgtf.records.formats.channels import Channel, column_name
from ecgtf.records.formats.vocabulary import names_ecg, names_other_signal, names_time, time_unit

MAX_COLUMNS = 128
KAGGLE_WIDTHS = (187, 188)
BEATS_MESSAGE = (
    "it holds rows of {width} values, which looks like one beat a row, as in Kaggle's mitbih_*.csv. "
    "Such rows name no patient and are not a continuous recording. Use the original records "
    "(`ecgtf download mitdb`), or save each recording as a file with a column a lead."
)


@dataclass(frozen=True)
class Column:
    """`values` are the first rows; those of a clock written as text are already in seconds."""

    index: int
    heading: str
    values: Array
    millivolts: float | None = None
    is_text_clock: bool = False


@dataclass(frozen=True)
class Clock:
    """The column that gives each row's time, and how to read it."""

    index: int
    seconds: float | None  # per unit; None if the file does not say
    is_text: bool = False
    is_counter: bool = False  # counts samples: it shows gaps, but not the rate
    is_sparse: bool = False  # one stamp for several rows


def split_columns(columns: Sequence[Column]) -> tuple[Clock | None, list[Channel]]:
    """The most informative clock, and every column that is not one."""
    clocks, channels = [], []
    for column in columns:
        values = np.asarray(column.values)
        values = values[np.isfinite(values)]
        steps = np.diff(values)
        counts = len(steps) > 0 and np.mean(steps == 1) > 0.8 and np.array_equal(values, np.round(values))
        rises = np.sum(steps > 0) >= 3 and np.sum(steps < 0) <= np.sum(steps > 0) / 50
        is_named = names_ecg(column.heading) or column.millivolts is not None
        is_ramp = (rises and np.median(steps) > 0) or counts
        is_signal = len(columns) == 1 or (is_named and not is_ramp and not names_time(column.heading))
        is_timed = column.is_text_clock or names_time(column.heading)
        is_sparse = len(values) < len(column.values) / 2
        if not column.is_text_clock and (is_signal or not (is_timed or rises or counts)):
            channels.append(_as_channel(column, values, is_sparse))
        elif steps.any() and (is_timed or counts or not names_other_signal(column.heading)):
            # A time since 1970 shows its unit by its size.
            epoch = next((unit for unit in (1.0, 1e-3) if 1e9 < values[0] * unit < 4e9), None)
            is_own_count = epoch != 1e-3 and (counts or np.median(steps) * (epoch or 0) > 0.1)
            seconds = 1.0 if column.is_text_clock else time_unit(column.heading) or (None if is_own_count else epoch)
            clock = Clock(column.index, seconds, column.is_text_clock, bool(counts) and seconds is None, is_sparse)
            unevenness = round(float(np.mean(np.abs(steps - np.median(steps))) / np.mean(np.abs(steps))), 1)
            # Whole numbers that mostly repeat count packets or beats.
            if is_timed or np.median(steps) > 0 or seconds:
                clocks.append(((clock.is_counter, not is_timed, unevenness, seconds is None, clock.is_text), clock))
    if not channels:
        raise ValueError("it has no column of samples, only times or text. Export the ECG waveform.")
    return min(clocks, key=lambda ranked: ranked[0])[1] if clocks else None, channels


def _as_channel(column: Column, finite: np.ndarray, is_sparse: bool) -> Channel:
    levels = len(np.unique(finite))
    return Channel(
        column.index,
        column_name(column.heading, column.index),
        column.heading,
        column.millivolts,
        is_idle=levels <= 2 or is_sparse,
        is_dead=levels <= 1,
        is_empty=not levels,
        preview=np.asarray(column.values),
    )
