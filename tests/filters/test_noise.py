import pickle

import numpy as np
import pytest
from scipy.signal import periodogram

from ecgtf.filters.noise import NOISE_KINDS, RECORDED_KINDS, NoiseMixer
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.record import Record


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A stand-in nstdb whose first half is a 3 Hz tone and whose second half is 11 Hz."""
    folder = tmp_path_factory.mktemp("data")
    (folder / "nstdb").mkdir()
    t = np.arange(60 * 360) / 360
    tone = np.sin(2 * np.pi * np.where(t < 30, 3, 11) * t)
    for kind in RECORDED_KINDS:
        record = Record(np.stack([tone, -tone]), 360.0, ["noise1", "noise2"], "mV", kind)
        write_wfdb(record, folder / "nstdb" / kind)
    return folder


@pytest.mark.parametrize("kind", NOISE_KINDS)
@pytest.mark.parametrize("snr_db", [-6, 20])
def test_noise_has_the_asked_strength(root, kind, snr_db):
    rng = np.random.default_rng(0)
    x = 5 + rng.standard_normal(1280)
    x[100:200] = np.nan
    noisy = NoiseMixer(128, NOISE_KINDS, "train", root).add(x, snr_db, rng, kind)
    assert np.array_equal(np.isnan(noisy), np.isnan(x))
    assert 10 * np.log10(np.nanvar(x) / np.nanmean((noisy - x) ** 2)) == pytest.approx(snr_db)


@pytest.mark.parametrize(("part", "own_hz", "other_hz"), [("train", 3, 11), ("test", 11, 3)])
@pytest.mark.parametrize("seconds", [10, 100])
def test_parts_never_share_a_stretch(root, part, own_hz, other_hz, seconds):
    mixer, rng = NoiseMixer(128, ["ma"], part, root), np.random.default_rng(0)
    for _ in range(20):
        hz, power = periodogram(mixer.draw("ma", seconds * 128, rng), 128, "hann")
        assert power[abs(hz - other_hz) < 1].sum() < 0.01 * power[abs(hz - own_hz) < 1].sum()


def test_a_pickled_mixer_draws_the_same_noise_and_keeps_float32(root):
    mixer, x = NoiseMixer(250, NOISE_KINDS, "test", root), np.arange(500, dtype=np.float32)
    copy = pickle.loads(pickle.dumps(mixer))
    for seed in range(10):
        noisy = mixer.add(x, 6, np.random.default_rng(seed))
        assert noisy.dtype == np.float32
        assert np.array_equal(noisy, copy.add(x, 6, np.random.default_rng(seed)))


def test_missing_nstdb_names_the_command_and_only_when_needed(tmp_path):
    NoiseMixer(128, ["white", "mains"], "train", tmp_path)
    with pytest.raises(FileNotFoundError, match="ecgtf download nstdb"):
        NoiseMixer(128, ["bw"], "train", tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((128, ["pink"], "train"), "among"),
        ((128, [], "train"), "among"),
        ((128, ["white"], "val"), "part"),
        ((80, ["mains"], "train"), "Nyquist"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        NoiseMixer(*arguments)
