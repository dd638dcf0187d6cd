from functools import partial

import numpy as np
import pytest
from scipy import signal

from ecgtf.filters import denoise
from ecgtf.models.passband import band_kept, blank_image_warning, burst_gains
from ecgtf.transforms import FDM, GSMD
from ecgtf.workflows.settings import compose_settings


def test_bursts_measure_a_linear_filters_response():
    sos, freqs = signal.butter(2, 30, fs=250, output="sos"), np.array([2.0, 15, 30, 60, 100])
    gains = burst_gains(partial(signal.sosfilt, sos), 250, freqs)
    np.testing.assert_allclose(gains, abs(signal.sosfreqz(sos, freqs, fs=250)[1]), rtol=0.02)


@pytest.mark.parametrize(("spacing", "share"), [("linear", 30 / 80), ("log", np.log(4) / np.log(9))])
def test_the_share_is_that_of_the_rows_below_the_last_edge(spacing, share):
    kept = band_kept(FDM(250, [0.5, 40]), 250, 10, 90, spacing)
    assert kept == pytest.approx(share, abs=1 / 32)
    assert "10 to 90 Hz" in blank_image_warning("fdm", kept, 10, 90)


@pytest.mark.parametrize("band", [(128, 1, 40, "log"), (250, 10, 90, "linear")])
@pytest.mark.parametrize("name", ["gsmd", "default", "dtcwt", "notch"])
def test_removing_noise_is_not_emptying_the_band(name, band):
    clean = GSMD(band[0], baseline_hz=0.5) if name == "gsmd" else partial(denoise, fs=band[0], method=name)
    assert blank_image_warning(name, band_kept(clean, *band), *band[1:3]) is None


@pytest.mark.parametrize(("protocol", "top"), [("paper", 90), ("inter_patient", 40)])
def test_the_fdm_experiment_fills_its_image(protocol, top):
    settings = compose_settings(["experiment=fdm_slt_vgg19", f"protocol={protocol}"])
    assert settings.denoise["edges"][-1] == settings.image.fmax == top
