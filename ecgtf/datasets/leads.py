"""Taking a model's leads from a recording, whatever their order and spelling there."""

from collections.abc import Sequence

import numpy as np

from ecgtf.records import Record
from ecgtf.records.record import STANDARD_LEADS, find_lead, standard_lead_name

#: Each limb lead as a mixture of I and II, after Einthoven and Goldberger.
LIMB_LEADS = {"I": (1, 0), "II": (0, 1), "III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


def pick_leads(record: Record, leads: Sequence[str], name: str = "") -> list[np.ndarray]:
    """The record's leads in the order of `leads`, which are names, or all numbers from 0."""
    try:
        if list(leads) == record.leads:  # some databases give every lead the same name
            return list(record.signal)
        if all(lead.isdecimal() for lead in leads):
            return [record.lead(lead) for lead in leads]
        rows = [row for lead in leads if (row := find_lead(record.leads, lead)) is not None]
        # `select` also knows a lead's former and inverted names, but it copies what may be gigabytes.
        return [record.signal[row] for row in rows] if len(rows) == len(leads) else list(record.select(leads).signal)
    except ValueError as error:
        raise ValueError(f"{name}: {error}" if name not in str(error) else str(error)) from None


def lead_mixture(
    wanted: Sequence[str], recorded: Sequence[str], usable: np.ndarray, derives: bool = True
) -> np.ndarray:
    """(wanted, recorded): the weights that make the leads `wanted` of those recorded leads that are `usable`.

    If it `derives`, a limb lead that was not recorded comes from two that were. Any other that is not usable is zero.

    Example:
        >>> lead_mixture(["I", "III", "V1"], ["I", "II"], np.array([True, True])).tolist()
        [[1.0, 0.0], [-1.0, 1.0], [0.0, 0.0]]
    """
    weights = np.zeros((len(wanted), len(recorded)), dtype=np.float32)
    pair = [column for column, name in enumerate(recorded) if name in LIMB_LEADS and usable[column]][:2]
    for row, name in enumerate(wanted):
        if name in recorded:
            weights[row, recorded.index(name)] = usable[recorded.index(name)]
        elif name in LIMB_LEADS and len(pair) == 2 and derives:
            weights[row, pair] = LIMB_LEADS[name] @ np.linalg.inv([LIMB_LEADS[recorded[column]] for column in pair])
    return weights


def place_leads(signal: np.ndarray, recorded: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
    """Return (..., wanted, samples) for (..., recorded, samples) without NaN, as a model of any leads takes it.

    Names are in their standard spelling. Absent limb leads are derived from two others, and the rest are zeros.
    """
    return lead_mixture(wanted, recorded, np.ones(len(recorded), dtype=bool)) @ signal


def in_standard_order(leads: Sequence[str]) -> list[str]:
    """Standard leads by their standard names and in their order, then any others as they came."""
    names = [standard_lead_name(lead) for lead in leads]
    if len(set(names)) < len(names):
        return list(leads)
    return sorted(names, key=lambda name: STANDARD_LEADS.index(name) if name in STANDARD_LEADS else len(STANDARD_LEADS))
