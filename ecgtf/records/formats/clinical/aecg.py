"""HL7 version 3 annotated ECG (aECG)."""

import re
from contextlib import suppress
from datetime import datetime
from xml.etree.ElementTree import Element

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.clinical.elements import from_digits, millivolts, number
from ecgtf.records.formats.clinical.leads import Lead, join_groups
from ecgtf.records.formats.vocabulary import seconds_per

_LEAD_PREFIX = "MDC_ECG_LEAD_"


def read_aecg(root: Element, request: Request) -> tuple[list[Lead], float]:
    """The leads of the first rhythm series, and their rate in hertz. A representative beat is not a recording."""
    series = [x for x in root.findall("component/series") if _attribute(x, "code", "code") != "REPRESENTATIVE_BEAT"]
    # Each sequence set has a clock of its own. Those that agree were recorded together.
    groups: dict[tuple[float | str, float, int], list[Lead]] = {}
    for group in series[0].findall("component/sequenceSet") if series else []:
        sequences = [(_attribute(x, "code", "code"), x) for x in group.findall("component/sequence")]
        clock = next((x for code, x in sequences if code.startswith("TIME_")), None)
        for code, sequence in sequences:
            if not code.startswith("TIME_") and (clock is None or sequence.find("value/digits") is not None):
                lead = _lead(code, sequence)
                start, step = _timing(clock)
                groups.setdefault((start, step, len(lead.values)), []).append(lead)
    if not groups:
        raise ValueError("it is HL7 aECG without a rhythm waveform. Export it with the waveforms included.")
    longest = max(groups, key=lambda key: (key[1] * key[2], len(groups[key])))
    if len(series) > 1:
        request.warn(f"it holds {len(series):,} rhythm series; read the first.")
    zero, step, _ = longest
    timed = [
        [lead._replace(start=round((start - zero) / step)) for lead in leads]
        for (start, own_step, length), leads in groups.items()
        if isinstance(start, float)
        and isinstance(zero, float)
        and own_step == step
        and (start, step, length) != longest
    ]
    leads, left_out = join_groups([groups[longest], *timed])
    if left_out := left_out + len(groups) - 1 - len(timed):
        request.warn(f"its leads were recorded in {len(groups):,} groups; read the longest, and left out {left_out}.")
    return leads, round(1 / step, 6)


def _timing(clock: Element | None) -> tuple[float | str, float]:
    """The start, and the seconds between samples."""
    if clock is None:
        raise ValueError("its waveform has no time sequence, and so no sampling rate. Export it again.")
    seconds = seconds_per(_attribute(clock, "value/increment", "unit") or "s")
    step = number(_attribute(clock, "value/increment", "value"), "time increment") * (seconds or 0)
    if step < 1e-9:
        raise ValueError("its time increment is not a positive time. Export it again.")
    return _start(_attribute(clock, "value/head", "value"), _attribute(clock, "value/head", "unit")), step


def _start(text: str, unit: str) -> float | str:
    """In seconds, from a time stamp or from a time with its unit. Any other start stays as it is written."""
    if stamp := re.fullmatch(r"(\d{14})(\.\d{1,9})?(?:[-+]\d{4})?", text):
        with suppress(ValueError):
            return (datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime.min).total_seconds() + float(stamp[2] or 0)
    seconds = seconds_per(unit or "s")
    return float(text) * seconds if seconds and re.fullmatch(r"-?\d{1,9}(?:\.\d{1,9})?", text) else text


def _lead(code: str, sequence: Element) -> Lead:
    unit = _attribute(sequence, "value/scale", "unit")
    scale = number(_attribute(sequence, "value/scale", "value"), "scale") * millivolts(unit)
    origin = number(_attribute(sequence, "value/origin", "value") or "0", "origin")
    origin *= millivolts(_attribute(sequence, "value/origin", "unit") or unit)
    name = "-aVR" if code.upper().endswith("AVRNEG") else code.removeprefix(_LEAD_PREFIX)
    return Lead(name, origin + scale * from_digits(sequence.findtext("value/digits")))


def _attribute(parent: Element, path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "")
