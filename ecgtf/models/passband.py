"""How much of an image's band a denoiser lets through."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ecgtf.models.building import decomposition_of
from ecgtf.models.spec import ModelSpec
from ecgtf.transforms import frequency_grid

log = logging.getLogger(__name__)

PROBES = 16
PROBE_S = 6.0
BURST_TIMES_S = np.array([0.9, 1.75, 2.5, 3.4, 4.2, 5.1])
BURST_SIGMA_S = 0.05
# A tenth of the amplitude is 20 dB, half the range that an image shows by default.
LEAST_GAIN = 0.1
ENOUGH = 0.7


def burst_gains(clean: Callable[[np.ndarray], Any], fs: float, freqs: np.ndarray) -> np.ndarray:
    """Return the amplitude gain (len(freqs),) of `clean` at each frequency in hertz, on bursts that recur like beats.

    Each frequency is tried by itself, without noise. So a denoiser that adapts to its input loses only the
    frequencies that it would take from any signal, and a linear filter gets about its frequency response.

    Args:
        clean: Maps float32 signals (batch, samples) at the rate `fs` to an array or CPU tensor of that shape.
        fs: The sampling rate in hertz.
        freqs: Frequencies from 0 to fs / 2.
    """
    hertz = np.asarray(freqs, dtype=float)[:, None]
    lags = np.arange(round(PROBE_S * fs)) / fs - BURST_TIMES_S[:, None]
    probes = sum(np.exp(-0.5 * (lag / BURST_SIGMA_S) ** 2) * np.cos(2 * np.pi * hertz * lag) for lag in lags)
    cleaned = np.asarray(clean(np.array(probes, dtype=np.float32)))
    # The bursts' spectrum has lines about 1.2 Hz apart, so the energy is gathered from a little around each frequency.
    nearby = np.exp(-0.5 * ((np.fft.rfftfreq(lags.shape[1], 1 / fs) - hertz) / 0.5) ** 2)
    before, after = (
        (np.abs(np.fft.rfft(x - x.mean(axis=1, keepdims=True))) ** 2 * nearby).sum(axis=1)
        for x in (np.asarray(probes), cleaned)
    )
    return np.sqrt(after / before)


def band_kept(
    clean: Callable[[np.ndarray], Any], fs: float, fmin: float, fmax: float, spacing: str = "linear"
) -> float:
    """Return the share, from 0 to 1, of an image's rows that a denoiser weakens by less than 20 dB.

    Args:
        clean: Maps float32 signals (batch, samples) at the rate `fs` to an array or CPU tensor of that shape.
        fs: The sampling rate in hertz.
        fmin: The frequency of the image's lowest row in hertz.
        fmax: That of its highest row.
        spacing: "linear" or "log", as the image's rows are spaced.

    Example:
        >>> from ecgtf.transforms import FDM
        >>> band_kept(FDM(250, edges=[0.5, 40]), 250, fmin=10, fmax=90)
        0.375
    """
    centres = np.asarray(frequency_grid(fmin, fmax, 2 * PROBES + 1, spacing))[1::2]
    return float(np.mean(burst_gains(clean, fs, centres) >= LEAST_GAIN))


def band_warning(spec: ModelSpec) -> str | None:
    """Return what to tell the user if the model's denoiser leaves much of its image blank, else None."""
    name, image = spec.denoise.name, spec.image
    if "none" in (name, spec.transform.name) or image.fmin >= image.fmax:
        return None
    with torch.no_grad(), torch.random.fork_rng(devices=[]):
        module = decomposition_of(spec)
        clean = spec.frontend().clean if module is None else lambda x: module(torch.from_numpy(x))
        try:
            kept = band_kept(clean, spec.fs, image.fmin, image.fmax, image.spacing)
        except Exception as error:  # a user's denoiser may take only windows of its own length
            log.info("How much of the image's band denoise=%s keeps was not measured: %s", name, error)
            return None
    if kept >= ENOUGH:
        return None
    return (
        f"denoise={name} empties about {1 - kept:.0%} of the image's rows, which span {image.fmin:g} to "
        f"{image.fmax:g} Hz. Widen the denoiser's band, or narrow image.fmin and image.fmax."
    )
