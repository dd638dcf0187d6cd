"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

Read here, not by a library, so that only the ECG of a long polysomnogram is held in memory, the pauses of a
discontinuous file keep their length, and the patient's fields are never decoded.
"""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ecgtf.records.formats.channels import Channel, Request, settle_rate
from ecgtf.records.formats.encoding import STRAY_BYTES
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.limits import check_samples, sample_type
from ecgtf.records.formats.timing.clock import place_samples
from ecgtf.records.formats.vocabulary import millivolts_per
from ecgtf.records.record import Record
from ecgtf.records.scratch import signal_array

_BLOCK_BYTES, _PREVIEW_BYTES = 1 << 22, 1 << 18
# A signal's fields and their widths; the file holds each field for all signals before the next.
_FIELDS = {
    **{"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8},
    **{"digital_min": 8, "digital_max": 8, "filter": 80, "samples": 8, "reserved": 32},
}
_DAMAGED = "its EDF header is truncated or damaged. Copy or export it again."


@dataclass(frozen=True)
class _Signal:
    label: str
    millivolts: float | None
    gain: float
    offset: float
    samples: int  # in a data record
    place: slice  # its bytes in a data record


def is_edf(head: bytes) -> bool:
    """Whether a file that starts with `head` is EDF or BDF."""
    return head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and b"\n" not in head[:256])


def read_edf(path: Path, name: str, request: Request) -> Record:
    """Read the ECG channels that share the default lead's rate."""
    with path.open("rb") as file:
        head = file.read(256)
        width = 3 if head.startswith(b"\xff") else 2
        signals = _read_signals(file, int(_number(head[252:256])), width)
        record_bytes, duration = signals[-1].place.stop, _number(head[244:252])
        notes = [signal for signal in signals if signal.label.endswith("DF Annotations")]
        if duration <= 0 or len(notes) == len(signals) or not record_bytes:
            raise ValueError("it holds annotations only. Give the file with the signals.")
        stored, count = (path.stat().st_size - file.tell()) // record_bytes, int(_number(head[236:244]))
        if count > stored:
            raise ValueError(f"it is truncated: {stored:,} of {count:,} data records. Copy or export it again.")
        count = count if count > 0 else stored  # -1 while the recorder is still writing
        channels = [
            Channel(index, signal.label or f"lead{index}", signal.label, signal.millivolts, signal.samples / duration)
            for index, signal in enumerate(signals)
            if signal not in notes and signal.samples
        ]
        first_records = file.read(min(count, max(1, _PREVIEW_BYTES // record_bytes)) * record_bytes)
        file.seek(-len(first_records), io.SEEK_CUR)
        preview = np.frombuffer(first_records, np.uint8).reshape(-1, record_bytes)
        channels = choose_channels(
            channels, request, lambda unnamed: [_physical(preview, signals[x.index], width).ravel() for x in unnamed]
        )
        leads = [signals[channel.index] for channel in channels]
        fs = settle_rate(round(leads[0].samples / duration, 6), request)
        total = count * leads[0].samples * len(leads)
        check_samples(total)
        signal, onsets = signal_array((len(leads), count, leads[0].samples), sample_type(total)), []
        stride = max(1, _BLOCK_BYTES // record_bytes)
        for start in range(0, count, stride):
            block = np.frombuffer(file.read(min(stride, count - start) * record_bytes), np.uint8)
            block = block.reshape(-1, record_bytes)
            for row, lead in zip(signal, leads, strict=True):
                row[start : start + stride] = _physical(block, lead, width)
            if notes and head[195:197] == b"+D":
                onsets += [_onset(note.tobytes()) for note in block[:, notes[0].place]]
    samples = signal.reshape(len(leads), -1)
    if gaps := _gaps(onsets, fs, leads[0].samples):
        samples = place_samples([samples], (len(leads), samples.shape[1]), gaps, fs, request)
    return build_record(samples, fs, channels, name, request)


def _read_signals(file: BinaryIO, count: int, width: int) -> list[_Signal]:
    if count < 1:
        raise ValueError(_DAMAGED)
    fields = {key: [file.read(size) for _ in range(count)] for key, size in _FIELDS.items()}
    signals, start = [], 0
    for index in range(count):
        label, unit = (fields[key][index].decode("utf-8", STRAY_BYTES).strip(" \0") for key in ("label", "unit"))
        low, high, digital_low, digital_high, samples = (
            _number(fields[key][index])
            for key in ("physical_min", "physical_max", "digital_min", "digital_max", "samples")
        )
        if samples < 0:
            raise ValueError(_DAMAGED)
        is_calibrated = high != low and digital_high != digital_low
        gain = (high - low) / (digital_high - digital_low) if is_calibrated else 1.0
        offset = low - gain * digital_low if is_calibrated else 0.0
        place = slice(start, start := start + int(samples) * width)
        signals.append(
            _Signal(label, millivolts_per(unit) if is_calibrated else None, gain, offset, int(samples), place)
        )
    return signals


def _number(field: bytes) -> float:
    try:
        value = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        raise ValueError(_DAMAGED) from None
    if not math.isfinite(value):
        raise ValueError(_DAMAGED)
    return value


def _physical(records: np.ndarray, signal: _Signal, width: int) -> np.ndarray:
    return _integers(records[:, signal.place], width) * signal.gain + signal.offset


def _integers(raw: np.ndarray, width: int) -> np.ndarray:
    """Little-endian two's complement, (records, samples)."""
    if width == 2:
        return np.ascontiguousarray(raw).view("<i2")
    padded = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
    padded[..., 1:] = raw.reshape(len(raw), raw.shape[1] // 3, 3)
    return padded.view("<i4")[..., 0] >> 8


def _onset(note: bytes) -> float:
    if not (match := re.match(rb"[+-]\d+(?:\.\d+)?", note)):
        raise ValueError("it is discontinuous, and a data record lacks its start time. Export it again.")
    return float(match[0])


def _gaps(onsets: list[float], fs: float, samples: int) -> dict[int, int]:
    lost = np.rint(np.diff(onsets) * fs - samples)
    if (lost < -1).any():
        raise ValueError("its data records overlap in time. Export it again.")
    return {int(index + 1) * samples: int(lost[index]) for index in np.flatnonzero(lost > 0)}
