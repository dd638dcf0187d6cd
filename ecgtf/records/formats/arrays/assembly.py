"""Reading one recording from named arrays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgtf.records.formats import limits
from ecgtf.records.formats.arrays.stored import Array
from ecgtf.records.formats.arrays.variables import (
    LEADS,
    MIN_SAMPLES,
    UNITS,
    Variables,
    asked_for,
    find_signals,
    nearest,
    stated_rate,
    texts,
)
from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.columns import BEATS_MESSAGE, KAGGLE_WIDTHS, MAX_COLUMNS, Column, split_columns
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.timing.clock import place_samples, settle_timing
from ecgtf.records.formats.timing.steps import Steps
from ecgtf.records.formats.vocabulary import fold, millivolts_per, names_ecg, names_time, seconds_per, voltage_unit
from ecgtf.records.record import Record

PREVIEW_SAMPLES = 20_000
_BLOCK = 1 << 19


def read_variables(variables: Variables, name: str, request: Request) -> Record:
    """Read the arrays that hold the ECG. Text is used only if it is called a unit or the leads' names."""
    headings, likeliest = find_signals(variables, request.lead)
    if not headings:
        raise ValueError(f"it holds no numeric array of at least {MIN_SAMPLES} samples. Save the ECG as a plain array.")
    signals = {key: variables[key].squeeze() for key in headings}
    main = max(likeliest, key=lambda key: max(signals[key].shape))
    length, is_asked = max(signals[main].shape), bool(asked_for(headings, request.lead))
    if not is_asked and not names_ecg(headings[main]) and any(max(x.shape) != length for x in signals.values()):
        request.warn("its arrays differ in length, and none is named ecg; read the longest. Choose with --lead.")
    namesakes = {key for key in signals if key != main and headings[key] == headings[main] and names_ecg(headings[key])}
    signals = {key: array for key, array in signals.items() if key not in namesakes and max(array.shape) == length}
    if len(signals) > MAX_COLUMNS:
        raise ValueError(f"it holds {len(signals):,} arrays of one length. Save each recording as a file of its own.")
    columns: list[Column] = []
    for key, array in signals.items():
        if is_asked and key != main and (array.ndim > 1 or signals[main].ndim > 1) and not names_time(headings[key]):
            continue
        rows = _rows(array)
        labels, units = texts(nearest(variables, key, LEADS)), texts(nearest(variables, key, UNITS))
        is_labelled = len(labels) == len(rows) and (len(rows) > 1 or len(signals) == 1)
        for index, row in enumerate(rows):
            heading = labels[index] if is_labelled else f"{headings[key]} {index}" if len(rows) > 1 else headings[key]
            unit = units[index] if len(units) == len(rows) else units[0] if len(units) == 1 else ""
            if names_time(heading) and seconds_per(step := unit.partition(" since ")[0]):
                heading += f" ({step})"
            columns.append(Column(len(columns), heading, row, millivolts_per(unit) or voltage_unit(heading)))
    if is_asked and signals[main].ndim > 1:
        request = replace(request, lead=None)
    elif is_asked and fold(headings[main]) != fold(str(request.lead)):
        request = replace(request, lead=headings[main])
    return read_columns(columns, stated_rate(variables, main), name, request)


def _rows(array: Array) -> list[Array]:
    """Each channel of an array whose longest axis is time."""
    length = max(array.shape)
    if array.ndim == 2 and array.shape[1] in KAGGLE_WIDTHS:
        raise ValueError(BEATS_MESSAGE.format(width=array.shape[1]))
    if array.ndim > 2 or array.size > length * MAX_COLUMNS:
        raise ValueError(
            f"it holds an array of shape {array.shape}, whose axes are unclear. Save one recording as "
            "(leads, samples), or many recordings as (recordings, leads, samples)."
        )
    if array.ndim == 1:
        return [array]
    # Reading a stored array lead by lead passes over all of it each time, which pays only if it is long.
    array = np.asarray(array) if array.size <= limits.FLOAT64_SAMPLES else array
    array = array if array.shape[1] == length else array.transpose()
    return [array[index] for index in range(len(array))]


def read_columns(columns: Sequence[Column], stated_fs: float | None, name: str, request: Request) -> Record:
    """A record from whole columns of equal length, one of which may be the time."""
    previews = [replace(column, values=np.array(column.values[:PREVIEW_SAMPLES], dtype=float)) for column in columns]
    clock, channels = split_columns(previews)
    channels = choose_channels(channels, request)
    length = len(columns[0].values)
    limits.check_samples(count := len(channels) * length)
    fs, gaps = settle_timing(_steps(columns[clock.index].values) if clock else Steps(), clock, stated_fs, request)
    blocks = (
        np.array([columns[x.index].values[start : start + _BLOCK] for x in channels], dtype=limits.sample_type(count))
        for start in range(0, length, _BLOCK)
    )
    return build_record(place_samples(blocks, (len(channels), length), gaps, fs, request), fs, channels, name, request)


def _steps(times: Array) -> Steps:
    steps = Steps()
    for start in range(0, len(times) - 1, _BLOCK):
        block = np.diff(times[start : start + _BLOCK + 1].astype(np.float64))
        if not np.isfinite(block).all():
            raise ValueError("its time array has missing values. Fill them, or leave it out and give --fs.")
        steps.add(block)
    return steps
