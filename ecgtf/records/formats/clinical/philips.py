"""Philips (Sierra) ECG XML, versions 1.03 and 1.04. sierraecg undoes the XLI compression."""

from xml.etree.ElementTree import Element

import numpy as np

from ecgtf.records.formats.channels import MIN_RATE, Request
from ecgtf.records.formats.clinical.elements import from_base64, from_digits, number
from ecgtf.records.formats.clinical.leads import Lead
from ecgtf.records.formats.libraries import parsing, require
from ecgtf.records.formats.limits import Refusal
from ecgtf.records.record import STANDARD_LEADS

MAX_LEADS = 32
MAX_XLI_SAMPLES = 2_000_000  # over all leads; the decoder is slow, and a resting ECG has 66,000
_CHUNK_HEADER_BYTES = 8
_TRUNCATED = "its waveform is truncated: it holds fewer samples than it states. Export it again."


def read_philips(root: Element, request: Request) -> tuple[list[Lead], float]:
    """The leads and their rate in hertz, without the calibration pulse that may follow the ten seconds."""
    waveform = root.find(".//parsedwaveforms")
    if waveform is None or not (waveform.text or "").strip():
        raise ValueError("it is Philips XML without a waveform. Export it with the waveforms included.")

    def setting(attribute: str, *elements: str) -> str | None:
        """Version 1.04 states these on the waveform, and 1.03 with the acquisition."""
        found = [waveform.get(attribute), *(root.findtext(f".//signalcharacteristics/{tag}") for tag in elements)]
        return next(filter(None, found), None)

    fs = number(setting("samplespersecond", "samplingrate"), "sampling rate")
    scale = number(setting("resolution", "resolution", "signalresolution"), "resolution") / 1000
    offset = number(setting("signaloffset", "signaloffset") or "0", "signal offset")
    length = round(number(waveform.get("durationperchannel"), "duration") * fs / 1000)
    count = setting("numberofleads", "numberchannelsvalid", "numberchannelsallocated") or "12"
    names = waveform.get("leadlabels", "").split() or [*STANDARD_LEADS, *[""] * MAX_LEADS]
    names = names[: min(MAX_LEADS, max(0, round(number(count, "number of leads"))))]
    if length < 1 or not names:
        raise ValueError("its waveform holds no samples. Export it again.")

    counts = _stored_counts(waveform, len(names), length)
    if [name.upper() for name in names[:6]] == [name.upper() for name in STANDARD_LEADS[:6]]:
        _restore_limb_leads(counts)
    # The standard ten seconds may be followed by one more, which ends in the pulse.
    if length == round(11 * fs) and fs >= MIN_RATE and _is_calibration(counts[:, round(10.75 * fs) :]):
        counts = counts[:, : round(10 * fs)]
    return [Lead(name, (row - offset) * scale) for name, row in zip(names, counts, strict=True)], fs


def _stored_counts(waveform: Element, leads: int, length: int) -> np.ndarray:
    encoding = waveform.get("dataencoding", "").lower()
    method = (waveform.get("compression") or waveform.get("compressmethod") or "uncompressed").lower()
    if waveform.get("compressflag", "").lower() == "false":
        method = "uncompressed"
    if encoding == "base64" and method == "xli":
        return _unpack_xli(from_base64(waveform.text), leads, length)
    if encoding not in ("base64", "plain") or method != "uncompressed":
        raise ValueError("its waveform is packed in a way other than XLI. Export it uncompressed.")
    if encoding == "plain":
        values = from_digits(waveform.text)
    else:
        content = from_base64(waveform.text)
        values = np.frombuffer(content, "<i2", len(content) // 2).astype(float)
    if len(values) < leads * length:
        raise ValueError(_TRUNCATED)
    return values[: leads * length].reshape(leads, length)


def _unpack_xli(content: bytes, leads: int, length: int) -> np.ndarray:
    xli, lzw = (require(f"sierraecg.{module}", "Philips XML") for module in ("xli", "lzw"))
    if leads * length > MAX_XLI_SAMPLES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_XLI_SAMPLES:,} samples. Export it uncompressed.")
    counts, start = np.empty((leads, length)), 0
    for row in counts:
        size = int.from_bytes(content[start : start + 4], "little")
        chunk = content[start : (start := start + _CHUNK_HEADER_BYTES + size)]
        if start > len(content):
            raise ValueError(_TRUNCATED)
        with parsing("Philips XML"):
            # The library unpacks without bound, so the chunk is measured first.
            decoder = lzw.LzwDecoder(chunk[_CHUNK_HEADER_BYTES:], bits=10)
            if all(decoder.read() >= 0 for _ in range(4 * length)):
                raise Refusal("its waveform unpacks to more than the length that it states. Export it again.")
            values = xli.xli_decode(chunk, [])[0]
        if len(values) < length:
            raise ValueError(_TRUNCATED)
        row[:] = values[:length]
    return counts


def _restore_limb_leads(counts: np.ndarray) -> None:
    """III, aVR, aVL and aVF are usually stored as what is left when they are predicted from I and II."""
    first, second, third, right, left, foot = counts[:6]
    if np.abs(third - (second - first)).sum() < np.abs(third).sum():  # stored in full
        return
    third[:] = second - first - third
    right[:] = -right - (first + second) // 2
    left[:] = (first - third) // 2 - left
    foot[:] = (second + third) // 2 - foot


def _is_calibration(counts: np.ndarray) -> bool:
    """A square pulse or a flat line, where an ECG changes at most samples."""
    return bool(np.mean(np.diff(counts) != 0) < 0.2)
