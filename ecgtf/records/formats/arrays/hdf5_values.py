"""Reading parts of an HDF5 dataset as physical values, by the conventions of netCDF and NWB."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.records.formats.arrays.stored import Selection
from ecgtf.records.formats.libraries import parsing, require
from ecgtf.records.formats.limits import check_size

SLAB_BYTES = 1 << 26
_NETCDF_FLOAT_FILL = 9.9e36  # where nothing was written, netCDF leaves a value just above this


@dataclass(frozen=True)
class Calibration:
    """A physical value is the stored one times `scale` and its channel's own, plus `offset`."""

    scale: float
    offset: float
    missing: tuple[float, ...]
    valid: tuple[float, float]
    channel_scales: np.ndarray | None  # along the second axis

    @classmethod
    def of(cls, attributes: Mapping[str, np.ndarray], channel_scales: np.ndarray | None) -> "Calibration":
        """From a dataset's attributes, and NWB's `channel_conversion` if there is one beside it."""
        numbers = {name: np.ravel(x).tolist() for name, x in attributes.items() if x.size and x.dtype.kind in "iuf"}
        is_nwb = "conversion" in numbers or channel_scales is not None
        scale, offset = ("conversion", "offset") if is_nwb else ("scale_factor", "add_offset")
        limit = _NETCDF_FLOAT_FILL if any(name.startswith("_Netcdf4") for name in attributes) else math.inf
        bounds = numbers.get("valid_range", [-math.inf, limit])
        return cls(
            numbers.get(scale, [1.0])[0],
            numbers.get(offset, [0.0])[0],
            (*numbers.get("_FillValue", ()), *numbers.get("missing_value", ())),
            (numbers.get("valid_min", bounds)[0], numbers.get("valid_max", bounds)[-1]),
            channel_scales,
        )

    def apply(self, stored: np.ndarray, selection: Selection) -> np.ndarray:
        """The physical values of the part `selection` of the dataset, with NaN for those marked as missing."""
        is_plain = (self.scale, self.offset, self.missing, self.valid) == (1, 0, (), (-math.inf, math.inf))
        if (is_plain and self.channel_scales is None) or stored.dtype.kind not in "iuf":
            return stored
        values = stored.astype(float) * self.scale
        if self.channel_scales is not None:
            values = values * self.channel_scales[selection[1] if selection[1:] else 0]
        # A mark written as a double must be rounded as the float32 samples were.
        marks = np.array(self.missing, dtype=stored.dtype if stored.dtype.kind == "f" else float)
        is_missing = np.isin(stored, marks) | (stored < self.valid[0]) | (stored > self.valid[1])
        return np.where(is_missing, np.nan, values + self.offset)


@dataclass
class DatasetReader:
    """Opens the file for each read, so that nothing stays open across a fork or after the caller is done."""

    path: Path
    name: str
    column: str | None  # of a table
    calibration: Calibration
    _slab: tuple[int, np.ndarray] = field(default=(0, np.empty(0)), repr=False)

    def __call__(self, selection: Selection) -> np.ndarray:
        """The physical values of a part of the dataset."""
        first, (start, rows) = selection[0], self._slab
        if isinstance(first, int) and start <= first < start + len(rows):
            return self.calibration.apply(np.array(rows[first - start, *selection[1:]]), selection)
        with parsing("HDF5"), require("h5py", "HDF5 files").File(self.path, "r", locking=False) as file:
            return self.calibration.apply(np.asarray(self._read(file[self.name], selection)), selection)

    def _read(self, dataset: Any, selection: Selection) -> np.ndarray:
        file_bytes, first = self.path.stat().st_size, selection[0]
        lengths = [len(range(n)[x]) for x, n in zip(selection, dataset.shape, strict=True) if isinstance(x, slice)]
        # A recording that is read in blocks must not be out of proportion to the file either.
        whole = [n for x, n in zip(selection, dataset.shape, strict=True) if isinstance(x, slice) and x != slice(None)]
        check_size(max(math.prod(lengths), *whole, 1) * dataset.dtype.itemsize, file_bytes)
        if self.column:
            return dataset.fields(self.column)[selection]
        row_bytes = math.prod(dataset.shape[1:]) * dataset.dtype.itemsize
        height = min(dataset.chunks[0], SLAB_BYTES // row_bytes) if dataset.compression else 1
        if not isinstance(first, int) or height < 2:
            return dataset[selection]
        # The rows that share a compressed chunk are unpacked together, so they are kept for the next reads.
        start = first - first % height
        rows = dataset[start : start + height]
        self._slab = start, rows
        return np.array(rows[first - start, *selection[1:]])
