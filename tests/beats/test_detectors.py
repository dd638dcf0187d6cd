"""The contract that every detector keeps."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import signal

from ecgtf.beats import DETECTORS, detect_rpeaks
from ecgtf.beats.detectors import pipeline
from ecgtf.beats.scoring import score_beats
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.records.simulator import simulate

FS = 250
every_detector = pytest.mark.parametrize("method", DETECTORS)


def ecg(seconds=30, fs=FS, bpm=70, t_wave=0.3, s_wave=0.25, width=0.011, noise=0.01):
    """Gaussian waves, whose delays shorten with the rate."""
    rng = np.random.default_rng(bpm)
    beats = 0.4 + np.r_[0, np.cumsum(60 / bpm * rng.uniform(0.96, 1.04, int(seconds * bpm / 50)))]
    beats = beats[beats < seconds - 0.2]
    t, k = np.arange(round(seconds * fs)) / fs, min(60 / bpm, 1) ** 0.6
    waves = [(-0.17 * k, 0.025 * k, 0.12), (0, width, 1), (2.7 * width, width, -s_wave), (0.28 * k, 0.05 * k, t_wave)]
    x = sum(height * np.exp(-0.5 * ((t - beats[:, None] - lag) / sigma) ** 2).sum(0) for lag, sigma, height in waves)
    return x + noise * rng.normal(size=len(t)), np.round(beats * fs).astype(int)


def assert_finds(method, x, truth, fs=FS, tolerance=0.021, exclude=()):
    peaks = detect_rpeaks(x, fs, method)
    score = score_beats(truth, peaks, fs, tolerance, exclude=exclude)
    assert (score.missed, score.false) == (0, 0)
    assert peaks.dtype == np.int64
    assert (np.diff(peaks) > 0).all()
    return peaks


def test_every_detector_has_its_configuration():
    folder = Path(__file__).parents[2] / "conf" / "detector"
    found = {path.stem: yaml.safe_load(path.read_text()) for path in folder.glob("*.yaml")}
    assert found == {name: {"name": name} for name in [*DETECTORS, "reference"]}


@every_detector
@pytest.mark.parametrize("fs", [50, 100, 128, 257.3, 360, 1000, 2000])
def test_any_rate_and_no_delay(method, fs):
    assert_finds(method, *ecg(12, fs), fs, tolerance=max(1 / fs, 0.004))


@every_detector
@pytest.mark.parametrize("bpm", [30, 45, 120, 180, 220])
def test_slow_and_infant_hearts(method, bpm):
    assert_finds(method, *ecg(bpm=bpm, width=0.011 if bpm < 150 else 0.007))


@every_detector
@pytest.mark.parametrize("rhythm", ["normal", "af"])
def test_short_windows_from_first_beat_to_last(method, rhythm):
    for seed in range(5):
        assert_finds(method, *simulate(rhythm, 10, 128, seed), 128)


@every_detector
@pytest.mark.parametrize("s_wave", [0.25, 0.9])
def test_r_is_marked_on_either_polarity(method, s_wave):
    x, truth = ecg(s_wave=s_wave)
    assert np.array_equal(assert_finds(method, x, truth, tolerance=0.008), detect_rpeaks(-x, FS, method))


@every_detector
@pytest.mark.parametrize("height", [1.0, 1.5, -1.5])
def test_tall_t_waves_are_not_counted(method, height):
    assert_finds(method, *ecg(t_wave=height))


@every_detector
def test_unit_offset_and_type_change_nothing(method):
    counts = np.round(200 * ecg()[0] + 1024)
    expected = assert_finds(method, counts, ecg()[1])
    frozen = counts.copy()
    frozen.flags.writeable = False
    forms = [counts * 1e-9, counts * 1e9, counts - 1e6, counts.tolist(), frozen, np.repeat(counts, 2)[::2]]
    for form in forms + [counts.astype(kind) for kind in (np.int16, np.uint16, np.float32)]:
        assert np.array_equal(detect_rpeaks(form, FS, method), expected)
    assert np.array_equal(counts, frozen)


@every_detector
@pytest.mark.parametrize(
    "x",
    [[], [1.0], [0, 1], np.zeros(5000), np.full(5000, 1023.7), np.full(5000, np.nan), np.linspace(0, 3, 5000)],
    ids=["empty", "one", "two", "zero", "constant", "nan", "ramp"],
)
def test_no_beats_is_an_empty_array(method, x):
    peaks = detect_rpeaks(x, FS, method)
    assert peaks.shape == (0,)
    assert peaks.dtype == np.int64


@every_detector
@pytest.mark.parametrize("span", [(0, 25), (15, 18), (10, 50), (35, 60)])
@pytest.mark.parametrize("filler", ["nan", "inf", "zero", "held", "faint"])
def test_dead_stretches_hold_no_beats_and_lose_none(method, span, filler):
    x, truth = ecg(60)
    x += 2
    start, stop = np.multiply(span, FS)
    faint = 2 + 0.005 * np.random.default_rng(0).integers(-1, 2, stop - start)
    x[start:stop] = {"nan": np.nan, "inf": np.inf, "zero": 0, "held": x[start], "faint": faint}[filler]
    margin = FS // 5
    peaks = assert_finds(method, x, truth, exclude=[(start - margin, stop + margin)])
    assert not ((peaks > start + 2) & (peaks < stop - 2)).any()


@every_detector
def test_scattered_missing_samples(method):
    x, truth = ecg()
    missing = np.random.default_rng(0).random(len(x)) < 0.02
    assert_finds(method, np.ma.masked_array(np.where(missing, 99, x), missing), truth)


@every_detector
@pytest.mark.parametrize("second", [0.8, 15])
@pytest.mark.parametrize("height", [30, 1000])
def test_one_huge_artefact_loses_only_its_neighbours(method, second, height):
    x, truth = ecg()
    at = round(second * FS)
    x[at : at + 20] += height
    assert_finds(method, x, truth, exclude=[(at - FS, at + 2 * FS)])


@every_detector
@pytest.mark.parametrize("gain", [0.1, 10])
def test_recovers_from_a_change_of_gain(method, gain):
    x, truth = ecg(60)
    x[30 * FS :] *= gain
    assert_finds(method, x, truth, exclude=[(27 * FS, 34 * FS)])


@every_detector
@pytest.mark.parametrize("mains", [50, 60])
def test_mains_and_wander(method, mains):
    x, truth = ecg(20, 500)
    t = np.arange(len(x)) / 500
    assert_finds(method, x + 0.3 * np.sin(2 * np.pi * mains * t) + np.sin(2 * np.pi * 0.3 * t), truth, 500)


@every_detector
def test_beats_return_after_long_noise(method):
    x, truth = ecg()
    noise = 0.05 * np.random.default_rng(0).normal(size=900 * FS)
    resume = len(x) + len(noise)
    assert_finds(method, np.r_[x, noise, x], np.r_[truth, resume + truth], exclude=[(len(x) - FS, resume + FS)])


@every_detector
def test_block_borders_neither_drop_nor_double_a_beat(method, monkeypatch):
    x, truth = ecg()
    monkeypatch.setattr(pipeline, "BLOCK_S", truth[10] / FS)
    monkeypatch.setattr("ecgtf.beats.detectors.default.online.BLOCK_S", truth[10] / FS)
    assert_finds(method, x, truth)


@every_detector
def test_a_longer_record_needs_no_more_working_memory(method, monkeypatch):
    monkeypatch.setattr(pipeline, "BLOCK_S", 30.0)
    monkeypatch.setattr(pipeline, "OVERLAP_S", 5.0)
    short = np.tile(ecg()[0], 4)
    detect_rpeaks(short[:2500], FS, method)
    peaks = []
    for x in (short, np.tile(short, 3)):
        tracemalloc.start()
        detect_rpeaks(x, FS, method)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@every_detector
@pytest.mark.parametrize(
    ("x", "fs", "message"),
    [
        (np.zeros((2, 500)), FS, "one lead"),
        (["a"], FS, "numbers"),
        (np.zeros(500, complex), FS, "complex"),
        *[(np.zeros(500), fs, "sampling rate") for fs in (0, 0.004, np.nan, np.inf, None, "360")],
    ],
)
def test_bad_input_is_named(method, x, fs, message):
    with pytest.raises(ValueError, match=message):
        detect_rpeaks(x, fs, method)


def test_unknown_method_lists_the_choices():
    with pytest.raises(ValueError, match=r"Unknown detector .best.*pan_tompkins.*--plugin"):
        detect_rpeaks(np.zeros(500), FS, "best")


@pytest.mark.parametrize("method", ["hscw", "riesz"])
def test_the_papers_global_threshold_loses_weak_beats(method):
    x, truth = ecg()
    x[truth[20] - 30 : truth[20] + 30] *= 20
    assert len(detect_rpeaks(x, FS, method)) == len(truth)
    assert detect_rpeaks(x, FS, method, level="global") == pytest.approx([truth[20]], abs=1)


@pytest.mark.parametrize("wavelet", ["ricker", "msg", "haar", "morlet", "shift_multiply"])
def test_pcwa_wavelets(wavelet):
    x, truth = ecg()
    assert detect_rpeaks(x, FS, "pcwa", wavelet=wavelet) == pytest.approx(truth, abs=1)


@every_detector
def test_a_real_record(method, data_root):
    path = data_root / "mitdb" / "100"
    x, beats = read_wfdb(path).signal[0, : 360 * 120], read_annotations(path).beats()[0]
    assert_finds(method, x, beats[beats < len(x)], 360)


@every_detector
@pytest.mark.parametrize(
    ("name", "fs", "movement"), [("infant1_segment1", 250, []), ("infant2_segment0", 500, [(42_250, 43_250)])]
)
def test_real_infants(method, name, fs, movement, data_root):
    """The excerpts have no labels, so plain peak picking is the reference, outside one 2 s movement."""
    x = np.loadtxt(data_root / "picsdb_excerpts" / f"{name}_ecg.txt")
    sharp = np.abs(signal.sosfiltfilt(signal.butter(2, (10, 40), "bandpass", fs=fs, output="sos"), x))
    truth = signal.find_peaks(sharp, height=0.4 * np.quantile(sharp, 0.99), distance=0.25 * fs)[0]
    assert 110 < 60 * fs / np.median(np.diff(truth)) < 200
    assert_finds(method, x, truth, fs, 0.05, exclude=movement)
