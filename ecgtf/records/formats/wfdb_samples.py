"""The samples in WFDB signal files. The wfdb package cannot be given a header that was parsed elsewhere."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np

from ecgtf.records.formats.limits import check_samples, check_size
from ecgtf.records.formats.wfdb_header import Header, SignalSpec

REMEDY = "Delete the file and download or copy it again."
BLOCK_SAMPLES = 1_000_000  # decoded at once, so that a long record costs little more than its result
_PLAIN_TYPES = {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}
FLAC_FORMATS = (508, 516, 524)
# The smallest value that fits these bits marks a missing sample.
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}


def count_frames(header: Header) -> int:
    """The length of a record of one segment. If the header does not state it, the files' sizes do."""
    stored = [signal for signal in header.signals if signal.format]
    files = {signal.file for signal in stored}
    return header.frames or min((_stored_frames([x for x in stored if x.file == file]) for file in files), default=0)


def read_counts(header: Header, rows: dict[int, int], frames: int, out: np.ndarray) -> None:
    """Fill `out[at]` with the counts of signal `rows[at]` above its baseline, and leave it as it is past their end."""
    signals = header.signals
    files: dict[Path, list[int]] = {}
    for row, signal in enumerate(signals):
        if signal.format:
            files.setdefault(signal.file, []).append(row)
    for members in files.values():
        group = [signals[row] for row in members]
        columns = dict(zip(members, accumulate((signal.per_frame for signal in group), initial=0), strict=False))
        wanted = {at: (signals[row], columns[row]) for at, row in rows.items() if row in columns}
        if not wanted:
            continue
        blocks = _read_frames(group, frames, header.path)
        if all(signal.per_frame == 1 and not signal.skew and signal.format != 8 for signal in group):
            _copy_together(blocks, wanted, out)
        else:
            _copy_each(blocks, wanted, out)


def _copy_together(blocks: Iterator[np.ndarray], wanted: dict[int, tuple[SignalSpec, int]], out: np.ndarray) -> None:
    """The usual case, in which a row of a block is one sample of each signal."""
    signals, columns = zip(*wanted.values(), strict=True)
    baselines = np.array([[signal.baseline] for signal in signals], dtype=float)
    start = 0
    for block in blocks:
        values = block.T[list(columns), : out.shape[1] - start]
        out[list(wanted), start : start + values.shape[1]] = _above(baselines, values, signals[0].format)
        start += values.shape[1]


def _copy_each(blocks: Iterator[np.ndarray], wanted: dict[int, tuple[SignalSpec, int]], out: np.ndarray) -> None:
    starts = {at: -signal.skew * signal.per_frame for at, (signal, _) in wanted.items()}
    latest = {at: signal.first_value for at, (signal, _) in wanted.items()}
    for block in blocks:
        for at, (signal, column) in wanted.items():
            values, start = block[:, column : column + signal.per_frame].ravel(), starts[at]
            starts[at] += len(values)
            if signal.format == 8 and len(values):  # differences
                values = latest[at] + np.cumsum(values, dtype=np.int64)
                latest[at] = values[-1]
            target = out[at, max(0, start) : max(0, starts[at])]
            target[:] = _above(signal.baseline, values[max(0, -start) :][: len(target)], signal.format)


def _above(baseline: float | np.ndarray, values: np.ndarray, storage: int) -> np.ndarray:
    counts = np.subtract(values, baseline, dtype=float)
    if storage != 8 and (is_missing := values == -(1 << (_BITS[storage] - 1))).any():
        counts[is_missing] = np.nan
    return np.asarray(counts)


