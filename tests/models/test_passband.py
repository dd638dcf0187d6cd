from functools import partial

import numpy as np
import pytest
from scipy import signal

from ecgtf.models.passband import band_kept, band_warning, burst_gains
from ecgtf.training import Experiment
from ecgtf.transforms import FDM
from ecgtf.workflows.settings import compose_settings


def test_bursts_measure_a_linear_filters_response():
    sos, freqs = signal.butter(2, 30, fs=250, output="sos"), np.array([2.0, 15, 30, 60, 100])
    gains = burst_gains(partial(signal.sosfilt, sos), 250, freqs)
    np.testing.assert_allclose(gains, abs(signal.sosfreqz(sos, freqs, fs=250)[1]), rtol=0.02)


@pytest.mark.parametrize(("spacing", "share"), [("linear", 30 / 80), ("log", np.log(4) / np.log(9))])
def test_the_share_is_that_of_the_rows_below_the_last_edge(spacing, share):
    kept = band_kept(FDM(250, [0.5, 40]), 250, 10, 90, spacing)
    assert kept == pytest.approx(share, abs=1 / 32)


def warning_of(*overrides):
    settings = compose_settings(["experiment=fdm_slt_vgg19", *overrides])
    return band_warning(settings.spec(settings.data, ["a", "b"]))


@pytest.mark.parametrize("protocol", ["paper", "inter_patient"])
@pytest.mark.parametrize("name", ["fdm", "gsmd", "default"])
def test_removing_noise_is_not_emptying_the_band(name, protocol):
    assert warning_of(f"denoise={name}", f"protocol={protocol}") is None


def test_bands_that_stop_short_of_the_published_image_are_named():
    assert "62% of the image's rows, which span 10 to 90 Hz" in warning_of("protocol=paper", "denoise.edges=[0.5,40]")


def test_a_run_logs_and_notes_a_blank_image(tmp_path, caplog):
    words = "experiment=demo data.synthetic_patients=3 denoise=lowpass denoise.cutoff=3 image.height=16 image.width=32"
    experiment = Experiment(compose_settings([*words.split(), "protocol=intra_patient"]), tmp_path)
    assert "denoise=lowpass empties" in caplog.text
    assert "denoise=lowpass empties" in " ".join(experiment._about("")["notes"])
