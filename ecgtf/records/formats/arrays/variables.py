"""Finding the recording among named arrays, as MATLAB, NumPy and HDF5 files hold them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ecgtf.records.formats.channels import Request, build_record, choose_channels
from ecgtf.records.formats.clock import place_samples, settle_timing
from ecgtf.records.formats.columns import MAX_COLUMNS, SEGMENTS_MESSAGE, Column, split_columns
from ecgtf.records.formats.limits import check_samples
from ecgtf.records.formats.numbers import parse_number
from ecgtf.records.formats.vocabulary import (
    fold,
    millivolts_per,
    names_ecg,
    names_other_signal,
    seconds_per,
    voltage_unit,
    words,
)
from ecgtf.records.record import Record

MIN_SAMPLES = 32
PREVIEW_SAMPLES = 20_000
_BLOCK = 1 << 20
_RATE = (
    r"(?:ecg)?(?:fs|sr|srate|sfreq|fsample|freq|frequency|rate|hz|sampl(?:e|ing)?(?:rate|freq|frequency))(?:hz|ecg)?"
)
_LEADS = r"(?:lead|channel|ch|sig|signal)(?:s|names?|labels?)|(?:labels?|titles?|columns)(?:block1)?"
_LABELS = ("sensor", "label", "title", "name", "type")
_UNITS = r"units?(?:block1)?|physicaldimension"


def read_variables(variables: Mapping[str, np.ndarray], name: str, request: Request) -> Record:
    """Fields of a struct are named `struct.field`. Text is used only if it is called a unit or the leads' names."""
    numeric = {key: np.squeeze(value) for key, value in variables.items() if value.dtype.kind in "iuf"}
    signals = {key: value for key, value in numeric.items() if max(value.shape, default=0) >= MIN_SAMPLES}
    if not signals:
        raise ValueError(f"it holds no numeric array of at least {MIN_SAMPLES} samples. Save the ECG as a plain array.")
    headings = {key: _heading(key, variables) for key in signals}
    wanted = fold(str(request.lead)).strip("/").replace("/", ".")
    asked = [key for key in signals if wanted in (fold(key), fold(_last(key)), fold(headings[key]))]
    named = [key for key in signals if names_ecg(headings[key])]
    unnamed = [key for key in signals if not names_other_signal(headings[key])]
    main = max(asked or named or unnamed or signals, key=lambda key: max(signals[key].shape))
    length = max(signals[main].shape)
    if not asked and not named and any(max(array.shape) != length for array in signals.values()):
        request.warn("its arrays differ in length, and none is named ecg; read the longest. Choose with --lead.")
    if namesakes := [key for key in named if key != main and headings[key] == headings[main]]:
        request.warn(f"it holds {len(namesakes) + 1:,} recordings; read the longest. Choose by its path with --lead.")
    signals = {key: array for key, array in signals.items() if key not in namesakes and max(array.shape) == length}
    if len(signals) > MAX_COLUMNS:
        raise ValueError(f"it holds {len(signals):,} arrays of one length. Save each recording as a file of its own.")
    columns: list[Column] = []
    for key, array in signals.items():
        labels, units = _texts(_nearest(variables, key, _LEADS)), _texts(_nearest(variables, key, _UNITS))
        if array.ndim > 2 or array.size > length * MAX_COLUMNS or (array.ndim == 2 and length in (187, 188)):
            raise ValueError(SEGMENTS_MESSAGE.format(width=array.shape[-1]))
        rows = np.atleast_2d(array if array.shape[-1] == length else array.T)
        if len(rows) > 1 and array.shape[0] > 32 and array.shape[0] < array.shape[1]:
            raise ValueError(SEGMENTS_MESSAGE.format(width=length))
        for index, row in enumerate(rows):
            is_labelled = len(labels) == len(rows) and (len(rows) > 1 or len(signals) == 1)
            heading = labels[index] if is_labelled else f"{headings[key]} {index}" if len(rows) > 1 else headings[key]
            unit = units[index] if len(units) == len(rows) else units[0] if len(units) == 1 else ""
            columns.append(Column(len(columns), heading, row, millivolts_per(unit) or voltage_unit(heading)))
    if asked and signals[main].ndim == 1 and fold(headings[main]) != wanted:
        request = replace(request, lead=headings[main])
    return read_columns(columns, _stated_rate(variables, main), name, request)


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


