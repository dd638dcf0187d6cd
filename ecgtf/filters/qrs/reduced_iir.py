"""A low-order IIR smoother, fitted by minimax to a long cascade (Amhia and Wadhwani, section 6).

The paper's printed coefficients are not usable filters, so the fit is made here.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, signal

from ecgtf.filters.qrs.centred import as_finite

Array = NDArray[np.float64]

MAINS_BAND = (45.0, 65.0)
HIGHEST_EDGE = 0.45  # of the sampling rate


def cascade_sos(fs: float, low: float = 0.5, high: float = 40.0) -> Array:
    """Return the filter to be reduced: a Butterworth band-pass and a band-stop, of order 16.

    At rates too low to hold the mains band, the band-pass stands alone.

    The result is (sections, 6), for `scipy.signal.sosfilt`. Frequencies are in hertz.
    """
    if not 0 < low < high < fs / 2:
        raise ValueError(f"The band must satisfy 0 < low < high < fs / 2: {low=}, {high=}, {fs=}.")
    stages = [signal.butter(2, (low, high), "bandpass", fs=fs, output="sos")]
    if MAINS_BAND[1] < HIGHEST_EDGE * fs:
        stages.append(signal.butter(6, MAINS_BAND, "bandstop", fs=fs, output="sos"))
    elif MAINS_BAND[0] < HIGHEST_EDGE * fs:
        stages.append(signal.butter(6, MAINS_BAND[0], "lowpass", fs=fs, output="sos"))
    return np.vstack(stages)


def reduced_iir_sos(fs: float, low: float = 0.5, high: float = 40.0, order: int = 4) -> Array:
    """Return the filter of `order` (2, 4 or 6) with the least worst gain error from `cascade_sos`.

    The search is local. It moves analogue sections of positive frequency and damping, so every
    filter that it can reach is stable.

    The result is (sections, 6), for `scipy.signal.sosfilt`. Frequencies are in hertz.
    """
    if order not in (2, 4, 6):
        raise ValueError(f"order must be 2, 4 or 6, but it is {order!r}.")
    return _fit(float(fs), low, high, order).copy()


def reduced_iir_filter(x: ArrayLike, fs: float, low: float = 0.5, high: float = 40.0, order: int = 4) -> Array:
    """Filter the last axis forwards and backwards: no delay, and the gain squared.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `low` and `high` are in hertz.
    """
    samples, sos = as_finite(x), reduced_iir_sos(fs, low, high, order)
    if samples.size == 0:
        return samples
    padding = min(round(2 * fs / low), samples.shape[-1] - 1)
    return signal.sosfiltfilt(sos, samples, padtype="even", padlen=padding)


@lru_cache(maxsize=16)
def _fit(fs: float, low: float, high: float, order: int) -> Array:
    cascade = cascade_sos(fs, low, high)
    top = 0.499 * fs
    freqs = np.union1d(np.geomspace(low / 10, top, 100), np.linspace(low, min(100, top), 200))
    target = np.abs(signal.sosfreqz(cascade, freqs, fs=fs)[1])
    warped = np.tan(np.pi * freqs / fs)
    start = _first_guess(np.tan(np.pi * low / fs), np.tan(np.pi * high / fs), order)

    def errors(flat: Array) -> Array:
        log_corner, log_damping, n0, n1, n2 = flat.reshape(-1, 5).T[:, :, None]
        s = 1j * warped / np.exp(log_corner)
        sections = (n0 + n1 * s + n2 * s**2) / (1 + np.exp(log_damping) * s + s**2)
        return np.abs(sections.prod(axis=0)) - target

    def slack(point: Array) -> Array:
        error = errors(point[:-1])
        return np.concatenate([point[-1] - error, point[-1] + error])

    # Minimax as a smooth problem: lower a bound that every error must stay within.
    bounds = [(value - 3, value + 3) for value in start.ravel()] + [(0, 2)]
    bounds[2] = (0, 0)  # keep the zero at 0 Hz
    result = optimize.minimize(
        lambda point: point[-1],
        np.append(start, np.abs(errors(start)).max()),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 200, "ftol": 1e-5},
    )
    if not np.abs(errors(result.x[:-1])).max() <= np.abs(errors(start)).max() + 1e-3:
        raise ValueError(f"No fit of order {order} for {low}-{high} Hz: try another order or band.")
    return np.array([_digital(*section) for section in result.x[:-1].reshape(-1, 5)])


def _first_guess(low: float, high: float, order: int) -> Array:
    """Return Butterworth-like rows of log corner, log damping and three numerator terms."""
    if order == 2:
        centre = np.sqrt(low * high)
        damping = (high - low) / centre
        return np.array([[np.log(centre), np.log(damping), 0, damping, 0]])
    log_damping = np.log(2) / 2
    rows = [
        [np.log(low), log_damping, 0, 0, 1],
        [np.log(0.9 * high), log_damping, 1, 0, 0.3],
        [np.log(1.3 * high), 0, 1, 0.1, 1],
    ]
    return np.array(rows[: order // 2])


def _digital(log_corner: float, log_damping: float, n0: float, n1: float, n2: float) -> Array:
    powers = np.exp(log_corner) ** np.arange(3)
    bilinear = np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]])
    numerator = (powers * [n2, n1, n0]) @ bilinear
    denominator = (powers * [1, np.exp(log_damping), 1]) @ bilinear
    return np.concatenate([numerator, denominator]) / denominator[0]
