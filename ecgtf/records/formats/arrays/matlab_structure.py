"""Checking a MAT-file of version 5 to 7 before SciPy, which trusts its sizes and can crash on its nesting."""

import math
import struct
import zlib
from pathlib import Path

from ecgtf.records.formats.limits import Refusal, check_size

HEADER_BYTES, MAX_DEPTH = 128, 32
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18}
_ALLOCATED_AHEAD = (1, 2, 3, 4)  # cells, structs, objects and text, by their stated shape


def check_structure(path: Path) -> None:
    """Raise a `Refusal` if the file is beyond a limit, and any other error if it is damaged."""
    file_bytes, total = path.stat().st_size, 0
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        order = None if b"\0" in header[:4] else {b"IM": "<", b"MI": ">"}.get(header[-2:])  # version 4 is flat
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            content = file.read(min(size, file_bytes))
            if kind == _COMPRESSED:  # it starts with its own unpacked size
                inflater = zlib.decompressobj()
                size = struct.unpack(f"{order}II", inflater.decompress(content, 8))[1]
                check_size(total := total + size, file_bytes)
                content = inflater.decompress(inflater.unconsumed_tail, size or 1)
            _check_matrix(memoryview(content), order, 0)


def _check_matrix(content: memoryview, order: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise Refusal(f"it is nested beyond the limit of {MAX_DEPTH} levels. Save the ECG as a plain array.")
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # a small value is inside its tag
        body = content[at + 8 : at + 8 + size]
        if kind not in _TYPES or (kind != _MATRIX and len(body) < size):
            raise EOFError
        if kind == _MATRIX:
            _check_matrix(body, order, depth + 1)
        elif at == 16 and struct.unpack_from(f"{order}I", content, 8)[0] & 0xFF in _ALLOCATED_AHEAD:
            shape = struct.unpack(f"{order}{size // 4}I", body)
            if len(shape) > 32 or math.prod(shape) > max(len(content), 1000):
                raise EOFError
        at += 8 + (size + 7) // 8 * 8
