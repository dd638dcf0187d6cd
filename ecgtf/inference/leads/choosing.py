"""The leads of a recording that a model takes, and how a model of any leads is given those that are usable."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecgtf.datasets.leads import LIMB_LEADS, lead_mixture, pick_leads
from ecgtf.inference.notice import listed
from ecgtf.records import STANDARD_LEADS, Record, standard_lead_name
from ecgtf.records.record import find_lead
from ecgtf.records.scratch import signal_array

if TYPE_CHECKING:
    from ecgtf.models.spec import ModelSpec


def useful_leads(spec: "ModelSpec") -> list[str]:
    """The leads that a model names; if it takes any of them, also the limb leads that its own can be derived from."""
    names = list(spec.leads or ())
    return list(dict.fromkeys([*LIMB_LEADS, *names])) if spec.any_leads and LIMB_LEADS.keys() & names else names


def record_for(spec: "ModelSpec", record: Record, lead: str | int | None = None) -> Record:
    """The part of a record that the model takes. `lead` chooses one, or for a model of any leads several: "I,V1"."""
    if spec.image.voltage and record.unit != "mV":
        raise ValueError("The model reads voltages, but the samples are in counts. Give their unit: V, mV or uV.")
    if spec.any_leads:
        names, rows = zip(*_present_leads(spec, record, lead).items(), strict=True)
        leads = [record.signal[row] for row in rows]
    elif lead is not None and spec.n_leads > 1:
        raise ValueError(f"The model takes the leads {', '.join(spec.leads or ())}, so no lead can be chosen.")
    elif lead is not None or not spec.leads:
        names, leads = (record.leads[record.lead_index(lead)],), [record.lead(lead)]
    else:
        names, leads = tuple(spec.leads), pick_leads(record, spec.leads)
    if list(names) == record.leads:
        return record
    if len(leads) == 1:
        return replace(record, signal=leads[0][None], leads=list(names))
    signal = np.stack(leads, out=signal_array((len(leads), len(leads[0])), record.signal.dtype))
    return replace(record, signal=signal, leads=list(names))


def _present_leads(spec: "ModelSpec", record: Record, lead: str | int | None) -> dict[str, int]:
    """The row of each useful lead that the record has, of those that `lead` allows."""
    rows = {name: row for name in useful_leads(spec) if (row := find_lead(record.leads, name)) is not None}
    if lead is not None:
        chosen = {record.lead_index(name.strip()) for name in str(lead).split(",")}
        if unknown := [record.leads[row] for row in chosen if row not in rows.values()]:
            raise _no_such_lead(spec, unknown)
        rows = {name: row for name, row in rows.items() if row in chosen}
    if not lead_mixture(spec.leads or (), list(rows), np.ones(len(rows), dtype=bool)).any():
        raise _no_such_lead(spec, record.leads if lead is None else list(rows))
    return rows


def _no_such_lead(spec: "ModelSpec", names: Sequence[str]) -> ValueError:
    is_unnamed = not any(standard_lead_name(name) in STANDARD_LEADS for name in names)
    remedy = "Say which leads these are with --lead-names (in Python, lead_names=); a watch records lead I."
    return ValueError(
        f"The model takes any of the leads {', '.join(spec.leads or ())}, but was given {listed(names)}. "
        + (remedy if is_unnamed else "Give it one of those, or two limb leads.")
    )


def limb_leads_coincide(record: Record) -> bool:
    """Whether the limb leads of a printed record were drawn over the same seconds, so that they can give the others."""
    is_printed = np.isfinite(record.signal[[name in LIMB_LEADS for name in record.leads]])
    return bool(is_printed.all(axis=0).any())


def say_what_is_absent(wanted: Sequence[str], recorded: Sequence[str], is_made: np.ndarray) -> list[str]:
    """Sentences on the model's leads that were not recorded. `is_made` says which of `wanted` were ever not zero."""
    derived = [name for name, made in zip(wanted, is_made, strict=True) if made and name not in recorded]
    absent = [name for name, made in zip(wanted, is_made, strict=True) if not made and name not in recorded]
    sentences = [f"The other limb leads gave {listed(derived)}, by Einthoven's law."] if derived else []
    return sentences + [f"The model had to do without {listed(absent)}, so its answer is less sure."] * bool(absent)
