"""WFDB records and annotations: reading them on one time base, and writing them through the wfdb package."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgtf.files import atomic_path
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.channels import Channel
from ecgtf.records.formats.limits import MAX_MISSING_SAMPLES, MAX_RATIO, Refusal, check_samples, sample_type
from ecgtf.records.formats.vocabulary import names_ecg
from ecgtf.records.formats.wfdb_header import Header, SignalSpec, read_header
from ecgtf.records.formats.wfdb_marks import read_marks
from ecgtf.records.formats.wfdb_samples import FLAC_FORMATS, count_frames, read_counts
from ecgtf.records.notes import say
from ecgtf.records.record import Record, default_lead
from ecgtf.records.scratch import signal_array


def record_stem(path: str | Path) -> Path:
    """The record's path without .hea, .dat, .mat or .atr."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in (".hea", ".dat", ".mat", ".atr") else path


def read_wfdb(path: str | Path, choose: Callable[[list[str], list[str], int], list[int]] | None = None) -> Record:
    """Read a record's signals: in mV if every one is a calibrated voltage, else in counts.

    A signal with several samples a frame keeps its own rate. Signals at another rate than the default lead are left
    out, with a warning. Samples that a segment lacks are NaN.

    Args:
        path: The record, with or without the suffix of one of its files.
        choose: Is given the signals' names, their units and the number of frames, and returns the signals to read.
    """
    header = read_header(Path(f"{record_stem(path)}.hea"))
    signals = _listed_signals(header)
    rows = list(range(len(signals)))
    if choose:
        rows = choose([signal.name for signal in signals], [signal.unit for signal in signals], header.frames)
    per_frame = _usual_per_frame([signals[row] for row in rows])
    if others := [signals[row].name for row in rows if signals[row].per_frame != per_frame]:
        say(header.path.name, f"left out {', '.join(others)}, at another rate than the default lead.")
    return _read_rows(header, signals, [row for row in rows if signals[row].per_frame == per_frame])


def list_channels(path: Path) -> list[Channel]:
    """The name, scale and rate of each signal of the record whose header is `path`."""
    header = read_header(path)
    return [
        Channel(row, signal.name, signal.name, signal.millivolts, header.frame_rate * signal.per_frame)
        for row, signal in enumerate(_listed_signals(header))
    ]


def _listed_signals(header: Header) -> tuple[SignalSpec, ...]:
    """A record of several segments lists its signals in the first of them."""
    first = next((path for path, _ in header.segments if path), None)
    if not (signals := (read_header(first) if first else header).signals):
        raise ValueError(f"{header.path} lists no signals: this record has annotations only.")
    return signals


def _usual_per_frame(signals: Sequence[SignalSpec]) -> int:
    """The samples in a frame of the default lead."""
    if len({signal.per_frame for signal in signals}) == 1:
        return signals[0].per_frame
    leads = [signal for signal in signals if names_ecg(signal.name)] or signals
    return leads[default_lead([signal.name for signal in leads])].per_frame


def _read_rows(header: Header, signals: Sequence[SignalSpec], rows: list[int]) -> Record:
    per_frame = signals[rows[0]].per_frame
    lengths = [frames for _, frames in header.segments] or [count_frames(header)]
    check_samples(count := len(rows) * sum(lengths) * per_frame)
    if count > MAX_MISSING_SAMPLES and count - _most_stored(header) > MAX_MISSING_SAMPLES:
        raise Refusal(
            f"{header.path} announces more samples than its files hold, by over the limit of {MAX_MISSING_SAMPLES:,}. "
            "Download or copy it again, or read its segments one by one."
        )
    signal = signal_array((len(rows), sum(lengths) * per_frame), sample_type(count))
    signal.fill(np.nan)
    # A first segment without samples means that each later one holds any of its signals, in any order.
    by_name = len(lengths) > 1 and not lengths[0]
    pieces: list[tuple[np.ndarray, SignalSpec]] = []
    stop = 0
    for (path, _), frames in zip(header.segments or [(header.path, 0)], lengths, strict=True):
        start, stop = stop, stop + frames * per_frame
        if path is None or not frames:
            continue
        segment = read_header(path) if header.segments else header
        places = (_place(segment, signals, row, by_name) if header.segments else row for row in rows)
        held = {at: place for at, place in enumerate(places) if place is not None}
        read_counts(segment, held, frames, signal[:, start:stop])
        pieces += [(signal[at, start:stop], segment.signals[place]) for at, place in held.items()]
    is_calibrated = all(spec.millivolts for _, spec in pieces)
    for piece, spec in pieces if is_calibrated else ():
        piece /= spec.gain
        if spec.millivolts != 1:
            piece *= spec.millivolts or 1.0
    leads = [signals[row].name for row in rows]
    return Record(signal, header.frame_rate * per_frame, leads, "mV" if is_calibrated else "counts", header.path.stem)


