"""One entry point for every file format. A file is known by its first bytes, so its suffix may be anything."""

import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast, get_args

from ecgtf.records.databases import mendeley
from ecgtf.records.formats.arrays.array_file import ArrayFile, Kind
from ecgtf.records.formats.arrays.stacks import RowStack
from ecgtf.records.formats.biopac import read_biopac
from ecgtf.records.formats.channels import Channel, Request, parse_lead_names, settle_rate
from ecgtf.records.formats.clinical.dicom import read_dicom
from ecgtf.records.formats.clinical.xml_file import read_xml
from ecgtf.records.formats.edf import read_edf
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.limits import check_size, is_gzipped, open_unpacked, read_head
from ecgtf.records.formats.recognition import HEAD_BYTES, recognise, recognise_zip
from ecgtf.records.formats.wfdb_header import read_header
from ecgtf.records.formats.wfdb_io import list_channels, read_wfdb
from ecgtf.records.notes import reworded
from ecgtf.records.record import Record

WFDB_SUFFIXES = (".hea", ".dat", ".atr", ".qrs", ".mat")
_PREVIEW_SAMPLES = 20_000
_LONG_LINE = 400
_READERS = {"edf": read_edf, "dicom": read_dicom, "biopac": read_biopac, "xml": read_xml}
_SETTLED_S = 0.05  # a file that changed more recently could change again under the same time stamp
# The last file that was counted or had a row read, under its path, size and times, for the read that comes next.
_last_opened: dict[tuple[Path, int, int, int], ArrayFile] = {}


def read_record(
    path: str | Path,
    fs: float | None = None,
    unit: str | None = None,
    lead: str | int | None = None,
    *,
    row: int | None = None,
    lead_names: str | Sequence[str] | None = None,
    leads: Sequence[str] | None = None,
) -> Record:
    """Read the ECG in a file of any format that docs/formats.md lists.

    Those are text, Excel, EDF, BDF, WFDB, MATLAB, NumPy, HDF5, Biopac, DICOM, and GE's, Philips' and HL7 aECG XML.
    Whatever had to be inferred or mended is logged as a warning.

    Args:
        path: The file, gzipped or not, or a WFDB record with or without a suffix.
        fs: The sampling rate in hertz, if the file does not state it. Contradicting the file is an error.
        unit: V, mV, uV or counts, if the file does not state it. Contradicting the file is an error.
        lead: A name or a number from 0, to read that channel alone. Without it, all ECG leads are read.
        row: Which recording to read, from 0, in a file of many.
        lead_names: A name for each channel, if the file gives none: a list, text such as "I,II,V1", or "standard".
        leads: The names of the leads that will be used. Others are left out, which saves their memory.

    Returns:
        A record whose `signal` is (leads, samples), in mV where the scale is known, with NaN for missing samples.

    Raises:
        ValueError: If the file cannot be read. The message gives the cause and the remedy.
        ImportError: If its format needs the `formats` extra.

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "ecg.csv").write_text("ECG (uV)\\n" + "-120\\n850\\n40\\n" * 100)
    ...     record = read_record(Path(folder, "ecg.csv"), fs=250)
    >>> record.signal.shape, record.unit, record.signal[0, :2].tolist()
    ((1, 300), 'mV', [-0.12, 0.85])
    """
    path = Path(path).expanduser()
    header = _wfdb_header(path)
    if header is None and path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the path of a recording in it.")
    if header is None and not path.exists():
        raise FileNotFoundError(f"{path} does not exist, nor does a WFDB header {path.name}.hea. Check the path.")
    place = "" if row is None else f"[{row}]"
    try:
        request = Request(path.name + place, fs, unit, lead, row, parse_lead_names(lead_names), tuple(leads or ()))
        record = _read_wfdb(header, request) if header else _read_file(path, request)
    except ValueError as error:
        if header and str(header.with_suffix("")) in str(error):
            raise
        # No chain: a parser's own message may quote the file's header.
        raise ValueError(f"{path}{place}: {reworded(str(error))}") from None
    return replace(record, name=record.name + place) if place else record


def count_recordings(
    path: str | Path, lead_names: str | Sequence[str] | None = None, lead: str | int | None = None
) -> int | None:
    """How many recordings a file of many holds. None for an ordinary file, and for one that cannot be read.

    `lead_names` and `lead` are as for `read_record`. They can show that a matrix's rows are one recording's leads, and
    `lead` can name one of several arrays. A recording is:

    - In an array of three axes, each entry of the first; the longer of the others is time. In a MAT-file the axes may
      have any order, and time is the smoothest.
    - In a matrix, each row, if there are more than 16, if an array such as `labels` or `patient_id` has a value for
      each, or if a `row` is asked for. The rows are leads if they are named as such, or if they fit the limb leads.
    - Each array, in the order of their names, of an `ecg` in each of several groups, of matrices whose names differ
      only in a number, or of three or more with 8 or 12 leads.
    - In text, each row that holds a whole recording in one cell.
    """
    path = Path(path).expanduser()
    try:
        if _wfdb_header(path) or not path.is_file():
            return None
        request = Request(path.name, lead=lead, lead_names=parse_lead_names(lead_names))
        head = read_head(path, HEAD_BYTES)
        kind = recognise(head, _without_gz(path))
        if kind == "text" and not str(lead).isdecimal() and max(map(len, head.splitlines())) > _LONG_LINE:
            from ecgtf.records.formats.text.reader import count_rows_of_recordings

            count = count_rows_of_recordings(path) or 0
            return count if count > 1 else None
        if kind not in ("zip", *get_args(Kind)):
            return None
        with _unpacked(path) as plain:
            kind = recognise_zip(plain) if kind == "zip" else kind
            stack = None if kind == "xlsx" else _open_arrays(path, plain, kind, request).stack(request)
        return len(stack) if stack else None
    except (ValueError, OSError, ImportError):
        return None


