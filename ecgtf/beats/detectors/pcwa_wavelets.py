"""The wavelets that parallel cluster wavelet analysis can use, at 360 Hz."""

import numpy as np
from scipy.special import ndtr

from ecgtf.beats.checks import Signal
from ecgtf.beats.detectors.pcwa_names import Wavelet
from ecgtf.beats.detectors.pipeline import RATE
from ecgtf.filters.qrs.centred import convolve_centred

SPOT_WIDTH = 0.25  # a spot's standard deviation, in scales
SIDE_WIDTH = 0.45
SKEW = 2.0


def response(lead: Signal, scale: float, wavelet: Wavelet, spots: int) -> Signal:
    """Return the magnitude of one row of the transform; `scale` is a complex's width in seconds."""
    reach = round((spots / 2 + 1.5) * scale * RATE)
    t = np.arange(-reach, reach + 1) / (scale * RATE)
    if wavelet == "msg":
        shapes = [multi_spot_gaussian(t, spots)]
    elif wavelet == "haar":
        shapes = [np.sign(t) * (np.abs(t) <= 0.5)]
    elif wavelet == "morlet":
        window = np.exp(-0.5 * (t / 0.4) ** 2)
        shapes = [window * (wave - np.average(wave, weights=window)) for wave in (np.cos(6 * t), np.sin(6 * t))]
    else:
        shapes = [(1 - (t / SPOT_WIDTH) ** 2) * np.exp(-0.5 * (t / SPOT_WIDTH) ** 2)]
    norm = np.linalg.norm(shapes)
    magnitude = np.linalg.norm([convolve_centred(lead, (shape - shape.mean()) / norm) for shape in shapes], axis=0)
    if wavelet != "shift_multiply":
        return magnitude
    shifts = np.round((np.arange(spots + 1) - spots / 2) * SPOT_WIDTH * scale * RATE).astype(int)
    return np.prod([np.roll(magnitude, shift) for shift in shifts], axis=0) ** (1 / len(shifts))


def multi_spot_gaussian(t: Signal, spots: int) -> Signal:
    """Return Gaussians one scale apart, between two negative skewed ones that cancel their area.

    These are Singhal's equations 3.15 to 3.21, with the missing factor delta restored in 3.20.
    """
    centres = np.arange(spots) - (spots - 1) / 2
    positive = np.exp(-0.5 * ((t[:, None] - centres) / SPOT_WIDTH) ** 2).sum(axis=1)
    mean = SKEW / np.hypot(1, SKEW) * np.sqrt(2 / np.pi)
    deviation = np.sqrt(1 - mean**2)
    skewness = (4 - np.pi) / 2 * (mean / deviation) ** 3
    mode = mean - skewness * deviation / 2 - np.exp(-2 * np.pi / SKEW) / 2
    outward = (np.array([t, -t]) - spots / 2) / SIDE_WIDTH + mode
    negative = (np.exp(-0.5 * outward**2) * ndtr(SKEW * outward)).sum(axis=0)
    return positive - negative * positive.sum() / negative.sum()
