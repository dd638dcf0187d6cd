"""The detectors' filters, by their frequency responses."""

import numpy as np
import pytest
from scipy import signal
from scipy.special import binom

from ecgtf.filters.qrs.charef import charef_sos, charef_taps, charef_zpk
from ecgtf.filters.qrs.fractional import fractional_bandpass, fractional_taps
from ecgtf.filters.qrs.hscw import hscw_bandpass, hscw_taps, hscw_window
from ecgtf.filters.qrs.reduced_iir import cascade_sos, reduced_iir_filter, reduced_iir_sos
from ecgtf.filters.qrs.riesz import riesz_derivative, riesz_taps

FILTERS = [hscw_bandpass, riesz_derivative, fractional_bandpass, reduced_iir_filter]


def gain(taps, freqs, fs=360):
    return np.abs(signal.freqz(taps, worN=np.asarray(freqs, dtype=float), fs=fs)[1])


def side_lobe_db(window):
    spectrum = np.abs(np.fft.rfft(window, 1 << 15))
    return 20 * np.log10(spectrum[signal.find_peaks(spectrum)[0]].max() / spectrum[0])


def test_self_convolution_doubles_the_side_lobe_attenuation():
    assert side_lobe_db(hscw_window(127)) == pytest.approx(2 * side_lobe_db(np.hamming(64)), abs=0.01)


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_hscw_band(fs):
    taps = hscw_taps(fs, duration=2.0)
    assert gain(taps, [5, 10, 15], fs) == pytest.approx([0.5, 1, 0.5], abs=0.01)
    assert gain(taps, [0, 1, 25, 50, 60], fs).max() < 1e-4


@pytest.mark.parametrize("order", [0.3, 0.6, 1.5])
def test_riesz_meets_its_closed_form(order):
    freqs = np.linspace(3, 170, 12)
    w = 2 * np.pi * freqs / 360
    expected = np.cos(order / 2 * (np.pi - w)) / np.cos(order * np.pi / 2)
    expected *= (360 * 2 * np.sin(w / 2)) ** order
    assert gain(riesz_taps(360, order, duration=20), freqs) == pytest.approx(np.abs(expected), rel=0.005)


@pytest.mark.parametrize("order", [-0.68, -0.3, 0.5, 0.76])
def test_charef_follows_the_power_law(order):
    w = 2 * np.pi * np.geomspace(1, 50, 200)
    response = signal.freqs_zpk(*charef_zpk(order), worN=w)[1]
    assert np.abs(20 * np.log10(np.abs(response) / w**order)).max() < 0.01
    assert np.degrees(np.angle(response)) == pytest.approx(90 * order, abs=1)


@pytest.mark.parametrize("order", [-0.68, 0.68, 1.5])
def test_digital_charef_is_stable_and_matches_grunwald_letnikov(order):
    lags = np.arange(20)
    expected = (-1.0) ** lags * binom(order, lags)
    assert charef_taps(order, 360, 20) / 360**order == pytest.approx(expected, abs=0.01)
    assert np.abs(charef_sos(order, 360)[:, 4]).max() < 1


@pytest.mark.parametrize(
    ("length", "centre", "width"),
    [
        (8, 18.0, 17.27),
        (10, 14.4, 13.78),
        (12, 12.6, 11.31),
        (14, 10.8, 9.66),
        (16, 9.0, 8.32),
        (18, 9.0, 7.40),
        (20, 7.2, 6.44),
    ],
)
def test_fractional_band_meets_the_papers_table(length, centre, width):
    freqs = np.arange(0, 60, 0.01)
    response = gain(fractional_taps(0.68, length), freqs)
    # The table's centres lie on a grid of 1.8 Hz.
    assert freqs[response.argmax()] == pytest.approx(centre, abs=0.95)
    assert np.ptp(freqs[response > response.max() / np.sqrt(2)]) == pytest.approx(width, rel=0.025)


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_fractional_band_is_the_same_at_every_rate(fs):
    freqs = [3, 7.25, 12, 20]
    expected = gain(fractional_taps(), freqs)
    response = gain(fractional_bandpass(signal.unit_impulse(6 * fs, "mid"), fs), freqs, fs)
    assert response == pytest.approx(expected / expected[1], abs=0.01)


@pytest.mark.parametrize("fs", [100, 128, 360, 2000])
@pytest.mark.parametrize("order", [2, 4, 6])
def test_reduced_iir_is_stable_and_beats_a_butterworth_of_its_order(fs, order):
    def worst_error(sos):
        freqs = np.geomspace(0.05, 0.499 * fs, 2000)
        gains = [np.abs(signal.sosfreqz(s, freqs, fs=fs)[1]) for s in (sos, cascade_sos(fs))]
        return np.abs(gains[0] - gains[1]).max()

    sos = reduced_iir_sos(fs, order=order)
    plain = signal.butter(order // 2, (0.5, 40), "bandpass", fs=fs, output="sos")
    assert sos.shape == (order // 2, 6)
    assert max(np.abs(np.roots(section[3:])).max() for section in sos) < 1
    assert worst_error(sos) < 0.8 * worst_error(plain) + 1e-3


@pytest.mark.parametrize("apply", FILTERS)
def test_no_delay_and_no_offset(apply):
    response = apply(5 + signal.unit_impulse(7201, "mid"), 360)
    assert response.argmax() == 3600
    assert response == pytest.approx(response[::-1], abs=1e-6 * response.max())
    assert abs(response[0]) < 1e-6 * response.max()


@pytest.mark.parametrize("apply", FILTERS)
@pytest.mark.parametrize("shape", [(0,), (1,), (5,), (2, 3, 500)])
def test_shape_is_kept(apply, shape):
    assert apply(np.random.default_rng(0).normal(size=shape), 360).shape == shape


@pytest.mark.parametrize("apply", FILTERS)
def test_gaps_and_bad_rates_are_refused(apply):
    with pytest.raises(ValueError, match="fill the gaps"):
        apply([0, np.nan, 1], 360)
    with pytest.raises(ValueError, match="fs"):
        apply([0, 1, 0], 0)
