"""Files of many recordings: one array with a recording a row, or an array for each recording."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgtf.records.formats.arrays.assembly import PREVIEW_SAMPLES, read_variables
from ecgtf.records.formats.arrays.stored import Array
from ecgtf.records.formats.arrays.variables import (
    LEADS,
    MIN_SAMPLES,
    RATE,
    Variables,
    asked_for,
    find_signals,
    nearest,
    texts,
)
from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.columns import KAGGLE_WIDTHS, MAX_COLUMNS
from ecgtf.records.formats.leads.order import recognise_order
from ecgtf.records.formats.vocabulary import is_known, names_ecg, names_time
from ecgtf.records.record import STANDARD_LEADS, Record, standard_lead_name

MAX_LEADS = 16  # more unnamed rows than this are recordings
MAX_RECORDINGS = 10_000_000
_PROBED_ROWS = 5
_OF_EACH_RECORDING = (
    r"y|(?:y|labels?)(?:train|val|test)|labels?|targets?|class(?:es)?|diagnos[ie]s|ages?|sex|gender|"
    r"(?:patient|subject)s?|(?:patient|subject|exam|record|ecg|study)(?:ids?|names?)"
)


@dataclass(frozen=True)
class RowStack:
    """`arrays` have the recordings along their first axis. Several are leads, such as I and II."""

    variables: Variables
    arrays: dict[str, Array]
    has_rivals: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    def recording(self, row: int, request: Request) -> Variables:
        """The variables of a file that held only this recording."""
        if self.has_rivals:
            request.warn("it holds several arrays of recordings; read the largest. Choose by its name with --lead.")
        signals = {key: np.asarray(array[row]) for key, array in self.arrays.items()}
        own = {key: np.asarray(rates)[row : row + 1] for key, rates in self._rates.items()}
        signal = next(iter(signals.values()))
        # A recording with a loose electrode may not show the order that the file's other recordings do.
        is_unnamed = min(signal.shape) == 12 and not self._has_lead_names and not request.lead_names
        if is_unnamed and not _order(signal) and self._usual_order:
            order = ", ".join(self._usual_order)
            request.warn(f"its leads are taken to be in the order {order}, as the file's first recordings are.")
            own[f"{next(iter(signals))}.leads"] = np.array(self._usual_order)
        return {**self._shared, **own, **signals}

    @cached_property
    def _rates(self) -> dict[str, np.ndarray]:
        found = nearest(self.variables, next(iter(self.arrays)), RATE)
        return {key: np.ravel(rates) for key, rates in found.items() if rates.size == len(self)}

    @cached_property
    def _shared(self) -> dict[str, Array]:
        """What holds for every recording: small variables, and the times."""
        first = next(iter(self.arrays))
        length = max(self.arrays[first].shape[1:])
        of_each = nearest(self.variables, first, _OF_EACH_RECORDING)
        return {
            key: value
            for key, value in self.variables.items()
            if (key not in of_each or value.size != len(self) or any(map(is_known, texts({key: value}))))
            and (value.size < MIN_SAMPLES or value.dtype.kind in "US" or (value.size == length and names_time(key)))
        }

    @cached_property
    def _has_lead_names(self) -> bool:
        return len(texts(nearest(self._shared, next(iter(self.arrays)), LEADS))) == 12

    @cached_property
    def _usual_order(self) -> tuple[str, ...] | None:
        array = next(iter(self.arrays.values()))
        return next(filter(None, (_order(array[row]) for row in range(min(len(self), _PROBED_ROWS)))), None)


@dataclass(frozen=True)
class NamedStack:
    """Each of the arrays `keys` is a recording."""

    variables: Variables
    keys: list[str]

    def __len__(self) -> int:
        return len(self.keys)

    def recording(self, row: int, _: Request) -> Variables:
        """The variables of a file that held only this recording."""
        owner = self._scopes[self.keys[row]]
        return {key: self.variables[key] for scope in (None, owner) for key in self._by_scope.get(scope, ())}

    @cached_property
    def _scopes(self) -> dict[str, str]:
        """For each recording, the outermost group that holds no other: all in it is the recording's own."""
        shared = 0
        paths = [key.split(".") for key in self.keys]
        while len({tuple(path[: shared + 1]) for path in paths}) < len(paths):
            shared += 1
        return {key: ".".join(path[: shared + 1]) for key, path in zip(self.keys, paths, strict=True)}

    @cached_property
    def _by_scope(self) -> dict[str | None, list[str]]:
        scopes = set(self._scopes.values())
        keys: dict[str | None, list[str]] = {}
        for key, value in self.variables.items():
            parts = key.split(".")
            prefixes = (".".join(parts[:count]) for count in range(1, len(parts) + 1))
            scope = next((prefix for prefix in prefixes if prefix in scopes), None)
            if scope or value.size < MIN_SAMPLES or names_time(key):
                keys.setdefault(scope, []).append(key)
        return keys


Stack = RowStack | NamedStack


def find_stack(variables: Variables, request: Request, is_matlab: bool = False) -> Stack | None:
    """The recordings, if the variables hold more than one. A row in `request` says that a few rows are recordings."""
    headings, likeliest = find_signals(variables, request.lead)
    if not headings:
        return None
    main = max(likeliest, key=lambda key: max(variables[key].shape))
    if len(family := _family(variables, headings, likeliest, main)) > 1:
        return NamedStack(variables, family)
    # The longest array may be the recordings' numbers or labels.
    candidates = [main] if asked_for(headings, request.lead) else [*likeliest, *_as_long(variables, headings, main)]
    largest = max(candidates, key=lambda key: variables[key].size)
    if (array := _recordings_first(variables, largest, request, is_matlab)) is None:
        return None
    if len(array) > MAX_RECORDINGS:
        raise ValueError(f"it holds more than the limit of {MAX_RECORDINGS:,} recordings. Split it.")
    alike = [key for key in likeliest if key != largest and variables[key].shape[1:] == variables[largest].shape[1:]]
    leads = [largest, *(key for key in alike if variables[key].shape == array.shape)]
    if array.ndim == 2 and len(leads) > 1 and all(standard_lead_name(headings[key]) in STANDARD_LEADS for key in leads):
        return RowStack(variables, {key: variables[key] for key in leads})
    return RowStack(variables, {largest: array}, has_rivals=bool(alike))


