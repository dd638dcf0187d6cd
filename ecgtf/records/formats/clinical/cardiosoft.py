"""GE CardioSoft XML."""

from xml.etree.ElementTree import Element

import numpy as np

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.clinical.elements import from_digits, millivolts, number
from ecgtf.records.formats.clinical.leads import Lead

MISSING_COUNT = -32768


def read_cardiosoft(root: Element, request: Request) -> tuple[list[Lead], float]:
    """The leads of the resting strip, and their rate in hertz. The median beats are not a recording."""
    strips = [strip for strip in root.iter("StripData") if strip.find("WaveformData") is not None]
    if not strips:
        raise ValueError("it is GE CardioSoft XML without a resting strip. Export it with the strip data included.")
    if len(strips) > 1:
        request.warn(f"it holds {len(strips):,} strips; read the first.")
    strip, resolution = strips[0], strips[0].find("Resolution")
    unit = "" if resolution is None else resolution.get("units", "uVperLsb")
    scale = number(strip.findtext("Resolution"), "Resolution") * millivolts(unit.lower().removesuffix("perlsb"))
    stated = number(strip.findtext("ChannelSampleCountTotal") or "0", "ChannelSampleCountTotal")
    leads = []
    for waveform in strip.findall("WaveformData"):
        counts = from_digits((waveform.text or "").replace(",", " "))
        if len(counts) < stated:
            raise ValueError("a lead is truncated: it holds fewer samples than it states. Export it again.")
        leads.append(Lead(waveform.get("lead", ""), np.where(counts == MISSING_COUNT, np.nan, counts * scale)))
    return leads, number(strip.findtext("SampleRate"), "SampleRate")
