"""How large a recording may be, and opening files within those limits."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

MAX_BYTES = 10_000_000_000  # on disk, and unpacked
MAX_SAMPLES = 1_250_000_000  # over all the leads read: a day of twelve at 1,000 Hz fits
MAX_MISSING_SAMPLES = 300_000_000  # in gaps, which cost memory but no bytes of the file
MAX_RATIO = 100  # ECG packs about fivefold; the ratio stops a bomb long before MAX_BYTES would
RATIO_FREE_BYTES = 32_000_000
FLOAT64_SAMPLES = 20_000_000
GZIP_MAGIC = b"\x1f\x8b"


class Refusal(ValueError):
    """An error in this package's own words, which is passed on where a library's error would be replaced."""


def check_size(size: int, packed: int | None = None) -> None:
    """Refuse `size` bytes, which came out of `packed` bytes if the file is compressed."""
    if size > MAX_BYTES:
        verb = "is" if packed is None else "unpacks to"
        raise Refusal(f"it {verb} more than the limit of {MAX_BYTES / 1e9:g} GB. Split it into shorter recordings.")
    if packed is not None and size > max(RATIO_FREE_BYTES, MAX_RATIO * packed):
        raise Refusal(
            f"it unpacks to more than the limit of {MAX_RATIO} times its size. If you trust it, save it uncompressed."
        )


def check_samples(count: int) -> None:
    """Refuse `count` samples, over all leads, if that is more than a record may hold."""
    if count > MAX_SAMPLES:
        raise Refusal(f"it holds more than the limit of {MAX_SAMPLES:,} samples. Split it into shorter recordings.")


def check_archive(archive: zipfile.ZipFile, packed: int) -> None:
    """Refuse a zip file of `packed` bytes that unpacks out of proportion. No member can exceed its stated size."""
    if any(x.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for x in archive.infolist()):
        raise Refusal("it is a zip archive packed with another method than deflate. Unpack it.")
    check_size(sum(member.file_size for member in archive.infolist()), packed)


def sample_type(count: int) -> type[np.floating]:
    """Long recordings are held in float32, which is exact for a 24-bit converter and halves their memory."""
    return np.float64 if count <= FLOAT64_SAMPLES else np.float32


def is_gzipped(path: Path) -> bool:
    """Whether the file starts as gzip does, whatever its suffix."""
    with path.open("rb") as file:
        return file.read(2) == GZIP_MAGIC


def read_head(path: Path, size: int) -> bytes:
    """The first bytes of a file of any size, unpacked if it is gzipped."""
    with io.BufferedReader(_BoundedGzip(path), size) if is_gzipped(path) else path.open("rb") as file:
        return file.read(size)


def open_unpacked(path: Path) -> BinaryIO:
    """The file's bytes, unpacked on the way if it is gzipped."""
    check_size(path.stat().st_size)
    return io.BufferedReader(_BoundedGzip(path), 1 << 20) if is_gzipped(path) else path.open("rb")


class _BoundedGzip(io.RawIOBase):
    """Counts what comes out, because the size in a gzip's trailer wraps at 4 GB and can be false."""

    def __init__(self, path: Path) -> None:
        self.packed = path.open("rb")
        self.unpacked = gzip.GzipFile(fileobj=self.packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self.unpacked.readinto(buffer)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise ValueError("its gzip data is truncated or damaged. Copy or export it again.") from None
        check_size(self.unpacked.tell(), self.packed.tell())
        return count

    def close(self) -> None:
        self.unpacked.close()
        self.packed.close()
        super().close()
