import numpy as np
import pytest

from ecgtf.filters import denoise
from ecgtf.filters.linear import DESIGNS, WINDOWS

FS = 360
TIME = np.arange(40 * FS) / FS


def gain(hertz, method, **options):
    tone = np.sin(2 * np.pi * hertz * TIME)
    middle = slice(10 * FS, 30 * FS)
    return denoise(tone, FS, method, **options)[middle].std() / tone[middle].std()


@pytest.mark.parametrize("window", WINDOWS)
def test_highpass_cuts_at_its_cutoff(window):
    gains = [gain(hertz, "highpass", window=window) for hertz in (0.1, 0.5, 5)]
    assert gains == pytest.approx([0, 0.5, 1], abs=0.06)


def test_eleven_taps_cannot_cut_at_half_a_hertz():
    assert gain(0.1, "highpass", order=10) > 0.95


@pytest.mark.parametrize("hertz", [70, 100, 110])
def test_butterworth_matches_its_closed_form(hertz):
    warped = np.tan(np.pi * hertz / FS) / np.tan(np.pi * 100 / FS)
    assert gain(hertz, "lowpass", design="butterworth") == pytest.approx(1 / (1 + warped**14), rel=1e-6)


@pytest.mark.parametrize("design", DESIGNS)
def test_lowpass_passes_and_stops(design):
    assert [gain(hertz, "lowpass", design=design) for hertz in (10, 140)] == pytest.approx([1, 0], abs=0.03)


def test_notch_is_one_hertz_wide():
    gains = [gain(hertz, "notch", frequency=50) for hertz in (49.5, 50, 50.5, 60)]
    assert gains == pytest.approx([0.5, 0, 0.5, 1], abs=0.01)


@pytest.mark.parametrize("hertz", [50, 60])
@pytest.mark.parametrize("phase", [0.0, 1.0, 2.0])
def test_notch_does_not_ring_at_the_ends(hertz, phase):
    x = 1000 + np.sin(2 * np.pi * hertz * TIME[: 3 * FS] + phase)
    assert np.abs(denoise(x, FS, "notch") - 1000).max() < 0.05
