"""DICOM waveforms (PS3.3, C.10.9), through pydicom. Only the waveform's own tags are parsed."""

import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.clinical.leads import Lead, join_groups, standard_record
from ecgtf.records.formats.libraries import parsing, require
from ecgtf.records.formats.limits import Refusal, check_samples, check_size
from ecgtf.records.formats.vocabulary import millivolts_per, names_ecg
from ecgtf.records.record import STANDARD_LEADS, Record

MAX_ITEMS = 200_000
MIN_PADDING_S, MIN_EDGE_PADDING_S = 0.5, 0.1
_ITEM_TAGS = (b"\xfe\xff\x00\xe0", b"\xff\xfe\xe0\x00")
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
# SCP-ECG numbers the leads, and the MDC codes repeat its numbers.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
_LEAD_NUMBERS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True)) | {65: "-aVR"}


class _CappedFile(io.BufferedReader):
    """A damaged length would have pydicom ask for gigabytes, which Python sets aside before it reads."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(str(path)))
        self.size = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(min(-1 if size is None else size, self.size))


def read_dicom(path: Path, name: str, request: Request) -> Record:
    """Read the longest multiplex group that holds an ECG as it was recorded, and those that add its other leads."""
    pydicom = require("pydicom", "DICOM files")
    with parsing("DICOM", "pydicom"):
        _check_content(path, pydicom)
        with _CappedFile(path) as file:
            dataset = pydicom.dcmread(file, force=True, specific_tags=["WaveformSequence"])
        if not (groups := list(dataset.get("WaveformSequence") or [])):
            raise Refusal("it is DICOM without a waveform: a picture or a report, or truncated. Export the waveform.")
        group = max(groups, key=_rank)
        if _is_median(group):
            raise Refusal("its DICOM waveform is a median beat, not a recording. Export the rhythm.")
        fs = float(group.SamplingFrequency)
        others = [other for other in groups if other is not group and not _is_median(other)]
        # Only their offsets say how groups lie in time.
        timed = [x for x in others if _is_timed(x) and _is_timed(group) and float(x.SamplingFrequency) == fs]
        byte_order = ">" if dataset.original_encoding[1] is False else "<"
        leads, left_out = join_groups([_leads(x, byte_order) for x in (group, *timed)])
    if left_out := left_out + len(others) - len(timed):
        request.warn(f"it holds {len(others) + 1} multiplex groups; read the longest ECG, and left out {left_out}.")
    return standard_record(leads, fs, name, request)


def _check_content(path: Path, pydicom: Any) -> None:
    """pydicom inflates a deflated file in one go, and makes an object of every item, so both are counted first."""
    with _CappedFile(path) as file:
        pydicom.filereader.read_preamble(file, force=True)
        meta = pydicom.filereader.read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
        is_deflated = meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian
        inflater, size, items = zlib.decompressobj(-zlib.MAX_WBITS), 0, 0
        while block := file.read(1 << 14):
            block = inflater.decompress(block) if is_deflated else block
            size, items = size + len(block), items + sum(map(block.count, _ITEM_TAGS))
            check_size(size, path.stat().st_size)
            if items > MAX_ITEMS:
                raise Refusal(f"it has more than the limit of {MAX_ITEMS:,} DICOM items. Export the waveform alone.")


def _is_median(group: Any) -> bool:
    is_short = group.NumberOfWaveformSamples < 2 * float(group.SamplingFrequency)
    is_labelled = re.search(r"(?i)median|average|represent", str(group.get("MultiplexGroupLabel", "")))
    return bool(is_labelled or (is_short and group.get("WaveformOriginality") == "DERIVED"))


def _is_timed(group: Any) -> bool:
    has_ecg = any(names_ecg(_lead_name(channel)) for channel in group.ChannelDefinitionSequence)
    return has_ecg and group.get("MultiplexGroupTimeOffset") not in (None, "")


def _rank(group: Any) -> tuple[bool, bool, float]:
    has_ecg = any(names_ecg(_lead_name(channel)) for channel in group.ChannelDefinitionSequence)
    return not _is_median(group), has_ecg, group.NumberOfWaveformSamples / float(group.SamplingFrequency)


def _leads(group: Any, byte_order: str) -> list[Lead]:
    if (kind := _SAMPLE_TYPES.get(group.WaveformSampleInterpretation)) is None:
        raise Refusal("its DICOM waveform is companded like audio, so it is no ECG. Export the ECG.")
    width, length = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    counts = np.frombuffer(group.WaveformData, byte_order + kind, width * length).reshape(length, width)
    check_samples(counts.size)
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", counts.dtype)[:1]
    fs, leads = float(group.SamplingFrequency), []
    for column, channel in zip(counts.T, group.ChannelDefinitionSequence, strict=True):
        values = np.where(_is_padding(column, padding, fs), np.nan, column.astype(float))
        unit: Any = next(iter(channel.get("ChannelSensitivityUnitsSequence") or []), {})
        scale = millivolts_per(str(unit.get("CodeValue", ""))) or millivolts_per(str(unit.get("CodeMeaning", "")))
        sensitivity = float(channel.get("ChannelSensitivity") or 0)
        if scale and sensitivity:
            values *= sensitivity * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
            values = (values + float(channel.get("ChannelBaseline") or 0)) * scale
        leads.append(Lead(_lead_name(channel), values, bool(scale and sensitivity), _start(group, channel, fs)))
    return leads


def _start(group: Any, channel: Any, fs: float) -> int:
    """The place of a channel's first sample. A group's offset is in milliseconds, and a channel's in seconds."""
    seconds = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    seconds += float(channel.get("ChannelOffset") or 0)
    # A skew of less than a sample comes from one converter that serves the channels in turn.
    skew = float(channel.get("ChannelSampleSkew") or 0) or float(channel.get("ChannelTimeSkew") or 0) * fs
    return round(seconds * fs) + int(skew)


def _is_padding(counts: np.ndarray, padding: np.ndarray, fs: float) -> np.ndarray:
    """Some devices pad with a value that the ECG also takes, such as 0. Only a long run of it is padding then."""
    is_equal = np.isin(counts, padding)
    others = counts[~is_equal]
    if not (is_equal.any() and len(others) and int(others.min()) - 1 <= int(padding[0]) <= int(others.max()) + 1):
        return is_equal
    starts, stops = np.flatnonzero(np.diff(is_equal, prepend=False, append=False)).reshape(-1, 2).T
    is_at_edge = (starts == 0) | (stops == len(counts))
    is_long = stops - starts >= fs * np.where(is_at_edge, MIN_EDGE_PADDING_S, MIN_PADDING_S)
    is_equal[is_equal] = np.repeat(is_long, stops - starts)
    return is_equal


def _lead_name(channel: Any) -> str:
    source: Any = next(iter(channel.get("ChannelSourceSequence") or []), {})
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    known = _LEAD_NUMBERS.get(int(code[1])) if code else None
    return known or str(source.get("CodeMeaning") or channel.get("ChannelLabel") or "")
