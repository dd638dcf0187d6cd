"""Charef's rational approximation of the fractional operator s^order."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

MARGIN = 100.0  # the poles reach this factor beyond each edge of the band


def charef_zpk(
    order: float, band: tuple[float, float] = (1.0, 50.0), ripple_db: float = 1.0
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """Return analogue zeros, poles and gain that follow s^order over `band`, in hertz.

    `order` lies between -1 and 1, and a negative one integrates.
    """
    m = abs(order)
    if not 0 < m < 1:
        raise ValueError(f"order must lie between -1 and 1 and not be 0, but it is {order!r}.")
    if not (0 < band[0] < band[1] and ripple_db > 0):
        raise ValueError(f"band must rise and ripple_db be positive: {band=}, {ripple_db=}.")
    a, b = 10 ** (ripple_db / (10 * (1 - m))), 10 ** (ripple_db / (10 * m))
    corner = 2 * np.pi * band[0] / MARGIN
    first = corner * np.sqrt(b)
    count = int(np.ceil(np.log(2 * np.pi * band[1] * MARGIN / first) / np.log(a * b))) + 1
    zeros = -first * (a * b) ** np.arange(count)
    gain = corner**m * a**count
    return (zeros, a * zeros, gain) if order > 0 else (a * zeros, zeros, 1 / gain)


def charef_sos(order: float, fs: float, band: tuple[float, float] = (1.0, 50.0)) -> NDArray[np.float64]:
    """Return s^order as a causal filter for `scipy.signal.sosfilt`, by s = fs (1 - 1/z).

    An order between 1 and 2 is a first difference after the fractional rest.

    The result is (sections, 6). `fs` and `band` are in hertz.
    """
    if not fs > 0:
        raise ValueError(f"fs must be positive, but it is {fs!r}.")
    whole = 1 < order < 2
    zeros, poles, gain = charef_zpk(order - whole, band)
    # First-order sections, because the slowest poles lie too close to one to be paired.
    sos = np.zeros((len(zeros), 6))
    sos[:, 0], sos[:, 1] = (fs - zeros) / (fs - poles), -fs / (fs - poles)
    sos[:, 3], sos[:, 4] = 1.0, -fs / (fs - poles)
    sos[0, :3] *= gain
    return np.vstack([[fs, -fs, 0, 1, 0, 0], sos]) if whole else sos


def charef_taps(order: float, fs: float, length: int) -> NDArray[np.float64]:
    """Return the first `length` samples of `charef_sos`'s impulse response."""
    return signal.sosfilt(charef_sos(order, fs), signal.unit_impulse(length))
