from dataclasses import replace

import numpy as np
import pytest
import torch

import ecgtf
from ecgtf.cli import main
from ecgtf.inference import export
from ecgtf.inference.export_inputs import prepare_inputs, read_description
from ecgtf.inference.members import NetworkModel, PipelineModel, save_member
from ecgtf.inference.model import Model, load_model
from ecgtf.models import Architecture
from ecgtf.records.simulator import simulate
from ecgtf.registry import Part


@pytest.fixture(scope="module")
def spec(tiny_run):
    return load_model(tiny_run).spec


def recording():
    parts = [simulate(rhythm, 20, 360, seed=5)[0] for rhythm in ("normal", "af", "vf")]
    return np.concatenate([*parts, np.zeros(3600)])


def assert_repeats_predict(path, model, run):
    x = recording()
    inputs, times = prepare_inputs(path, x, 360)
    table = ecgtf.predict(ecgtf.Record(x[None], 360, ["II"], "mV"), model).dropna()
    np.testing.assert_allclose(times, table[["start_s", "end_s"]])
    np.testing.assert_allclose(run(inputs), table[[f"p_{c}" for c in read_description(path)["classes"]]], atol=1e-4)
    assert str(ecgtf.__path__[0]).encode() not in path.read_bytes()


def test_a_run_exports_through_torch(tiny_run, tmp_path, capsys):
    path = tmp_path / "model.pt2"
    assert main(["export", str(tiny_run), "--out", str(path)]) == 0
    assert capsys.readouterr().out.count("Not a medical device") == 1
    about = read_description(path)
    assert (about["fs"], about["inputs"]) == (128, {"signal": 1280}) and "synthetic" in about["notice"]
    module = torch.export.load(path).module()
    assert_repeats_predict(path, tiny_run, lambda inputs: module(torch.tensor(inputs["signal"])).detach())


def test_beat_features_are_a_second_input_of_onnx(spec, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    torch.manual_seed(0)
    model = Model([NetworkModel(replace(spec, model=Architecture("small_cnn", features=["rr", "shape"])))])
    assert export.export_model(model, tmp_path / "model.onnx") < 1e-4
    session = runtime.InferenceSession(tmp_path / "model.onnx")
    assert {put.name: put.shape for put in session.get_inputs()} == {
        "signal": ["batch", 1280],
        "features": ["batch", 28],
    }
    assert_repeats_predict(tmp_path / "model.onnx", model, lambda inputs: session.run(["probabilities"], inputs)[0])
    assert [path.name for path in tmp_path.iterdir()] == ["model.onnx"]


def test_a_file_that_disagrees_with_the_checkpoint_never_appears(tiny_run, tmp_path, monkeypatch):
    model = load_model(tiny_run)
    monkeypatch.setattr(export._Scores, "forward", lambda self, signal: signal[:, :3].softmax(dim=1))
    monkeypatch.setattr(model, "score", lambda signal, _: signal[:, 0, :3].softmax(dim=1).numpy() + 0.002)
    (tmp_path / "model.pt2").write_text("earlier")
    with pytest.raises(ValueError, match="differ from the checkpoint"):
        export.export_model(model, tmp_path / "model.pt2")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_what_cannot_be_exported_is_refused_by_name(spec, tmp_path, capsys):
    with pytest.raises(ValueError, match="model=dmd_wst"):
        export.export_model(Model([PipelineModel(replace(spec, model=Architecture("dmd_wst")))]), tmp_path / "m.pt2")
    save_member(NetworkModel(replace(spec, denoise=Part("dwt"))), tmp_path / "dwt.ckpt")
    assert main(["export", "--model", str(tmp_path / "dwt.ckpt"), "--out", str(tmp_path / "dwt.ckpt")]) == 1
    assert "must end in" in capsys.readouterr().err
    with pytest.raises(ValueError, match="not written by ecgtf export"):
        read_description(tmp_path / "dwt.ckpt")
    assert [path.name for path in tmp_path.iterdir()] == ["dwt.ckpt"]
