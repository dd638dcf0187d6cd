import numpy as np
import pytest
import pywt
from scipy.signal import resample_poly

from ecgtf.models.classical import build_classical
from ecgtf.models.classical.dmd_features import CARRIERS, FLOOR, RATES, DmdFeatures
from ecgtf.models.classical.riesz_features import shannon_energy
from ecgtf.records.simulator import simulate
from ecgtf.transforms import Scattering

TIME = (np.arange(200) - 99) / 360
RR = np.array([[0.7, 0.9, 0.75, 0.8]])


def beat_features(beat, **options):
    return build_classical("riesz_adknn", 360, 0, **options).extract(beat[None], RR)[0]


def test_shannon_energy_has_its_closed_form():
    energy = shannon_energy(np.array([[0, -2, 4, 2.0], [0, 0, 0, 0]]))
    np.testing.assert_allclose(energy, [np.log(2) / 4, 0])


def test_time_domain_features_of_a_ramp():
    features = beat_features(2 * TIME, band=None)
    ramp = 2 * (np.arange(200) - 99.5) / 360
    fibonacci = abs(ramp[[0, 1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144]] / ramp[0])
    expected = [-np.mean(fibonacci * np.log(fibonacci)), ramp[-1], ramp[0]]
    expected += [ramp[80], ramp[27], 2, ramp[170], ramp[117], 2, 0.7, 0.8]
    assert features.shape == (221,)
    np.testing.assert_allclose(features[203:214], expected, rtol=1e-5)


@pytest.mark.parametrize("order", [0.6, 1.3])
def test_the_derivative_of_a_cosine_has_the_riesz_gain(order):
    omega = np.pi * 16 / 199  # even about both ends, so mirroring continues it
    beat = np.cos(omega * np.arange(200))
    # The mean of the forward and backward fractional differences, which tends to (omega fs)^order.
    gain = ((1 - np.exp(-1j * omega)) ** order).real * 360**order / np.cos(order * np.pi / 2)
    features = beat_features(beat, band=None, order=order)[:203] / gain
    np.testing.assert_allclose(features, [*beat, 1, beat.mean(), beat.std()], atol=0.005)


@pytest.mark.filterwarnings("ignore:Level value")
def test_time_frequency_features_agree_with_their_definitions():
    beat = np.random.default_rng(0).normal(size=200)
    beat -= np.median(beat)
    features = beat_features(beat, band=None)
    energies = [np.sum(part**2) for level in (4, 5) for part in pywt.wavedec(beat, "db4", level=level)[:2]]
    np.testing.assert_allclose(features[214:218], energies, rtol=1e-5)
    hertz, lag = 1.8 * np.arange(1, 23)[:, None, None], TIME[:, None] - TIME
    window = hertz / np.sqrt(2 * np.pi) * np.exp(-((hertz * lag) ** 2) / 2) / 360
    modulus = abs((window * beat * np.exp(-2j * np.pi * hertz * TIME)).sum(axis=-1))
    scaled = modulus / modulus.max()
    np.testing.assert_allclose(features[218:], [-np.mean(scaled * np.log(scaled)), modulus.mean(), modulus.std()], 1e-3)


def test_the_band_pass_removes_wander_and_mains():
    beat = np.exp(-((TIME / 0.015) ** 2))
    noisy = beat + 5 + 0.3 * np.sin(2 * np.pi * 0.5 * TIME) + 0.1 * np.sin(2 * np.pi * 60 * TIME)
    moved = [abs(beat_features(noisy, band=b) - beat_features(beat, band=b))[20:180].max() for b in ([5, 25], None)]
    assert moved[0] < moved[1] / 10


def test_modes_fall_into_their_frequency_groups():
    time = np.arange(1024) / 128
    tones = np.sin(2 * np.pi * np.array([[2], [8], [16]]) * time)
    grouped, summed = (build_classical("dmd_wst", 128, 0, mode_edges=edges).features for edges in ([4, 12], []))
    groups = grouped.mode_groups(tones.sum(axis=0)[None])[0].numpy()
    np.testing.assert_allclose(summed.mode_groups(tones.sum(axis=0)[None])[0], [groups.sum(axis=0)], atol=1e-4)
    for group, tone in zip(groups, tones, strict=True):
        assert np.corrcoef(group, tone[: len(group)])[0, 1] > 0.97


def test_gaussian_frames_are_weighted_means_of_the_scattering():
    x = simulate("af", 8, 128, 0)[0][None]
    features = DmdFeatures(128, frames=8, frame_sigma_s=0.7)
    moduli = Scattering(128, CARRIERS, rates=RATES)(features.mode_groups(x))[0, 0].numpy()
    time = (np.arange(moduli.shape[1]) + 0.5) / 128
    weights = np.exp(-0.5 * ((time[:, None] - (np.arange(8) + 0.5) * len(time) / 128 / 8) / 0.7) ** 2)
    expected = np.log(moduli @ weights / weights.sum(axis=0) + FLOOR).T
    np.testing.assert_allclose(features(x, None)[0], expected, atol=0.05)


def test_window_features_ignore_gain_polarity_and_rate():
    x = np.array([simulate("normal", 10, 360, seed)[0] for seed in (0, 1)])
    slow = resample_poly(x, 16, 45, axis=1, padtype="reflect")
    features = build_classical("dmd_wst", 360, 0).extract(x)
    np.testing.assert_allclose(build_classical("dmd_wst", 360, 0).extract(7 - 200 * x), features, atol=1e-2)
    between_rates = abs(build_classical("dmd_wst", 128, 0).extract(slow) - features).mean()
    assert between_rates < abs(features[0] - features[1]).mean() / 20


@pytest.mark.parametrize(
    ("name", "windows", "rr", "message"),
    [
        ("dmd_wst", np.ones((1, 200)), None, "at least"),
        ("dmd_wst", np.ones(2880), None, "shape"),
        ("dmd_wst", np.full((1, 2880), np.nan), None, "missing"),
        ("riesz_adknn", np.ones((1, 256)), RR, "200 samples"),
        ("riesz_adknn", np.ones((1, 200)), None, "RR intervals"),
        ("riesz_adknn", np.ones((1, 200)), RR * np.nan, "RR intervals"),
    ],
)
def test_bad_windows_are_refused(name, windows, rr, message):
    with pytest.raises(ValueError, match=message):
        build_classical(name, 360, 0).extract(windows, rr)
