"""What the transforms are measured against. A job maps a window to its image; the CWTs also take batches."""

import contextlib
import math
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

Job = Callable[[np.ndarray], np.ndarray]


def pooling(n_samples: int, frames: int) -> Callable[[np.ndarray], np.ndarray]:
    """The mean over equal spans of time, as one matrix product: the quickest way that NumPy has."""
    edges, samples = np.linspace(0, n_samples, frames + 1), np.arange(n_samples)[:, None]
    overlap = (np.minimum(samples + 1, edges[1:]) - np.maximum(samples, edges[:-1])).clip(min=0)
    matrix = (overlap / overlap.sum(0)).astype(np.float32)
    return lambda image: image @ matrix


def convolving_superlet(fs: float, freqs: np.ndarray, cycles: float, orders: np.ndarray, sigmas: float) -> Job:
    """The authors' method: prebuilt kernels cut at `sigmas`, and one fftconvolve for each wavelet."""

    def morlet(hertz: float, member: int) -> np.ndarray:
        sigma = member * cycles / (5 * hertz)
        half = int(sigmas * sigma * fs)
        t = np.arange(-half, half + 1) / fs
        return np.exp(-0.5 * (t / sigma) ** 2 + 2j * np.pi * hertz * t) / (sigma * fs * math.sqrt(2 * np.pi))

    banks = [[morlet(f, i + 1) for i in range(math.ceil(order))] for f, order in zip(freqs, orders, strict=True)]

    def job(x: np.ndarray) -> np.ndarray:
        image = np.ones((len(freqs), len(x)))
        for row, bank, order in zip(image, banks, orders, strict=True):
            for index, kernel in enumerate(bank):
                power = 2 * np.abs(fftconvolve(x, kernel, "same")) ** 2
                row *= power if index + 1 <= order else power ** (order - index)
            row **= 1 / order
        return image

    return job


def ssqueezepy_cwt(fs: float, freqs: np.ndarray, cycles: float) -> Job:
    """The magnitude of the same Morlets, in float32, with the wavelet cached between calls."""
    from ssqueezepy import Wavelet, cwt

    centre = 2 * np.pi * cycles / 5
    wavelet = Wavelet(("morlet", {"mu": centre, "dtype": "float32"}))
    # It accepts only logarithmic or evenly spaced scales.
    scales = centre * fs / (2 * np.pi * freqs[::-1])
    return lambda x: np.abs(cwt(x, wavelet, scales=scales, padtype="zero", cache_wavelet=True)[0][..., ::-1, :])


def plan_fcwt(n_samples: int, threads: int) -> None:
    """Let fCWT measure its fastest FFTs up to this length, as its authors advise. FFTW remembers them."""
    import fcwt

    # It also writes them to files, and reports each one from C++.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), Path(os.devnull).open("w") as nowhere:
        stdout = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            fcwt.FCWT(fcwt.Morlet(1.0), threads, False, False).create_FFT_optimization_plan(n_samples, "FFTW_MEASURE")
        finally:
            os.dup2(stdout, 1)
            os.close(stdout)


def fcwt_cwt(fs: float, freqs: np.ndarray, cycles: float, threads: int) -> Job:
    """The complex coefficients of the same Morlets, for logarithmic `freqs` and a batch, in a newly allocated array.

    They are left unscaled, as fCWT scales them in a slow pass of its own.
    """
    import fcwt

    wavelet = fcwt.Morlet(cycles / 5)  # its width is the Gaussian's standard deviation in periods
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LOGSCALES, int(fs), float(freqs[0]), float(freqs[-1]), len(freqs))
    transform = fcwt.FCWT(wavelet, threads, False, False)
    transform.wavelet = wavelet  # it keeps only a pointer

    def job(x: np.ndarray) -> np.ndarray:
        result = np.empty((len(x), len(freqs), x.shape[1]), dtype=np.complex64)
        for window, image in zip(x, result, strict=True):
            transform.cwt(window, scales, image)
        return result[:, ::-1]

    return job


def pywavelets_cwt(fs: float, freqs: np.ndarray, cycles: float) -> Job:
    """The magnitude of the same Morlets, by its faster method."""
    import pywt

    wavelet = pywt.ContinuousWavelet(f"cmor{2 * (cycles / 5) ** 2}-1.0")
    return lambda x: np.abs(pywt.cwt(x, fs / freqs, wavelet, method="fft")[0]).swapaxes(0, -2)
