"""LabChart's MATLAB export, where `data` holds every channel of every block, end to end."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecgtf.records.formats.channels import Channel, Request, column_name, settle_rate
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.libraries import parsing
from ecgtf.records.formats.limits import check_samples
from ecgtf.records.formats.timing.clock import MAX_MISSING_RATIO, place_samples
from ecgtf.records.formats.vocabulary import millivolts_per
from ecgtf.records.record import Record

SECONDS_PER_DAY = 86_400


@dataclass(frozen=True)
class _Piece:
    """One channel in one block: a block runs from a press of Start to a press of Stop."""

    stored: np.ndarray
    fs: float
    millivolts: float | None
    offset: float
    scale: float


def is_labchart(variables: Mapping[str, object]) -> bool:
    """Whether a MAT-file's variables are those of LabChart's export."""
    return {"data", "datastart", "dataend", "samplerate"} <= set(variables)


def read_labchart(variables: Mapping[str, np.ndarray], name: str, request: Request) -> Record:
    """Read the ECG channels of all blocks, with missing samples for the pauses between them."""
    with parsing("LabChart data"):
        titles = [str(title).strip() for title in np.ravel(variables.get("titles", []))]
        titles = titles or [""] * len(np.atleast_1d(variables["datastart"]))
        pieces = _pieces(variables, len(titles))
        days = np.ravel(variables.get("blocktimes", [])).astype(float)
    longest = {row: max(own.values(), key=lambda piece: len(piece.stored)) for row, own in enumerate(pieces) if own}
    channels = [
        Channel(row, column_name(titles[row], row), titles[row], x.millivolts, x.fs) for row, x in longest.items()
    ]
    channels = choose_channels(channels, request)
    fs = settle_rate(channels[0].fs, request)
    first = pieces[channels[0].index]
    numbers = [number for number, piece in first.items() if piece.fs == fs]
    if len(numbers) < len(first):
        request.warn(f"left out {len(first) - len(numbers)} block(s), at another rate than {fs:g} Hz.")
    lengths = [len(first[number].stored) for number in numbers]
    check_samples(len(channels) * sum(lengths))
    blocks = [np.full((len(channels), length), np.nan) for length in lengths]
    for number, block in zip(numbers, blocks, strict=True):
        for row, channel in zip(block, channels, strict=True):
            if (piece := pieces[channel.index].get(number)) and piece.fs == fs:
                values = (piece.stored[: len(row)].astype(float) + piece.offset) * piece.scale
                row[: len(values)] = values * (piece.millivolts or 1.0) / (channel.millivolts or 1.0)
    starts = days[numbers] * SECONDS_PER_DAY * fs if len(days) > max(numbers) else np.full(len(numbers), np.nan)
    pauses = np.rint(np.diff(starts) - lengths[:-1])
    if not (np.all(pauses > -fs) and pauses.sum() <= MAX_MISSING_RATIO * sum(lengths)):
        request.warn("the pauses between its blocks are very long or unknown; each is taken as one second.")
        pauses[:] = min(fs, sum(lengths))
    gaps = {int(row): int(pause) for row, pause in zip(np.cumsum(lengths), pauses, strict=False) if pause > 0}
    signal = place_samples(blocks, (len(channels), sum(lengths)), gaps, fs, request)
    return build_record(signal, fs, channels, name, request)


def _pieces(variables: Mapping[str, np.ndarray], channels: int) -> list[dict[int, _Piece]]:
    """For each channel, its pieces by the number of their block. Indices in the file count from 1; -1 is none."""
    data, units = np.ravel(variables["data"]), np.ravel(variables.get("unittext", []))
    starts = variables["datastart"].reshape(channels, -1)
    ends, rates, unit_rows, offsets, scales = (
        variables[key].reshape(starts.shape) if key in variables else np.full(starts.shape, default)
        for key, default in {
            "dataend": 0,
            "samplerate": 0,
            "unittextmap": -1,
            "scaleoffset": 0,
            "scaleunits": 1,
        }.items()
    )
    pieces: list[dict[int, _Piece]] = [{} for _ in range(channels)]
    for row, block in np.argwhere((starts > 0) & (ends >= starts)).tolist():
        at = row, block
        if ends[at] > len(data) or data.dtype.kind not in "iuf":
            raise IndexError
        unit = str(units[int(unit_rows[at]) - 1]) if unit_rows[at] > 0 else ""
        stored = data[int(starts[at]) - 1 : int(ends[at])]
        pieces[row][block] = _Piece(
            stored, float(rates[at]), millivolts_per(unit), float(offsets[at]), float(scales[at])
        )
    return pieces