def _stated_rate(variables: Mapping[str, np.ndarray], signal: str) -> float | None:
    def scalars(pattern: str) -> dict[str, float]:
        found = _nearest(variables, signal, pattern).items()
        values = {key: _scalar(value) for key, value in found if 0 < value.size < MIN_SAMPLES}
        return {key: value for key, value in values.items() if 0 < value < np.inf}

    rates = scalars(_RATE)
    found = {value for key, value in rates.items() if "ecg" in fold(key)} or set(rates.values())
    if not found and (interval := next(iter(scalars("isi|dt").values()), None)):
        units = _texts(_nearest(variables, signal, "(?:isi|dt)units?"))
        seconds = seconds_per(units[0]) if units else 1.0 if interval < 0.05 else None
        return round(1 / (interval * seconds), 6) if seconds else None
    return found.pop() if len(found) == 1 else None


def _scalar(array: np.ndarray) -> float:
    """The one value that an array holds or repeats, also as text such as `250 Hz`. Without one, NaN."""
    if array.dtype.kind == "U":
        return parse_number(fold(str(array.flat[0])).removesuffix("hz")) or np.nan
    return float(array.flat[0]) if array.dtype.kind in "iuf" and array.min() == array.max() else np.nan


def _nearest(variables: Mapping[str, np.ndarray], signal: str, pattern: str) -> dict[str, np.ndarray]:
    """The variables named by `pattern` that are closest to `signal`: its attributes, else its siblings, and so on."""
    found = {key: value for key, value in variables.items() if re.fullmatch(pattern, _plain(key))}
    # Another array's attribute says nothing about this one.
    others = {key for key in found if variables.get(key.rpartition(".")[0], np.empty(0)).size >= MIN_SAMPLES}
    found = {key: value for key, value in found.items() if key not in others or key.startswith(f"{signal}.")}
    scope = signal
    while scope:
        if inside := {key: value for key, value in found.items() if key.startswith(f"{scope}.")}:
            return inside
        scope = scope.rpartition(".")[0]
        if beside := {key: value for key, value in found.items() if key.rpartition(".")[0] == scope}:
            return beside
    return found


def _texts(variables: Mapping[str, np.ndarray]) -> list[str]:
    for value in variables.values():
        if value.dtype.kind in "US" and value.size <= MAX_COLUMNS:
            return [(x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x)).strip() for x in value.flat]
    return []


def _heading(key: str, variables: Mapping[str, np.ndarray]) -> str:
    """An array's name, after a known sensor or label that an attribute, or the struct around it, gives."""
    owners = [key, key.rpartition(".")[0]] if _last(key) != key.rpartition(".")[2] else [key]
    labels = [
        _texts({key: variables[name]}) for x in owners for field in _LABELS if (name := f"{x}.{field}") in variables
    ]
    known = [label[0] for label in labels if len(label) == 1 and (names_ecg(label[0]) or names_other_signal(label[0]))]
    return " ".join([*known[:1], _last(key)])


def _last(key: str) -> str:
    """A field's own name, after its struct's if it says nothing itself."""
    *structs, last = key.split(".")
    is_generic = fold(last) in ("data", "signal", "values", "val", "samples", "raw", "waveform")
    return f"{structs[-1]} {last}" if structs and is_generic else last


@lru_cache(maxsize=1 << 15)
def _plain(key: str) -> str:
    return fold("".join(words(key.rsplit(".", 1)[-1])))
