"""Files that released versions wrote. If one of these fails, mend the reader; do not write the fixture again."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

from ecgtf.cli import main
from ecgtf.evaluation.comparison import compare, read_run
from ecgtf.files import read_csv
from ecgtf.inference.model import load_model
from ecgtf.inference.storage import FORMAT_VERSION

ARCHIVES = sorted((Path(__file__).parents[1] / "fixtures").glob("format*.zip"))
pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.stem)
def stored(request, tmp_path, monkeypatch):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_current_format_has_a_fixture():
    assert f"format{FORMAT_VERSION}" in [path.stem for path in ARCHIVES], "run tests/fixtures/make_fixtures.py"


def test_a_run_names_no_folder_of_the_machine_that_made_it(stored):
    for path in filter(Path.is_file, stored.rglob("*")):
        assert not re.search(rb"/(tmp|home|root|work|Users)/", path.read_bytes()), path.name


def test_a_stored_checkpoint_gives_its_stored_probabilities(stored):
    assert "format_version" in torch.load("run/model.ckpt", weights_only=True)
    expected = np.load("expected.npz")
    assert np.ptp(expected["probabilities"], axis=0).min() > 0.1  # so the signal matters
    np.testing.assert_allclose(
        load_model("run").probabilities(expected["windows"]), expected["probabilities"], atol=2e-3
    )


def test_a_stored_run_is_evaluated_and_compared(stored):
    assert main(["evaluate", "run", "--output", "again"]) == 0
    table, _ = compare([read_run("run"), read_run("again")], ["accuracy"])
    assert table["value"][0] == json.loads(Path("run/metrics.json").read_text())["accuracy"]
    assert table["paired_windows"][1] == len(read_csv("run/predictions.csv"))


def test_a_stored_study_is_continued(stored):
    pytest.importorskip("optuna")
    assert main([*Path("tune_command.txt").read_text().split(), "--trials=3"]) == 0
    assert read_csv("study/ranking.csv")["state"].tolist() == ["complete"] * 3
    assert [path.name for path in Path("study").glob("trial*")] == ["trial2"]
