"""Fixed filters of Prashar's thesis, section 3.3.1, along the last axis and without delay."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from ecgtf.filters.checks import Array, check_choice, check_count, check_frequency, check_positive
from ecgtf.filters.qrs.centred import convolve_centred

MAINS_HZ = (50.0, 60.0)
WINDOWS = {
    "rectangular": "boxcar",
    "kaiser": ("kaiser", 5.0),
    "hann": "hann",
    "hamming": "hamming",
    "blackman": "blackman",
}
DESIGNS = {"butterworth": "butter", "chebyshev": "cheby1", "elliptic": "ellip"}
PASS_RIPPLE_DB = 0.1
STOP_ATTENUATION_DB = 60.0


def highpass(x: Array, fs: float, cutoff: float = 0.5, window: str = "blackman", order: int | None = None) -> Array:
    """Windowed FIR high-pass. The thesis's `order=10` cannot cut at 0.5 Hz, so the default spans 4 / cutoff s.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `cutoff` is in hertz.
    """
    check_frequency("cutoff", cutoff, fs)
    check_choice("window", window, WINDOWS)
    if order is None:
        order = 2 * round(2 * fs / cutoff)
    check_count("order", order, least=2)
    if order % 2:
        raise ValueError(f"A high-pass FIR filter without delay needs an even order, not {order}.")
    taps = signal.firwin(order + 1, cutoff, window=WINDOWS[window], pass_zero=False, fs=fs)
    # The stop band leaks a little, and a recorder's offset can be many times the ECG.
    return convolve_centred(x - x.mean(axis=-1, keepdims=True), taps)


def notch(x: Array, fs: float, frequency: float | Sequence[float] | None = None, width: float = 1.0) -> Array:
    """IIR notch at each `frequency`. None means 50 Hz, and 60 Hz too where the rate can hold it.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `frequency` and the notch's
    `width` are in hertz.
    """
    check_positive("width", width)
    if frequency is None:
        frequency = [hertz for hertz in MAINS_HZ if hertz < fs / 2] or MAINS_HZ
    for hertz in np.atleast_1d(frequency).tolist():
        check_frequency("frequency", hertz, fs)
        check_frequency("width", width, fs)
        margin = min(round(3 * fs / width), 4 * x.shape[-1])
        padded = _continue_hum(x, hertz / fs, round(0.5 * fs / width), margin)
        x = signal.filtfilt(*signal.iirnotch(hertz, hertz / width, fs=fs), padded, padtype=None)[..., margin:-margin]
    return x


def lowpass(x: Array, fs: float, cutoff: float = 100.0, design: str = "elliptic", order: int = 7) -> Array:
    """IIR low-pass, run forwards and backwards, which squares its gain.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `cutoff` is in hertz.
    """
    check_frequency("cutoff", cutoff, fs)
    check_choice("design", design, DESIGNS)
    check_count("order", order)
    sos = signal.iirfilter(
        order, cutoff, PASS_RIPPLE_DB, STOP_ATTENUATION_DB, "lowpass", ftype=DESIGNS[design], output="sos", fs=fs
    )
    padding = min(round(2 * order * fs / cutoff), x.shape[-1] - 1)
    return signal.sosfiltfilt(sos, x, padtype="even", padlen=padding)


def _continue_hum(x: Array, cycles_per_sample: float, fitted: int, margin: int) -> Array:
    """Extend both ends with the sinusoid that fits there. Mirroring would break its phase and make a notch ring."""
    ends = []
    for inwards in (x, x[..., ::-1]):
        end = inwards[..., :fitted]
        phase = 2 * np.pi * cycles_per_sample * np.arange(-margin, end.shape[-1])
        carriers = np.stack([np.cos(phase), np.sin(phase)])
        centred = end - end.mean(axis=-1, keepdims=True)
        hum = centred @ np.linalg.pinv(carriers[:, margin:], rcond=0.1) @ carriers
        ends.append(hum[..., :margin] + (end[..., :1] - hum[..., margin : margin + 1]))
    return np.concatenate([ends[0], x, ends[1][..., ::-1]], axis=-1)