def _stored_frames(group: Sequence[SignalSpec]) -> int:
    first, width = group[0], sum(signal.per_frame for signal in group)
    if first.format not in _BITS or any(signal.format != first.format for signal in group):
        raise ValueError(f"the storage format of {first.file} is not one that WFDB defines. Correct the header.")
    if not first.file.is_file():
        raise FileNotFoundError(f"{first.file} is missing, though the header names it. Download or copy it there.")
    check_size(size := first.file.stat().st_size)
    if first.format in FLAC_FORMATS:
        return len(_read_flac(group))
    size = max(0, size - first.offset)
    return (size * 3 // 4 if _BITS[first.format] == 10 else size * 8 // _BITS[first.format]) // width


def _read_frames(group: Sequence[SignalSpec], frames: int, header: Path) -> Iterator[np.ndarray]:
    """The stored integers of the signals that share a file, in blocks of (frames, samples in a frame)."""
    first, width = group[0], sum(signal.per_frame for signal in group)
    flac = _read_flac(group) if first.format in FLAC_FORMATS and first.file.is_file() else None
    stored = _stored_frames(group) if flac is None else len(flac)
    if stored < frames:
        raise ValueError(f"{first.file} is truncated: {stored:,} of the {frames:,} samples in {header.name}. {REMEDY}")
    step = 6 * max(1, BLOCK_SAMPLES // (6 * width))  # six frames fill whole bytes in every format
    stop = min(stored, frames + max(signal.skew for signal in group))
    if flac is not None:
        yield from (flac[start : start + step] for start in range(0, stop, step))
        return
    bits = _BITS[first.format]
    with first.file.open("rb") as file:
        if first.offset < 128 and file.read(8) == b"MATLAB 5":
            raise ValueError(f"{first.file} was saved anew in MATLAB, so {header.name} no longer fits it. {REMEDY}")
        file.seek(first.offset)
        for start in range(0, stop, step):
            count = min(step, stop - start) * width
            raw = file.read((count + 2) // 3 * 4 if bits == 10 else (count * bits + 7) // 8)
            yield _decode(raw, first.format, count)[:count].reshape(-1, width)


def _decode(raw: bytes, storage: int, count: int) -> np.ndarray:
    bits = _BITS[storage]
    if storage in _PLAIN_TYPES:
        values = np.frombuffer(raw, _PLAIN_TYPES[storage], count)
        return values.astype(np.int32) - (1 << (bits - 1)) if values.dtype.kind == "u" else values
    raw += bytes(-len(raw) % 12)  # the last group of samples may be incomplete
    parts: list[np.ndarray]
    if storage == 24:
        low, middle, high = np.frombuffer(raw, np.uint8).reshape(-1, 3).T.astype(np.int32)
        parts = [low | middle << 8 | high << 16]
    elif storage == 212:
        first, shared, second = np.frombuffer(raw, np.uint8).reshape(-1, 3).T.astype(np.int16)
        parts = [first | (shared & 15) << 8, second | (shared >> 4) << 8]
    elif storage == 310:
        low, high = np.frombuffer(raw, "<u2").reshape(-1, 2).T.astype(np.int32)
        parts = [low >> 1, high >> 1, low >> 11 | (high >> 11) << 5]
    else:
        words = np.frombuffer(raw, "<i4")
        parts = [words, words >> 10, words >> 20]
    sign = 1 << (bits - 1)
    return ((np.stack(parts, axis=1).ravel() & (2 * sign - 1)) ^ sign) - sign


def _read_flac(group: Sequence[SignalSpec]) -> np.ndarray:
    import soundfile

    first = group[0]
    try:
        with first.file.open("rb") as file, soundfile.SoundFile(file) as sound:
            bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(sound.subtype)
            if not bits or sound.channels != len(group) or any(x.per_frame != first.per_frame for x in group):
                raise ValueError(f"{first.file} does not hold the signals that its header lists. {REMEDY}")
            check_samples(sound.frames * sound.channels)
            values = sound.read(dtype="int32", always_2d=True)[first.offset :] >> (32 - bits)
    except soundfile.SoundFileError:
        raise ValueError(f"{first.file} is truncated, or is not FLAC as its header says. {REMEDY}") from None
    frames = len(values) // first.per_frame
    by_frame = values[: frames * first.per_frame].reshape(frames, first.per_frame, len(group))
    return by_frame.transpose(0, 2, 1).reshape(frames, first.per_frame * len(group))
