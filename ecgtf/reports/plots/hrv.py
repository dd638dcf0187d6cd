"""The Poincaré plot of RR intervals."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike

from ecgtf.beats.hrv import hrv_of, successive_pairs


def plot_poincare(axes: Axes, rr: ArrayLike) -> None:
    """Draw each RR interval against the next, with the SD1 and SD2 ellipse. `rr` is what `rr_intervals` returns."""
    seconds = np.asarray(rr, dtype=float)
    current, following = successive_pairs(seconds)
    axes.set(title="Poincaré plot", xlabel="RR interval (s)", ylabel="Next RR interval (s)")
    axes.set_box_aspect(1)
    if len(current) < 2:
        axes.text(0.5, 0.5, "Too few beats", ha="center", va="center", transform=axes.transAxes)
        return
    figures = hrv_of(seconds)
    opacity = float(np.clip(10 / math.sqrt(len(current)), 0.1, 0.8))
    axes.plot(current, following, ".", color="#1f63b5", markersize=5, markeredgewidth=0, alpha=opacity, rasterized=True)
    ellipse = Ellipse(
        (current.mean(), following.mean()),
        width=2 * figures.sd2_s,
        height=2 * figures.sd1_s,
        angle=45,
        fill=False,
        color="#c8401e",
        linewidth=1.5,
        zorder=3,
        label=f"SD1 {1000 * figures.sd1_s:.0f} ms, SD2 {1000 * figures.sd2_s:.0f} ms",
    )
    axes.add_patch(ellipse)
    low, high = np.min([current, following]), np.max([current, following])
    margin = max(0.1 * (high - low), 0.02)
    limits = (low - margin, high + margin)
    axes.plot(limits, limits, ":", color="#8a94a3", linewidth=1)
    axes.set(xlim=limits, ylim=limits)
    axes.legend(handles=[ellipse], loc="upper right", fontsize="small")