def _most_stored(header: Header) -> int:
    """How many samples the record's files could hold. The rest would take memory, and no bytes on disk."""
    parts = [read_header(path) for path in {path for path, _ in header.segments if path}] or [header]
    formats = {signal.file: signal.format for part in parts for signal in part.signals if signal.format}
    sizes = {file: file.stat().st_size for file in formats if file.is_file()}
    return sum(size * (MAX_RATIO if formats[file] in FLAC_FORMATS else 1) for file, size in sizes.items())


def _place(segment: Header, signals: Sequence[SignalSpec], row: int, by_name: bool) -> int | None:
    """Which of a segment's signals is the record's signal `row`. A name that repeats is matched in order."""
    place: int | None = row
    if by_name:
        namesakes = [at for at, signal in enumerate(segment.signals) if signal.name == signals[row].name]
        place = next(iter(namesakes[sum(signal.name == signals[row].name for signal in signals[:row]) :]), None)
    if place is not None and [x.per_frame for x in segment.signals[place : place + 1]] != [signals[row].per_frame]:
        raise ValueError(f"{segment.path} does not hold {signals[row].name} as its record lists it. Copy it again.")
    return place


def read_annotations(path: str | Path, extension: str = "atr", *, fs: float | None = None) -> Annotations:
    """Read `path`.`extension`, with its times in samples of the record as `read_wfdb` returns it.

    A file counts frames, or ticks of a resolution that it states. Both are converted.

    Args:
        path: The record, with or without the suffix of one of its files.
        extension: The annotator, such as "atr" or "qrs".
        fs: The rate in hertz of the samples to count, if it is not that of the record's default lead.
    """
    stem = record_stem(path)
    file, header_path = Path(f"{stem}.{extension}"), Path(f"{stem}.hea")
    if not file.is_file():
        raise FileNotFoundError(f"{file} does not exist, so {stem.name} has no annotations. Download or copy it there.")
    annotations, resolution = read_marks(file)
    if header_path.is_file():
        header = read_header(header_path)
        resolution = resolution or header.frame_rate
        if fs is None and (header.signals or header.segments):
            fs = header.frame_rate * _usual_per_frame(_listed_signals(header))
    if not fs or not resolution or fs == resolution:
        return annotations
    return replace(annotations, samples=np.rint(annotations.samples * (fs / resolution)).astype(np.int64))


def write_wfdb(record: Record, path: str | Path, comments: Sequence[str] = ()) -> None:
    """Write `path`.dat and then `path`.hea, in 16 bits."""
    import wfdb

    stem = record_stem(path)
    if not stem.name.isascii() or not stem.name.replace("_", "").replace("-", "").isalnum():
        raise ValueError(f"{stem.name!r} cannot name a WFDB record: use only letters, digits, - and _.")
    with tempfile.TemporaryDirectory() as scratch:
        wfdb.wrsamp(
            stem.name,
            fs=record.fs,
            units=[record.unit] * len(record.leads),
            sig_name=_distinct(record.leads),
            p_signal=np.asarray(record.signal, dtype=float).T,
            fmt=["16"] * len(record.leads),
            comments=list(comments),
            write_dir=scratch,
        )
        for suffix in (".dat", ".hea"):
            _publish(Path(scratch, stem.name + suffix).read_bytes(), Path(f"{stem}{suffix}"))


def write_annotations(
    annotations: Annotations, path: str | Path, extension: str = "atr", *, fs: float | None = None
) -> None:
    """Write `path`.`extension`. Without `fs`, the samples' rate in hertz, readers take them for frames."""
    import wfdb

    content = b"\0\0"  # wfdb refuses to write a file with no annotation
    if len(annotations.samples):
        with tempfile.TemporaryDirectory() as scratch:
            symbols, notes = annotations.symbols.tolist(), annotations.notes.tolist()
            wfdb.wrann("record", "atr", annotations.samples, symbol=symbols, aux_note=notes, fs=fs, write_dir=scratch)
            content = Path(scratch, "record.atr").read_bytes()
    _publish(content, Path(f"{record_stem(path)}.{extension}"))


def _distinct(leads: list[str]) -> list[str]:
    """wfdb refuses repeated names, which vfdb and aftdb have."""
    return leads if len(set(leads)) == len(leads) else [f"{name}{index + 1}" for index, name in enumerate(leads)]


def _publish(content: bytes, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)
