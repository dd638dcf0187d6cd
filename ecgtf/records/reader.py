"""One entry point for every file format. A file is known by its first bytes, so its suffix may be anything."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from ecgtf.records.databases import mendeley
from ecgtf.records.formats.channels import Channel, Request, build_record, choose_channels, settle_rate
from ecgtf.records.formats.edf import is_edf, read_edf
from ecgtf.records.formats.limits import check_samples, is_gzipped, open_unpacked
from ecgtf.records.formats.vocabulary import millivolts_per
from ecgtf.records.formats.wfdb_io import read_wfdb
from ecgtf.records.record import Record

WFDB_SUFFIXES = (".hea", ".dat", ".atr", ".qrs", ".mat")
_REFUSED = {
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): "it is a PDF or a picture, not samples. Export the waveform as CSV or EDF.",
    (b"\xd0\xcf\x11\xe0",): "it is an Excel workbook. Save the sheet as CSV.",
    (b"\x89HDF",): "it is an HDF5 file. Save the ECG as EDF, NumPy or CSV.",
    (
        b"\x80\x02",
        b"\x80\x03",
        b"\x80\x04",
        b"\x80\x05",
    ): "it is a pickle, which could run code. Save it with np.savez.",
    (b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "it is packed, and not with gzip. Unpack it.",
}


def read_record(
    path: str | Path, fs: float | None = None, unit: str | None = None, lead: str | int | None = None
) -> Record:
    """Read the ECG in a text, EDF, BDF, MATLAB or NumPy file, gzipped or not, or in a WFDB record.

    `fs` (Hz) and `unit` (V, mV, uV or counts) supply what the file does not state; contradicting it is an error.
    `lead`, a name or a number from 0, reads that channel alone; without it, all ECG leads are read.
    Whatever had to be inferred or mended is logged as a warning. docs/formats.md has the rules and the limits.
    """
    path = Path(path).expanduser()
    request = Request(path.name, fs, unit, lead)
    header = _wfdb_header(path)
    if header is None and path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the path of a recording in it.")
    if header is None and not path.exists():
        raise FileNotFoundError(f"{path} does not exist, nor does a WFDB header {path.name}.hea. Check the path.")
    try:
        return _read_wfdb(header, request) if header else _read_file(path, request)
    except ValueError as error:
        if header and str(header.with_suffix("")) in str(error):
            raise
        # No chain: a parser's own message may quote the file's header.
        raise ValueError(f"{path}: {error}") from None


def _wfdb_header(path: Path) -> Path | None:
    if path.suffix.lower() in WFDB_SUFFIXES and path.name != path.suffix:
        header = path.with_suffix(".hea")
    elif not path.is_file() and path.name:
        header = path.with_name(f"{path.name}.hea")
    else:
        return None
    return header if header.is_file() else None


def _read_wfdb(header: Path, request: Request) -> Record:
    chosen: list[Channel] = []

    def choose(names: list[str], units: list[str], length: int) -> list[int]:
        channels = [Channel(row, name, name, millivolts_per(units[row] or "")) for row, name in enumerate(names)]
        chosen.extend(choose_channels(channels, request))
        check_samples(len(chosen) * length)
        return [channel.index for channel in chosen]

    return _apply_request(read_wfdb(header, choose), request)


def _apply_request(record: Record, request: Request) -> Record:
    """For a record whose format states its rate and unit."""
    scale = 1.0 if record.unit == "mV" else None
    request = request if scale else replace(request, unit=request.unit or "counts")
    channels = [Channel(row, name, name, scale) for row, name in enumerate(record.leads)]
    return build_record(record.signal, settle_rate(record.fs, request), channels, record.name, request)


def _read_file(path: Path, request: Request) -> Record:
    if not path.is_file():
        raise ValueError("it is a pipe or a device. Save it to a file first, or use `ecgtf stream`.")
    if path.suffix.lower() == ".hea":
        raise ValueError("WFDB needs the suffix .hea in lower case. Rename the file.")
    if path.match("MLII/*/*m (*).mat"):
        choose_channels([Channel(0, "ECG", "ECG MLII")], request)
        return _apply_request(mendeley.read_fragment(path), request)
    with open_unpacked(path) as file:
        head = file.read(256)
    if not head:
        raise ValueError("it is empty. Record or export it again.")
    for marks, message in _REFUSED.items():
        if head.startswith(marks):
            raise ValueError(message)
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    is_matlab = (head.startswith(b"MATLAB ") and b"MAT-file" in head) or (
        plain.suffix.lower() == ".mat" and b"\0" in head
    )
    if not (is_matlab or is_edf(head) or head.startswith((b"\x93NUMPY", b"PK\x03\x04"))):
        from ecgtf.records.formats.text.reader import read_text  # pandas is slow to import

        return read_text(path, plain.stem, request)
    if not is_gzipped(path):
        return _read_binary(path, head, plain, request)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with open_unpacked(path) as packed, Path(scratch, "unpacked").open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        return _read_binary(Path(scratch, "unpacked"), head, plain, request)


def _read_binary(path: Path, head: bytes, shown: Path, request: Request) -> Record:
    if is_edf(head):
        return read_edf(path, shown.stem, request)
    if head.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        from ecgtf.records.formats.numpy_file import read_npy, read_npz

        return (read_npz if head.startswith(b"PK") else read_npy)(path, shown.stem, request)

    from ecgtf.records.formats.matlab import read_matlab

    beside = (shown.with_suffix(suffix) for suffix in (".info", ".INFO", ".info.txt"))
    return read_matlab(path, shown.stem, request, next((info for info in beside if info.is_file()), None))
