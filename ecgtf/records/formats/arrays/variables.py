"""What the names of arrays say, as MATLAB, NumPy and HDF5 files hold them. A struct's field is `struct.field`."""

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ecgtf.records.formats.arrays.stored import Array
from ecgtf.records.formats.columns import MAX_COLUMNS
from ecgtf.records.formats.numbers import parse_number
from ecgtf.records.formats.vocabulary import fold, names_ecg, names_other_signal, seconds_per, words

MIN_SAMPLES = 32
RATE = (
    r"(?:ecg|curr|current)?"
    r"(?:fs|sr|srate|sfreq|fsamp|fsample|freq|frequency|rate|hz|samp(?:le|ling)?(?:rate|freq|frequency)|samplespersecond)"
    r"(?:hz|ecg)?"
)
LEADS = (
    r"(?:lead|channel|chan|ch|sig|signal)(?:s|names?|labels?|order|list)|(?:labels?|titles?|columns)(?:block1)?|desc"
)
UNITS = r"units?(?:block1)?|physicaldimension"
_LABELS = ("sensor", "label", "title", "name", "type")

Variables = Mapping[str, Array]


def find_signals(variables: Variables, lead: str | int | None = None) -> tuple[dict[str, str], list[str]]:
    """The heading of each array that is long enough to be a signal, and those that are likeliest to be the ECG."""
    signals = [key for key, x in variables.items() if x.dtype.kind in "iuf" and max(x.shape, default=0) >= MIN_SAMPLES]
    headings = {key: heading_of(key, variables) for key in signals if variables[key].size}
    named = [key for key, heading in headings.items() if names_ecg(heading)]
    unnamed = [key for key, heading in headings.items() if not names_other_signal(heading)]
    return headings, asked_for(headings, lead) or named or unnamed or list(headings)


def asked_for(headings: Mapping[str, str], lead: str | int | None) -> list[str]:
    """The arrays that `lead` names, by their name or their path."""
    wanted = fold(str(lead)).strip("/").replace("/", ".")
    return [
        key
        for key, heading in headings.items()
        if lead is not None and wanted in map(fold, (key, own_name(key), heading))
    ]


def stated_rate(variables: Variables, signal: str) -> float | None:
    """The rate in hertz that the variables nearest to the array `signal` agree on."""

    def scalars(pattern: str) -> dict[str, float]:
        found = nearest(variables, signal, pattern).items()
        values = {key: _scalar(np.asarray(value)) for key, value in found if 0 < value.size < MIN_SAMPLES}
        return {key: value for key, value in values.items() if 0 < value < np.inf}

    rates = scalars(RATE)
    preferred = {value for key, value in rates.items() if "ecg" in fold(key) or _plain(key).startswith("curr")}
    found = preferred or set(rates.values())
    if not found and (interval := next(iter(scalars("isi|dt").values()), None)):
        units = texts(nearest(variables, signal, "(?:isi|dt)units?"))
        seconds = seconds_per(units[0]) if units else 1.0 if interval < 0.05 else None
        return round(1 / (interval * seconds), 6) if seconds else None
    return found.pop() if len(found) == 1 else None


def _scalar(array: np.ndarray) -> float:
    """The one value that an array holds or repeats, also as text such as `250 Hz`. Without one, NaN."""
    if array.dtype.kind == "U":
        return parse_number(fold(str(array.flat[0])).removesuffix("hz")) or np.nan
    return float(array.flat[0]) if array.dtype.kind in "iuf" and array.min() == array.max() else np.nan


def nearest(variables: Variables, signal: str, pattern: str) -> dict[str, Array]:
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


def texts(variables: Variables) -> list[str]:
    """The items of the first short array of text."""
    for value in variables.values():
        if value.dtype.kind in "US" and value.size <= MAX_COLUMNS:
            return [
                (x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x)).strip()
                for x in np.asarray(value).flat
            ]
    return []


def heading_of(key: str, variables: Variables) -> str:
    """An array's name, after a known sensor or label that an attribute, or the struct around it, gives."""
    owners = [key, key.rpartition(".")[0]] if own_name(key) != key.rpartition(".")[2] else [key]
    labels = [
        texts({key: variables[name]}) for x in owners for field in _LABELS if (name := f"{x}.{field}") in variables
    ]
    known = [label[0] for label in labels if len(label) == 1 and (names_ecg(label[0]) or names_other_signal(label[0]))]
    return " ".join([*known[:1], own_name(key)])


def own_name(key: str) -> str:
    """A field's own name, after its struct's if it says nothing itself."""
    *structs, last = key.split(".")
    is_generic = fold(last) in ("data", "signal", "values", "val", "samples", "raw", "waveform")
    return f"{structs[-1]} {last}" if structs and is_generic else last


@lru_cache(maxsize=1 << 15)
def _plain(key: str) -> str:
    return fold("".join(words(key.rsplit(".", 1)[-1])))
