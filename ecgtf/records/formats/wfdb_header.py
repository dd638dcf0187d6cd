"""WFDB headers, with the departures from the specification that published databases contain.

The wfdb package is not used here. It drops the µ of µV, and it refuses a header for fields that reading does not
need, such as the date.
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ecgtf.records.formats.encoding import STRAY_BYTES, find_encoding
from ecgtf.records.formats.vocabulary import millivolts_per

DEFAULT_FRAME_RATE = 250.0
MAX_HEADER_BYTES = 10_000_000
NULL_NAME = "~"  # stands for a segment or a signal file that holds no samples
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,6}))?(?::(\d{1,12}))?(?:\+(\d{1,12}))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/(.*))?")
# The resolution, zero, first value, checksum and block size follow the gain. A line may stop after any of them.
_INTEGERS = re.compile(r"(?:[-+]?\d{1,18}(?:\.0*)?(?: |$)){0,5}")
_millivolts_per = lru_cache(maxsize=64)(millivolts_per)


class SignalSpec(NamedTuple):
    """One signal's line. A value in `unit` is (stored value - `baseline`) / `gain`; a gain of 0 means unknown."""

    file: Path
    format: int
    per_frame: int
    skew: int  # frames
    offset: int  # bytes before the first sample
    gain: float
    baseline: float
    unit: str
    first_value: int
    name: str

    @property
    def millivolts(self) -> float | None:
        """Millivolts per `unit`, or None if the signal is not a calibrated voltage."""
        return _millivolts_per(self.unit) if self.gain else None


@dataclass(frozen=True)
class Header:
    """A record has `signals`, or else `segments`: the header and the number of frames of each of its parts."""

    path: Path
    frame_rate: float
    frames: int  # 0 if the header does not say
    signals: tuple[SignalSpec, ...] = ()
    segments: tuple[tuple[Path | None, int], ...] = ()


def read_header(path: Path) -> Header:
    """Parse a .hea file. An error gives the field at fault but never its text, since comments hold patients' data."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Check the path; a WFDB record needs its .hea file.")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise _invalid(path, f"it is over the limit of {MAX_HEADER_BYTES // 10**6} MB")
    return _parse(path, path.read_bytes())


@lru_cache(maxsize=2)  # reading a record asks for its header more than once
def _parse(path: Path, raw: bytes) -> Header:
    text = raw.decode("ascii" if raw.isascii() and b"\0" not in raw else find_encoding(raw), STRAY_BYTES)
    lines = [line.split() for line in text.replace("\x1a", "").splitlines()]
    lines = [fields for fields in lines if fields and not fields[0].startswith("#")]
    if not lines or len(lines[0]) < 2 or not re.fullmatch(r"\d{1,6}", lines[0][1]):
        raise _invalid(path, "its first line does not give a name and the number of signals")
    (name, count, *rest), body = lines[0], lines[1:]
    rate = rest[0].split("/")[0] if rest else str(DEFAULT_FRAME_RATE)
    if not re.fullmatch(_NUMBER, rate) or not 0 <= _number(rate) < 1e9:
        raise _invalid(path, "its sampling rate is not a positive number")
    if rest[1:] and not re.fullmatch(r"\d{1,18}", rest[1]):
        raise _invalid(path, "its number of samples is not a whole number")
    frame_rate, frames = _number(rate) or DEFAULT_FRAME_RATE, int(rest[1]) if rest[1:] else 0

    # `name/3` announces three segments, but `folder/100` is a record that was written in another folder.
    parts = re.search(r"/(\d{1,9})$", name)
    is_segmented = parts and all(len(x) == 2 and "." not in x[0] and re.fullmatch(r"\d{1,18}", x[1]) for x in body)
    expected, kind = (int(parts[1]), "segments") if parts and is_segmented else (int(count), "signals")
    if len(body) < expected:
        raise ValueError(f"{path} is truncated: it does not describe all {expected} {kind}. Download or copy it again.")
    if is_segmented:
        segments = [(None if x[0] == NULL_NAME else _beside(path, f"{x[0]}.hea"), int(x[1])) for x in body[:expected]]
        return Header(path, frame_rate, frames, segments=tuple(segments))
    return Header(path, frame_rate, frames, tuple(_signal(x, row, path) for row, x in enumerate(body[:expected])))


def _signal(fields: list[str], row: int, path: Path) -> SignalSpec:
    storage = _storage(fields[1]) if fields[1:] else None
    scale = _scale(fields[2] if fields[2:] else "0")
    if not storage or not scale:
        raise _invalid(path, f"the {'gain' if storage else 'format'} of signal {row + 1} cannot be read")
    (storage_format, per_frame, skew, offset), (gain, baseline, unit) = storage, scale
    integers = _INTEGERS.match(" ".join(fields[3:8]))
    numbers = integers[0].split() if integers else []
    zero = int(float(numbers[1])) if numbers[1:] else 0
    return SignalSpec(
        file=_beside(path, fields[0]),
        format=0 if fields[0] == NULL_NAME else storage_format,
        per_frame=per_frame or 1,
        skew=skew,
        offset=offset,
        gain=gain,
        baseline=zero if baseline is None else baseline,
        unit=unit,
        first_value=int(float(numbers[2])) if numbers[2:] else zero,
        name=" ".join(fields[3 + len(numbers) :]) or f"lead{row}",
    )


@lru_cache(maxsize=64)
def _storage(field: str) -> tuple[int, ...] | None:
    """The format, the samples a frame, the skew and the offset in a field such as `16x2:3+24`; 0 for those absent."""
    parts = _FORMAT.fullmatch(field)
    return tuple(int(part or 0) for part in parts.groups()) if parts else None


@lru_cache(maxsize=64)
def _scale(field: str) -> tuple[float, float | None, str] | None:
    """The gain, the baseline and the unit in a field such as `200(1024)/mV`."""
    parts = _GAIN.fullmatch(field)
    if not parts or not all(math.isfinite(_number(text or "0")) for text in parts.groups()[:2]):
        return None
    return _number(parts[1]), _number(parts[2]) if parts[2] else None, parts[3] or "mV"


@lru_cache(maxsize=1)  # as a rule, all signals are in one file
def _beside(header: Path, name: str) -> Path:
    """A folder in a name is stale as a rule, and following it would let a header open any file."""
    return header.parent / re.split(r"[/\\:]", name)[-1]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _invalid(path: Path, cause: str) -> ValueError:
    return ValueError(f"{path} is not a valid WFDB header: {cause}. Correct it, or download or copy it again.")
