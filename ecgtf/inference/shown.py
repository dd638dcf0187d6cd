"""The leads of a recording that a page or a figure shows."""

from dataclasses import replace

import numpy as np

from ecgtf.datasets.leads import lead_mixture
from ecgtf.inference.inputs import Inputs
from ecgtf.records import Record
from ecgtf.records.scratch import signal_array

_SAMPLES_AT_ONCE = 2**20


def leads_seen(inputs: Inputs) -> Record:
    """Every lead that the model takes of a recording, as recorded, and after them the limb leads that are derived."""
    record, wanted = inputs.record, inputs.spec.leads or ()
    absent = [name for name in wanted if name not in record.leads] if inputs.spec.any_leads else []
    mixture = lead_mixture(absent, record.leads, np.asarray(inputs.usable.any(axis=0)), inputs.derives)
    derived = {name: weights for name, weights in zip(absent, mixture, strict=True) if weights.any()}
    if not derived:
        return record
    signal = signal_array((len(record.leads) + len(derived), record.signal.shape[1]), np.float32)
    signal[: len(record.leads)] = record.signal
    for lead, weights in zip(signal[len(record.leads) :], derived.values(), strict=True):
        for first in range(0, len(lead), _SAMPLES_AT_ONCE):
            part = slice(first, first + _SAMPLES_AT_ONCE)
            lead[part] = weights[weights != 0] @ record.signal[weights != 0, part]
    return replace(record, signal=signal, leads=[*record.leads, *derived])
