"""MATLAB files, with the .info file that PhysioNet's exports put beside them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ecgtf.records.formats.arrays.assembly import read_variables
from ecgtf.records.formats.arrays.hdf5 import load_hdf5
from ecgtf.records.formats.arrays.labchart import is_labchart, read_labchart
from ecgtf.records.formats.arrays.matlab_structure import HEADER_BYTES, check_structure
from ecgtf.records.formats.arrays.stored import Array
from ecgtf.records.formats.arrays.variables import Variables
from ecgtf.records.formats.channels import Channel, Request, settle_rate
from ecgtf.records.formats.encoding import STRAY_BYTES, find_encoding
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.libraries import parsing
from ecgtf.records.formats.limits import check_samples, sample_type
from ecgtf.records.formats.vocabulary import millivolts_per
from ecgtf.records.record import Record

MISSING_COUNT = -32768
_MAX_DEPTH, _MAX_INFO_BYTES = 4, 100_000


def load_matlab(path: Path) -> dict[str, Array]:
    """The variables of a MAT-file of any version."""
    with path.open("rb") as file:
        is_version_73 = file.read(HEADER_BYTES).startswith(b"MATLAB 7.3")
    return _with_ecg_kit_gains(load_hdf5(path) if is_version_73 else dict(_load(path)))


def has_own_layout(variables: Variables, info: Path | None) -> bool:
    """Whether the file is LabChart's or PhysioNet's export, which is one recording whatever its arrays' shapes."""
    return is_labchart(variables) or bool(info and "val" in variables)


def read_matlab(variables: Variables, name: str, request: Request, info: Path | None) -> Record:
    """Read the one recording of a MAT-file. `info` is the .info file beside it, if there is one."""
    if is_labchart(variables):
        return read_labchart({key: np.asarray(value) for key, value in variables.items()}, name, request)
    if info and "val" in variables:
        return _calibrate(np.asarray(variables["val"]), info, name, request)
    if set(variables) == {"val"} and request.fs is None:
        raise ValueError(f"it does not state its sampling rate. Put its {name}.info or .hea beside it, or give --fs.")
    return read_variables(variables, name, request)


def _with_ecg_kit_gains(variables: dict[str, Array]) -> dict[str, Array]:
    """ecg-kit keeps counts as (samples, channels), and in a header each channel's zero and its counts per unit."""
    header = next((name for name in ("header", "heasig") if f"{name}.gain" in variables), None)
    key = next((name for name in ("signal", "ECG") if name in variables), None)
    if header and key and f"{header}.nsig" in variables:
        with parsing("as ecg-kit's data"):
            gains = np.ravel(variables[f"{header}.gain"]).astype(float)
            zeros = np.ravel(variables.get(f"{header}.adczero", 0)).astype(float)
            variables[key] = (np.asarray(variables[key]) - zeros) / np.where(gains, gains, 1.0)
    return variables


def _load(path: Path) -> dict[str, np.ndarray]:
    with parsing("as a MAT-file"), path.open("rb") as file:
        check_structure(path)
        content = loadmat(file, simplify_cells=True)
        return dict(_flatten({key: value for key, value in content.items() if not key.startswith("__")}))


def _flatten(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            if prefix.count(".") < _MAX_DEPTH:
                yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):  # a cell array
            cells = list(value if isinstance(value, list) else value.flat)
            if all(isinstance(cell, str) for cell in cells):
                yield prefix + key, np.array(cells, dtype=str)
            elif prefix.count(".") < _MAX_DEPTH:
                yield from _flatten({f"{key}{at + 1}": cell for at, cell in enumerate(cells)}, f"{prefix}{key}.")
        else:
            yield prefix + key, np.asarray(value)


def _calibrate(counts: np.ndarray, info: Path, name: str, request: Request) -> Record:
    with info.open("rb") as file:
        raw = file.read(_MAX_INFO_BYTES)
    text = raw.decode(find_encoding(raw), STRAY_BYTES).replace("\r", "\n")
    rate = re.search(r"(?i)sampling frequency:\s*(\d+(?:\.\d+)?)", text)
    number = r"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
    rows = re.findall(rf"(?m)^ *\d+[ \t]+(\S.*?)[ \t]+{number}[ \t]+{number}[ \t]+(\S+)[ \t]*$", text)
    counts = np.atleast_2d(counts)
    if not rate or len(rows) != len(counts):
        raise ValueError(f"{info.name} does not give the rate and one row for each signal. Export both files again.")
    channels = [
        Channel(index, lead, lead, millivolts_per(unit) if float(gain) else None)
        for index, (lead, gain, _, unit) in enumerate(rows)
    ]
    channels = choose_channels(channels, request, lambda leads: [counts[x.index] * 1.0 for x in leads])
    check_samples(len(channels) * counts.shape[1])
    signal = counts[[channel.index for channel in channels]].astype(sample_type(counts.size))
    for values, channel in zip(signal, channels, strict=True):
        _, gain, baseline, _ = rows[channel.index]
        values[values == MISSING_COUNT] = np.nan
        values -= float(baseline)
        values /= float(gain) or 1.0
    return build_record(signal, settle_rate(float(rate[1]), request), channels, name, request)
