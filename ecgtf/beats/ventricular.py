"""Sustained VT and VF, known from the wave alone: fast, broad, and never at rest. No detector is to be trusted there.

A perceptron judges a few measures of every 3 s, none of which depends on gain or polarity.
scripts/results/fit_ventricular.py fits it.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np

from ecgtf.beats.spans import Spans, at_least, join
from ecgtf.filters.gaps import runs
from ecgtf.filters.resampling import cut, resample

RATE, BLOCK_S = 64, 3
WEIGHTS = Path(__file__).with_name("ventricular.json")
SURE, LIKELY = 0.9, 0.5
SHORTEST_S = 3.0
FAINT = 0.1  # of the height that is usual in that hour; by custom, VF under about 0.1 mV is asystole
_BASELINE = 49  # samples in the moving mean that is taken off
_PIECE_S = 3600
_TINY = 1e-9


def ventricular_chances(x: np.ndarray, fs: float) -> np.ndarray:
    """(seconds, 2): for each second of a lead (samples,), the probabilities of VT and of VF in the 3 s around it."""
    lead = resample(x, fs, RATE)
    chances = np.zeros((int(np.ceil(len(x) / fs)), 2), dtype=np.float32)
    for first in range(0, len(chances) if len(lead) >= BLOCK_S * RATE else 0, _PIECE_S):
        seconds = np.arange(first, min(first + _PIECE_S, len(chances)))
        seconds = seconds[_is_alive(cut(lead, seconds * RATE, RATE))]
        rows, measures = measure(lead, ((seconds - 1) * RATE).clip(0, len(lead) - BLOCK_S * RATE))
        chances[seconds[rows]] = _judge(measures)
    return chances


def ventricular_spans(chances: np.ndarray) -> Spans:
    """The stretches that are likely VT or VF throughout, and surely so somewhere, from `ventricular_chances`."""
    either = chances.sum(axis=1)
    likely, sure_so_far = runs(either > LIKELY), np.r_[0, np.cumsum(either > SURE)]
    return join(at_least(likely[sure_so_far[likely[:, 1]] > sure_so_far[likely[:, 0]]], SHORTEST_S), gap_s=2)


def measure(lead: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the blocks at `starts` of a lead at 64 Hz are restless enough to judge, and their measures."""
    length, margin = BLOCK_S * RATE, _BASELINE // 2
    wide = cut(lead, starts - margin, length + 2 * margin).astype(np.float64)
    wide -= wide.mean(axis=1, keepdims=True)
    raw, sums = wide[:, margin:-margin], np.cumsum(np.pad(wide, ((0, 0), (1, 0))), axis=1)
    waves = raw - (sums[:, _BASELINE:] - sums[:, :-_BASELINE]) / _BASELINE
    size = _size(waves)
    waves /= np.where(size > 0, size, 1)[:, None]
    heights = np.ptp(waves[:, :190].reshape(-1, 5, 38), axis=2)  # above 100 a minute, each fifth holds a complex
    steadiness = heights.min(axis=1) / (heights.max(axis=1) + _TINY)
    rows = np.flatnonzero((steadiness > 0.15) & (_peakedness(waves) < 7))
    waves, slope = waves[rows], np.diff(waves[rows])
    power = np.abs(np.fft.rfft(waves, 256)) ** 2  # four bins to a hertz
    likeness = np.fft.irfft(power)[:, :40] / (length - np.arange(40))
    lag = 8 + likeness[:, 8:].argmax(axis=1)
    shares = power / power.sum(axis=1, keepdims=True)
    steepness = np.abs(slope) / (np.abs(slope).max(axis=1, keepdims=True) + _TINY)
    logged = [
        *(_peakedness(waves), _peakedness(slope), _size(slope), _size(np.diff(slope)) / (_size(slope) + _TINY)),
        *(_size(raw[rows]) / size[rows], lag, np.square(shares).sum(axis=1)),
        *(np.add.reduceat(shares, [0, 7, 13, 21, 33, 49, 73], axis=1).T + 1e-3),
    ]
    plain = [steadiness[rows], likeness[:, 8:].max(axis=1), likeness.min(axis=1), np.abs((waves**2 * waves).mean(1))]
    plain += [(steepness < 0.1).mean(axis=1), (steepness < 0.3).mean(axis=1)]
    return rows, np.column_stack([np.log(np.column_stack(logged) + _TINY), *plain])


def _is_alive(seconds: np.ndarray) -> np.ndarray:
    """The measures know no scale, and would take the faintest ripple on a flat line for flutter."""
    heights = np.ptp(seconds, axis=1)
    return heights > np.maximum(FAINT * np.quantile(heights, 0.75), 0.01 * np.abs(seconds.mean(axis=1)))


def _size(waves: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(waves).mean(axis=1))


def _peakedness(waves: np.ndarray) -> np.ndarray:
    """Kurtosis: 1.5 for a sine, 3 for noise, and far more for narrow complexes on a level line."""
    squares = np.square(waves)
    return np.square(squares).mean(axis=1) / (squares.mean(axis=1) ** 2 + _TINY**2)


def _judge(measures: np.ndarray) -> np.ndarray:
    weights = _weights()
    scaled = ((measures - weights["mean"]) / weights["scale"]).clip(-5, 5)
    logits = np.maximum(scaled @ weights["hidden"] + weights["hidden_bias"], 0) @ weights["out"] + weights["out_bias"]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds[:, 1:] / odds.sum(axis=1, keepdims=True)


@cache
def _weights() -> dict[str, np.ndarray]:
    return {name: np.array(values) for name, values in json.loads(WEIGHTS.read_bytes()).items()}