def read_stack(stack: Stack, name: str, request: Request) -> Record:
    """Read the recording that `request.row` numbers."""
    request.check_row(len(stack))
    row = request.row
    if row is None:
        if isinstance(stack, RowStack):
            may_be_leads = len(stack) <= 2 * MAX_LEADS and all(x.ndim == 2 for x in stack.arrays.values())
            hint = " If its rows are the leads of one, give --lead-names." if may_be_leads else ""
            raise ValueError(f"it holds {len(stack):,} recordings. Choose one with --row (in Python, row=).{hint}")
        row = int(np.argmax([max(stack.variables[key].shape) for key in stack.keys]))
        request.warn(f"it holds {len(stack):,} recordings; read the longest. Choose with --row, counting from 0.")
    return read_variables(stack.recording(row, request), name, replace(request, row=None))


def _as_long(variables: Variables, headings: dict[str, str], main: str) -> list[str]:
    return [key for key in headings if variables[main].ndim == 1 and len(variables[key]) == len(variables[main])]


def _family(variables: Variables, headings: dict[str, str], likeliest: list[str], main: str) -> list[str]:
    """The arrays that are recordings like `main`, in the order of their names."""

    def count_leads(key: str) -> int:
        shape = variables[key].squeeze().shape
        return 1 if len(shape) == 1 else min(shape) if len(shape) == 2 else 0

    pattern, leads = re.sub(r"\d+", "0", main), count_leads(main)
    namesakes = [key for key in likeliest if headings[key] == headings[main] and names_ecg(headings[key])]
    numbered = [key for key in likeliest if re.sub(r"\d+", "0", key) == pattern and 1 <= count_leads(key) <= MAX_LEADS]
    if len(namesakes) > 1:
        family = namesakes
    elif leads == 1:
        # Numbered vectors are channels if they are few, or are called so.
        are_channels = len(numbered) <= MAX_LEADS or re.search(r"(?i)(?:ch|chan|channel|lead)_?0$", pattern)
        family = [] if are_channels else numbered
    else:
        # Two matrices of other names may be one recording, raw and filtered.
        alike = [key for key in likeliest if count_leads(key) == leads and leads in (8, 12)]
        family = alike if len(alike) > 2 else numbered
    return sorted(family, key=lambda key: re.sub(r"\d+", lambda number: number[0].zfill(20), key))


def _recordings_first(variables: Variables, key: str, request: Request, is_matlab: bool) -> Array | None:
    """The array as (recordings, samples) or with two axes for each recording, or None if it is one recording."""
    array = variables[key].squeeze()
    # An axis of length 1 for the lead shows that the first axis is not the leads.
    has_lead_axis = variables[key].ndim == 3 and variables[key].shape[0] > 1
    if array.ndim == 3:
        array = _by_smoothness(array) if is_matlab else array
        return array if min(array.shape[1:]) <= 2 * MAX_LEADS and max(array.shape[1:]) >= MIN_SAMPLES else None
    if array.ndim != 2 or array.shape[1] in KAGGLE_WIDTHS:
        return None
    if min(array.shape) > MAX_COLUMNS:
        return _by_smoothness(array) if is_matlab else array
    is_wide = array.shape[0] < array.shape[1]
    array = array if is_wide else array.transpose()
    names = texts(nearest(variables, key, LEADS))
    if len(names) == len(array) and any(map(is_known, names)):
        return None
    if len(array) in (6, 12) and _order(array):
        return None
    if request.row is None and len(request.lead_names) == len(array):
        return None
    if request.row is None and request.lead is not None and str(request.lead).isdecimal() and len(array) <= MIN_SAMPLES:
        return None
    of_each = [x for x in nearest(variables, key, _OF_EACH_RECORDING).values() if x.ndim and len(x) == len(array)]
    # Texts that are all different may as well be the names of channels.
    is_labelled = any(x.dtype.kind in "iufb" or len(np.unique(np.asarray(x))) < len(array) for x in of_each)
    is_many = is_wide and (len(array) > MAX_LEADS or has_lead_axis)
    return array if is_labelled or is_many or request.row is not None else None


def _order(array: Array) -> tuple[str, ...] | None:
    by_time = array if array.shape[0] > array.shape[1] else array.transpose()
    return recognise_order(list(np.array(by_time[:PREVIEW_SAMPLES], dtype=float).T))


def _by_smoothness(array: Array) -> Array:
    """MATLAB's users put the recordings along any axis. Time is the long axis along which the values change least."""

    def roughness(axis: int) -> float:
        line = array.transpose((*(other for other in range(array.ndim) if other != axis), axis))
        while line.ndim > 1:
            line = line[len(line) // 2]
        values = np.nan_to_num(np.array(line[:2000], dtype=float))
        return float(np.abs(np.diff(values)).mean() / values.std()) if values.std() else np.inf

    time = min((axis for axis in reversed(range(array.ndim)) if array.shape[axis] >= MIN_SAMPLES), key=roughness)
    others = [axis for axis in range(array.ndim) if axis != time]
    # The leads are the axis of twelve, else the shorter one.
    others.sort(key=lambda axis: (array.shape[axis] == 12, -array.shape[axis]))
    return array.transpose((*others, time))
