"""Every denoiser behind one call."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgtf.filters.checks import Array, check_count, check_frequency, check_positive
from ecgtf.filters.gaps import bridge, stretches
from ecgtf.registry import DENOISERS, check_options

# Each takes finite float64 samples along the last axis, their rate, and its own options.
DENOISERS.add_built_in(
    {
        "default": "ecgtf.filters.default:beat_wiener",
        "highpass": "ecgtf.filters.linear:highpass",
        "notch": "ecgtf.filters.linear:notch",
        "lowpass": "ecgtf.filters.linear:lowpass",
        "lms": "ecgtf.filters.adaptive:lms",
        "nlms": "ecgtf.filters.adaptive:nlms",
        "cascade": "ecgtf.filters.adaptive:cascade",
        "dwt": "ecgtf.filters.wavelets.denoisers:dwt",
        "dtcwt": "ecgtf.filters.wavelets.denoisers:dtcwt",
        "hscw": "ecgtf.filters.qrs.hscw:hscw_bandpass",
        "fractional": "ecgtf.filters.qrs.fractional:fractional_bandpass",
        "reduced_iir": "ecgtf.filters.qrs.reduced_iir:reduced_iir_filter",
    }
)


def denoise(x: ArrayLike, fs: float, method: str = "default", **options: Any) -> NDArray[np.floating]:
    """Clean a signal along its last axis, with no delay.

    A gap of up to a second is bridged for the denoiser's sake, and the two sides of a longer one are cleaned apart.

    Args:
        x: (..., samples) in any unit. Samples that are NaN, infinite or masked count as missing.
        fs: The sampling rate in hertz.
        method: A name in `DENOISERS`: built in, or added with `ecgtf.register`.
        **options: That denoiser's own, which `denoiser_options(method)` lists. Frequencies are in hertz.

    Returns:
        The shape and unit of `x`, with NaN for missing samples. float32 stays float32, and all else becomes float64.

    Example:
        >>> hum = np.sin(2 * np.pi * 50 * np.arange(5000) / 500)
        >>> bool(abs(denoise(hum, 500, "notch", frequency=50)).max() < 0.01)
        True
    """
    check_positive("fs", fs)
    options = _checked_options(method, options, fs)
    samples = _as_samples("The signal", x)
    reference = _as_reference(options.pop("reference", None), samples)

    def apply(lead: Array, noise: Array | None) -> Array:
        result = DENOISERS[method](lead, float(fs), **options, **({} if noise is None else {"reference": noise}))
        return result if DENOISERS.is_built_in(method) else _checked_result(method, result, lead.shape)

    present = np.isfinite(samples)
    cleaned = np.full(samples.shape, np.nan)
    if not present.any():
        if DENOISERS.is_built_in(method):
            apply(np.zeros(1), None)  # bad settings are an error even when there is nothing to clean
    elif present.all() and (reference is None or np.isfinite(reference).all()):
        cleaned[...] = apply(samples, reference)
    else:
        for row in np.ndindex(samples.shape[:-1]):
            for part in stretches(present[row], fs):
                noise = None if reference is None else bridge(reference[row][part])
                cleaned[row][part] = apply(bridge(samples[row][part]), noise)
        cleaned[~present] = np.nan
    return cleaned.astype(np.float32) if np.asarray(x).dtype == np.float32 else cleaned


def denoiser_options(method: str) -> dict[str, Any]:
    """Return the options of a denoiser, with their default values.

    Example:
        >>> denoiser_options("notch")
        {'frequency': None, 'width': 1.0}
    """
    parameters = list(inspect.signature(DENOISERS.find(method)).parameters.values())[2:]
    return {p.name: p.default for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def _checked_options(method: str, given: dict[str, Any], fs: float) -> dict[str, Any]:
    options = denoiser_options(method)
    if given:
        check_options(f"The denoiser {method!r}", DENOISERS[method], given, 2)
    if not DENOISERS.is_built_in(method):  # the checks below hold only for what our own options mean
        return dict(given)
    for name, value in given.items():
        if isinstance(options[name], int):
            check_count(name, value, least=0)
        elif isinstance(options[name], float):
            check_positive(name, value)
    options |= given
    for edge in ("low", "high"):
        if edge in options:
            check_frequency(edge, options[edge], fs)
    return options


def _checked_result(method: str, result: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Without this check, a single value or one lead of several would be broadcast to the whole output."""
    if result is None:
        raise ValueError(f"The denoiser {method!r} returned None. It must return the cleaned array.")
    cleaned = _as_samples(f"What the denoiser {method!r} returns", result)
    if cleaned.shape != shape:
        raise ValueError(
            f"The denoiser {method!r} returned shape {cleaned.shape} for a signal of shape {shape}. "
            "It must keep the shape, (..., samples), and work along the last axis."
        )
    return cleaned


def _as_samples(subject: str, x: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(x):
            raise TypeError("it is complex")
        samples = np.ma.filled(np.ma.array(x, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{subject} must be an array of real numbers: {error}") from error
    if samples.ndim == 0:
        raise ValueError(f"{subject} must be an array with time on its last axis, not a single value.")
    return samples


def _as_reference(reference: ArrayLike | None, samples: Array) -> Array | None:
    if reference is None:
        return None
    noise = _as_samples("The reference", reference)
    if noise.shape not in (samples.shape, samples.shape[-1:]):
        raise ValueError(f"The reference must be as long as the signal: shape {noise.shape} against {samples.shape}.")
    if (np.isfinite(samples) & ~np.isfinite(noise)).any():
        raise ValueError("The reference has gaps where the signal has none. Fill them, or mark them in the signal too.")
    return np.broadcast_to(noise, samples.shape)
