"""The arrays in an HDF5 file, which is also what MATLAB 7.3 writes, through h5py."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.records.formats.arrays.hdf5_values import Calibration, DatasetReader
from ecgtf.records.formats.arrays.stored import LARGE, Array, StoredArray
from ecgtf.records.formats.columns import MAX_COLUMNS
from ecgtf.records.formats.libraries import parsing, require
from ecgtf.records.formats.limits import Refusal, check_size

MAX_DEPTH, MAX_OBJECTS = 16, 20_000
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_TEXT = 1 << 16


def is_hdf5(head: bytes) -> bool:
    """Whether the signature is at the start, or after a block such as MATLAB's heading."""
    return any(head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def load_hdf5(path: Path) -> dict[str, Array]:
    """Every array of numbers or text, named `group.dataset`, and every attribute, named `group.dataset.attribute`.

    A large array stays in the file.
    """
    h5py = require("h5py", "HDF5 and MATLAB 7.3 files")
    with parsing("HDF5"), h5py.File(path, "r", locking=False) as file:
        walker = _Walker(h5py, file, path)
        variables = dict(walker.walk(file, "", 0))
    if walker.has_outside_data and all(value.size < MAX_COLUMNS for value in variables.values()):
        raise ValueError("its data is in other files that it links to, which are not opened. Give the file with it.")
    return variables


class _Walker:
    """Follows no link out of the file, and counts what it will hold before reading it."""

    def __init__(self, h5py: Any, file: Any, path: Path) -> None:
        self.h5py, self.file, self.path, self.file_bytes = h5py, file, path, path.stat().st_size
        self.seen: set[Any] = set()
        self.objects = self.bytes = 0
        self.has_outside_data = False

    def walk(self, node: Any, key: str, depth: int) -> Iterator[tuple[str, Array]]:
        self._count(1 + len(node.attrs), 0)
        if depth > MAX_DEPTH:
            raise Refusal(f"it is nested beyond the limit of {MAX_DEPTH} levels. Save the ECG as a plain array.")
        if node.id in self.seen:
            return
        self.seen.add(node.id)
        attributes = {name: self._attribute(node, name) for name in node.attrs}
        if isinstance(node, self.h5py.Dataset):
            yield from self._dataset(node, key, depth, attributes)
        elif isinstance(node, self.h5py.Group):
            self._count(len(node), 0)
            for name in node:
                link = node.get(name, getlink=True)
                self.has_outside_data |= isinstance(link, self.h5py.ExternalLink)
                # MATLAB keeps the content of its cells in #refs#, where they are reached by reference.
                if isinstance(link, self.h5py.HardLink) and not name.startswith("#"):
                    yield from self.walk(node[name], _join(key, name), depth + 1)
        for name, value in attributes.items():
            if value.size and not name.startswith("MATLAB_"):
                yield _join(key, name), value

    def _attribute(self, node: Any, name: str) -> np.ndarray:
        stored = node.attrs.get_id(name)
        is_plain = stored.dtype.kind in "iuf" or self.h5py.check_string_dtype(stored.dtype)
        if stored.shape is None or not is_plain or math.prod(stored.shape) > MAX_COLUMNS:
            return np.empty(0)
        return self._plain(np.asarray(node.attrs[name]))

    def _dataset(
        self, node: Any, key: str, depth: int, attributes: dict[str, np.ndarray]
    ) -> Iterator[tuple[str, Array]]:
        if node.is_virtual or node.external:
            self.has_outside_data = True
            return
        if not node.size or "MATLAB_empty" in attributes:
            return
        fields = [name for name in node.dtype.names or () if node.dtype[name].kind in "iuf"]
        is_reference = self.h5py.check_ref_dtype(node.dtype) is self.h5py.Reference
        is_small = node.size <= MAX_COLUMNS and (is_reference or self.h5py.check_string_dtype(node.dtype))
        if not (node.dtype.kind in "iuf" or fields or is_small):
            return
        check_size(math.prod(node.chunks or ()) * node.dtype.itemsize, self.file_bytes)
        self._check_filters(node)
        is_matlab = "MATLAB_class" in attributes
        if fields:
            yield from ((_join(key, name), self._numbers(node, name, attributes)) for name in fields)
        elif is_reference:
            yield from self._cells(np.ravel(node[()]), key, depth)
        elif node.dtype.kind not in "iuf":
            self._count(0, node.size * node.dtype.itemsize)
            yield key, self._plain(np.asarray(node[()]))
        elif not is_matlab or attributes["MATLAB_class"] != "char":
            numbers = self._numbers(node, None, attributes)
            yield key, numbers.transpose() if is_matlab else numbers  # MATLAB stores columns first
        elif node.size <= _MAX_TEXT:
            rows = np.atleast_2d(node[()].T).astype("<u2")
            yield key, np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])

    def _numbers(self, node: Any, column: str | None, attributes: dict[str, np.ndarray]) -> Array:
        calibration = Calibration.of(attributes, self._channel_scales(node))
        dtype = node.dtype[column] if column else node.dtype
        if node.size > LARGE:
            return StoredArray.whole(DatasetReader(self.path, node.name, column, calibration), node.shape, dtype)
        self._count(0, max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize)
        return calibration.apply(np.asarray(node[column] if column else node[()]), (slice(None),) * node.ndim)

    def _channel_scales(self, node: Any) -> np.ndarray | None:
        """NWB's factor for each channel of an electrical series."""
        if not str(node.name).endswith("/data") or node.ndim > 2:
            return None
        if not isinstance(node.parent.get("channel_conversion", getlink=True), self.h5py.HardLink):
            return None
        scales = node.parent["channel_conversion"]
        if scales.is_virtual or scales.external or scales.size != math.prod(node.shape[1:]) or scales.size > LARGE:
            raise Refusal("its channel_conversion does not have a factor for each channel. Export it again.")
        return np.ravel(scales[()]).astype(float)

    def _cells(self, references: np.ndarray, key: str, depth: int) -> Iterator[tuple[str, Array]]:
        """A cell array of texts is one array; any other gives a variable a cell."""
        names = [f"{key}.{key.rpartition('.')[2]}{at + 1}" for at in range(len(references))]
        cells: dict[str, Array] = {}
        for name, reference in zip(names, references, strict=True):
            cells |= self.walk(self.file[reference], name, depth + 1) if reference else ()
        if cells and set(cells) <= set(names) and all(cell.dtype.kind == "U" for cell in cells.values()):
            yield key, np.array([np.asarray(cells[name]).flat[0] if name in cells else "" for name in names])
        else:
            yield from cells.items()

    def _plain(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind in "iuf":
            return values
        texts = [x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x) for x in values.flat]
        self._count(0, sum(map(len, texts)))
        return np.array([text[:1000] for text in texts])

    def _check_filters(self, node: Any) -> None:
        settings = node.id.get_create_plist()
        if not all(self.h5py.h5z.filter_avail(settings.get_filter(at)[0]) for at in range(settings.get_nfilters())):
            raise Refusal("its arrays are compressed in a way that needs an HDF5 plugin. Save them with gzip.")

    def _count(self, objects: int, size: int) -> None:
        self.objects, self.bytes = self.objects + objects, self.bytes + size
        if self.objects > MAX_OBJECTS:
            raise Refusal(f"it holds more than the limit of {MAX_OBJECTS:,} objects. Save each recording on its own.")
        check_size(self.bytes, self.file_bytes)


def _join(key: str, name: str) -> str:
    return f"{key}.{name[:200].replace('.', ' ')}".removeprefix(".")
