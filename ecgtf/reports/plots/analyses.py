"""The pictures of Singhal's thesis: dynamic modes, a scattergram, and the clusters of PCWA."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgtf.beats.detectors import pcwa
from ecgtf.beats.detectors.pcwa_names import Wavelet
from ecgtf.beats.detectors.pipeline import PADDING_S, RATE
from ecgtf.filters.resampling import resample
from ecgtf.reports.plots.transforms import COLOURS, DYNAMIC_RANGE_DB, FAINT, INK, Excerpt, draw_signal
from ecgtf.transforms import DMD, DynamicModes, Scattering, frequency_grid

STABLE, UNSTABLE = "#2563eb", "#dc2626"
CARRIERS, FRAMES_A_SECOND, MOST_FRAMES = 32, 50, 900


def dmd_figure(excerpt: Excerpt, shown_modes: int = 6, delay_s: float = 0.5, rank: int = 24) -> Figure:
    """Draw the signal, the growth and frequency of its dynamic modes, and the strongest ones in time and in shape.

    A conjugate pair is one oscillation, and is drawn once.

    Args:
        excerpt: The samples to decompose.
        shown_modes: How many oscillations to draw in full.
        delay_s: The seconds of signal in one snapshot.
        rank: How many modes to fit, at most the samples of a snapshot.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> figure = dmd_figure(Excerpt(simulate("af", 4, 128, seed=0)[0], 128, 0, "mV", "Simulated AF"))
        >>> figure.get_suptitle()
        'Simulated AF'
    """
    delays = max(2, round(delay_s * excerpt.fs))
    if len(excerpt.signal) < 2 * delays:
        raise ValueError(f"Dynamic modes need an excerpt of at least {2 * delays / excerpt.fs:g} s. Give a longer one.")
    level = np.median(excerpt.signal)
    modes = DMD(excerpt.fs, delays, min(rank, delays))(excerpt.signal - level)
    figure = Figure(figsize=(14, 3.4 + 0.75 * shown_modes), layout="constrained")
    heights = [3] + ([0.75 * shown_modes + 0.5] if shown_modes else [])
    grid = figure.subplots(len(heights), 2, width_ratios=[3, 1], height_ratios=heights, squeeze=False)
    figure.suptitle(excerpt.title, parse_math=False)
    draw_signal(grid[0, 0], excerpt)
    total = modes.time_courses[0].sum(0).numpy() + level
    grid[0, 0].plot(excerpt.times[: len(total)], total, color=STABLE, linewidth=0.8)
    _title(grid[0, 0], "The signal, and in blue the sum of all modes")
    _draw_spectrum(grid[0, 1], modes, excerpt.fs)
    if shown_modes:
        _draw_oscillations(grid[1, 0], grid[1, 1], excerpt, modes, shown_modes)
    for axes in grid[:, 0]:
        axes.set(xlim=excerpt.span, xlabel="Time (s)")
    return figure


def scattering_figure(excerpt: Excerpt, fmin: float = 1.0, fmax: float = 40.0) -> Figure:
    """Draw the signal, its first-order scattering from `fmin` to `fmax` hertz, and the second order at each rate.

    The second order shows how strongly each frequency's envelope itself oscillates. All panels share one scale.
    """
    freqs = frequency_grid(fmin, fmax, CARRIERS)
    seconds = len(excerpt.signal) / excerpt.fs
    frames = max(2, min(round(FRAMES_A_SECOND * seconds), MOST_FRAMES, len(excerpt.signal)))
    scattering = Scattering(excerpt.fs, freqs, frames=frames)
    moduli = scattering((excerpt.signal - np.median(excerpt.signal)).astype(np.float32)).numpy()
    decibels = 20 * np.log10(np.maximum(moduli / (moduli.max() or 1), 1e-6))
    carriers, rates = np.array(scattering.paths).T
    edges = np.linspace(*excerpt.span, frames + 1)
    step = np.sqrt(freqs[1] / freqs[0])
    heights = [1.3, *(0.6 + 2 * np.mean(rates == rate) / np.mean(rates == 0) for rate in np.unique(rates))]
    figure = Figure(figsize=(12, sum(heights) + 0.6), layout="constrained")
    panels = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
    figure.suptitle(excerpt.title, parse_math=False)
    draw_signal(panels[0], excerpt)
    for axes, rate in zip(panels[1:], np.unique(rates), strict=True):
        hertz = carriers[rates == rate]
        bounds = np.append(hertz / step, hertz[-1] * step)
        axes.pcolormesh(
            edges, bounds, decibels[rates == rate], cmap=COLOURS.cmap, vmin=-DYNAMIC_RANGE_DB, vmax=0, rasterized=True
        )
        axes.set(yscale="log", ylabel="Hz" if rate else "Frequency (Hz)")
        ticks = np.geomspace(hertz[0], hertz[-1], 2 + len(hertz) // 8)
        axes.set_yticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.minorticks_off()
        _title(axes, f"Second order: envelopes that repeat at {rate:.3g} Hz" if rate else "First order")
    panels[-1].set(xlim=excerpt.span, xlabel="Time (s)")
    figure.colorbar(COLOURS, ax=panels[1:], label="Modulus (dB from the peak)", pad=0.01, aspect=45)
    return figure


def pcwa_figure(excerpt: Excerpt, wavelet: Wavelet = "ricker", spots: int = 1) -> Figure:
    """Draw the detected R peaks, the wavelet transform with its maxima, and the clusters that they form.

    `wavelet` and `spots` are those of `ecgtf.beats.detectors.pcwa.detect`.
    """
    peaks = pcwa.detect(excerpt.signal, excerpt.fs, wavelet, spots)
    lead, padding = resample(excerpt.signal - np.median(excerpt.signal), excerpt.fs, RATE), round(PADDING_S * RATE)
    found = pcwa.analyse(np.pad(lead.astype(float), padding, mode="edge"), wavelet, spots)
    times = excerpt.start + (np.arange(found.magnitude.shape[1]) - padding) / RATE
    at, scales_ms = times[found.maxima[:, 0].astype(int)], 1000 * found.maxima[:, 1] / RATE
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    top, middle, bottom = figure.subplots(3, 1, sharex=True)
    figure.suptitle(excerpt.title, parse_math=False)
    draw_signal(top, excerpt)
    top.plot(excerpt.times[peaks], excerpt.signal[peaks], "o", color=UNSTABLE, fillstyle="none")
    _title(top, f"{len(peaks)} R peaks: the clusters that are not P or T waves")
    middle.pcolormesh(times, 1000 * pcwa.SCALES_S, found.magnitude, cmap="magma", vmin=0, rasterized=True)
    middle.plot(at, scales_ms, ".", color="white", markersize=2)
    _title(middle, f"Magnitude of the {wavelet} transform, and each scale's maxima above the threshold")
    linked = found.membership >= 0
    bottom.plot(at[~linked], scales_ms[~linked], "x", color=FAINT, markersize=4)
    bottom.scatter(at[linked], scales_ms[linked], 14, colormaps["tab10"](found.membership[linked] % 7))
    members = [np.flatnonzero(found.membership == number) for number in range(len(found.centres))]
    centres = [rows[found.maxima[rows, 2].argmax()] for rows in members]
    bottom.plot(at[centres], scales_ms[centres], "o", color=INK, fillstyle="none", markersize=9)
    _title(bottom, "Clusters by colour, with their centres ringed; crosses link too few scales")
    middle.set_ylabel("Scale (ms)")
    bottom.set(ylabel="Scale (ms)", ylim=middle.get_ylim(), xlim=excerpt.span, xlabel="Time (s)")
    return figure


def _draw_spectrum(axes: Axes, modes: DynamicModes, fs: float) -> None:
    for chosen, colour, label in ((modes.stable, STABLE, "stable"), (modes.unstable, UNSTABLE, "unstable")):
        growth = modes.eigenvalues[chosen].abs().log() * fs
        axes.plot(modes.frequencies[chosen].numpy(), growth.numpy(), "o", color=colour, markersize=4, label=label)
    axes.axhline(0, color=FAINT, linewidth=0.8)
    axes.set(xlabel="Frequency (Hz)", ylabel="Growth (1/s)")
    axes.legend(fontsize="small")
    _title(axes, "Eigenvalues")


def _draw_oscillations(in_time: Axes, in_shape: Axes, excerpt: Excerpt, modes: DynamicModes, most: int) -> None:
    eigenvalues = modes.eigenvalues.numpy()
    courses = modes.time_courses[0].numpy() * np.where(eigenvalues.imag > 0, 2, 1)[:, None]
    distinct = np.flatnonzero((eigenvalues.imag >= 0) & (eigenvalues != 0))
    strongest = np.sort(distinct[np.argsort(-courses[distinct].std(axis=1))[:most]])
    for height, mode in enumerate(strongest):
        colour, shape = UNSTABLE if modes.unstable[mode] else INK, modes.shapes[0, :, mode].real.numpy()
        for axes, start, trace in ((in_time, excerpt.start, courses[mode]), (in_shape, 0, shape)):
            scaled = 0.45 * trace / (np.abs(trace).max() or 1)
            axes.plot(start + np.arange(len(trace)) / excerpt.fs, height + scaled, color=colour, linewidth=0.7)
    labels = [f"{modes.frequencies[mode]:.1f} Hz\nRMS {courses[mode].std():.2g} {excerpt.unit}" for mode in strongest]
    in_time.set_yticks(range(len(strongest)), labels, fontsize="small")
    _title(in_time, f"Time courses of the strongest {len(strongest)} of {len(distinct)}, each to its own scale")
    in_shape.set(yticks=[], ylim=in_time.get_ylim(), xlabel="Delay (s)")
    _title(in_shape, "Their shapes within a snapshot")


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize="medium")
