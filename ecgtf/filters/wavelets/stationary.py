"""An undecimated db2 wavelet transform whose bands line up in time with the signal.

PyWavelets' `swt` is the same transform, but its inverse loops over every shift in Python and is too slow for long
records at eight levels.
"""

import numpy as np
import pywt

_LOW, _HIGH = ((np.array(taps) / np.sqrt(2)).astype(np.float32) for taps in pywt.Wavelet("db2").filter_bank[:2])
# The taps that carry most of each filter's energy: centring there keeps a QRS complex at its time in every band.
_LOW_CENTRE, _HIGH_CENTRE = 2, 1


def analyse(lead: np.ndarray, levels: int) -> np.ndarray:
    """Return (levels + 1, samples): the details from fine to coarse, then the approximation. The ends wrap round.

    The frame is tight, and white noise of variance v gives band j (from 1) the variance v / 2ʲ.
    """
    bands = np.empty((levels + 1, len(lead)), dtype=lead.dtype)
    for level in range(levels):
        bands[level] = _convolve(lead, _HIGH, _HIGH_CENTRE, 2**level)
        lead = _convolve(lead, _LOW, _LOW_CENTRE, 2**level)
    bands[-1] = lead
    return bands


def synthesise(bands: np.ndarray) -> np.ndarray:
    """Return the (samples,) whose bands from `analyse` are (levels + 1, samples)."""
    lead = bands[-1]
    for level in reversed(range(len(bands) - 1)):
        lead = _convolve(lead, _LOW, _LOW_CENTRE, -(2**level))
        lead += _convolve(bands[level], _HIGH, _HIGH_CENTRE, -(2**level))
    return lead


def _convolve(lead: np.ndarray, taps: np.ndarray, centre: int, spacing: int) -> np.ndarray:
    result = taps[centre] * lead
    for index, tap in enumerate(taps):
        if shift := (index - centre) * spacing:
            result[shift:] += tap * lead[:-shift]
            result[:shift] += tap * lead[-shift:]
    return result
