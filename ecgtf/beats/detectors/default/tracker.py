"""The default detector's loop: find each candidate, weigh it, and decide once and for all."""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.default.bands import BAND_RATE, MID, SLOPE
from ecgtf.beats.detectors.default.evidence import (
    EVIDENCE,
    LIKENESS,
    highest,
    weigh_heights,
    weigh_rival,
    weigh_shape,
    weigh_surroundings,
    weigh_timing,
)
from ecgtf.beats.detectors.default.memory import SLOTS, SPAN, TINY, close_span, remember_beat, remember_wave
from ecgtf.beats.detectors.placement import locate

# Two hidden layers and the output. A layer has a row for each input, and its biases last.
Network = tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]

NETWORK_PATH = Path(__file__).with_name("network.json")
NEIGHBOURS = 5  # a candidate is the highest within this many samples
REFRACTORY = 21
SHORTEST_RR_S = 0.12
NEGLIGIBLE = 0.06  # of recent beats, and of the recent maxima
PROMINENCE = 1.25  # a steady tone, such as mains, has a level envelope
ROUNDING = 1e-6
TRACE = EVIDENCE + 2  # a traced candidate: its evidence, time in seconds and log-odds


@cache
def load_network() -> Network:
    """Return the weights that scripts/fit_detector.py wrote."""
    layers = json.loads(NETWORK_PATH.read_text(encoding="utf-8"))["layers"]
    first, second, last = (np.array(layer, dtype=np.float32) for layer in layers)
    return first, second, last


@njit(cache=True, fastmath=True)
def _layer(weights: np.ndarray, inputs: np.ndarray, lowest: float, out: np.ndarray) -> None:
    count, width = weights.shape[0] - 1, weights.shape[1]
    for j in range(width):
        out[j] = weights[count, j]
    for i in range(count):
        value = inputs[i]
        if value != 0:
            for j in range(width):
                out[j] += value * weights[i, j]
    for j in range(width):
        out[j] = max(out[j], lowest)


@njit(cache=True)
def track(state: np.ndarray, rows: Signal, start: int, stop: int, network: Network, trace: np.ndarray) -> Indices:
    """Examine samples up to `stop` of `rows`, which begin at `start`; return those that are beats.

    Candidates are also written to the rows of `trace`, as far as it has any.
    """
    memory, envelope, slope = state[0], rows[MID], rows[SLOPE]
    beats = np.empty((stop - memory["cursor"]) // REFRACTORY + 1, dtype=np.int64)
    heights, fits = np.empty(3), np.empty((2, SLOTS), dtype=np.float32)
    evidence, out = np.empty(EVIDENCE, dtype=np.float32), np.empty(1, dtype=np.float32)
    first = np.empty(network[0].shape[1], dtype=np.float32)
    second = np.empty(network[1].shape[1], dtype=np.float32)
    found = traced = 0
    for cursor in range(memory["cursor"], stop):
        at = cursor - start
        height = envelope[at]
        memory["span_top"] = max(memory["span_top"], height)
        memory["span_sum"] += height
        if cursor % SPAN == SPAN - 1:
            close_span(memory)
        if (
            not envelope[at - 1] < height >= envelope[at + 1]
            or cursor - memory["last_beat"] < REFRACTORY
            or height <= TINY + ROUNDING * abs(slope[at])
            or height < highest(envelope, at - NEIGHBOURS, at + NEIGHBOURS + 1)
        ):
            continue
        if height < PROMINENCE * min(envelope[at - 16 : at].min(), envelope[at : at + 17].min()):
            continue
        usual = min(memory["level"][MID], memory["top"])
        if memory["beats"] and memory["spans"] and height < NEGLIGIBLE * math.exp(usual):
            continue

        memory["cursor"] = cursor
        weigh_surroundings(rows, at, heights, evidence)
        weigh_heights(memory, rows, at, heights, evidence)
        weigh_timing(memory, evidence)
        weigh_rival(memory, rows, at, fits, evidence)
        aligned = weigh_shape(memory, rows, at, fits, evidence)
        _layer(network[0], evidence, 0.0, first)
        _layer(network[1], first, 0.0, second)
        _layer(network[2], second, -50.0, out)
        odds = float(out[0])
        if traced < len(trace):
            for k in range(EVIDENCE):
                trace[traced, k] = evidence[k]
            trace[traced, EVIDENCE], trace[traced, EVIDENCE + 1] = cursor / BAND_RATE, odds
            traced += 1
        if odds > 0:
            fit_at = aligned if memory["beats"] else at
            remember_beat(memory, slope, fit_at, heights, float(evidence[LIKENESS]), odds)
            beats[found] = cursor
            found += 1
        else:
            remember_wave(memory, slope, at, heights[MID], odds)
    memory["cursor"] = stop
    return beats[:found]


@njit(cache=True)
def place_beats(state: np.ndarray, beats: Indices, lead: Signal, raw: Signal, origin: int, fs: float) -> Indices:
    """Return the R peak of each beat in input samples; `lead` is `raw` with its gaps bridged.

    A peak that the record's edge cuts off is dropped, and one on a missing sample moves off it.
    """
    memory, peaks, found = state[0], np.empty(len(beats), dtype=np.int64), 0
    for beat in beats:
        centre = round(beat * fs / BAND_RATE) - origin
        apex, memory["polarity"] = locate(lead, fs, centre, memory["polarity"])
        if not 0 < apex < len(lead) - 1:
            continue
        for step in range(2 * round(0.02 * fs) + 1):
            peak = min(max(apex + (step // 2 if step % 2 == 0 else -1 - step // 2), 0), len(raw) - 1)
            if math.isfinite(raw[peak]):
                if origin + peak - memory["last_peak"] >= SHORTEST_RR_S * fs:
                    peaks[found] = memory["last_peak"] = origin + peak
                    found += 1
                break
    return peaks[:found]
