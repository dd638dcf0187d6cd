import numpy as np
import pytest
import pywt
from scipy import signal

from ecgtf.filters import default, denoise, quality
from ecgtf.filters.hum import remove_hum
from ecgtf.filters.noise import NOISE_KINDS, NoiseMixer
from ecgtf.filters.wavelets.stationary import analyse, synthesise
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.records.simulator import simulate

FS = 360


def highpassed(x, fs=FS):
    return signal.sosfiltfilt(signal.butter(4, 0.67, "highpass", fs=fs, output="sos"), x, padtype="even", padlen=fs)


def beats_at(times, seconds):
    time = np.arange(seconds * FS)[:, None] / FS - times
    return (np.exp(-((time / 0.012) ** 2)) + 0.25 * np.exp(-(((time - 0.25) / 0.05) ** 2))).sum(axis=1)


@pytest.fixture(scope="module")
def references(data_root):
    """Two minutes of records that had no part in choosing the constants."""
    names = ("100", "103", "117", "123", "213", "219", "231", "234")
    return {name: highpassed(read_wfdb(data_root / "mitdb" / name).lead())[: 120 * FS] for name in names}


@pytest.mark.parametrize(("kind", "snr_db", "least"), [("white", 10, 9), ("bw", 0, 20), ("mains", 0, 20), ("ma", 6, 8)])
def test_gain_on_real_records(references, data_root, kind, snr_db, least):
    mixer, rng = NoiseMixer(FS, NOISE_KINDS, "test", data_root), np.random.default_rng(0)
    clean = np.array(list(references.values()))
    noisy = np.array([mixer.add(lead, snr_db, rng, kind) for lead in clean])
    assert quality.snr_gain(clean, noisy, denoise(noisy, FS)).mean() >= least


def test_r_waves_of_clean_records_stay(references, data_root):
    for name, clean in references.items():
        beats = read_annotations(data_root / "mitdb" / name).beats()[0]
        around = beats[(beats > FS) & (beats < len(clean) - FS)][:, None] + np.arange(-18, 19)
        before, after = np.abs(clean[around]), np.abs(denoise(clean, FS)[around])
        assert np.abs(after.argmax(axis=1) - before.argmax(axis=1)).max() <= 1, name
        assert np.abs(after.max(axis=1) / before.max(axis=1) - 1).max() < 0.05, name


def test_averaging_neither_fills_a_pause_nor_erases_an_odd_beat_or_a_lone_p_wave():
    x = beats_at(np.delete(np.arange(0.5, 30, 0.8), [15, 25]), 30)
    time = np.arange(len(x)) / FS
    x += 0.15 * np.exp(-(((time - 12.35) / 0.03) ** 2)) - np.exp(-(((time - 20.5) / 0.04) ** 2))
    clean = highpassed(x)
    y = denoise(clean + 0.03 * np.random.default_rng(0).standard_normal(len(x)), FS)
    for start, stop in ((12.2, 13.0), (20.3, 20.9)):
        assert np.abs(y - clean)[round(start * FS) : round(stop * FS)].max() < 0.06


@pytest.mark.parametrize("rhythm", ["af", "vf"])
@pytest.mark.parametrize("fs", [128, 360])
def test_fibrillation_survives(rhythm, fs):
    clean = highpassed(simulate(rhythm, 20, fs, 0)[0], fs)
    noisy = NoiseMixer(fs, ["white"], "test").add(clean, 10, np.random.default_rng(0))
    assert quality.snr(clean, denoise(clean, fs)) > 20
    assert quality.snr_gain(clean, noisy, denoise(noisy, fs)) > 4


def test_chunks_leave_no_seam(monkeypatch):
    x = beats_at(np.arange(0.5, 60, 0.8), 60) + np.sin(np.arange(60 * FS) / FS)
    whole = denoise(x, FS)
    monkeypatch.setattr(default, "CHUNK", 13.0)
    assert np.abs(denoise(x, FS) - whole).max() < 0.02


def test_the_cutoff_is_the_half_power_point():
    tone = np.sin(2 * np.pi * 0.67 * np.arange(60 * FS) / FS)
    assert denoise(tone, FS)[15 * FS : 45 * FS].std() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("hertz", [49.7, 50, 60.3, 100.1, 120])
def test_hum_is_found_off_its_nominal_frequency(hertz):
    hum = np.sin(2 * np.pi * hertz * np.arange(10 * FS) / FS + 1)
    assert np.abs(remove_hum(hum, FS)).max() < 0.05


def test_a_lead_without_hum_is_untouched():
    x = np.random.default_rng(0).standard_normal(60 * FS)
    assert np.array_equal(remove_hum(x, FS), x)


def test_the_stationary_transform_is_pywavelets_own_and_inverts():
    x = np.random.default_rng(0).standard_normal(512)
    bands = analyse(x, 5)
    expected = pywt.swt(x, "db2", 5, trim_approx=True, norm=True)[::-1]
    np.testing.assert_allclose(np.sort(bands), np.sort(expected), atol=1e-5)  # they differ by a shift
    np.testing.assert_allclose(synthesise(bands), x, atol=1e-5)
