import numpy as np
import pytest
from matplotlib.image import imread

from ecgtf.cli import main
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
        (["-o", "notes.txt"], ".png"),
    ],
)
def test_bad_requests_get_one_line_and_write_nothing(recording, options, message, capsys, tmp_path):
    assert main([*recording, *options]) == 1
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 1
