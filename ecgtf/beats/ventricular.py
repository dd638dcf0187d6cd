"""VT and VF, known from the wave alone, since no detector is to be trusted there.

A small network reads some 3 s to each side of every eighth of a second, whatever the gain and the polarity.
scripts/results/fit_ventricular.py fits it.
"""

import math
from pathlib import Path

import numpy as np

from ecgtf.beats.small_network import SmallNetwork, load_network
from ecgtf.beats.spans import Spans, at_least, join
from ecgtf.filters.gaps import runs
from ecgtf.filters.resampling import cut, resample

RATE, FRAME_RATE = 64, 8
#: The network's outputs. A V beat is one that lies in no fast run.
OTHER, V_BEAT, VT, VF = range(4)
WEIGHTS = Path(__file__).with_name("ventricular.safetensors")
SURE, LIKELY = 0.85, 0.5
SUSTAINED_S = 3.0
FAINT = 0.1  # of the height that is usual in that hour; by custom, VF under about 0.1 mV is asystole
_BASELINE, _SURROUNDINGS = 49, 321  # samples in the moving mean that is taken off, and in the one that sets the gain
_PIECE_S, _MARGIN_S = 3600, 8


def ventricular_chances(x: np.ndarray, fs: float, network: SmallNetwork | None = None) -> np.ndarray:
    """(frames, 2): the probabilities of VT and of VF in each eighth of a second of a lead (samples,)."""
    seconds, pieces = math.ceil(len(x) / fs), [np.empty((0, 2), dtype=np.float32)]
    for first in range(0, seconds, _PIECE_S):
        before, length = min(first, _MARGIN_S), min(_PIECE_S, seconds - first)
        lead = resample(x[round((first - before) * fs) : round((first + length + _MARGIN_S) * fs)], fs, RATE)
        logits = (network or load_network(WEIGHTS)).logits(levelled(lead)[:, None])
        logits = logits[before * FRAME_RATE : (before + length) * FRAME_RATE].T.copy()
        odds = np.exp(logits - logits.max(axis=0))
        is_alive = _is_alive(cut(lead, (before + np.arange(length)) * RATE, RATE)).repeat(FRAME_RATE)[: odds.shape[1]]
        pieces.append((odds[[VT, VF]] / odds.sum(axis=0) * is_alive).T)
    return np.concatenate(pieces)


def ventricular_spans(chances: np.ndarray, shortest_s: float = SUSTAINED_S) -> Spans:
    """The stretches that are likely VT or VF throughout, and surely so somewhere, from `ventricular_chances`."""
    either = chances[:, 0] + chances[:, 1]
    likely, sure_so_far = runs(either > LIKELY), np.r_[0, np.cumsum(either > SURE)]
    spans = likely[sure_so_far[likely[:, 1]] > sure_so_far[likely[:, 0]]] / FRAME_RATE
    return at_least(join(spans, gap_s=1), shortest_s)


def levelled(waves: np.ndarray) -> np.ndarray:
    """(..., samples) at 64 Hz as the network takes them: without their baseline, and as loud as their surroundings."""
    from scipy.ndimage import uniform_filter1d  # here, as labelling windows has no use for it

    waves = waves - uniform_filter1d(waves, _BASELINE)
    power = uniform_filter1d(np.square(waves, dtype=np.float64), _SURROUNDINGS)
    # The floor lies above the rounding that a moving mean carries over from a loud stretch into a flat one.
    floor = 1e-9 * power.max(axis=-1, keepdims=True) + 1e-60
    return (waves / np.sqrt(np.maximum(power, floor))).astype(np.float32)


def _is_alive(seconds: np.ndarray) -> np.ndarray:
    """The network knows no scale, and could take the faintest ripple on a flat line for flutter."""
    heights = np.ptp(seconds, axis=1)
    return heights > np.maximum(FAINT * np.quantile(heights, 0.75), 0.01 * np.abs(seconds.mean(axis=1)))
