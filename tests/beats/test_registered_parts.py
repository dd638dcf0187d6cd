"""A user's detector and denoiser, from Python and from the command line."""

import subprocess
import sys

import numpy as np
import pytest

import ecgtf
from ecgtf.files import read_csv
from ecgtf.records.simulator import write_database
from ecgtf.registry import DENOISERS, DETECTORS

X = np.sin(np.arange(1000) / 10)
PLUGIN = """
import ecgtf

@ecgtf.register("detector", "mine")
def every_second(x, fs):
    return list(range(100, len(x), round(fs)))

@ecgtf.register("denoiser", "mine")
def constant(x, fs, **options):
    return 0 * x + options["level"]
"""


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([999, 0, 5, 5], [0, 5, 999]),
        (np.array([7.0, 3.0]), [3, 7]),
        (np.uint8([200]), [200]),
        ([], []),
        (range(2), [0, 1]),
    ],
)
def test_detections_come_out_as_sorted_indices(found, expected, monkeypatch):
    monkeypatch.setitem(DETECTORS, "mine", lambda x, fs: found)
    peaks = ecgtf.detect_rpeaks(X, 250, "mine")
    assert peaks.dtype == np.int64 and peaks.tolist() == expected


@pytest.mark.parametrize(
    "found", [None, 3, [1000], [-1], [0.5], [np.nan], [[1, 2]], X > 0, ["1"], ([1, 2], {}), {1: 2}]
)
def test_anything_else_is_an_error_that_names_the_detector(found, monkeypatch):
    monkeypatch.setitem(DETECTORS, "mine", lambda x, fs: found)
    with pytest.raises(ValueError, match=r"detector 'mine' returned .* 0 to 999"):
        ecgtf.detect_rpeaks(X, 250, "mine")


@pytest.mark.parametrize("change", [lambda x: None, np.mean, lambda x: x[0], lambda x: x[..., 1:], lambda x: 1j * x])
def test_a_denoiser_must_keep_the_shape(change, monkeypatch):
    monkeypatch.setitem(DENOISERS, "mine", lambda x, fs: change(x))
    with pytest.raises(ValueError, match="denoiser 'mine'"):
        ecgtf.denoise([X, X], 250, "mine")


def test_options_arrive_and_the_input_is_safe(monkeypatch):
    def detector(x, fs, at=1):
        x[:] = 0
        return [at]

    def denoiser(x, fs, gain=1):
        x *= gain
        return x.tolist()

    monkeypatch.setitem(DETECTORS, "mine", detector)
    monkeypatch.setitem(DENOISERS, "mine", denoiser)
    x = X.copy()
    x[5] = np.nan
    before = x.copy()
    assert ecgtf.detect_rpeaks(x, 250, "mine", at=9).tolist() == [9]
    np.testing.assert_array_equal(ecgtf.denoise(x, 250, "mine", gain=-2), -2 * before)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize("call", [ecgtf.detect_rpeaks, ecgtf.denoise])
@pytest.mark.parametrize("method", ["default", "hscw", "mine"])
def test_unknown_options_are_refused(call, method, monkeypatch):
    for family in (DETECTORS, DENOISERS):
        monkeypatch.setitem(family, "mine", lambda x, fs, gain=1: x)
    with pytest.raises(ValueError, match=f"'{method}' has no option gian"):
        call(X, 250, method, gian=2)


def test_the_commands_take_a_plugin_and_never_import_torch(tmp_path):
    write_database(tmp_path, 1, 10, 250)
    (tmp_path / "mine.py").write_text(PLUGIN)
    code = f"""
import sys
from ecgtf.cli import main
common = [{next(tmp_path.glob("*.hea")).name!r}, "--plugin", "mine.py", "--method", "mine"]
assert main(["detect", *common, "--out", "beats.csv"]) == 0
assert main(["denoise", *common, "--set", "level=3", "--out", "clean.csv"]) == 0
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert read_csv(tmp_path / "beats.csv")["sample"].tolist() == list(range(100, 2500, 250))
    assert (read_csv(tmp_path / "clean.csv").iloc[:, 1] == 3).all()