def read_records(
    path: str | Path, fs: float | None = None, unit: str | None = None, lead: str | int | None = None, **options: Any
) -> Iterator[Record]:
    """Each recording of a file of many in turn, or the one of an ordinary file. The arguments are `read_record`'s.

    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(Path(folder, "set.npy"), np.random.default_rng(0).normal(size=(3, 1000, 2)))
    ...     [x.name for x in read_records(Path(folder, "set.npy"), fs=100, unit="mV", lead_names="I,II")]
    ['set[0]', 'set[1]', 'set[2]']
    """
    count = count_recordings(path, options.get("lead_names"), lead)
    for row in range(count) if count else [None]:
        yield read_record(path, fs, unit, lead, row=row, **options)


def _wfdb_header(path: Path) -> Path | None:
    if path.suffix.lower() in WFDB_SUFFIXES and path.name != path.suffix:
        header = path.with_suffix(".hea")
    elif not path.is_file() and path.name:
        header = path.with_name(f"{path.name}.hea")
    else:
        return None
    return header if header.is_file() else None


def _read_wfdb(header: Path, request: Request) -> Record:
    def read(channels: Sequence[Channel]) -> Record:
        return read_wfdb(header, lambda *_: [channel.index for channel in channels])

    request.check_row(1)
    channels = choose_channels(
        list_channels(header), request, lambda x: list(read(x).signal[:, :_PREVIEW_SAMPLES].copy())
    )
    return _apply_request(read(channels), channels, request)


def _apply_request(record: Record, channels: Sequence[Channel], request: Request) -> Record:
    """For a record whose format states its rate and unit."""
    scale = 1.0 if record.unit == "mV" else None
    request = request if scale else replace(request, unit=request.unit or "counts")
    channels = [replace(channel, millivolts=scale) for channel in channels]
    return build_record(record.signal, settle_rate(record.fs, request), channels, record.name, request)


def _read_file(path: Path, request: Request) -> Record:
    if not path.is_file():
        raise ValueError("it is a pipe or a device. Save it to a file first, or use `ecgtf stream`.")
    if path.suffix.lower() == ".hea":
        raise ValueError("WFDB needs the suffix .hea in lower case. Rename the file.")
    if path.match("MLII/*/*m (*).mat"):
        request.check_row(1)
        choose_channels([Channel(0, "ECG", "ECG MLII")], request)
        record = mendeley.read_fragment(path)
        return _apply_request(record, [Channel(0, record.leads[0], record.leads[0])], request)
    shown = _without_gz(path)
    kind = recognise(read_head(path, HEAD_BYTES), shown)
    if kind == "text":
        from ecgtf.records.formats.text.reader import read_text  # pandas loads slowly

        return read_text(path, shown.stem, request)
    if kind == "beside wfdb":
        return _read_beside_header(path, shown.with_suffix(".hea"), request)
    with _unpacked(path) as plain:
        kind = recognise_zip(plain) if kind == "zip" else kind
        if kind in get_args(Kind):
            arrays = _open_arrays(path, plain, kind, request)
            if request.row is None:
                _last_opened.clear()
            return arrays.read(shown.stem, request)
        check_size(plain.stat().st_size)
        if kind in _READERS:
            request.check_row(1)
            return _READERS[kind](plain, shown.stem, request)
        from ecgtf.records.formats.text.workbook import read_workbook

        return read_workbook(plain, shown.stem, request, is_zipped=kind == "xlsx")


def _read_beside_header(path: Path, header: Path, request: Request) -> Record:
    """A WFDB record's signal and annotation files may have any suffix."""
    if any(signal.file.name == path.name for signal in read_header(header).signals):
        return _read_wfdb(header, request)
    raise ValueError(
        f"it is not a signal file of the WFDB record {header.name} beside it, so it is probably an annotation file, "
        "which holds no samples. Give the .hea of a record that has signals."
    )


def _open_arrays(path: Path, plain: Path, kind: str, request: Request) -> ArrayFile:
    """`plain` is `path`, or its unpacked copy."""
    status = path.stat()
    key = path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns
    if arrays := _last_opened.get(key):
        return arrays
    _last_opened.clear()
    is_settled = abs(time.time() - status.st_mtime) > _SETTLED_S
    if kind == "matlab":
        check_size(plain.stat().st_size)
    beside = (_without_gz(path).with_suffix(ending) for ending in (".info", ".INFO", ".info.txt"))
    info = next((info for info in beside if kind == "matlab" and info.is_file()), None)
    arrays = ArrayFile.load(plain.absolute(), cast("Kind", kind), request, info)
    if plain != path and isinstance(arrays.stack(request), RowStack):
        raise ValueError("it holds many recordings, and gzip lets none be read alone. Unpack it.")
    if plain == path and is_settled:
        _last_opened[key] = arrays
    return arrays


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """The file, or if it is gzipped a temporary copy of its content."""
    if not is_gzipped(path):
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with open_unpacked(path) as packed, Path(scratch, "unpacked").open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        yield Path(scratch, "unpacked")
