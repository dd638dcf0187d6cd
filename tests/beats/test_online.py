import pickle

import numpy as np
import pytest

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.detectors.default.online import OnlineDetector
from ecgtf.beats.detectors.default.products import multiply
from ecgtf.records.simulator import simulate


def stream(x, fs, sizes):
    detector = OnlineDetector(fs)
    chunks = np.split(x, np.cumsum(sizes))
    return np.concatenate([*map(detector.push, chunks), detector.flush()])


@pytest.mark.parametrize("fs", [50, 125, 257.3, 360, 2000])
def test_chunks_change_nothing_even_in_noise_and_gaps(fs):
    rng = np.random.default_rng(1)
    x = simulate("af", 70, fs, 1)[0]
    x += 0.25 * rng.normal(size=len(x))
    x[rng.random(len(x)) < 0.01] = x[round(9 * fs) : round(12 * fs)] = np.nan
    whole = stream(x, fs, [0])
    assert len(whole) > 50
    assert np.isfinite(x[whole]).all()
    assert np.array_equal(stream(x, fs, rng.integers(0, fs // 5, 600)), whole)


@pytest.mark.parametrize("fs", [50, 128, 500])
def test_each_beat_comes_within_half_a_second_and_as_offline(fs):
    x, truth = simulate("af", 12, fs, 2)
    detector = OnlineDetector(fs)
    reports = [(peak, now) for now, sample in enumerate(x) for peak in detector.push(sample)]
    assert all(now <= max(peak + 0.5 * fs, 2 * fs) for peak, now in reports)
    waiting = detector.flush()
    assert (waiting > len(x) - 0.5 * fs).all()
    peaks = [peak for peak, _ in reports] + waiting.tolist()
    assert peaks == detect_rpeaks(x, fs).tolist()
    assert peaks == pytest.approx(truth, abs=1)


def test_a_signal_shorter_than_the_warm_up_comes_with_the_flush():
    x, truth = simulate("normal", 1.8, 250, 0)
    detector = OnlineDetector(250)
    assert len(detector.push(x)) == 0
    assert detector.flush() == pytest.approx(truth, abs=1)
    assert len(detector.flush()) == 0
    with pytest.raises(ValueError, match="flushed"):
        detector.push(x)


@pytest.mark.parametrize("filler", [None, 0.0, np.nan])
def test_memory_is_constant(filler):
    x = simulate("normal", 20, 250, 0)[0] if filler is None else np.full(5000, filler)
    detector, sizes = OnlineDetector(250), []
    for _ in range(50):
        detector.push(x)
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[-1] < sizes[0] + 100


def test_a_reused_buffer_is_safe():
    x, truth = simulate("normal", 10, 250, 0)
    detector, buffer, peaks = OnlineDetector(250), np.empty(25), []
    for chunk in x.reshape(-1, 25):
        buffer[:] = chunk
        peaks.extend(detector.push(buffer))
    assert [*peaks, *detector.flush()] == pytest.approx(truth, abs=1)


@pytest.mark.parametrize("kind", ["white noise", "mains", "slow wave"])
def test_no_beats_are_made_up(kind):
    t = np.arange(60 * 360) / 360
    noise = np.random.default_rng(0).normal(size=len(t))
    x = {"white noise": noise, "mains": np.sin(2 * np.pi * 60 * t), "slow wave": np.sin(2 * np.pi * t)}[kind]
    assert len(detect_rpeaks(x, 360)) <= 1


def test_a_pause_is_not_filled_to_keep_the_rhythm():
    x, truth = simulate("normal", 30, 250, 3)
    start, stop = truth[15] - 20, truth[15] + 110
    x[start:stop] = np.linspace(x[start], x[stop], stop - start) + 0.01 * np.random.default_rng(0).normal(size=130)
    assert detect_rpeaks(x, 250) == pytest.approx(np.delete(truth, 15), abs=1)


@pytest.mark.parametrize(("fs", "seconds"), [(50, 0.3), (128, 7), (128, 10), (257.3, 30)])
def test_a_short_signal_in_one_call_equals_the_online_detector(fs, seconds):
    rng = np.random.default_rng(0)
    x = simulate("af", seconds, fs, 1)[0]
    x += 0.2 * rng.normal(size=len(x))
    x[rng.random(len(x)) < 0.01] = x[round(3 * fs) : round(4 * fs)] = np.nan
    detector = OnlineDetector(fs, warm_up=8)
    assert detect_rpeaks(x, fs).tolist() == [*detector.push(x), *detector.flush()]


@pytest.mark.parametrize("width", [1, 7, 24, 32, 64])
def test_the_compiled_product_equals_numpy(width):
    rng = np.random.default_rng(width)
    vector, matrix = rng.normal(size=71).astype(np.float32), rng.normal(size=(72, width)).astype(np.float32)
    out = np.zeros(width + 1, dtype=np.float32)
    multiply(vector, matrix, out)
    np.testing.assert_allclose(out, [*(vector @ matrix[:71]), 0], atol=1e-4)
