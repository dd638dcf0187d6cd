"""A dmd_wst run that the first release wrote on synthetic windows. If this fails, do not write the fixture again."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from ecgtf.inference.model import load_model
from ecgtf.inference.storage import read_model_file
from ecgtf.models.classical import build_classical
from ecgtf.workflows.settings import read_settings

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def expected(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "fixtures" / "dmd_wst_format1.zip") as archive:
        archive.extractall(tmp_path)
    with np.load(tmp_path / "expected.npz") as arrays:
        return dict(arrays)


def test_the_checkpoint_gives_its_stored_probabilities(expected, tmp_path):
    probabilities = load_model(tmp_path / "run").probabilities(expected["windows"])
    np.testing.assert_allclose(probabilities, expected["probabilities"], atol=2e-3)


def test_its_configuration_gives_its_stored_features(expected, tmp_path):
    settings = read_settings(tmp_path / "run")
    assert settings.protocol.name == "paper" and not settings.protocol.split_frames
    features = build_classical("dmd_wst", 128, 0, **settings.model.options).extract(expected["windows"])
    assert features.shape == (3, 5, 189)
    np.testing.assert_allclose(features[:, 0], expected["features"], atol=2e-3)


def test_a_bare_archive_restores_the_groups_that_were_the_default(expected, tmp_path):
    model = build_classical("dmd_wst", 128, 0, classifier="lda")
    assert model.extract(expected["windows"]).shape[-1] == 63
    model.loads(read_model_file(tmp_path / "run" / "model.ckpt")[1]["skops"].numpy().tobytes())
    probabilities = model.probabilities(model.extract(expected["windows"]))
    np.testing.assert_allclose(probabilities, expected["probabilities"], atol=2e-3)
