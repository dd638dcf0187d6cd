"""From an electrocardiograph's leads to a record of the standard twelve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgtf.records.formats.channels import Channel, Request, build_record, choose_channels, column_name, settle_rate
from ecgtf.records.formats.limits import check_samples, sample_type
from ecgtf.records.formats.vocabulary import names_other_signal
from ecgtf.records.record import STANDARD_LEADS, Record, standard_lead_name

# The weights of I and II in each of the other limb leads, by Einthoven's law and Goldberger's definitions.
LIMB_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}


class Lead(NamedTuple):
    """A lead under the file's name for it. `values` is (samples,), in mV if `is_calibrated` and else in counts."""

    name: str
    values: np.ndarray
    is_calibrated: bool = True


def standard_record(stored: Sequence[Lead], fs: float, name: str, request: Request) -> Record:
    """The standard leads in their order, with the limb leads that I and II determine, and then any others."""
    if not stored:
        raise ValueError("its waveform holds no leads. Export it again.")
    if len({len(lead.values) for lead in stored}) > 1:
        raise ValueError("its leads differ in length, so they were not recorded together. Export the full rhythm.")
    leads: dict[str, Lead] = {}
    others = []
    for lead in stored:
        if (standard := standard_lead_name(lead.name)) in STANDARD_LEADS and standard not in leads:
            leads[standard] = lead._replace(name=standard)
        else:
            others.append(lead)
    if all(limb in leads and leads[limb].is_calibrated for limb in ("I", "II")):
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
        )
        for row, lead in enumerate(ordered)
    ]
    channels = choose_channels(channels, request)
    check_samples(count := len(channels) * len(ordered[0].values))
    signal = np.array([ordered[channel.index].values for channel in channels], dtype=sample_type(count))
    return build_record(signal, settle_rate(fs, request), channels, name, request)
