"""A recording before and after denoising."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from ecgtf.filters.gaps import bridge
from ecgtf.records import Record

BEFORE, AFTER, REMOVED = "#6b7584", "#1f63b5", "#b5521f"


def before_and_after(before: Record, after: Record, method: str, start: float, duration: float) -> Figure:
    """The preferred lead from `start` for `duration` seconds: as recorded, cleaned, their difference, and spectra."""
    row, fs = before.lead_index(), before.fs
    if not (0 <= start < before.duration and duration > 0):
        raise ValueError(
            f"Cannot plot {duration:g} s from {start:g} s: the start must lie within the recording's "
            f"{before.duration:g} s, and the duration must be positive."
        )
    shown = slice(int(start * fs), int(np.ceil(min(start + duration, before.duration) * fs)))
    recorded, cleaned = before.signal[row, shown], after.signal[row, shown]
    time = (shown.start + np.arange(len(recorded))) / fs
    traces = [("Before", recorded, BEFORE), ("After", cleaned, AFTER), ("Removed", recorded - cleaned, REMOVED)]

    figure = Figure(figsize=(11, 8), layout="constrained")
    figure.suptitle(f"{before.name}, lead {before.leads[row]}: method {method}", parse_math=False)
    *panels, spectrum = figure.subplots(4)
    present = np.isfinite(recorded)
    # One scale for all three, or a tiny residue would look as large as the ECG.
    span = 1.1 * max(np.ptp(trace[present]) for _, trace, _ in traces) if present.any() else 0
    for axes, (name, trace, colour) in zip(panels, traces, strict=True):
        axes.plot(time, trace, color=colour, linewidth=0.8)
        axes.set(ylabel=f"{name} ({before.unit})", xlim=(time[0], time[-1] + 1 / fs))
        if span:
            middle = (trace[present].max() + trace[present].min()) / 2
            axes.set_ylim(middle - span / 2, middle + span / 2)
        elif not present.any():
            axes.text(0.5, 0.5, "No samples in this stretch", ha="center", transform=axes.transAxes)
    panels[-1].set_xlabel("Time (s)")

    spectrum.set(xlabel="Frequency (Hz)", ylabel=f"Power ({before.unit}²/Hz)", xlim=(0, fs / 2))
    if span:
        for name, trace, colour in traces[:2]:
            hertz, power = welch(bridge(trace), fs, nperseg=min(len(trace), max(round(2 * fs), 2)))
            spectrum.semilogy(hertz, power, color=colour, linewidth=1, label=name)
        spectrum.legend(loc="upper right", ncols=2)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    return figure
