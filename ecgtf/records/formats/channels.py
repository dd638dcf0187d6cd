"""From a file's channels to a Record: which of them are the ECG, and in what unit."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgtf.records.formats.likeness import ALIKE, UNLIKE, ecg_likeness
from ecgtf.records.formats.vocabulary import (
    COUNT_UNITS,
    fold,
    may_name_pin,
    millivolts_per,
    names_ecg,
    names_other_signal,
    public_name,
    words,
)
from ecgtf.records.record import Record, default_lead, find_lead, standard_lead_name

RATE_TOLERANCE = 0.01
MIN_RATE, MAX_RATE = 20.0, 1e6
FULL_SET = 8  # leads
ECG_SPAN_MV = (0.1, 10.0)

log = logging.getLogger("ecgtf.records")


@dataclass(frozen=True)
class Request:
    """What the caller said about a file."""

    name: str
    fs: float | None = None
    unit: str | None = None
    lead: str | int | None = None

    def __post_init__(self) -> None:
        if self.fs is not None and not (math.isfinite(self.fs) and self.fs > 0):
            raise ValueError(f"--fs must be a positive number of hertz, not {self.fs}.")
        if self.unit is not None and millivolts_per(self.unit) is None and fold(self.unit) not in COUNT_UNITS:
            raise ValueError(f"--unit must be V, mV, uV or counts, not {self.unit!r}.")

    def warn(self, message: str) -> None:
        """Log something that was inferred or mended, after the file's name."""
        log.warning("%s: %s", self.name, message)


@dataclass(frozen=True)
class Channel:
    """`heading` is the file's own text, for matching only; `name` is safe to show."""

    index: int
    name: str
    heading: str
    millivolts: float | None = None  # per unit; None if the file does not say
    fs: float | None = None
    is_idle: bool = False  # a constant, a switch or a counter


def choose_channels(channels: Sequence[Channel], request: Request) -> list[Channel]:
    """The lead asked for; else the channels named as ECG; else those that are not named as something else."""
    if not channels:
        raise ValueError("it holds no samples. Record or export it again.")
    channels = _name_limb_leads(channels, request)
    named = [channel for channel in channels if names_ecg(channel.heading)]
    if not any(standard_lead_name(x.heading) in ("I", "II", "III", "aVF") and not x.is_idle for x in named):
        named = [channel for channel in named if not (channel.is_idle and may_name_pin(channel.heading))]
    unnamed = [channel for channel in channels if not names_other_signal(channel.heading)]
    leads = named or [channel for channel in unnamed if not channel.is_idle] or unnamed
    leads = [channel for channel in leads if channel.millivolts] or leads
    if request.lead is not None:
        return [_find(channels, leads or list(channels), request.lead)]
    if not leads:
        raise ValueError(f"none of its channels ({_names(channels)}) is named as an ECG. Choose one with --lead.")
    first = leads[default_lead([channel.name for channel in leads])]
    if others := [channel for channel in leads if channel.fs != first.fs]:
        request.warn(f"left out {_names(others)}, at another rate than {first.name}. Choose one with --lead.")
    return [channel for channel in leads if channel not in others]


def _name_limb_leads(channels: Sequence[Channel], request: Request) -> list[Channel]:
    """Three channels of unknown names before aVR, aVL and aVF are I, II and III: `1, 2, 3` or `L1, L2, L3`."""
    channels, names = list(channels), [standard_lead_name(channel.name) for channel in channels]
    at = names.index("aVR") if "aVR" in names else 0
    before = channels[at - 3 : at] if at >= 3 and names[at + 1 : at + 3] == ["aVL", "aVF"] else []
    if before and not {"I", "II", "III"} & set(names) and not any(names_other_signal(x.heading) for x in before):
        request.warn("the three channels before aVR are taken as leads I, II and III.")
        channels[at - 3 : at] = [
            replace(channel, name=name, heading=f"{name} {channel.heading}")
            for channel, name in zip(before, ("I", "II", "III"), strict=True)
        ]
    return channels


