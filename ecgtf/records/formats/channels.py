"""What the caller said about a file, and what the file says about each of its channels."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgtf.records.formats.vocabulary import COUNT_UNITS, fold, millivolts_per, public_name
from ecgtf.records.notes import say
from ecgtf.records.record import STANDARD_LEADS, standard_lead_name

RATE_TOLERANCE = 0.01
MIN_RATE, MAX_RATE = 20.0, 1e6
DEFAULT_LEAD = "(default)"
"""As `lead`, it reads only the lead that `Record.lead()` would give, where the leads' names show which that is."""


@dataclass(frozen=True)
class Request:
    """What the caller said about a file."""

    name: str
    fs: float | None = None
    unit: str | None = None
    lead: str | int | None = None
    row: int | None = None
    lead_names: tuple[str, ...] = ()
    leads: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.fs is not None and not (math.isfinite(self.fs) and self.fs > 0):
            raise ValueError(f"--fs must be a positive number of hertz, not {self.fs}.")
        if self.unit is not None and millivolts_per(self.unit) is None and fold(self.unit) not in COUNT_UNITS:
            raise ValueError(f"--unit must be V, mV, uV or counts, not {self.unit!r}.")
        if self.row is not None and not (isinstance(self.row, int | np.integer) and self.row >= 0):
            raise ValueError(f"--row must be a whole number from 0, not {self.row!r}.")

    def warn(self, message: str) -> None:
        """Say something that was inferred or mended, after the file's name."""
        say(self.name, message)

    def check_row(self, count: int) -> None:
        """Refuse a row that a file of `count` recordings does not have."""
        if (self.row or 0) >= count:
            held = f"{count:,} recordings, in rows 0 to {count - 1}" if count > 1 else "one recording"
            raise ValueError(f"it holds {held}, and so no row {self.row}. Correct --row.")


@dataclass(frozen=True)
class Channel:
    """`heading` is the file's own text, for matching only; `name` is safe to show."""

    index: int
    name: str
    heading: str
    millivolts: float | None = None  # per unit; None if the file does not say
    fs: float | None = None
    is_idle: bool = False  # a constant, a switch or a counter
    is_dead: bool = False  # a constant, or empty
    is_empty: bool = False
    is_inverted: bool = False  # stored upside down
    former: tuple[str, ...] = ()  # the name and heading that it had before it was recognised as a lead
    file_leads: tuple[str, ...] = ()  # the names of all the file's leads, once this one is chosen
    preview: np.ndarray | None = field(default=None, compare=False)  # its first samples


def parse_lead_names(names: str | Sequence[str] | None) -> tuple[str, ...]:
    """The names in a list, in text such as `I,II,V1`, or in the word `standard`. A name `-` leaves a channel out."""
    if isinstance(names, str):
        names = re.split(r"[,;]" if re.search(r"[,;]", names) else r"\s+", names.strip("[]() "))
    cleaned = [str(name).strip(" '\"") for name in (() if names is None else names)]
    parsed = [lead for name in cleaned for lead in (STANDARD_LEADS if fold(name) == "standard" else [name])]
    leads = [standard_lead_name(name) for name in parsed if name != "-"]
    if "" in leads or len(set(leads)) < len(leads):
        raise ValueError(
            f"--lead-names needs another name for each channel, such as I,II,V1, not {','.join(cleaned)!r}. "
            "Write - for a channel to leave out."
        )
    return tuple(parsed)


def list_names(channels: Sequence[Channel]) -> str:
    """The channels' names, for a message."""
    return ", ".join(channel.name for channel in channels)


def column_name(heading: str, index: int) -> str:
    """A name that is safe to show for the column at `index`, from 0."""
    return public_name(heading) or f"column{index + 1}"


def agrees(rate: float, other: float) -> bool:
    """Whether two rates in hertz are the same, within `RATE_TOLERANCE`."""
    return math.isclose(rate, other, rel_tol=RATE_TOLERANCE)


def settle_rate(stated: float | None, request: Request) -> float:
    """The file's rate, else the caller's. If they contradict each other, neither can be trusted."""
    rate = stated or request.fs
    if rate is None:
        raise ValueError("it does not state its sampling rate. Give it in hertz with --fs (in Python, fs=).")
    if request.fs and not agrees(rate, request.fs):
        raise ValueError(f"its rate is {rate:g} Hz, but --fs is {request.fs:g}. Leave out --fs, or correct the file.")
    if not rate <= MAX_RATE:
        raise ValueError(f"its rate of {rate:.3g} Hz is too high for an ECG. Correct the rate that it states.")
    if rate < MIN_RATE:
        raise ValueError(f"its rate of {rate:.3g} Hz is too low for an ECG. Export the waveform, and give --fs in Hz.")
    return float(rate)
