import sys

import numpy as np
import pytest
import scipy.fft
import torch

from ecgtf.records import read_record
from ecgtf.transforms import DECOMPOSITIONS, EMD, FDM, GSMD, build_decomposition
from ecgtf.transforms.decompositions.dct import dct, idct

FS = 200
TIME = (np.arange(2000) + 0.5) / FS


def tone(hertz):
    return np.cos(2 * np.pi * hertz * TIME)


def rms(x):
    return float(np.sqrt(np.mean(np.square(np.asarray(x)))))


@pytest.mark.parametrize("n", [1, 2, 101, 256])
def test_dct_equals_scipys(n, rng):
    x = torch.tensor(rng.normal(size=(3, n)))
    np.testing.assert_allclose(dct(x), scipy.fft.dct(x.numpy(), norm="ortho"), atol=1e-12)
    np.testing.assert_allclose(idct(dct(x)), x, atol=1e-12)


@pytest.mark.parametrize("name", DECOMPOSITIONS)
def test_modes_add_up_to_the_denoised_signal_and_with_the_residual_to_the_input(name, rng):
    x = np.stack([tone(3) + tone(21), tone(7), 0 * TIME]) + np.array([[0.1], [0.1], [0]]) * rng.normal(size=2000)
    module = build_decomposition(name, FS)
    parts = module.decompose(x)
    np.testing.assert_allclose(parts.sum(-2), x, atol=1e-12)
    np.testing.assert_allclose(parts[:, :-1].sum(-2), module(x), atol=1e-12)
    assert not module.decompose(x[2]).any()


def test_gsmd_makes_one_mode_of_each_band(rng):
    parts = GSMD(alpha=1 - 1e-6).decompose(tone(5) + 0.5 * tone(40) + 0.2 * rng.normal(size=2000)).numpy()
    assert len(parts) == 3
    assert rms(parts[0] - tone(5)) < 0.03 and rms(parts[1] - 0.5 * tone(40)) < 0.03


def test_gsmd_narrows_its_window_at_a_lone_line(rng):
    x = tone(5) + 0.2 * rng.normal(size=2000)
    widths = [int((dct(GSMD(alpha=1 - 1e-6, kurtosis=k)(x)).abs() > 1e-9).sum()) for k in (99, 6)]
    assert widths[0] == 21 and widths[1] <= 11


def test_gsmd_rejects_noise_alone(rng):
    assert rms(GSMD()(rng.normal(size=(8, 2000)))) < 0.15


def test_gsmd_drops_baseline_and_mains_only_when_asked(rng):
    x = tone(0.2) + tone(9) + tone(50) + tone(99.5) + 0.01 * rng.normal(size=2000)
    assert rms(GSMD()(x).numpy() - x) < 0.02
    assert rms(GSMD(FS, baseline_hz=0.5, mains_hz=50)(x).numpy() - tone(9)) < 0.02
    with pytest.raises(ValueError, match="pass fs"):
        GSMD(mains_hz=50)


def test_gsmd_gains_five_decibels_on_real_ecg_at_ten(data_root, rng):
    leads = [read_record(data_root / "mitdb" / name).lead()[:28_800] for name in ("100", "105", "119", "208")]
    clean = np.reshape(leads, (-1, 3600))
    clean = clean - clean.mean(-1, keepdims=True)
    noise = rng.normal(size=clean.shape) * clean.std(-1, keepdims=True) / 10**0.5
    left = GSMD()((clean + noise).astype("f4")).numpy() - clean
    assert np.mean(20 * np.log10(noise.std(-1) / left.std(-1))) > 5


def test_fdm_puts_each_tone_in_its_band_without_delay():
    parts = FDM(FS, [1, 10, 30]).decompose(tone(0.3) + tone(4) + tone(10) + tone(60))
    np.testing.assert_allclose(parts, [tone(4), tone(10), tone(0.3) + tone(60)], atol=1e-10)


def test_emd_separates_tones_and_drops_the_drift():
    parts = EMD(FS).decompose(tone(20) + tone(3) + 0.3 * TIME).numpy()[:, 200:-200]
    assert rms(parts[-2] - tone(20)[200:-200]) < 0.05 and rms(parts[-3] - tone(3)[200:-200]) < 0.05
    assert rms(parts[-1] - 0.3 * TIME[200:-200]) < 0.1


def test_emd_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyEMD", None)
    with pytest.raises(ImportError, match=r"ecgtf\[emd\]"):
        EMD(FS)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gsmd", {"alpha": 1}, "alpha"),
        ("gsmd", {"mains_hz": 150}, "Nyquist"),
        ("fdm", {"edges": [5, 1]}, "ascending"),
        ("emd", {"low_hz": 50}, "below high_hz"),
    ],
)
def test_bad_settings_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        build_decomposition(name, FS, **options)
