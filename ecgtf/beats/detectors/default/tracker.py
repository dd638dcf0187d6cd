"""The default detector's loop: find each candidate, weigh it, and decide once and for all."""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.default.bands import BAND_RATE, MID, SLOPE
from ecgtf.beats.detectors.default.evidence import (
    EVIDENCE,
    LIKENESS,
    SCRATCH,
    weigh_heights,
    weigh_rival,
    weigh_shape,
    weigh_surroundings,
    weigh_timing,
)
from ecgtf.beats.detectors.default.memory import SPAN, TINY, close_span, remember_beat, remember_wave
from ecgtf.beats.detectors.default.products import multiply
from ecgtf.beats.detectors.placement import locate
from ecgtf.jit import compiled, in_place

# Two hidden layers and the output. A layer has a row for each input, and its biases last.
Network = tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]

NETWORK_PATH = Path(__file__).with_name("network.json")
NEIGHBOURS = 5  # a candidate is the highest within this many samples
REFRACTORY = 21
SHORTEST_RR_S = 0.12
NEGLIGIBLE = 0.06  # of recent beats, and of the recent maxima
PROMINENCE = 1.25  # a steady tone, such as mains, has a level envelope
VALLEY = 16  # samples each side in which the envelope must dip that far
ROUNDING = 1e-6
TRACE = EVIDENCE + 2  # a traced candidate: its evidence, time in seconds and log-odds


@cache
def load_network() -> Network:
    """Return the weights that scripts/benchmarks/fit_detector.py wrote."""
    layers = json.loads(NETWORK_PATH.read_text(encoding="utf-8"))["layers"]
    first, second, last = (np.array(layer, dtype=np.float32) for layer in layers)
    return first, second, last


@in_place(fastmath=True)
def _layer(weights: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    multiply(inputs, weights, out)
    biases = weights[len(inputs)]
    for j in range(len(out)):
        out[j] = max(out[j] + biases[j], np.float32(0))


@in_place(fastmath=True)
def _output(weights: np.ndarray, inputs: np.ndarray) -> float:
    odds = weights[len(inputs), 0]
    for i in range(len(inputs)):
        odds += inputs[i] * weights[i, 0]
    return max(odds, -50.0)


@compiled(fastmath=True)
def _local_tops(envelope: Signal, first: int, count: int) -> NDArray[np.bool_]:
    """Mark which of `count` samples from `first` on rise to be the highest among their neighbours."""
    tops, around = np.empty(count, dtype=np.bool_), envelope[first - NEIGHBOURS :]
    for i in range(count):
        height = highest = around[i + NEIGHBOURS]
        for k in range(2 * NEIGHBOURS + 1):
            highest = max(highest, around[i + k])
        tops[i] = (height >= highest) & (height > around[i + NEIGHBOURS - 1])
    return tops


@in_place(fastmath=True)
def _stands_out(envelope: Signal, at: int) -> bool:
    lowest = height = envelope[at]
    for k in range(2 * VALLEY + 1):
        lowest = min(lowest, envelope[np.uint64(at - VALLEY + k)])
    return height >= PROMINENCE * lowest


@compiled
def track(state: np.ndarray, rows: Signal, start: int, stop: int, network: Network, trace: np.ndarray) -> Indices:
    """Examine samples up to `stop` of `rows`, which begin at `start`; return those that are beats.

    Candidates are also written to the rows of `trace`, as far as it has any.
    """
    memory, envelope, slope = state[0], rows[MID], rows[SLOPE]
    beats = np.empty((stop - memory["cursor"]) // REFRACTORY + 1, dtype=np.int64)
    heights, scratch = np.empty(3), np.empty(SCRATCH, dtype=np.float32)
    evidence = np.empty(EVIDENCE, dtype=np.float32)
    weights_first, weights_second, weights_last = network
    first = np.empty(weights_first.shape[1], dtype=np.float32)
    second = np.empty(weights_second.shape[1], dtype=np.float32)
    begin = memory["cursor"]
    tops = _local_tops(envelope, begin - start, stop - begin)
    span_top, span_sum, span_end = memory["span_top"], memory["span_sum"], (begin // SPAN + 1) * SPAN - 1
    found = traced = 0
    for i in range(stop - begin):
        cursor = begin + i
        at = cursor - start
        height = envelope[np.uint64(at)]
        span_top, span_sum = max(span_top, height), span_sum + height
        if cursor == span_end:
            close_span(memory, span_top, span_sum)
            span_top, span_sum, span_end = 0.0, 0.0, span_end + SPAN
        if (
            not tops[i]
            or cursor - memory["last_beat"] < REFRACTORY
            or height <= TINY + ROUNDING * abs(slope[at])
            or not _stands_out(envelope, at)
        ):
            continue
        usual = min(memory["level"][MID], memory["top"])
        if memory["beats"] and memory["spans"] and height < NEGLIGIBLE * math.exp(usual):
            continue

        memory["cursor"] = cursor
        weigh_surroundings(rows, at, heights, evidence)
        weigh_heights(memory, rows, at, heights, evidence)
        weigh_timing(memory, evidence)
        weigh_rival(memory, rows, at, scratch, evidence)
        aligned = weigh_shape(memory, rows, at, scratch, evidence)
        _layer(weights_first, evidence, first)
        _layer(weights_second, first, second)
        odds = _output(weights_last, second)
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
    memory["cursor"], memory["span_top"], memory["span_sum"] = stop, span_top, span_sum
    return beats[:found]


@compiled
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
