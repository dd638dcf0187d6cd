"""The frequency responses of filters, measured by passing signals through them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from ecgtf.filters import DENOISERS, denoise
from ecgtf.filters.qrs.charef import charef_sos
from ecgtf.filters.qrs.riesz import riesz_derivative
from ecgtf.models.passband import burst_gains
from ecgtf.registry import check_options, unknown_name
from ecgtf.transforms import DECOMPOSITIONS, build_decomposition, checks, frequency_grid

Filter = Callable[[np.ndarray], Any]

PROBE_S = 80.0
HIGHEST_FS = 50_000
RANGE_DB = 130
LINEAR_ERROR = 0.02
BURSTS = 40


def named_filter(name: str, fs: float, /, **options: Any) -> Filter:
    """Return a filter that works along the last axis of signals at `fs` hertz.

    `name` is a denoiser, a decomposition, "riesz" (Kaur's derivative) or "charef" (Benmalek's causal s^order).
    """
    operators: dict[str, Callable[..., np.ndarray]] = {"riesz": riesz_derivative, "charef": _charef}
    if name in operators:
        check_options(name, operators[name], options, 2)
        for key, value in options.items():
            if not isinstance(value, int | float):
                raise ValueError(f"{name}'s {key} must be a number, not {value!r}.")
        return partial(operators[name], fs=fs, **options)
    if name in DECOMPOSITIONS:
        return build_decomposition(name, fs, **options)
    if name not in DENOISERS:
        raise ValueError(unknown_name("filter", name, [*DENOISERS, *DECOMPOSITIONS, *operators]))
    check_options(name, DENOISERS[name], options, 2)
    return lambda x: denoise(x, fs, name, **options)


def frequency_response(apply: Filter, fs: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Return frequencies (F,) in hertz and the complex gain (F,) at each, or None if the filter is not linear.

    The gain is the spectrum of the response to an impulse. A filter counts as linear if that response also
    predicts what it does to noise.

    Example:
        >>> freqs, gain = frequency_response(named_filter("lowpass", 360, cutoff=40, design="butterworth"), 360)
        >>> round(float(np.interp(40, freqs, abs(gain))), 2)  # forwards and backwards: 3 dB twice
        0.5
    """
    if checks.positive("fs", fs) > HIGHEST_FS:
        raise ValueError(f"Responses are measured at rates up to {HIGHEST_FS} Hz, not at {fs:g} Hz.")
    quarter = max(round(PROBE_S * fs / 4), 256)
    impulse, noise = signal.unit_impulse(4 * quarter, 2 * quarter), np.random.default_rng(0).normal(size=4 * quarter)
    gain = np.fft.rfft(np.roll(np.asarray(apply(impulse)), -2 * quarter))
    actual, predicted = (
        x[quarter:-quarter] for x in (np.asarray(apply(noise)), np.fft.irfft(gain * np.fft.rfft(noise)))
    )
    # Differences, as an integrator remembers the start of the noise in its level.
    if np.diff(actual - predicted).std() > LINEAR_ERROR * np.diff(actual).std():
        return None
    return np.fft.rfftfreq(4 * quarter, 1 / fs), gain


def response_figure(
    filters: Mapping[str, Filter],
    fs: float,
    fmin: float = 1.0,
    fmax: float | None = None,
    spacing: str = "linear",
    title: str | None = None,
) -> Figure:
    """Draw each filter's gain in decibels, and its phase too if any of them shifts the signal.

    A filter that adapts to its input has no frequency response. It is drawn dashed, with its gain on bursts of one
    frequency at a time.

    Args:
        filters: By label, functions that filter the last axis, such as those of `named_filter`.
        fs: The sampling rate in hertz.
        fmin: The lowest frequency shown, in hertz.
        fmax: The highest. None is fs / 2.
        spacing: "linear" or "log", for the frequency axis.
        title: The heading.
    """
    fmax = checks.positive("fs", fs) / 2 if fmax is None else checks.frequencies("fmax", [fmax], fs)[0]
    bursts_hz = frequency_grid(fmin, fmax, BURSTS, spacing)
    if not filters:
        raise ValueError("Give at least one filter to draw.")
    curves = []
    for label, apply in filters.items():
        if (response := frequency_response(apply, fs)) is None:
            curves.append((f"{label} (not linear: gain on bursts)", bursts_hz, burst_gains(apply, fs, bursts_hz), "--"))
        else:
            freqs, gain = response
            shown = (freqs >= fmin - freqs[1]) & (freqs <= fmax + freqs[1]) & (freqs > 0)
            curves.append((label, freqs[shown], gain[shown], "-"))
    shifts = any(abs(gain.imag).mean() > 0.02 * abs(gain).mean() for _, _, gain, _ in curves)
    figure = Figure(figsize=(10, 7.5 if shifts else 5.5), layout="constrained")
    panels = figure.subplots(1 + shifts, 1, sharex=True, squeeze=False)[:, 0]
    figure.suptitle(title or f"Frequency response at a rate of {fs:g} Hz", parse_math=False)
    for label, freqs, gain, style in curves:
        (line,) = panels[0].plot(freqs, 20 * np.log10(abs(gain).clip(1e-15)), style, linewidth=1.1, label=label)
        if shifts and style == "-":
            # A stop band's phase jumps at every zero, and would hide the other curves.
            phase = np.where(abs(gain) > 0.01 * abs(gain).max(), np.degrees(np.angle(gain)), np.nan)
            panels[1].plot(freqs, phase, linewidth=1.1, color=line.get_color())
    top = max(line.get_ydata().max() for line in panels[0].lines)  # type: ignore[union-attr]
    panels[0].set_ylim(max(panels[0].get_ylim()[0], top - RANGE_DB), top + 3)
    for axes, name in zip(panels, ("Gain (dB)", "Phase (degrees)"), strict=False):
        axes.set(ylabel=name, xscale=spacing, xlim=(fmin, fmax))
        axes.grid(alpha=0.3)
    panels[-1].set_xlabel("Frequency (Hz)")
    for text in figure.legend(loc="outside lower center", ncols=2, frameon=False).get_texts():
        text.set_parse_math(False)
    return figure


def _charef(x: np.ndarray, fs: float, order: float = 0.7) -> np.ndarray:
    return signal.sosfilt(charef_sos(order, fs), x)
