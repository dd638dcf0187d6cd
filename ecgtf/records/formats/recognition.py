"""Which format a file has, by its first bytes, and the cause and remedy for those that are not read."""

import re
import zipfile
from pathlib import Path

from ecgtf.records.formats.arrays.hdf5 import is_hdf5
from ecgtf.records.formats.biopac import is_biopac
from ecgtf.records.formats.edf import is_edf
from ecgtf.records.formats.encoding import find_encoding, is_binary
from ecgtf.records.formats.libraries import parsing
from ecgtf.records.formats.limits import check_archive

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
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "it is classic netCDF, which is not read. Save it as netCDF-4.",
    (b"GDF 1", b"GDF 2"): f"it is a GDF file, which is not read. {_EXPORT}",
    (b"XDF:",): f"it is an XDF file of Lab Streaming Layer, which is not read. {_EXPORT}",
    (b"TDSm",): f"it is a LabVIEW TDMS file, which is not read. {_EXPORT}",
    (b"SQLite format",): f"it is an SQLite database, which is not read. {_EXPORT}",
}
_BRAINVISION = "it is part of a BrainVision recording, which is not read. Export it as EDF, as MNE and Analyzer can."


def recognise(head: bytes, shown: Path) -> str:
    """The format of a file that starts with `head`. `shown` is its path, without any .gz."""
    if not head:
        raise ValueError("it is empty. Record or export it again.")
    for marks, message in _REFUSED.items():
        if head.startswith(marks):
            raise ValueError(message)
    suffix = shown.suffix.lower() if b"\0" in head[:256] else ""
    if is_edf(head):
        return "edf"
    if head[128:132] == b"DICM" or (suffix == ".dcm" and head.startswith((b"\x02\0", b"\x08\0"))):
        return "dicom"
    for kind, mark in {"npy": b"\x93NUMPY", "zip": b"PK\x03\x04", "xls": b"\xd0\xcf\x11\xe0"}.items():
        if head.startswith(mark):
            return kind
    if is_hdf5(head) and not head.startswith(b"MATLAB 7.3"):
        return "hdf5"
    if (head.startswith(b"MATLAB ") and b"MAT-file" in head[:128]) or suffix == ".mat":
        return "matlab"
    if shown.suffix.lower() in (".eeg", ".dat", ".seg") and shown.with_suffix(".vhdr").is_file():
        raise ValueError(_BRAINVISION)
    text = head.decode(find_encoding(head), "replace").lstrip("\ufeff \t\r\n")
    if suffix == ".acq":
        return "biopac"
    if is_binary(text) and shown.with_suffix(".hea").is_file():
        return "beside wfdb"
    if is_biopac(head):
        return "biopac"
    if head[16:22] == b"SCPECG" or suffix == ".scp":
        raise ValueError("it is an SCP-ECG file, which is not read. Export it as DICOM or HL7 aECG XML.")
    if suffix == ".adicht":
        raise ValueError("it is LabChart's own format, which is not read. Export it for MATLAB, or as text.")
    if re.match(r"(?i)brain ?vision .*(?:header|marker) file", text):
        raise ValueError(_BRAINVISION)
    is_xml = text.startswith(("<?xml", "<!")) or (
        re.match(r"<[A-Za-z]", text) and re.search(r"</|/>|=[\"']|>\s*<", text)
    )
    return "xml" if is_xml else "text"


def recognise_zip(path: Path) -> str:
    """Whether a zip file is "npz" or "xlsx"."""
    with parsing("as a zip file"), zipfile.ZipFile(path) as archive:
        check_archive(archive, path.stat().st_size)
        members = archive.namelist()
    if any(member.endswith(".npy") for member in members):
        return "npz"
    if "xl/workbook.xml" in members:
        return "xlsx"
    if "xl/workbook.bin" in members or "content.xml" in members:
        raise ValueError("it is an OpenDocument or binary Excel workbook. Save it as .xlsx or CSV.")
    raise ValueError("it is a zip archive. Unpack it, and give one recording from it.")
