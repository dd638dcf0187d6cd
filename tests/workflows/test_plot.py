import numpy as np
import pytest
from matplotlib.image import imread
from scipy.signal import freqz

from ecgtf.cli import main
from ecgtf.filters.qrs.hscw import hscw_taps
from ecgtf.records.simulator import simulate
from ecgtf.reports.plots.analyses import dmd_figure, pcwa_figure, scattering_figure
from ecgtf.reports.plots.responses import frequency_response, named_filter, response_figure
from ecgtf.reports.plots.transforms import Excerpt
from ecgtf.workflows import plot


@pytest.fixture
def recording(tmp_path, monkeypatch):
    """Eight seconds at 100 Hz: a 20 Hz burst around 5 s, and samples missing after 7 s."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plot, "ROWS", 40)
    t = np.arange(800) / 100
    x = np.sin(2 * np.pi * 20 * t) * np.exp(-8 * (t - 5) ** 2) + 0.01 * np.random.default_rng(0).normal(size=800)
    x[720:730] = np.nan
    np.save("$burst_$.npy", x)
    return ["plot", "$burst_$.npy", "--fs", "100"]


def test_each_image_shows_the_burst_at_its_time_and_frequency(recording, monkeypatch, tmp_path):
    figures, draw = [], plot.transform_figure
    monkeypatch.setattr(plot, "transform_figure", lambda *arguments: figures.append(draw(*arguments)) or figures[0])
    assert main([*recording, "--start", "3", "--duration", "4"]) == 0
    assert imread(tmp_path / "$burst_$_plot.png").std() > 0.1
    panels = [axes for axes in figures[0].axes if axes.get_ylabel() == "Frequency (Hz)"]
    assert [axes.get_title("left").split()[0] for axes in panels] == ["STFT", "CWT", "ASLT", "FASLT"]
    for axes in panels:
        mesh = axes.collections[0]
        row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
        seconds, hertz = mesh.get_coordinates()[row : row + 2, column : column + 2].mean((0, 1))
        assert seconds == pytest.approx(5, abs=0.05) and hertz == pytest.approx(20, abs=0.6)


def test_a_flat_recording_and_a_log_axis_still_draw(recording, tmp_path):
    np.save("flat.npy", np.ones(150))
    assert main(["plot", "flat.npy", "--fs", "50", "--spacing", "log", "--transforms", "slt", "-o", "a/flat.svg"]) == 0
    assert "0 found" in (tmp_path / "a" / "flat.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "10 samples are missing between 7.20 and 7.29 s"),
        (["--start", "9"], "lasts 8 s"),
        (["--duration", "0"], "--duration"),
        (["--duration", "2", "--fmax", "60"], "Nyquist"),
        (["--dpi", "0"], "--dpi"),
        (["--response", "notch"], "either"),
        (["--show", "dmd", "--duration", "0.5"], "at least 1 s"),
        (["-o", "notes.txt"], ".png"),
    ],
)
def test_bad_requests_get_one_line_and_write_nothing(recording, options, message, capsys, tmp_path):
    assert main([*recording, *options]) == 1
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("show", ["dmd", "scattering", "pcwa"])
def test_the_other_pictures_of_a_flat_recording_still_draw(recording, show, tmp_path):
    np.save("flat.npy", np.ones(150))
    assert main(["plot", "flat.npy", "--fs", "50", "--show", show, "--dpi", "30"]) == 0
    assert imread(tmp_path / f"flat_{show}.png").std() > 0.02


def test_dynamic_modes_are_drawn_at_their_frequency_and_growth():
    t = np.arange(400) / 100
    x = np.exp(-0.5 * t) * np.sin(2 * np.pi * 5 * t) + np.exp(0.2 * t) * np.sin(2 * np.pi * 12.5 * t)
    stable, unstable = dmd_figure(Excerpt(x, 100, 0, "mV", ""), rank=5).axes[1].lines[:2]
    for line, point in ((stable, (5, -0.5)), (unstable, (12.5, 0.2))):
        assert np.linalg.norm(line.get_xydata() - point, axis=1).min() < 0.01


def test_the_scattergram_shows_a_carrier_and_the_rate_of_its_envelope():
    t = np.arange(1024) / 128
    x = (1 + np.cos(2 * np.pi * 2.5 * t)) * np.sin(2 * np.pi * 20 * t)
    first, *second = scattering_figure(Excerpt(x, 128, 0, "mV", "")).axes[1:-1]
    mesh = first.collections[0]
    row = mesh.get_array().mean(axis=1).argmax()
    assert mesh.get_coordinates()[row : row + 2, 0, 1].mean() == pytest.approx(20, rel=0.12)
    assert "2.5 Hz" in max(second, key=lambda axes: axes.collections[0].get_array().max()).get_title("left")


def test_pcwa_rings_a_cluster_at_every_beat():
    x, beats = simulate("normal", 6, 250, seed=0)
    top, _, bottom = pcwa_figure(Excerpt(x, 250, 30, "mV", "")).axes
    assert top.lines[1].get_xdata() == pytest.approx(30 + beats / 250, abs=0.02)
    assert abs(bottom.lines[1].get_xdata() - (30 + beats[:, None] / 250)).min(axis=1).max() < 0.03


def test_a_measured_response_is_that_of_the_taps_or_of_the_operator():
    freqs, gain = frequency_response(named_filter("hscw", 360), 360)
    np.testing.assert_allclose(abs(gain[::50]), abs(freqz(hscw_taps(360), worN=freqs[::50], fs=360)[1]), atol=1e-9)
    freqs, gain = frequency_response(named_filter("charef", 360, order=0.7), 360)
    assert np.interp(5, freqs, gain) == pytest.approx((2j * np.pi * 5) ** 0.7, rel=0.05)


def test_a_filter_that_adapts_is_marked_and_only_a_delay_brings_the_phase():
    figure = response_figure({name: named_filter(name, 128) for name in ("dwt", "fdm", "notch")}, 128)
    (axes,) = figure.axes
    assert ["not linear" in line.get_label() for line in axes.lines] == [True, False, False]
    assert len(response_figure({"charef": named_filter("charef", 128)}, 128).axes) == 2


def test_responses_need_no_record(recording, tmp_path):
    filters = ["lowpass:cutoff=20,design=butterworth", "fdm:edges=[1,30]"]
    assert main(["plot", "--fs", "100", "--response", *filters, "-o", "gain.svg"]) == 0
    assert all(name in (tmp_path / "gain.svg").read_text() for name in filters)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "either"),
        (["--response", "hcsw"], "Did you mean hscw"),
        (["--response", "lowpass:40"], "OPTION=VALUE"),
        (["--response", "lowpass:fs=40"], "no option fs"),
        (["--response", "fdm:edge=4"], "choose from edges"),
        (["--response", "riesz:order=high"], "number"),
        (["--response", "notch", "--fs", "0"], "fs"),
        (["--response", "notch", "--fmax", "200"], "Nyquist"),
    ],
)
def test_bad_filters_get_one_line(recording, options, message, capsys):
    assert main(["plot", *options]) == 1
    assert message in capsys.readouterr().err
