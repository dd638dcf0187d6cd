"""Which leads of each window a model of several leads may be given, and what the user is told about the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ecgtf.inference.lead_checks import LeadChecks, check_leads
from ecgtf.inference.notice import listed
from ecgtf.inference.readability import faults_by_lead, shared_fault
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record

IMPOSSIBLE_AMPLITUDE = "amplitude"
# Leads cannot be judged on a beat, so shorter windows take the verdict on the stretch around them.
SHORTEST_CHECK_S = 5.0
STRETCH_S = 10.0
_MEANINGS = {"dead": "dead (flat or missing)", "wild": "wild (far too large, or noise)"}


@dataclass(frozen=True)
class Screening:
    """`faults` has one for each window, or "". `usable` is (windows, leads)."""

    faults: np.ndarray
    usable: np.ndarray
    warnings: list[str]


def screen(spec: ModelSpec, record: Record, starts_s: np.ndarray, is_printed: bool) -> Screening:
    """Judge the windows of a record that holds the model's leads. In a printed one, unprinted stretches are level."""
    by_lead = faults_by_lead(record.signal, record.fs, starts_s, spec.window_s, torch.get_num_threads())
    if spec.n_leads == 1:
        return Screening(by_lead[:, 0], by_lead == "", [])
    if is_printed:
        by_lead = np.where(by_lead == "missing", by_lead, "")
    whole = check_leads(record.signal, record.leads, record.fs, record.unit)
    states, is_impossible = _check_windows(record, starts_s, spec.window_s, whole)
    states[by_lead == "noise"] = "wild"
    states[np.isin(by_lead, ("missing", "flat"))] = "dead"
    usable = states == ""
    is_partial = usable.any(axis=1) & ~usable.all(axis=1)

    # Where no lead is usable, the cause is the whole signal's, and no lead is singled out.
    faults = shared_fault(by_lead, usable | ~is_partial[:, None]).astype(object)
    is_lost = (faults == "") & ~usable.any(axis=1)
    faults[is_lost] = np.where((states[is_lost] == "dead").all(axis=1), "flat", "noise")
    for row in () if spec.any_leads else np.flatnonzero(is_partial):
        faults[row] = "; ".join(f"{state} {' '.join(names)}" for state, names in _named(states[row], record.leads))
    faults[is_impossible] = IMPOSSIBLE_AMPLITUDE

    warnings = _say_which_leads(spec, states[is_partial & ~is_impossible], record.leads, len(starts_s))
    if whole.impossible_amplitude:
        warnings.insert(0, f"{whole.warnings[0]} No diagnosis is given.")
    return Screening(faults, usable, warnings + whole.warnings[-1:] * bool(whole.reversed_arms))


def _check_windows(
    record: Record, starts_s: np.ndarray, window_s: float, whole: LeadChecks
) -> tuple[np.ndarray, np.ndarray]:
    """Each lead's state in each window, "dead", "wild" or "", and whether the window's amplitude is impossible."""
    if window_s < SHORTEST_CHECK_S:
        starts_s, window_s = (starts_s + window_s / 2) // STRETCH_S * STRETCH_S, STRETCH_S
    length = min(round(window_s * record.fs), record.signal.shape[1])
    firsts = np.round(starts_s * record.fs).astype(int).clip(0, record.signal.shape[1] - length)
    firsts, stretch = np.unique(firsts, return_inverse=True)
    # Some databases give every lead the same name.
    numbers = [str(row) for row in range(len(record.leads))]
    states, is_impossible = np.full((len(firsts), len(numbers)), "", "U4"), np.zeros(len(firsts), dtype=bool)
    is_only_stretch = length == record.signal.shape[1] and len(set(record.leads)) == len(numbers)
    for row, first in enumerate(firsts):
        names, found = record.leads, whole
        if not is_only_stretch:
            names, found = (
                numbers,
                check_leads(record.signal[:, first : first + length], numbers, record.fs, record.unit),
            )
        states[row] = ["dead" if name in found.dead else "wild" if name in found.wild else "" for name in names]
        is_impossible[row] = whole.impossible_amplitude or (found.impossible_amplitude and not found.dead)
    return states[stretch], is_impossible[stretch]


def _named(states: np.ndarray, leads: Sequence[str]) -> list[tuple[str, list[str]]]:
    return [(state, np.array(leads)[states == state].tolist()) for state in _MEANINGS if state in states]


def _say_which_leads(spec: ModelSpec, states: np.ndarray, leads: Sequence[str], windows: int) -> list[str]:
    """A sentence for the leads that have the same fault equally often."""
    groups = defaultdict(list)
    for state in _MEANINGS:
        for lead, count in zip(leads, (states == state).sum(axis=0).tolist(), strict=True):
            if count:
                groups[state, count].append(lead)
    sentences, noun = [], "stretches" if spec.unit == "recording" else f"{spec.unit}s"
    for (state, count), names in groups.items():
        subject = f"Leads {listed(names)} are" if names[1:] else f"Lead {names[0]} is"
        where = "" if count == windows else f" in {count:,} of {windows:,} {noun}"
        outcome = "and left out" if spec.any_leads else "so the ECG is unreadable"
        sentences.append(f"{subject} {_MEANINGS[state]}{where}, {outcome}{' there' if where else ''}.")
    return sentences
