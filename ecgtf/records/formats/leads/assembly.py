"""From the samples of the chosen channels to a Record: its first lead, its unit and what is missing."""

from collections.abc import Sequence

import numpy as np

from ecgtf.records.formats.channels import Channel, Request, list_names
from ecgtf.records.formats.leads.likeness import ALIKE, UNLIKE, ecg_likeness
from ecgtf.records.formats.vocabulary import COUNT_UNITS, fold, millivolts_per, names_ecg, words
from ecgtf.records.record import MAX_PRINTED_S, Record, are_staggered, default_lead

FULL_SET = 8  # leads
ECG_SPAN_MV = (0.1, 10.0)
_BLOCK = 1 << 20


def build_record(signal: np.ndarray, fs: float, channels: Sequence[Channel], name: str, request: Request) -> Record:
    """Scale `signal` (leads, samples) to millivolts in place, where its unit can be known."""
    if not _mark_infinities_missing(signal):
        raise ValueError("it holds no samples. Record or export it again, or choose another --lead.")
    if len(channels) > 2 and signal.shape[1] <= MAX_PRINTED_S * fs:
        _mark_unprinted(signal, request)
    if len(channels) > 1 and not any(names_ecg(channel.heading) for channel in channels):
        channels = _put_ecg_first(signal, fs, list(channels), request)
    telling = _telling_row(signal, channels)
    scales = _scales(signal[telling], channels, request)
    for row, scale, channel in zip(signal, scales, channels, strict=True):
        if channel.is_inverted:
            request.warn(f"it holds -{channel.name}, which is turned over to give {channel.name}.")
        if (factor := (scale or 1.0) * (-1 if channel.is_inverted else 1)) != 1:
            row *= factor
    if None not in scales:
        _check_amplitude(signal[telling], request)
    names = [channel.name for channel in channels]
    former = {x.former[0]: x.name for x in channels if x.former and not x.is_inverted and x.former[0] not in names}
    unread = tuple(lead for lead in channels[0].file_leads if lead not in names)
    return Record(signal, fs, names, "counts" if None in scales else "mV", name, former, unread)


def _mark_infinities_missing(signal: np.ndarray) -> bool:
    """Returns whether any sample is left. It works in blocks, so that a long recording needs no mask of its size."""
    has_samples = False
    for start in range(0, signal.shape[1], _BLOCK):
        block = signal[:, start : start + _BLOCK]
        is_finite = np.isfinite(block)
        has_samples = has_samples or bool(is_finite.any())
        if not is_finite.all():
            block[~is_finite] = np.nan
    return has_samples


def _mark_unprinted(signal: np.ndarray, request: Request) -> None:
    """A printed page shows each lead for part of the time. Exports fill the rest with nothing, or with zeros."""
    is_filled = np.abs(signal) > 0
    if not are_staggered(is_filled):
        return
    for row, filled in zip(signal, is_filled, strict=True):
        places = np.flatnonzero(filled)
        start, stop = (places[0], places[-1] + 1) if len(places) else (0, 0)
        # A few zeros at either end of the record are the signal's own.
        margin = len(row) // 20
        row[: start if start > margin else 0] = np.nan
        row[stop if stop < len(row) - margin else len(row) :] = np.nan
    request.warn("its leads cover different parts of the time, as on a printed page; the rest of each is missing.")


def _put_ecg_first(signal: np.ndarray, fs: float, channels: list[Channel], request: Request) -> list[Channel]:
    """The first row is the default lead. If it is unlike an ECG, it changes places with a row that is like one."""
    scores = [ecg_likeness(row, fs) for row in signal]
    best, problem = int(np.argmax(scores)), f"none of {list_names(channels)} is named as the ECG"
    remedy = "Choose with --lead, or give --lead-names."
    # The order of a full set of leads says which is which, so only a first row that is plainly no ECG gives way.
    bar = UNLIKE if len(channels) >= FULL_SET else min(2 * ALIKE, scores[best] / 4)
    if scores[0] < bar and scores[best] > ALIKE and not channels[0].is_dead:
        signal[[0, best]] = signal[[best, 0]]
        channels[0], channels[best] = channels[best], channels[0]
        request.warn(f"{problem}; {channels[0].name} looks like one, so it comes first. {remedy}")
    else:
        request.warn(f"{problem}; the default is {channels[0].name}. {remedy}")
    return channels


def _telling_row(signal: np.ndarray, channels: Sequence[Channel]) -> int:
    """The row whose amplitude shows the unit: the default lead's, unless that is flat or empty."""
    default = default_lead([channel.name for channel in channels])
    samples = ((row, _spread(signal[row])) for row in (default, *range(len(signal))))
    return next((row for row, sample in samples if len(sample) and sample.min() < sample.max()), default)


def _scales(values: np.ndarray, channels: Sequence[Channel], request: Request) -> list[float | None]:
    """Each channel's millivolts per unit, or None for counts."""
    scales = [channel.millivolts for channel in channels]
    if request.unit is not None:
        given = millivolts_per(request.unit)
        if any(scale not in (None, given) for scale in scales):
            raise ValueError(
                f"it states another unit than --unit {request.unit}. Leave out --unit, or correct the file."
            )
        return [given] * len(channels)
    if None not in scales:
        return scales
    heading = " ".join((channels[0].heading, *channels[0].former))
    is_raw = any(fold(word) in COUNT_UNITS[:4] for word in words(heading))
    return [None if is_raw else _unstated_unit(values, request)] * len(channels)


def _spread(values: np.ndarray) -> np.ndarray:
    """Finite values from all over the recording."""
    sample = values[:: max(1, len(values) // 200_000)]
    return sample[np.isfinite(sample)]


def _check_amplitude(millivolts: np.ndarray, request: Request) -> None:
    sample = np.sort(_spread(millivolts))
    outliers = len(sample) // 50
    span = float(sample[-1 - outliers]) - float(sample[outliers]) if len(sample) else 0.0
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
