"""Files that released versions wrote. If one of these fails, mend the reader; do not write the fixture again."""

import json
import re
import zipfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import ecgtf
from ecgtf.aliases import MOVED
from ecgtf.cli import main
from ecgtf.evaluation.comparison import compare, read_run
from ecgtf.files import read_csv
from ecgtf.inference.members import NetworkModel
from ecgtf.inference.model import load_model
from ecgtf.inference.storage import FORMAT_VERSION
from ecgtf.models import Architecture
from ecgtf.training.runs.folder import settings_folder
from ecgtf.workflows.settings import compose_settings

ARCHIVES = sorted((Path(__file__).parents[1] / "fixtures").glob("format*.zip"))
FOLDER_NAMES = {"demo": "d8e8b1f5", "gsmd_slt_vgg19": "4465ad4f", "riesz_adknn": "a1c817ed"}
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


def test_a_stored_run_opens_and_its_configuration_finds_it_and_runs_again(stored):
    before = ecgtf.open_run("run")
    again = ["train", "--config-dir", "run", "--config-name", "config"]
    weights = Path("run/model.ckpt").read_bytes()
    assert main([*again, "run_dir=run"]) == main([*again, "run_dir=new", "trainer.max_epochs=1"]) == 0
    assert Path("run/model.ckpt").read_bytes() == weights and Path("new/model.ckpt").is_file()
    after = ecgtf.open_run("run").predictions
    pd.testing.assert_frame_equal(after, before.predictions, atol=2e-3)


@pytest.mark.parametrize(("experiment", "name"), FOLDER_NAMES.items())
def test_the_same_command_names_the_folder_that_format_1_named(experiment, name):
    assert settings_folder(compose_settings([f"experiment={experiment}"])).name == f"{experiment}-{name}"


def test_the_feature_head_of_format_1_is_found_under_its_old_name(tiny_run, tmp_path):
    member = NetworkModel(replace(load_model(tiny_run).spec, model=Architecture("small_cnn", features=["rr"])))
    tensors = {key.replace("feature_head", "timing"): value for key, value in member.tensors().items()}
    torch.save({"format_version": 1, "spec": member.spec.to_dict(), "state_dict": tensors}, tmp_path / "model.ckpt")
    assert torch.equal(load_model(tmp_path).network.feature_head[0].weight, tensors["timing.0.weight"])


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_released_import_path_gives_the_module_at_its_new_place(old, new):
    assert import_module(old) is import_module(new)


def test_a_stored_study_is_continued(stored):
    pytest.importorskip("optuna")
    assert main([*Path("tune_command.txt").read_text().split(), "--trials=3"]) == 0
    assert read_csv("study/ranking.csv")["state"].tolist() == ["complete"] * 3
    assert [path.name for path in Path("study").glob("trial*")] == ["trial2"]
