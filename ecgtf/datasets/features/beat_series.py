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
    medians = np.stack([np.median(waves[chosen[first : first + beats]], axis=0) for first in firsts])
    return medians[_nearest(chosen, len(waves)) // step]


def _chosen(count: int, among: np.ndarray | None) -> np.ndarray:
    """Indices of the marked beats, or of all where none is marked."""
    return np.flatnonzero(among) if among is not None and among.any() else np.arange(count)


def _nearest(chosen: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted((chosen[1:] + chosen[:-1]) / 2, np.arange(count))
