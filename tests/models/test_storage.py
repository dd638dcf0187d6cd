from pathlib import Path

import numpy as np
import pytest
import torch

from ecgtf.inference.members import save_member
from ecgtf.inference.model import load_model
from ecgtf.targets import SingleLabel
from ecgtf.training.callbacks import Monitor


@pytest.mark.parametrize("suffix", [".ckpt", ".safetensors"])
def test_one_file_maps_signal_to_label(tiny_run, tmp_path, suffix):
    model, windows = load_model(tiny_run), np.random.default_rng(0).normal(size=(3, 1280))
    save_member(model.members[0], tmp_path / f"copy{suffix}")
    np.testing.assert_array_equal(
        load_model(tmp_path / f"copy{suffix}").probabilities(windows), model.probabilities(windows)
    )


def test_opening_a_model_never_runs_its_code(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"format_version": 1, "spec": Touch(), "state_dict": {}}, tmp_path / "model.ckpt")
    with pytest.raises(ValueError, match="more than tensors"):
        load_model(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_newer_and_truncated_files_are_refused_by_cause(tiny_run, tmp_path):
    content = torch.load(tiny_run / "model.ckpt", weights_only=True)
    torch.save(content | {"format_version": 99}, tmp_path / "newer.ckpt")
    (tmp_path / "short.ckpt").write_bytes((tiny_run / "model.ckpt").read_bytes()[:5000])
    for name, cause in (("newer.ckpt", "newer ecgtf"), ("short.ckpt", "damaged")):
        with pytest.raises(ValueError, match=cause):
            load_model(tmp_path / name)


def test_early_stopping_keeps_the_best_epoch():
    class Trainer:
        should_stop = sanity_checking = False

    monitor, trainer, module = (
        Monitor(SingleLabel(["a", "b"]), True, 2, lambda _: None),
        Trainer(),
        torch.nn.Linear(1, 1),
    )
    for epoch, score in enumerate([0.5, 0.9, 0.8, 0.7, 1.0]):
        torch.nn.init.constant_(module.bias, epoch)
        trainer.current_epoch, trainer.callback_metrics = epoch, {"val_loss": 1.0, "val_macro_f1": score}
        monitor.on_validation_end(trainer, module)
        monitor.on_train_epoch_end(trainer, module)
        if trainer.should_stop:
            break
    assert (epoch, monitor.best_weights["bias"].item()) == (3, 1)
