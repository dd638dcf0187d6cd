"""From an electrocardiograph's leads to a record of the standard twelve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgtf.records.formats.channels import Channel, Request, column_name, settle_rate
from ecgtf.records.formats.leads.assembly import build_record
from ecgtf.records.formats.leads.choice import choose_channels
from ecgtf.records.formats.leads.order import LIMB_LEADS
from ecgtf.records.formats.limits import check_samples, sample_type
from ecgtf.records.formats.vocabulary import names_other_signal
from ecgtf.records.record import STANDARD_LEADS, Record, inverted_lead, standard_lead_name

MAX_SPREAD = 12  # times the longest piece: a page has at most one column a lead


class Lead(NamedTuple):
    """A lead under the file's name for it. `values` is (samples,), in mV if `is_calibrated` and else in counts."""

    name: str
    values: np.ndarray
    is_calibrated: bool = True
    start: int = 0  # its first sample's place on the recording's time axis


def join_groups(groups: Sequence[Sequence[Lead]]) -> tuple[list[Lead], int]:
    """The leads of the first group and of those that complete it, and how many groups were left out.

    An electrocardiograph may record three leads at a time. The groups must share a rate and a time axis.
    """
    leads, left_out = list(groups[0]), 0
    longest = max(len(lead.values) for lead in leads)
    for group in groups[1:]:
        is_new = not {lead.name for lead in group} <= {lead.name for lead in leads}
        if is_new and _span([*leads, *group]) <= MAX_SPREAD * longest:
            leads += group
        else:
            left_out += 1
    return leads, left_out


def _span(leads: Sequence[Lead]) -> int:
    return max(lead.start + len(lead.values) for lead in leads) - min(lead.start for lead in leads)


def _aligned(stored: Sequence[Lead], request: Request) -> list[Lead]:
    """Each lead over the whole time, with NaN where it was not recorded. A lead's pieces become one."""
    first, length = min(lead.start for lead in stored), _span(stored)
    if all(len(lead.values) == length for lead in stored):
        return list(stored)
    if length > MAX_SPREAD * max(len(lead.values) for lead in stored):
        raise ValueError("its leads are offset far apart in time, so they are no single recording. Export it again.")
    check_samples(length * len(stored))
    request.warn("its leads have different offsets in time or lengths; they are aligned, and the rest is missing.")
    leads: dict[str | int, Lead] = {}
    for index, piece in enumerate(stored):
        key = piece.name if standard_lead_name(piece.name) in STANDARD_LEADS else index
        lead = leads.setdefault(key, Lead(piece.name, np.full(length, np.nan), piece.is_calibrated))
        part = lead.values[piece.start - first :][: len(piece.values)]
        np.copyto(part, piece.values, where=np.isnan(part))
    return list(leads.values())


def standard_record(stored: Sequence[Lead], fs: float, name: str, request: Request) -> Record:
    """The standard leads in their order, with the limb leads that I and II determine, and then any others."""
    if not stored:
        raise ValueError("its waveform holds no leads. Export it again.")
    stored = _aligned(stored, request)
    leads: dict[str, Lead] = {}
    others = []
    for lead in stored:
        if (standard := standard_lead_name(lead.name)) in STANDARD_LEADS and standard not in leads:
            leads[standard] = lead._replace(name=standard)
        else:
            others.append(lead)
    inverted = next((x for x in others if inverted_lead(x.name) == "aVR"), None)
    if inverted and "aVR" not in leads and inverted_lead(str(request.lead)) is None:
        request.warn("it holds -aVR, which is turned over to give aVR.")
        leads["aVR"] = inverted._replace(name="aVR", values=-inverted.values)
        others = [lead for lead in others if lead is not inverted]
    is_derivable = all(limb in leads and leads[limb].is_calibrated for limb in ("I", "II"))
    if is_derivable and not np.isnan(leads["I"].values + leads["II"].values).all():
        for limb, (first, second) in LIMB_LEADS.items():
            if limb not in leads:
                leads[limb] = Lead(limb, first * leads["I"].values + second * leads["II"].values)
    ordered = [leads[standard] for standard in STANDARD_LEADS if standard in leads] + others
    channels = [
        Channel(
            row,
            lead.name if lead.name in ("X", "Y", "Z", "-aVR") else column_name(lead.name, row),
            lead.name if names_other_signal(lead.name) else f"ECG {lead.name}",
            1.0 if lead.is_calibrated else None,
            preview=lead.values[:20_000],
        )
        for row, lead in enumerate(ordered)
    ]
    channels = choose_channels(channels, request)
    check_samples(count := len(channels) * len(ordered[0].values))
    signal = np.array([ordered[channel.index].values for channel in channels], dtype=sample_type(count))
    return build_record(signal, settle_rate(fs, request), channels, name, request)
