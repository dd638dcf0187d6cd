"""Features of a window and of the beats detected in it, for the network to see beside the image.

Stored models depend on these values. The tests hold them equal to a plain NumPy version.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.small_arrays import cut_beats, median_beat, quantile
from ecgtf.datasets.features.window_spectrum import SPECTRUM_FEATURES, band_pass, spectrum_features
from ecgtf.jit import compiled, in_place
from ecgtf.registry import Part

#: The sets of features, and how many numbers each has.
WINDOW_FEATURES = {"rr": 16, "shape": 12, "spectrum": SPECTRUM_FEATURES}
MIN_BEATS = 4
BLOCK = 32  # windows filtered together, which still fit the processor's cache


def window_features(x: np.ndarray, fs: float, names: Sequence[str], detector: str) -> np.ndarray:
    """Return the (features,) of one window of (samples,). See `describe_windows`."""
    return describe_windows(np.asarray(x)[None], fs, names, detector)[0]


def describe_windows(
    windows: np.ndarray, fs: float, names: Sequence[str], detector: str | Part, threads: int = 1
) -> np.ndarray:
    """Describe the timing and the shape of the beats in each window, and its spectrum.

    Args:
        windows: (n, samples) of one lead. The features depend on neither its unit nor its sign.
        fs: The sampling rate in hertz.
        names: Which of the sets in `WINDOW_FEATURES` to join, in this order.
        detector: An R-peak detector, built in or registered: its name, or a `Part` with its options.
        threads: How many threads share the windows. With more than one, the detector is called from all of them.

    Returns:
        (n, features) float32, each of the order of one. With fewer than four beats, rr and shape are zeros.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> windows = simulate("af", 30, 128, seed=0)[0].reshape(3, 1280)
        >>> describe_windows(windows, 128, ["rr", "shape"], "default").shape
        (3, 28)
    """
    windows = np.asarray(windows)
    if windows.ndim != 2:
        raise ValueError(f"The windows must be (n, samples) of one lead, but their shape is {windows.shape}.")
    if unknown := [name for name in names if name not in WINDOW_FEATURES]:
        raise ValueError(f"Unknown window features {unknown}. Choose from {', '.join(WINDOW_FEATURES)}.")
    if threads < 1:
        raise ValueError(f"threads must be 1 or more, not {threads}.")
    features = np.zeros((len(windows), sum(WINDOW_FEATURES[name] for name in names)), dtype=np.float32)
    if not features.size or not windows.size:
        return features
    detector = Part(detector) if isinstance(detector, str) else detector
    size = min(BLOCK, math.ceil(len(windows) / threads))
    starts = range(0, len(windows), size)

    def fill(start: int) -> None:
        _describe_block(windows[start : start + size], fs, names, detector, features[start : start + size])

    if threads == 1 or len(starts) == 1:
        for start in starts:
            fill(start)
    else:
        with ThreadPoolExecutor(threads) as pool:  # made for each call, as a forked process inherits no threads
            list(pool.map(fill, starts))
    return features


def _describe_block(windows: np.ndarray, fs: float, names: Sequence[str], detector: Part, out: np.ndarray) -> None:
    windows = windows.astype(np.float64, order="C")
    sets = {name: np.zeros((len(windows), WINDOW_FEATURES[name])) for name in names}
    if "spectrum" in sets or "shape" in sets:
        spectra, filtered = band_pass(windows, fs)
    if "spectrum" in sets:  # before `_shape` overwrites the filtered windows
        sets["spectrum"] = spectrum_features(spectra, filtered, fs)
    if "rr" in sets or "shape" in sets:
        for row, x in enumerate(windows):
            peaks = detect_rpeaks(x, fs, detector.name, **detector.options)
            if len(peaks) < MIN_BEATS:
                continue
            if "rr" in sets:
                sets["rr"][row] = _timing(peaks, float(fs))
            if "shape" in sets:
                sets["shape"][row] = _shape(filtered[row], float(fs), peaks)
    out[:] = np.hstack([sets[name] for name in names])


@compiled
def _changes(values: Signal, lag: int) -> Signal:
    changes = np.empty(len(values) - lag)
    for i in range(len(changes)):
        changes[i] = abs(values[i + lag] - values[i])
    return changes


@in_place
def _share_below(values: Signal, limit: float) -> float:
    count = 0
    for value in values:
        count += value < limit
    return count / len(values)


@in_place(fastmath=True)
def _centre(wave: Signal) -> float:
    """Take the mean off `wave`, and return its standard deviation."""
    total = squares = 0.0
    for k in range(len(wave)):
        total += wave[k]
    for k in range(len(wave)):
        wave[k] -= total / len(wave)
        squares += wave[k] ** 2
    return math.sqrt(squares / len(wave))


@in_place(fastmath=True)
def _correlation(wave: Signal, other: Signal) -> float:
    product = own = others = 0.0
    for k in range(len(wave)):
        product += wave[k] * other[k]
        own += wave[k] ** 2
        others += other[k] ** 2
    return product / max(math.sqrt(own) * math.sqrt(others), 1e-30)


@compiled
def _timing(peaks: Indices, fs: float) -> Signal:
    """Ectopic beats disturb a few intervals or repeat a pattern; fibrillation disturbs all, with no pattern."""
    count = len(peaks) - 1
    rr, pair_sums, distances = np.empty(count), np.empty(count - 1), np.empty(count * (count - 1) // 2)
    for i in range(count):
        rr[i] = math.log((peaks[i + 1] - peaks[i]) / fs)
        if i:
            pair_sums[i - 1] = math.log((peaks[i + 1] - peaks[i - 1]) / fs)
        for j in range(i):
            distances[i * (i - 1) // 2 + j] = abs(rr[i] - rr[j])
    steps, deviation = _changes(rr, 1), rr.copy()
    usual = quantile(deviation, 0.5)
    for i in range(count):
        deviation[i] = abs(rr[i] - usual)
    spreads = (
        quantile(steps, 0.25),
        quantile(steps, 0.5),
        quantile(steps, 0.75),
        quantile(steps, 1.0),
        quantile(deviation, 0.5),
        quantile(deviation, 0.75),
        quantile(distances, 0.1),
        quantile(distances, 0.25),
        quantile(_changes(rr, 2), 0.5),  # small in bigeminy
        quantile(_changes(rr, min(3, count - 1)), 0.5),  # and in trigeminy
        quantile(_changes(pair_sums, 1), 0.5),
        _centre(rr),
    )
    out = np.empty(len(spreads) + 4)
    out[0], out[1] = 1.0, 2 * (usual + 0.3)
    for i, spread in enumerate(spreads):
        out[2 + i] = math.log((spread + 0.01) / 0.06)  # a scale on which 1% is about -1 and 20% about 1
    out[-2], out[-1] = 3 * _share_below(steps, 0.04) - 1, 3 * _share_below(distances, 0.03) - 1
    return out


@compiled
def _shape(x: Signal, fs: float, peaks: Indices) -> Signal:
    """How alike the QRS complexes are, and whether the same P wave comes before each. This overwrites `x`."""
    complexes = cut_beats(x, peaks, round(0.08 * fs), round(0.18 * fs))
    heights, likeness, out = np.empty(len(peaks)), np.empty(len(peaks)), np.empty(12)
    for i, wave in enumerate(complexes):
        _centre(wave)
        top = bottom = 0.0
        for value in wave:
            top, bottom = max(top, value), min(bottom, value)
        heights[i] = top - bottom
    height, template = quantile(heights, 0.5) + 1e-9, median_beat(complexes)
    for i, wave in enumerate(complexes):
        likeness[i] = _correlation(wave, template)

    # The usual beats are those like the template, or else the three most like it.
    usual, count = np.empty_like(peaks), 0
    for i, own in enumerate(likeness):
        better = 0
        for other in likeness:
            better += int(other > own)
        if own >= 0.85 or better < 3:
            usual[count] = peaks[i]
            count += 1
    out[0], out[1] = 2 * quantile(likeness, 0.1) - 1, 2 * quantile(likeness, 0.5) - 1
    out[2] = 2 * count / len(peaks) - 1
    for column, start_s, stop_s in ((3, 0.28, 0.07), (7, 0.2, 0.06)):
        atrial = cut_beats(x, usual[:count], round(start_s * fs), round((start_s - stop_s) * fs))
        out[column], out[column + 1], out[column + 2], out[column + 3] = _p_waves(atrial, height)
    # Between separate beats the signal rests; in fibrillation it does not.
    for i in range(len(x)):
        x[i] = abs(x[i])
    out[11] = math.log(quantile(x, 0.5) / height + 1e-3) + 2.5
    return out


@compiled
def _p_waves(atrial: Signal, height: float) -> tuple[float, float, float, float]:
    """How well the (beats, samples) before the complexes agree, and the sizes of what they share and do not."""
    count, length = atrial.shape[0], max(atrial.shape[1] - 2, 0)
    slopes, total, other = np.empty((count, length)), np.zeros(length), np.empty(length)
    for i, slope in enumerate(slopes):
        for k in range(length):
            slope[k] = atrial[i, k + 2] - atrial[i, k]  # slopes discount the tail of the last T wave
        _centre(slope)
        for k in range(length):
            total[k] += slope[k]
    template, agreement, scatter = median_beat(slopes), np.empty(count), np.empty(count)
    for i, slope in enumerate(slopes):
        for k in range(length):
            other[k] = total[k] - slope[k]
        agreement[i] = _correlation(slope, other)
        for k in range(length):
            other[k] = slope[k] - template[k]
        scatter[i] = _centre(other)
    return (
        2 * quantile(agreement, 0.25) - 1,
        2 * quantile(agreement, 0.6) - 1,
        math.log(_centre(template) / height + 1e-3) + 4,
        math.log(quantile(scatter, 0.5) / height + 1e-3) + 4,
    )
