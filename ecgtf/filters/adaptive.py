"""LMS and NLMS filters, and the cascade built on them (Prashar's thesis, sections 3.3.2 and 3.3.3).

Signals are scaled to unit variance first, so the settings hold in any unit. The thesis's offset of 10 mV² is 160
for a lead of 0.25 mV rms. Each filter runs forwards and backwards and the two results are averaged, so that the
lag of a prediction cancels.
"""

from collections.abc import Sequence

import numpy as np

from ecgtf.filters.checks import Array, check_count, check_frequency, check_positive
from ecgtf.filters.linear import highpass, lowpass, notch

TAPS, STEP, OFFSET = 11, 0.533, 160.0


def lms(
    x: Array, fs: float, reference: Array | None = None, taps: int = TAPS, step: float = STEP, offset: float = OFFSET
) -> Array:
    """Subtract what a noise `reference` predicts or, without one, keep what a delayed copy of `x` predicts.

    The fixed step is `step` / (`offset` + the largest energy under the taps), so it cannot diverge.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. A `reference` has that shape too.
    """
    return _filter_rows(x, reference, taps, step, offset, normalised=False)


def nlms(
    x: Array, fs: float, reference: Array | None = None, taps: int = TAPS, step: float = STEP, offset: float = OFFSET
) -> Array:
    """As `lms`, with the step divided at each sample by `offset` + the energy then under the taps.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit.
    """
    return _filter_rows(x, reference, taps, step, offset, normalised=True)


def cascade(
    x: Array,
    fs: float,
    low: float = 0.5,
    high: float = 100.0,
    frequency: float | Sequence[float] | None = None,
    reference: Array | None = None,
) -> Array:
    """Blackman high-pass at `low`, NLMS, notch at `frequency`, elliptic low-pass at `high`.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. Frequencies are in hertz.
    """
    check_frequency("low", low, fs)
    check_frequency("high", high, fs)
    if low >= high:
        raise ValueError(f"low must be below high, but they are {low:g} and {high:g} Hz.")
    if reference is not None:  # or the filter would put back the wander that has just been removed
        reference = highpass(reference, fs, low)
    return lowpass(notch(nlms(highpass(x, fs, low), fs, reference), fs, frequency), fs, high)


def _filter_rows(x: Array, reference: Array | None, taps: int, step: float, offset: float, normalised: bool) -> Array:
    from ecgtf.filters.adaptive_loop import predict

    check_count("taps", taps)
    check_positive("step", step)
    check_positive("offset", offset)
    if step >= 2:
        raise ValueError(f"step must be below 2, or the filter diverges; it is {step:g}.")

    def one_way(target: Array, source: Array) -> Array:
        weights = np.zeros(taps)
        if reference is None:
            weights[-1] = 1  # start as a copy of the last sample: from zero, the first beats would be lost
            source = np.pad(source[: max(len(source) - 1, 1)], (taps, 0), mode="edge")[: len(target) + taps - 1]
        else:
            source = np.pad(source, (taps // 2, (taps - 1) // 2))
        energy = np.convolve(source**2, np.ones(taps), mode="valid")
        steps = step / (offset + (energy if normalised else np.full_like(energy, energy.max())))
        estimate = np.empty(len(target))
        predict(target.copy(), source, steps, weights, estimate)
        return estimate

    cleaned = np.empty(x.shape)
    for row in np.ndindex(x.shape[:-1]):
        target = _standardised(x[row])
        source = target if reference is None else _standardised(reference[row])
        estimate = (one_way(target, source) + one_way(target[::-1], source[::-1])[::-1]) / 2
        cleaned[row] = x[row].mean() + x[row].std() * (estimate if reference is None else target - estimate)
    return cleaned


def _standardised(lead: Array) -> Array:
    return (lead - lead.mean()) / (lead.std() or 1.0)
