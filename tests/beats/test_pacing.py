"""A pacemaker's spikes are no beats."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from ecgtf import read_record
from ecgtf.beats import DETECTORS, OnlineDetector, detect_rpeaks
from ecgtf.beats.detectors.atrial_spikes import without_atrial_spikes
from ecgtf.beats.detectors.default.pacing import SPIKE_STATE, remove_spikes
from ecgtf.records.simulator import simulate

BEATS_S = np.arange(0.5, 11.8, 0.8503)


def waves(centres_s, width_s, fs):
    return np.exp(-0.5 * ((np.arange(12 * fs)[:, None] / fs - centres_s) / width_s) ** 2).sum(axis=1)


def paced(chambers, shape, height, fs, beats_s=BEATS_S):
    x = 0.3 * waves(beats_s + 0.26, 0.05, fs) + 0.1 * waves(beats_s - 0.18, 0.022, fs)
    x += -waves(beats_s, 0.028, fs) if "V" in chambers else waves(beats_s, 0.011, fs)
    spikes_s = np.concatenate([BEATS_S - {"A": 0.23, "V": 0.06}[chamber] for chamber in chambers])
    if isinstance(shape, int):
        x[np.round(spikes_s * fs).astype(int)[:, None] + np.arange(shape)] += height
    else:
        x += height * (waves(spikes_s, 0.0015, fs) - (shape == "biphasic") * waves(spikes_s + 0.003, 0.0015, fs))
    return x + 0.01 * np.random.default_rng(0).normal(size=len(x))


@pytest.mark.parametrize("chambers", ["A", "V", "AV"])
@pytest.mark.parametrize("shape", [1, 2, "rounded", "biphasic"])
def test_each_paced_beat_is_found_once_and_on_its_complex(chambers, shape):
    for fs in (250, 360, 500, 1000):
        for height in (2, -5):
            found = detect_rpeaks(paced(chambers, shape, height, fs), fs)
            np.testing.assert_allclose(found / fs, BEATS_S, atol=0.03, err_msg=f"{fs} Hz, {height} mV")


@pytest.mark.parametrize("chambers", ["A", "AV"])
@pytest.mark.parametrize("fs", [100, 128])
def test_blurred_spikes_are_known_by_their_place_in_the_rhythm(chambers, fs):
    x = resample_poly(paced(chambers, "rounded", 4, 1000), fs, 1000)
    np.testing.assert_allclose(detect_rpeaks(x, fs) / fs, BEATS_S, atol=0.08)


@pytest.mark.parametrize("method", DETECTORS)
def test_no_detector_doubles_the_heart_rate(method):
    assert len(detect_rpeaks(paced("A", "rounded", 2, 500), 500, method)) == len(BEATS_S)


@pytest.mark.parametrize("fs", [128, 500])
def test_early_beats_in_bigeminy_are_no_spikes(fs):
    beats_s = np.sort(np.r_[BEATS_S, BEATS_S + 0.3])
    peaks = np.round(beats_s * fs).astype(np.int64)
    assert np.array_equal(without_atrial_spikes(waves(beats_s, 0.008, fs), float(fs), peaks), peaks)


def test_a_spike_that_the_heart_does_not_answer_leaves_a_pause():
    captured = np.delete(BEATS_S, [6, 7])
    np.testing.assert_allclose(detect_rpeaks(paced("V", "rounded", 3, 500, captured), 500) / 500, captured, atol=0.03)


@pytest.mark.parametrize("fs", [250, 1000])
def test_a_live_signal_gives_the_same_beats_in_time_whatever_its_chunks(fs):
    x = paced("AV", "rounded", 3, fs)
    for size in (1, 7, 333):
        detector, found = OnlineDetector(fs, warm_up=8), []
        for start in range(0, len(x), size):
            found += (new := detector.push(x[start : start + size]).tolist())
            assert size > 1 or all(start - peak <= 0.5 * fs for peak in new if peak > 8 * fs)
        assert [*found, *detector.flush()] == detect_rpeaks(x, fs).tolist()


@pytest.mark.parametrize("rhythm", ["normal", "af", "vf"])
@pytest.mark.parametrize("fs", [128, 250, 500])
def test_an_unpaced_lead_is_left_as_it_is(rhythm, fs):
    for seed in range(5):
        x = simulate(rhythm, 20, fs, seed=seed)[0].astype(float)
        remove_spikes(cleaned := x.copy(), 0, float(fs), np.zeros(1, SPIKE_STATE))
        np.testing.assert_array_equal(cleaned[fs:], x[fs:])  # before the first beat, any noise is noticeable


def test_an_export_with_atrial_pacing(shared_root):
    record = read_record(shared_root / "formats/misread/atrial_pacing.csv")
    assert detect_rpeaks(record.lead(), record.fs).tolist() == list(range(250, 6000, 500))
