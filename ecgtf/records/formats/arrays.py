"""Finding the recording among named arrays, as MATLAB and NumPy files hold them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ecgtf.records.formats.channels import Request, build_record, choose_channels
from ecgtf.records.formats.clock import place_samples, settle_timing
from ecgtf.records.formats.columns import MAX_COLUMNS, SEGMENTS_MESSAGE, Column, split_columns
from ecgtf.records.formats.limits import check_samples
from ecgtf.records.formats.vocabulary import fold, millivolts_per, seconds_per, voltage_unit, words
from ecgtf.records.record import Record

MIN_SAMPLES = 32
PREVIEW_SAMPLES = 20_000
_BLOCK = 1 << 20
_RATE = (
    r"(?:ecg)?(?:fs|sr|srate|sfreq|fsample|freq|frequency|rate|hz|sampl(?:e|ing)?(?:rate|freq|frequency))(?:hz|ecg)?"
)
_LEADS = r"(?:lead|channel|ch|sig|signal)(?:s|names?|labels?)|labels?"


def read_variables(variables: Mapping[str, np.ndarray], name: str, request: Request) -> Record:
    """Fields of a struct are named `struct.field`. Text is used only if it is called a unit or the leads' names."""
    numeric = {key: np.squeeze(value) for key, value in variables.items() if value.dtype.kind in "iuf"}
    signals = {key: value for key, value in numeric.items() if max(value.shape, default=0) >= MIN_SAMPLES}
    if not signals:
        raise ValueError(f"it holds no numeric array of at least {MIN_SAMPLES} samples. Save the ECG as a plain array.")
    asked = [key for key in signals if fold(str(request.lead)) in (fold(key), fold(_last(key)))]
    named = [key for key in signals if re.fullmatch(r"(?:ecg|ekg)(?:signal|data|raw)?\d?", _plain(key))]
    length = max(max(signals[key].shape) for key in asked or named or signals)
    if not asked and not named and any(max(array.shape) != length for array in signals.values()):
        request.warn("its arrays differ in length, and none is named ecg; read the longest. Choose with --lead.")
    labels, units = _texts(variables, _LEADS), _texts(variables, "units?")
    columns: list[Column] = []
    for key, array in signals.items():
        if max(array.shape) != length:
            continue
        if array.ndim > 2 or array.size > length * MAX_COLUMNS or (array.ndim == 2 and length in (187, 188)):
            raise ValueError(SEGMENTS_MESSAGE.format(width=array.shape[-1]))
        rows = np.atleast_2d(array if array.shape[-1] == length else array.T)
        if len(rows) > 1 and array.shape[0] > 32 and array.shape[0] < array.shape[1]:
            raise ValueError(SEGMENTS_MESSAGE.format(width=length))
        for index, row in enumerate(rows):
            is_labelled = len(labels) == len(rows) and (len(rows) > 1 or len(signals) == 1)
            heading = labels[index] if is_labelled else f"{_last(key)} {index}" if len(rows) > 1 else _last(key)
            unit = units[index] if len(units) == len(rows) else units[0] if len(units) == 1 else ""
            columns.append(Column(len(columns), heading, row, millivolts_per(unit) or voltage_unit(heading)))
    return read_columns(columns, _stated_rate(numeric, variables), name, request)


def read_columns(columns: Sequence[Column], stated_fs: float | None, name: str, request: Request) -> Record:
    """A record from whole columns of equal length, one of which may be the time."""
    previews = [replace(column, values=np.array(column.values[:PREVIEW_SAMPLES], dtype=float)) for column in columns]
    clock, channels = split_columns(previews)
    channels = choose_channels(channels, request)
    steps = None
    if clock:
        steps = np.diff(np.asarray(columns[clock.index].values, dtype=float))
        if not np.isfinite(steps).all():
            raise ValueError("its time array has missing values. Fill them, or leave it out and give --fs.")
    fs, gaps = settle_timing(steps, clock, stated_fs, request)
    del steps
    check_samples(len(channels) * len(columns[0].values))
    starts = range(0, len(columns[0].values), _BLOCK)
    blocks = [np.stack([columns[channel.index].values[at : at + _BLOCK] for channel in channels]) for at in starts]
    return build_record(place_samples(blocks, gaps, fs, request), fs, channels, name, request)


def _stated_rate(numeric: Mapping[str, np.ndarray], variables: Mapping[str, np.ndarray]) -> float | None:
    scalars = {key: float(x.flat[0]) for key, x in numeric.items() if 0 < x.size < MIN_SAMPLES and np.ptp(x) == 0}
    rates = {key: value for key, value in scalars.items() if re.fullmatch(_RATE, _plain(key)) and value > 0}
    of_ecg = {value for key, value in rates.items() if "ecg" in fold(key)}
    found = of_ecg or set(rates.values())
    interval = next((value for key, value in scalars.items() if _plain(key) in ("isi", "dt") and value > 0), None)
    if not found and interval:
        units = _texts(variables, "(?:isi|dt)units?")
        seconds = seconds_per(units[0]) if units else 1.0 if interval < 0.05 else None
        return round(1 / (interval * seconds), 6) if seconds else None
    return found.pop() if len(found) == 1 else None


def _texts(variables: Mapping[str, np.ndarray], pattern: str) -> list[str]:
    for key, value in variables.items():
        if value.dtype.kind in "US" and value.size <= MAX_COLUMNS and re.fullmatch(pattern, _plain(key)):
            return [(x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x)).strip() for x in value.flat]
    return []


def _last(key: str) -> str:
    """A field's own name, after its struct's if it says nothing itself."""
    *structs, last = key.split(".")
    is_generic = fold(last) in ("data", "signal", "values", "val", "samples")
    return f"{structs[-1]} {last}" if structs and is_generic else last


def _plain(key: str) -> str:
    return fold("".join(words(key.rsplit(".", 1)[-1])))
