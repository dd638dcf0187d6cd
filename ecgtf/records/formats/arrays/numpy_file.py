"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ecgtf.records.formats.arrays.variables import read_variables
from ecgtf.records.formats.channels import Request
from ecgtf.records.record import Record

_DAMAGED = "it is truncated or damaged. Save or copy it again."
_PICKLED = "it holds pickled Python objects, which could run code. Save plain arrays: np.savez(path, ecg=x, fs=fs)."


def read_npy(path: Path, name: str, request: Request) -> Record:
    """Read one array, which is mapped into memory so that only the leads are copied."""
    with path.open("rb") as file:
        if _holds_objects(file, path.stat().st_size):
            raise ValueError(_PICKLED)
    return read_variables(_fields("signal", np.load(path, mmap_mode="r", allow_pickle=False)), name, request)


def read_npz(path: Path, name: str, request: Request) -> Record:
    """Read an archive of arrays, whose size has been checked by `check_archive`."""
    variables: dict[str, np.ndarray] = {}
    pickled = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            for member in members:
                with archive.open(member) as file:
                    if _holds_objects(file, member.file_size):
                        pickled.append(member.filename)
                        continue
                    file.seek(0)
                    variables |= _fields(member.filename.removesuffix(".npy"), npy.read_array(file, allow_pickle=False))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise ValueError(_DAMAGED) from None
    if pickled and all(value.size <= 1 for value in variables.values()):
        raise ValueError(_PICKLED)
    if pickled:
        request.warn(f"{len(pickled)} array(s) of pickled objects were skipped, because they could run code.")
    return read_variables(variables, name, request)


def _holds_objects(file: IO[bytes], size: int) -> bool:
    """Also refuses a header that claims more data than there is, before anything is allocated for it."""
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise ValueError(_DAMAGED) from None
    if not dtype.hasobject and file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise ValueError(_DAMAGED)
    return dtype.hasobject


def _fields(key: str, array: np.ndarray) -> dict[str, np.ndarray]:
    return {field: array[field] for field in array.dtype.names} if array.dtype.names else {key: array}
