"""How close a signal is to a clean one. Each measure runs along the last axis and skips gaps."""

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.filters.checks import Array


def mse(clean: ArrayLike, estimate: ArrayLike) -> Array:
    """Mean squared error, in the signal's unit squared.

    The arguments are (..., samples) of one shape and unit, and the result is (...).
    """
    _, error = _compare(clean, estimate)
    return np.nanmean(error**2, axis=-1)


def snr(clean: ArrayLike, estimate: ArrayLike) -> Array:
    """Signal-to-noise ratio in dB. An offset in `clean` counts as signal, so remove it first.

    The arguments are (..., samples) of one shape and unit, and the result is (...).
    """
    reference, error = _compare(clean, estimate)
    return _decibels(np.nansum(reference**2, axis=-1), np.nansum(error**2, axis=-1))


def snr_gain(clean: ArrayLike, noisy: ArrayLike, denoised: ArrayLike) -> Array:
    """How many dB closer to `clean` denoising has brought the signal. Doing nothing scores 0.

    The arguments are (..., samples) of one shape and unit, and the result is (...).

    Example:
        >>> float(snr_gain([0, 0], noisy=[10, -10], denoised=[1, -1]))
        20.0
    """
    return _decibels(mse(clean, noisy), mse(clean, denoised))


def prd(clean: ArrayLike, estimate: ArrayLike) -> Array:
    """Root-mean-square difference in percent of `clean`. The thesis prints it as a fraction.

    The arguments are (..., samples) of one shape and unit, and the result is (...).
    """
    return 100 * 10 ** (-snr(clean, estimate) / 20)


def psnr(clean: ArrayLike, estimate: ArrayLike) -> Array:
    """The largest square of `clean` over the mean squared error, in dB.

    The arguments are (..., samples) of one shape and unit, and the result is (...).
    """
    reference, error = _compare(clean, estimate)
    return _decibels(np.nanmax(reference**2, axis=-1), np.nanmean(error**2, axis=-1))


def _compare(clean: ArrayLike, estimate: ArrayLike) -> tuple[Array, Array]:
    reference, other = np.asarray(clean, dtype=np.float64), np.asarray(estimate, dtype=np.float64)
    if reference.shape != other.shape or reference.ndim == 0:
        raise ValueError(f"The signals to compare must have one shape, not {reference.shape} and {other.shape}.")
    error = other - reference
    if np.isnan(error).all(axis=-1).any():
        raise ValueError("The signals to compare have no sample in common: one is empty or all gaps.")
    return np.where(np.isnan(error), np.nan, reference), error


def _decibels(power: Array, noise_power: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power / noise_power)
