import numpy as np
import pytest

from ecgtf.files import read_csv
from ecgtf.training import Experiment
from ecgtf.training.pipelines import frame_warning
from ecgtf.workflows.evaluate import evaluate
from ecgtf.workflows.settings import compose_settings

PAPER = [
    *("experiment=dmd_wst_knn", "protocol=paper", "data=synthetic", "data.published.databases=[synthetic]"),
    *("data.download=false", "data.synthetic_patients=3", "data.max_per_patient=3", "model.classifier=knn_fine"),
]


def test_the_paper_protocol_splits_frames_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("ecgtf.training.runs.results.write_report", lambda *_: None)
    experiment = Experiment(compose_settings(PAPER), tmp_path)
    metrics, split = experiment.run(), read_csv(tmp_path / "split.csv")
    windows = split.groupby("digest")
    assert all(frames == list(range(8)) for frames in windows["frame"].agg(list))
    assert (windows["split"].nunique() == 2).mean() > 0.5
    assert any("same window in training" in warning for warning in metrics["audit"]["warnings"])

    whole = Experiment(compose_settings([*PAPER, "protocol.split_frames=false"]), tmp_path / "whole")
    assert len(whole.split) == len(windows) and "frame" not in whole.split
    np.testing.assert_array_equal(experiment._pipelines.features, whole._pipelines.features.reshape(-1, 63))

    with pytest.raises(ValueError, match="split_frames=false"):
        evaluate(tmp_path, tmp_path / "again", [])
    assert evaluate(tmp_path, tmp_path / "others", ["data.synthetic_patients=4"])["test_windows"] > 0


def test_the_warning_counts_the_frames_whose_window_was_trained_on():
    split = np.array(["train", "test", "test", "test", "train", "train"])
    assert "1 of the 3 scored frames" in frame_warning([split], 2, "test")


def test_no_other_protocol_splits_frames():
    assert not compose_settings(["experiment=dmd_wst_knn"]).protocol.split_frames
    with pytest.raises(ValueError, match="protocol=paper"):
        compose_settings(["experiment=dmd_wst_knn", "protocol.split_frames=true"])