def _find(channels: Sequence[Channel], leads: list[Channel], lead: str | int) -> Channel:
    wanted = fold(str(lead))
    if wanted.isdecimal() and int(wanted) < len(leads):
        return leads[int(wanted)]
    for group in (leads, channels):
        if exact := [channel for channel in group if wanted in (fold(channel.name), fold(channel.heading))]:
            return exact[0]
    if (row := find_lead([channel.name for channel in leads], str(lead))) is not None:
        return leads[row]
    parts = {fold(word) for word in words(wanted)}
    partial = [channel for channel in channels if parts and parts <= {fold(word) for word in words(channel.heading)}]
    if len(partial) == 1 and not wanted.isdecimal():
        return partial[0]
    raise ValueError(
        f"it has no single lead {lead!r}. "
        f"Give --lead one of {_names(channels)}, or a number from 0 to {len(leads) - 1}."
    )


def _names(channels: Sequence[Channel]) -> str:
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


def build_record(signal: np.ndarray, fs: float, channels: Sequence[Channel], name: str, request: Request) -> Record:
    """Scale `signal` (leads, samples) to millivolts in place, where its unit can be known."""
    for row in signal:
        row[np.isinf(row)] = np.nan
    if not signal.size or all(np.isnan(row).all() for row in signal):
        raise ValueError("it holds no samples. Record or export it again, or choose another --lead.")
    if len(channels) > 1 and not any(names_ecg(channel.heading) for channel in channels):
        channels = _put_ecg_first(signal, fs, list(channels), request)
    scales = [channel.millivolts for channel in channels]
    if request.unit is not None:
        given = millivolts_per(request.unit)
        if any(scale not in (None, given) for scale in scales):
            raise ValueError(
                f"it states another unit than --unit {request.unit}. Leave out --unit, or correct the file."
            )
        scales = [given] * len(channels)
    elif None in scales:
        is_raw = any(fold(word) in COUNT_UNITS[:4] for word in words(channels[0].heading))
        scales = [None if is_raw else _unstated_unit(signal[0], request)] * len(channels)
    for row, scale in zip(signal, scales, strict=True):
        if scale not in (None, 1.0):
            row *= scale
    if scales[0] is not None:
        _check_amplitude(signal[0], request)
    return Record(signal, fs, [channel.name for channel in channels], "counts" if None in scales else "mV", name)


def _put_ecg_first(signal: np.ndarray, fs: float, channels: list[Channel], request: Request) -> list[Channel]:
    """The first row is the default lead. If it is unlike an ECG, it changes places with a row that is like one."""
    scores = [ecg_likeness(row, fs) for row in signal]
    best, problem = int(np.argmax(scores)), f"none of {_names(channels)} is named as the ECG"
    # The order of a full set of leads says which is which, so only a first row that is plainly no ECG gives way.
    bar = UNLIKE if len(channels) >= FULL_SET else min(2 * ALIKE, scores[best] / 4)
    if scores[0] < bar and scores[best] > ALIKE:
        signal[[0, best]] = signal[[best, 0]]
        channels[0], channels[best] = channels[best], channels[0]
        request.warn(f"{problem}; {channels[0].name} looks like one, so it comes first. Choose with --lead.")
    else:
        request.warn(f"{problem}; the default is {channels[0].name}. Choose with --lead.")
    return channels


def _spread(values: np.ndarray) -> np.ndarray:
    """Finite values from all over the recording."""
    sample = values[:: max(1, len(values) // 200_000)]
    return sample[np.isfinite(sample)]


def _check_amplitude(millivolts: np.ndarray, request: Request) -> None:
    sample = _spread(millivolts)
    span = float(np.ptp(np.percentile(sample, [2, 98]))) if len(sample) else 0.0
    if span > 10 * ECG_SPAN_MV[1] or 0 < span < ECG_SPAN_MV[0] / 20:
        request.warn(f"it spans {span:.3g} mV, where an ECG spans about 1 mV. Check its unit, or the amplifier's gain.")


def _unstated_unit(values: np.ndarray, request: Request) -> float | None:
    """1.0 if the values can only sensibly be millivolts, else None for counts."""
    sample = _spread(values)
    if np.array_equal(sample, np.round(sample)):
        return None
    low, middle, high = np.percentile(sample, [0.2, 50, 99.8])
    # An amplifier's output in volts has a like span, but rides on an offset and never crosses zero.
    if ECG_SPAN_MV[0] <= high - low <= ECG_SPAN_MV[1] and low < 0 and abs(middle) < high - low:
        request.warn("it states no unit; read as mV, which its amplitude fits. Give --unit to confirm or change that.")
        return 1.0
    request.warn("it states no unit; its values are kept as counts. Give --unit (V, mV or uV) to have millivolts.")
    return None
