"""WFDB files. Every call to the wfdb package is here, because its interface changes between versions."""

import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.files import atomic_path
from ecgtf.records.annotations import Annotations
from ecgtf.records.record import Record

BYTES_PER_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
MILLIVOLTS_PER_UNIT = {"mv": 1.0, "uv": 1e-3, "µv": 1e-3, "v": 1e3}
_REMEDY = "Delete the file and download or copy it again."


def record_stem(path: str | Path) -> Path:
    """The record's path without .hea, .dat, .mat or .atr."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in (".hea", ".dat", ".mat", ".atr") else path


def read_wfdb(path: str | Path, choose: Callable[[list[str], list[str], int], list[int]] | None = None) -> Record:
    """Read a record's signals: in mV if every lead is calibrated, else in counts.

    `choose` is given the signals' names and units and their length, and returns the signals to read.
    """
    import wfdb

    stem = record_stem(path)
    header_path = Path(f"{stem}.hea")
    if not header_path.is_file():
        raise FileNotFoundError(f"{header_path} does not exist. Check the path; a WFDB record needs its .hea file.")
    try:
        # An absolute path keeps wfdb from taking a name for a cloud address.
        header = wfdb.rdheader(str(stem.absolute()), rd_segments=True)
    except Exception as error:
        raise ValueError(f"{header_path} is not a valid WFDB header. {_REMEDY}") from error
    if not header.n_sig:
        raise ValueError(f"{header_path} lists no signals: this record has annotations only.")
    if isinstance(header, wfdb.Record):
        _check_signal_files(header, header_path)
    rows = list(range(header.n_sig))
    names = [name or f"lead{row}" for row, name in zip(rows, header.sig_name or [""] * len(rows), strict=False)]
    if choose:
        rows = choose(names, getattr(header, "units", None) or [""] * len(names), header.sig_len or 0)
    # Signals with several samples a frame keep their own rate, if they share one.
    per_frame = {header.samps_per_frame[row] for row in rows} if isinstance(header, wfdb.Record) else {1}
    factor = per_frame.pop() if len(per_frame) == 1 else 1
    try:
        content = wfdb.rdrecord(str(stem.absolute()), channels=rows, smooth_frames=factor == 1)
    except Exception as error:
        raise ValueError(f"The signals of {stem} cannot be read ({error}). {_REMEDY}") from error
    scales = [MILLIVOLTS_PER_UNIT.get(str(unit).lower()) for unit in content.units]
    calibrated = None not in scales and not _has_zero_gain(header_path, rows)
    scale = np.array(scales if calibrated else content.adc_gain, dtype=float)
    signal = np.multiply(content.p_signal.T if factor == 1 else content.e_p_signal, scale[:, None], order="C")
    leads = [names[row] for row in rows]
    return Record(signal, float(content.fs) * factor, leads, "mV" if calibrated else "counts", stem.name)


def _check_signal_files(header: Any, header_path: Path) -> None:
    if len(header.file_name or []) != header.n_sig:
        raise ValueError(f"{header_path} is truncated: it does not describe all {header.n_sig} signals. {_REMEDY}")
    needed: Counter[str] = Counter()
    for name, fmt, per_frame in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        needed[name] += int(BYTES_PER_SAMPLE.get(fmt, 0) * per_frame * (header.sig_len or 0))
    for name, size in needed.items():
        file = header_path.parent / name
        if not file.is_file():
            raise FileNotFoundError(
                f"{file} is missing, though {header_path.name} names it. Download or copy it there."
            )
        if file.stat().st_size < size:
            raise ValueError(f"{file} is truncated: {file.stat().st_size:,} bytes of {size:,}. {_REMEDY}")


def _has_zero_gain(header_path: Path, rows: list[int]) -> bool:
    """A gain of 0 means uncalibrated; wfdb replaces it by 200 without saying so."""
    lines = [line.split() for line in header_path.read_text(errors="replace").splitlines()]
    signal_lines = [fields for fields in lines if fields and not fields[0].startswith("#")][1:]
    chosen = [fields for row, fields in enumerate(signal_lines) if row in rows]
    return any(len(fields) > 2 and not fields[2].split("/")[0].split("(")[0].strip("0.") for fields in chosen)


def read_annotations(path: str | Path, extension: str = "atr") -> Annotations:
    import wfdb

    stem = record_stem(path)
    file = Path(f"{stem}.{extension}")
    if not file.is_file():
        raise FileNotFoundError(f"{file} does not exist, so {stem.name} has no annotations. Download or copy it there.")
    if not file.read_bytes().endswith(b"\0\0"):
        raise ValueError(f"{file} is truncated: it lacks the end mark of an annotation file. {_REMEDY}")
    try:
        content = wfdb.rdann(str(stem.absolute()), extension)
    except Exception as error:
        raise ValueError(f"{file} is not a valid annotation file. {_REMEDY}") from error
    return Annotations(
        np.asarray(content.sample, dtype=np.int64),
        np.array(content.symbol, dtype=str),
        np.array(content.aux_note, dtype=str),
    )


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


def write_annotations(annotations: Annotations, path: str | Path, extension: str = "atr") -> None:
    import wfdb

    content = b"\0\0"  # wfdb refuses to write a file with no annotation
    if len(annotations.samples):
        with tempfile.TemporaryDirectory() as scratch:
            symbols, notes = annotations.symbols.tolist(), annotations.notes.tolist()
            wfdb.wrann("record", "atr", annotations.samples, symbol=symbols, aux_note=notes, write_dir=scratch)
            content = Path(scratch, "record.atr").read_bytes()
    _publish(content, Path(f"{record_stem(path)}.{extension}"))


def _distinct(leads: list[str]) -> list[str]:
    """wfdb refuses repeated names, which vfdb and aftdb have."""
    return leads if len(set(leads)) == len(leads) else [f"{name}{index + 1}" for index, name in enumerate(leads)]


def _publish(content: bytes, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)
