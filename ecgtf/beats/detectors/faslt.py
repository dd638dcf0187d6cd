"""QRS detection from the fractional adaptive superlet transform (Singhal, thesis section 4.2.3.1)."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import decide
from ecgtf.beats.detectors.pipeline import RATE, run_detector

ROWS_HZ = np.linspace(10, 26, 5)
# No wavelet reaches 90 Hz, so every fourth sample of a response holds all of it.
STEP = 4


def detect(
    x: ArrayLike, fs: float, cycles: float = 2, order: tuple[float, float] = (1.5, 3.5), threshold: float = 0.3
) -> Indices:
    """Return the sample indices of the R peaks: the peaks of the FASLT's power, summed over 10-26 Hz.

    `ecgtf.beats.hrv.hrv(peaks, fs).heart_rate_bpm` then gives the heart rate.

    Departures from the thesis:

    - Its table 4.7 uses wavelets of 1 to 4 Hz whose spread, 2.3 to 7.5 s, covers several beats. Ours lie in the
      QRS band, and are shorter than those of its images (5 cycles, orders 2.5 to 9.5) for the same reason.
    - It states no decision rule. Here a peak must reach `threshold` of the local level, 0.25 s from any higher
      peak, and P and T waves are dropped by their slope.

    Args:
        x: One lead (samples,) in any unit, with NaN for missing samples.
        fs: The sampling rate in hertz.
        cycles: The cycles of each row's shortest wavelet, from 2 to 10.
        order: The superlet's order in the lowest and the highest row, from 1 to 10. It may be fractional.
        threshold: The share of the local level that the root of the summed power must reach.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> x, beats = simulate("normal", 10, 250, seed=0)
        >>> len(detect(x, 250)) == len(beats)
        True
    """
    if not _between(cycles, 2, 10):
        raise ValueError(f"cycles must be a number from 2 to 10, not {cycles!r}.")
    if np.shape(order) != (2,) or not all(_between(end, 1, 10) for end in order):
        raise ValueError(f"order must be two numbers from 1 to 10, such as (1.5, 3.5), not {order!r}.")

    def find(lead: Signal) -> Indices:
        amplitude = np.sqrt(superlet_power(lead, cycles, order).sum(axis=0))
        envelope = np.interp(np.arange(len(lead)), STEP * np.arange(len(amplitude)), amplitude)
        return decide(lead, envelope, threshold, refractory=0.25)

    return run_detector(x, fs, find)


def superlet_power(lead: Signal, cycles: float, order: tuple[float, float]) -> Signal:
    """Return the FASLT (len(ROWS_HZ), samples / STEP) of a lead at 360 Hz, as `ecgtf.transforms.Superlet` defines it.

    It is computed again here because detectors work without torch. A unit sine gives a power of 0.5.
    """
    columns = math.ceil(len(lead) / STEP)
    longest_s = cycles * math.ceil(max(order)) / (5 * ROWS_HZ[0])
    size = fft.next_fast_len(columns + math.ceil(5 * longest_s * RATE / STEP))
    # With both ends at zero, the padding adds no step.
    spectrum = fft.rfft(lead - np.linspace(lead[0], lead[-1], len(lead)), STEP * size)[:size]
    freqs = np.arange(size) * RATE / (STEP * size)
    power = np.ones((len(ROWS_HZ), columns))
    for row, hertz, row_order in zip(power, ROWS_HZ, np.linspace(*order, len(ROWS_HZ)), strict=True):
        for member in range(math.ceil(row_order)):
            sigma_s = (member + 1) * cycles / (5 * hertz)
            gain = np.exp(-2 * (np.pi * sigma_s * (freqs - hertz)) ** 2)
            response = fft.ifft(spectrum * gain)[:columns] / STEP
            row *= (2 * (response.real**2 + response.imag**2)) ** (min(1, row_order - member) / row_order)
    return power


def _between(value: object, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and low <= float(value) <= high
