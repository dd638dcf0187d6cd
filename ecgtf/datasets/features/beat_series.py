"""Statistics over neighbouring beats. A series has one row a beat, and windows are centred and counted in beats."""

import numpy as np
import pandas as pd


def shifted(series: np.ndarray, beats: int) -> np.ndarray:
    """The value `beats` later (earlier if negative). The first and last values repeat beyond the ends."""
    return series[np.clip(np.arange(len(series)) + beats, 0, len(series) - 1)]


def local_quantile(
    series: np.ndarray, beats: int, quantile: float = 0.5, among: np.ndarray | None = None
) -> np.ndarray:
    """A quantile of the `beats` around each beat. With the mask `among`, of the nearest `beats` that it marks."""
    chosen = _chosen(len(series), among)
    values = pd.DataFrame(series[chosen]).rolling(beats, center=True, min_periods=1).quantile(quantile)
    return values.to_numpy()[_nearest(chosen, len(series))].reshape(series.shape)


def local_mean(series: np.ndarray, beats: int, among: np.ndarray | None = None) -> np.ndarray:
    """The mean of the `beats` around each beat. With the mask `among`, of the nearest `beats` that it marks."""
    chosen = _chosen(len(series), among)
    values = pd.DataFrame(series[chosen]).rolling(beats, center=True, min_periods=1).mean()
    return values.to_numpy()[_nearest(chosen, len(series))].reshape(series.shape)


def local_template(waves: np.ndarray, beats: int, among: np.ndarray) -> np.ndarray:
    """The median of the nearest `beats` rows of `waves` (beats, samples) that `among` marks, for each beat.

    One median serves a third of `beats` in a row, which keeps the cost independent of `beats`.
    """
    chosen, step = _chosen(len(waves), among), max(1, beats // 3)
    firsts = np.clip(np.arange(0, len(chosen), step) - step, 0, max(0, len(chosen) - beats))
    count, medians = min(beats, len(chosen)), []
    windows = np.lib.stride_tricks.sliding_window_view(waves[chosen], count, axis=0)
    for some in np.array_split(firsts, 1 + len(waves) // 5000):
        ranked = np.ascontiguousarray(windows[some])
        ranked.sort()  # far quicker than np.median
        medians.append((ranked[..., (count - 1) // 2] + ranked[..., count // 2]) / 2)
    return np.concatenate(medians)[_nearest(chosen, len(waves)) // step]


def most_alike(waves: np.ndarray, beats: int, block: int = 400) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `waves` (beats, samples), the indices of the `beats` nearest, and their mean squared distance.

    A row counts among its own. The search covers its `block` of rows and one to each side, so the cost stays linear.
    """
    indices, distances, squares = [], [], np.square(waves).sum(axis=1)
    for first in range(0, len(waves), block):
        own, around = slice(first, first + block), slice(max(0, first - block), first + 2 * block)
        gaps = (-2 * waves[own]) @ waves[around].T
        gaps += squares[around]  # a row's own square does not change the order, and is added to the nearest alone
        count = min(beats, len(waves))
        nearest = np.argpartition(gaps, count - 1, axis=1)[:, :count]
        indices.append(nearest + around.start)
        distances.append((squares[own, None] + np.take_along_axis(gaps, nearest, axis=1)).clip(0).mean(axis=1))
    return np.concatenate(indices), np.concatenate(distances)


def _chosen(count: int, among: np.ndarray | None) -> np.ndarray:
    """Indices of the marked beats, or of all where none is marked."""
    return np.flatnonzero(among) if among is not None and among.any() else np.arange(count)


def _nearest(chosen: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted((chosen[1:] + chosen[:-1]) / 2, np.arange(count))
