"""GE MUSE XML."""

from xml.etree.ElementTree import Element

import numpy as np

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.clinical.elements import from_base64, millivolts, number
from ecgtf.records.formats.clinical.leads import Lead


def read_muse(root: Element, request: Request) -> tuple[list[Lead], float]:
    """The leads of the rhythm waveform, and their rate in hertz. The median beat is not a recording."""
    rhythms = [x for x in root.iter("Waveform") if x.findtext("WaveformType", "").strip().lower() == "rhythm"]
    if not rhythms:
        raise ValueError("it is GE MUSE XML without a rhythm waveform. Export it with the waveforms included.")
    if len(rhythms) > 1:
        request.warn(f"it holds {len(rhythms):,} rhythm waveforms; read the first.")
    stored = rhythms[0].findall("LeadData")
    if len({x.findtext("LeadTimeOffset", "0").strip() for x in stored}) > 1:
        raise ValueError("its leads start at different times, so they are no single recording. Export the full rhythm.")
    exponent = number(rhythms[0].findtext("SampleExponent") or "0", "SampleExponent")
    fs = number(rhythms[0].findtext("SampleBase"), "SampleBase") * 10.0 ** min(exponent, 99)
    return [_lead(element) for element in stored], fs


def _lead(element: Element) -> Lead:
    content = from_base64(element.findtext("WaveFormData"))
    width = number(element.findtext("LeadSampleSize") or "2", "LeadSampleSize")
    if width not in (1, 2, 4):
        raise ValueError("its LeadSampleSize is not 1, 2 or 4 bytes. Export it again.")
    stated = element.findtext("LeadSampleCountTotal")
    if len(content) % width or (stated and len(content) < number(stated, "LeadSampleCountTotal") * width):
        raise ValueError("a lead is truncated: it holds fewer samples than it states. Export it again.")
    scale = number(element.findtext("LeadAmplitudeUnitsPerBit"), "LeadAmplitudeUnitsPerBit")
    scale *= millivolts(element.findtext("LeadAmplitudeUnits", "uV").strip())
    counts = np.frombuffer(content, f"<i{int(width)}")
    values = np.where(counts == np.iinfo(counts.dtype).min, np.nan, counts * scale)
    return Lead(element.findtext("LeadID", "").strip(), values)
