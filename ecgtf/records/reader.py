"""One entry point for every file format. A file is known by its first bytes, so its suffix may be anything."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgtf.records.databases import mendeley
from ecgtf.records.formats.arrays.hdf5 import is_hdf5, load_hdf5
from ecgtf.records.formats.arrays.numpy_file import read_npy, read_npz
from ecgtf.records.formats.arrays.variables import read_variables
from ecgtf.records.formats.biopac import is_biopac, read_biopac
from ecgtf.records.formats.channels import Channel, Request, build_record, choose_channels, settle_rate
from ecgtf.records.formats.clinical.dicom import read_dicom
from ecgtf.records.formats.clinical.xml_file import read_xml
from ecgtf.records.formats.edf import is_edf, read_edf
from ecgtf.records.formats.encoding import find_encoding
from ecgtf.records.formats.libraries import parsing
from ecgtf.records.formats.limits import check_archive, is_gzipped, open_unpacked
from ecgtf.records.formats.wfdb_io import list_channels, read_wfdb
from ecgtf.records.record import Record

WFDB_SUFFIXES = (".hea", ".dat", ".atr", ".qrs", ".mat")
HEAD_BYTES = 4096
_EXPORT = "Export the waveform as CSV or EDF."
_REFUSED = {
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): f"it is a PDF or a picture, not samples. {_EXPORT}",
    (
        b"\x80\x02",
        b"\x80\x03",
        b"\x80\x04",
        b"\x80\x05",
    ): "it is a pickle, which could run code. Save it with np.savez.",
    (b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd"): "it is packed, and not with gzip. Unpack it.",
    (b"PAR1\x15", b"ARROW1"): f"it is a Parquet or Arrow table, which is not read. {_EXPORT}",
    (b"ISHNE1.0",): f"it is an ISHNE Holter file, which is not read. {_EXPORT}",
    (b"RIFF",): f"it is a sound or video file, which is not read. {_EXPORT}",
    (b"TDSm",): f"it is a LabVIEW TDMS file, which is not read. {_EXPORT}",
    (b"SQLite format",): f"it is an SQLite database, which is not read. {_EXPORT}",
}
_Reader = Callable[[Path, str, Request], Record]


def read_record(
    path: str | Path, fs: float | None = None, unit: str | None = None, lead: str | int | None = None
) -> Record:
    """Read the ECG in a file of any format that docs/formats.md lists.

    Those are text, Excel, EDF, BDF, WFDB, MATLAB, NumPy, HDF5, Biopac, DICOM, and GE MUSE, Philips and HL7 aECG XML.
    Whatever had to be inferred or mended is logged as a warning.

    Args:
        path: The file, gzipped or not, or a WFDB record with or without a suffix.
        fs: The sampling rate in hertz, if the file does not state it. Contradicting the file is an error.
        unit: V, mV, uV or counts, if the file does not state it. Contradicting the file is an error.
        lead: A name or a number from 0, to read that channel alone. Without it, all ECG leads are read.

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
    rows = [channel.index for channel in choose_channels(list_channels(header), request)]
    return _apply_request(read_wfdb(header, lambda *_: rows), request)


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
        head = file.read(HEAD_BYTES)
    if not head:
        raise ValueError("it is empty. Record or export it again.")
    for marks, message in _REFUSED.items():
        if head.startswith(marks):
            raise ValueError(message)
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if (read := _find_reader(head, plain)) is None:
        from ecgtf.records.formats.text.reader import read_text

        return read_text(path, plain.stem, request)
    if not is_gzipped(path):
        return read(path, plain.stem, request)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with open_unpacked(path) as packed, Path(scratch, "unpacked").open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        return read(Path(scratch, "unpacked"), plain.stem, request)


def _find_reader(head: bytes, shown: Path) -> _Reader | None:
    """The reader for a file that starts with `head`, or None for text. Those that need pandas or SciPy load late."""
    suffix = shown.suffix.lower() if b"\0" in head[:256] else ""
    if is_edf(head):
        return read_edf
    if head[128:132] == b"DICM" or (suffix == ".dcm" and head.startswith((b"\x02\0", b"\x08\0"))):
        return read_dicom
    if head.startswith(b"\x93NUMPY"):
        return read_npy
    if head.startswith(b"PK\x03\x04"):
        return _read_zip
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        from ecgtf.records.formats.text.workbook import read_workbook

        return partial(read_workbook, is_zipped=False)
    if is_hdf5(head) and not head.startswith(b"MATLAB 7.3"):
        return lambda path, name, request: read_variables(load_hdf5(path), name, request)
    if (head.startswith(b"MATLAB ") and b"MAT-file" in head[:128]) or suffix == ".mat":
        from ecgtf.records.formats.arrays.matlab import read_matlab

        beside = (shown.with_suffix(ending) for ending in (".info", ".INFO", ".info.txt"))
        return partial(read_matlab, info=next((info for info in beside if info.is_file()), None))
    if suffix == ".acq" or is_biopac(head):
        return read_biopac
    if head[16:22] == b"SCPECG" or suffix == ".scp":
        raise ValueError("it is an SCP-ECG file, which is not read. Export it as DICOM or HL7 aECG XML.")
    if suffix == ".adicht":
        raise ValueError("it is LabChart's own format, which is not read. Export it for MATLAB, or as text.")
    text = head.decode(find_encoding(head), "replace").lstrip("\ufeff \t\r\n")
    is_xml = text.startswith(("<?xml", "<!")) or (
        re.match(r"<[A-Za-z]", text) and re.search(r"</|/>|=[\"']|>\s*<", text)
    )
    return read_xml if is_xml else None


def _read_zip(path: Path, name: str, request: Request) -> Record:
    with parsing("as a zip file"), zipfile.ZipFile(path) as archive:
        check_archive(archive, path.stat().st_size)
        members = archive.namelist()
    if any(member.endswith(".npy") for member in members):
        return read_npz(path, name, request)
    if "xl/workbook.xml" in members:
        from ecgtf.records.formats.text.workbook import read_workbook

        return read_workbook(path, name, request, is_zipped=True)
    if "xl/workbook.bin" in members or "content.xml" in members:
        raise ValueError("it is an OpenDocument or binary Excel workbook. Save it as .xlsx or CSV.")
    raise ValueError("it is a zip archive. Unpack it, and give one recording from it.")
