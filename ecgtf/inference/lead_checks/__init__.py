"""Checks on an ECG's leads before a model answers: dead and wild leads, the amplitude, and reversed arm electrodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgtf.inference.lead_checks.reversal import arms_reversed
from ecgtf.inference.lead_checks.traces import Traces, make_traces

__all__ = ["LeadChecks", "check_leads"]

_MILLIVOLTS = {"mV": 1.0, "uV": 1e-3, "µV": 1e-3, "V": 1e3}

# A lead's height is its usual range within a block. In PTB-XL's training folds heights lie between 0.08 and 11 mV.
LEAST_MV = 0.03
MOST_MV = 15.0
SURGE_MV = 30.0  # a range that no block of an ECG has
SURGING_SHARE = 0.1  # of its blocks, from which a lead is wild

# A lead's level is its usual mean size, which artefacts raise far more than tall beats do.
LEADS_TO_COMPARE = 6  # among fewer, one may well dwarf the others
TIMES_THE_MEDIAN = 12.0
TIMES_THE_NEXT = 5.0

# A lead is noise if its mean step between samples is large, both in itself and against its height.
NOISY_STEP_MV = 0.06
NOISY_STEP_SHARE = 0.13


@dataclass(frozen=True)
class LeadChecks:
    """What `check_leads` found. Leads are named as they were given, and in that order.

    Attributes:
        usable: The leads that are neither dead nor wild.
        dead: Those that are flat or missing.
        wild: Those that are far too large, or are noise.
        impossible_amplitude: Whether the whole ECG is too large or too small for its unit.
        reversed_arms: Whether the arm electrodes seem to be swapped. None where these leads cannot tell.
        warnings: A sentence for each finding.
    """

    usable: tuple[str, ...]
    dead: tuple[str, ...]
    wild: tuple[str, ...]
    impossible_amplitude: bool
    reversed_arms: bool | None
    warnings: list[str]


def check_leads(signal: np.ndarray, leads: Sequence[str], fs: float, unit: str | None = "mV") -> LeadChecks:
    """Look for faults of recording that would mislead a model.

    Missing and constant stretches are passed over, so the leads of a printed ECG are judged where they were drawn.
    A recording of more than five minutes is judged by 30 evenly spaced stretches of 10 s.

    Args:
        signal: (leads, samples), with NaN where samples are missing.
        leads: Their names. Only standard leads, in any spelling, can show a reversal.
        fs: The sampling rate in hertz.
        unit: "mV", "uV" or "V". With any other, such as "counts", leads are judged only against each other.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> ecg = simulate("normal", 10, 250, seed=0)[0]
        >>> check_leads(np.stack([ecg, 0 * ecg]), ["II", "V1"], 250).warnings
        ['Lead V1 is dead: flat or missing.']
    """
    signal = np.asarray(signal)
    if signal.ndim != 2 or len(signal) != len(leads) or not signal.size:
        raise ValueError(f"The signal must be (leads, samples) with {len(leads)} leads, not {signal.shape}.")
    if not 0 < fs < math.inf:
        raise ValueError(f"fs must be a positive number of hertz, not {fs}.")
    traces = make_traces(signal, fs)
    ranges = np.ptp(traces.blocks, axis=2)
    heights = traces.usual(ranges)
    heights[traces.live.sum(axis=1) < min(2, ranges.shape[1] / 2)] = 0  # a lone blip is no signal
    present = np.sort(heights[heights > 0])
    middle = present[(len(present) - 1) // 2] if len(present) else 1.0

    to_mv, warnings = _MILLIVOLTS.get(unit or ""), []
    if to_mv and len(present) and (sentence := _impossible(middle * to_mv, present[-1] * to_mv)):
        to_mv, warnings = None, [sentence]
    is_impossible = bool(warnings)
    to_mv = to_mv or 1 / middle  # an ordinary lead is 1 mV high

    dead = heights * to_mv < LEAST_MV
    wild = ~dead & (_too_large(traces, ranges * to_mv) | _dwarfs_others(traces, ~dead) | _is_noise(traces, to_mv))
    reversed_arms = arms_reversed(traces, leads, ~dead & ~wild)
    usable_names, dead_names, wild_names = (
        tuple(name for name, is_chosen in zip(leads, mask, strict=True) if is_chosen)
        for mask in (~dead & ~wild, dead, wild)
    )
    if dead_names:
        warnings.append(f"{_subject(dead_names)} dead: flat or missing.")
    if wild_names:
        warnings.append(f"{_subject(wild_names)} wild: far too large or too noisy for an ECG.")
    if reversed_arms:
        warnings.append(
            "The arm electrodes may be reversed, which can imitate an infarction. Check them and record again; "
            "dextrocardia and some ectopic rhythms look alike."
        )
    return LeadChecks(usable_names, dead_names, wild_names, is_impossible, reversed_arms, warnings)


def _impossible(middle_mv: float, tallest_mv: float) -> str | None:
    if middle_mv > MOST_MV:
        height, likely = f"about {middle_mv:,.0f}", "microvolts or a converter's counts"
    elif tallest_mv < LEAST_MV:
        height, likely = f"at most {tallest_mv:.2g}", "volts"
    else:
        return None
    return f"The amplitude is impossible for an ECG: {height} mV. Check the unit, as the samples may be {likely}."


def _too_large(traces: Traces, ranges_mv: np.ndarray) -> np.ndarray:
    return (traces.usual(ranges_mv) > MOST_MV) | ((ranges_mv > SURGE_MV).mean(axis=1) >= SURGING_SHARE)


def _dwarfs_others(traces: Traces, alive: np.ndarray) -> np.ndarray:
    levels = traces.usual(np.abs(traces.blocks).mean(axis=2))
    ordered = np.sort(levels[alive])
    if len(ordered) < LEADS_TO_COMPARE:
        return np.zeros_like(alive)
    return levels > min(TIMES_THE_MEDIAN * ordered[len(ordered) // 2], TIMES_THE_NEXT * ordered[-2])


def _is_noise(traces: Traces, to_mv: float) -> np.ndarray:
    if traces.blocks.shape[2] < 3:
        return np.zeros(len(traces.live), dtype=bool)
    smooth = (traces.blocks[..., 1:] + traces.blocks[..., :-1]) / 2  # without most of the mains, which does no harm
    steps, heights = traces.usual(np.abs(np.diff(smooth)).mean(axis=2)), traces.usual(np.ptp(smooth, axis=2))
    return (steps * to_mv > NOISY_STEP_MV) & (steps > NOISY_STEP_SHARE * heights)


def _subject(names: Sequence[str]) -> str:
    return f"Lead {names[0]} is" if len(names) == 1 else f"Leads {', '.join(names[:-1])} and {names[-1]} are"
