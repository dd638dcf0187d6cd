import numpy as np
import pytest
import torch

import ecgtf
from ecgtf.cli import main
from ecgtf.records.simulator import simulate
from ecgtf.workflows.settings import compose_settings, read_settings

pytestmark = pytest.mark.usefixtures("without_reports")
QUICK = ["trainer.max_epochs=1", "trainer.epoch_size=16", "trainer.batch_size=8", "trainer.precision=32-true"]


@pytest.fixture
def other_classes(tmp_path):
    rows = ["file,label,patient"]
    for seed in range(12):
        rhythm, label = (("vf", "vf"), ("normal", "sinus"), ("af", "af"))[seed % 3]
        np.save(tmp_path / f"{seed}.npy", simulate(rhythm, 10, 128, seed)[0])
        rows.append(f"{seed}.npy,{label},{seed}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    return ["data=folder", f"data.folder={tmp_path}", "data.file_fs=128", "data.file_unit=mV"]


def weights(run):
    return ecgtf.load_model(run).network.backbone.state_dict()


def test_classes_keep_their_outputs_by_name_and_a_new_one_starts_afresh(tiny_run, other_classes, tmp_path):
    overrides = [*QUICK, *other_classes, f"model.init_from={tiny_run}", "optimiser.lr=1e-9"]
    run = ecgtf.train("demo", overrides, run_dir=tmp_path / "run")
    assert run.metrics["classes"] == ["af", "sinus", "vf"]
    before, after = weights(tiny_run)["head.1.weight"], weights(run.folder)["head.1.weight"]
    torch.testing.assert_close(after[[0, 2]], before[[1, 2]])
    assert not torch.allclose(after[1], before[0], atol=1e-3)


@pytest.mark.parametrize(("freeze", "trained"), [("true", {"head"}), ("[beats,merge]", {"rhythm", "head"})])
def test_frozen_weights_and_their_statistics_stay(tiny_run, other_classes, tmp_path, freeze, trained):
    overrides = [*QUICK, *other_classes, f"model.init_from={tiny_run / 'model.ckpt'}", f"model.freeze={freeze}"]
    before, after = weights(tiny_run), weights(ecgtf.train("demo", overrides, run_dir=tmp_path / "run").folder)
    assert {key.split(".")[0] for key in before if not torch.equal(before[key], after[key])} == trained


def test_a_bundled_model_brings_its_design_unless_the_command_says_otherwise(other_classes, tmp_path):
    overrides = [*QUICK, *other_classes, "model.init_from=rhythm3", "image.dynamic_range_db=33"]
    run, bundled = ecgtf.train("demo", overrides, run_dir=tmp_path / "a"), ecgtf.load_model("rhythm3").spec
    spec = ecgtf.load_model(run.folder).spec
    assert (spec.model, spec.transform, spec.image.width) == (bundled.model, bundled.transform, bundled.image.width)
    again = ["train", "--config-dir", str(run.folder), "--config-name", "config", f"run_dir={tmp_path / 'b'}"]
    assert main(again) == 0
    assert read_settings(tmp_path / "b").image.dynamic_range_db == spec.image.dynamic_range_db == 33
    assert ecgtf.open_run(tmp_path / "b").predictions.equals(run.predictions)


def test_starting_from_a_run_that_saw_the_test_patients_is_a_warning(tiny_run, tmp_path):
    overrides = [*QUICK, "data.synthetic_patients=4", f"model.init_from={tiny_run}", "protocol.seed=3"]
    warnings = ecgtf.train("demo", overrides, run_dir=tmp_path).metrics["audit"]["warnings"]
    assert any("of the test patients" in warning for warning in warnings)


def test_weights_that_do_not_fit_and_a_model_given_as_pretrained_are_refused(tiny_run):
    for overrides, cause in (
        ([f"model.init_from={tiny_run}", "model=resnet1d"], "do not fit"),
        ([f"model.pretrained={tiny_run / 'model.ckpt'}"], "model.init_from"),
    ):
        with pytest.raises(ValueError, match=cause):
            ecgtf.training.Experiment(compose_settings(["experiment=demo", *overrides]))
