"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import math
import struct
import zipfile
import zlib
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ecgtf.records.formats.arrays.stored import LARGE, Array, Selection, StoredArray
from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.limits import check_archive, check_size

_DAMAGED = "it is truncated or damaged. Save or copy it again."
_PICKLED = "it holds pickled Python objects, which could run code. Save plain arrays: np.savez(path, ecg=x, fs=fs)."
_CHECKED_BYTES = 1 << 25  # a smaller member of an archive is read whole, so that its checksum is compared
_ZIP_HEADER = struct.Struct("<26xHH")  # it ends with the lengths of the member's name and of its extra field


class _Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype


def load_npy(path: Path) -> dict[str, Array]:
    """The file's array, or its fields. A large one stays in the file."""
    with path.open("rb") as file:
        header = _read_header(file, path.stat().st_size)
        if header.dtype.hasobject:
            raise ValueError(_PICKLED)
        if _is_large(header):
            return _stored("signal", path, file.tell(), header)
        check_size(path.stat().st_size)
        file.seek(0)
        return _fields("signal", npy.read_array(file, allow_pickle=False))


def load_npz(path: Path, request: Request) -> dict[str, Array]:
    """The arrays of an archive. A large one that is not compressed stays in the file."""
    variables: dict[str, Array] = {}
    pickled = 0
    try:
        with zipfile.ZipFile(path) as archive:
            check_archive(archive, path.stat().st_size)
            for member in (member for member in archive.infolist() if member.filename.endswith(".npy")):
                key = member.filename.removesuffix(".npy")
                with archive.open(member) as file:
                    header = _read_header(file, member.file_size)
                    is_plain = member.compress_type == zipfile.ZIP_STORED and member.file_size > _CHECKED_BYTES
                    if header.dtype.hasobject:
                        pickled += 1
                    elif is_plain and _is_large(header):
                        variables |= _stored(key, path, _member_start(path, member) + file.tell(), header)
                    else:
                        file.seek(0)
                        variables |= _fields(key, npy.read_array(file, allow_pickle=False))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise ValueError(_DAMAGED) from None
    if pickled and all(value.size <= 1 for value in variables.values()):
        raise ValueError(_PICKLED)
    if pickled:
        request.warn(f"{pickled} array(s) of pickled objects were skipped, because they could run code.")
    return variables


def _read_header(file: IO[bytes], size: int) -> _Header:
    """Refuses a header that claims more data than there is, before anything is allocated for it."""
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        header = _Header(*read_header(file))
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise ValueError(_DAMAGED) from None
    needed = math.prod(header.shape) * max(1, header.dtype.itemsize)
    if not header.dtype.hasobject and (file.tell() + needed > size or not all(0 <= x < 2**60 for x in header.shape)):
        raise ValueError(_DAMAGED)
    return header


def _is_large(header: _Header) -> bool:
    is_plain = all(header.dtype[field].kind != "V" for field in header.dtype.names or ())
    return math.prod(header.shape) > LARGE and is_plain and header.dtype.kind in "iufV"


def _member_start(path: Path, member: zipfile.ZipInfo) -> int:
    with path.open("rb") as file:
        file.seek(member.header_offset)
        start = member.header_offset + _ZIP_HEADER.size + sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size)))
    if start + member.file_size > path.stat().st_size:
        raise EOFError
    return start


def _stored(key: str, path: Path, offset: int, header: _Header) -> dict[str, Array]:
    def fetch(field: str | None, selection: Selection) -> np.ndarray:
        # A map that stayed open would keep every page that was ever read in this process's memory.
        mapped = np.memmap(path, header.dtype, "r", offset, header.shape, "F" if header.is_fortran else "C")
        return np.array((mapped[field] if field else mapped)[selection])

    if not header.dtype.names:
        return {key: StoredArray.whole(partial(fetch, None), header.shape, header.dtype)}
    return {x: StoredArray.whole(partial(fetch, x), header.shape, header.dtype[x]) for x in header.dtype.names}


def _fields(key: str, array: np.ndarray) -> dict[str, Array]:
    return {field: array[field] for field in array.dtype.names} if array.dtype.names else {key: array}
