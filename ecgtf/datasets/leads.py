"""Taking a model's leads from a recording, whatever their order and spelling there."""

from collections.abc import Sequence

import numpy as np

from ecgtf.records import Record
from ecgtf.records.record import STANDARD_LEADS, standard_lead_name


def pick_leads(record: Record, leads: Sequence[str], name: str = "") -> list[np.ndarray]:
    """The record's leads in the order of `leads`, which are names, or all numbers from 0."""
    try:
        if list(leads) == record.leads:  # some databases give every lead the same name
            return list(record.signal)
        if all(lead.isdecimal() for lead in leads):
            return [record.lead(lead) for lead in leads]
        return list(record.select(leads).signal)
    except ValueError as error:
        raise ValueError(f"{name}: {error}" if name not in str(error) else str(error)) from None


def in_standard_order(leads: Sequence[str]) -> list[str]:
    """Standard leads by their standard names and in their order, then any others as they came."""
    names = [standard_lead_name(lead) for lead in leads]
    if len(set(names)) < len(names):
        return list(leads)
    return sorted(names, key=lambda name: STANDARD_LEADS.index(name) if name in STANDARD_LEADS else len(STANDARD_LEADS))
