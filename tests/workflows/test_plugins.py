"""A user's parts, callbacks and optimisers, and what must not go stale when they are edited."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import ecgtf
from ecgtf import plugins, registry
from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.fingerprint import code_digest
from ecgtf.inference import prepare_inputs
from ecgtf.records.simulator import simulate
from ecgtf.training import Experiment
from ecgtf.workflows.settings import compose_settings

PLUGIN = """
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from scipy.signal import find_peaks
from torch import nn

import ecgtf
from ecgtf.records.databases import Database, Recording
from my_layers import hidden

Path("imported").touch()


@ecgtf.register("backbone", "tiny")
def tiny(shape, n_classes, width=8):
    return nn.Sequential(hidden(shape[0], width), nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(width, n_classes))


@ecgtf.register("transform", "bank")
class Bank(nn.Module):
    def __init__(self, fs, freqs, frames, taps=9):
        super().__init__()
        self.filters, self.frames = nn.Conv1d(1, len(freqs), taps, padding="same"), frames

    def forward(self, x):
        return nn.functional.adaptive_avg_pool1d(self.filters(x[:, None]) ** 2, self.frames)


@ecgtf.register("denoiser", "clip")
def clip(x, fs, limit=1.0):
    return np.clip(x, -limit, limit)


@ecgtf.register("detector", "tall")
def tall(x, fs, height=0.5):
    return find_peaks(x, height=height * x.max(), distance=fs // 4)[0]


@ecgtf.register("database", "clinic")
class Clinic(Database):
    def __init__(self, fs=100):
        self.fs = fs

    def recordings(self, folder, labelling):
        return [Recording(p.stem, p, p.stem, (p.stem.split("-")[0],)) for p in sorted(folder.glob("*.npy"))]

    def read(self, recording):
        return ecgtf.Record(np.load(recording.path)[None], self.fs, ["II"], "mV")


class Halved(nn.CrossEntropyLoss):
    def forward(self, logits, targets):
        return super().forward(logits, targets) / 2


class Witness(pl.Callback):
    def on_train_end(self, trainer, module):
        group = trainer.optimizers[0].param_groups[0]
        seen = [type(trainer.optimizers[0]).__name__, group["lr"], trainer.gradient_clip_val, trainer.global_step]
        Path("seen.txt").write_text(repr([*seen, type(module.loss).__name__, module.loss.weight.tolist()]))
"""
LAYERS = "from torch import nn\n\n\ndef hidden(inputs, width):\n    return nn.Conv2d(inputs, width, 3)\n"
OWN_PARTS = [
    *("plugins=[mine.py]", "model.name=tiny", "+model.width=5", "transform.name=bank", "+transform.taps=7"),
    *("denoise=clip", "+denoise.limit=0.4", "detector=tall", "+detector.height=0.6", "model.features=[rr]"),
    *("data=database", "data.databases=[clinic]", "+data.database_options.clinic.fs=200", "data.root=."),
]
pytestmark = pytest.mark.usefixtures("without_reports")


def forget_plugins():
    for family in registry.FAMILIES.values():
        for name in [name for name in family if not family.is_built_in(name)]:
            del family[name]
    plugins._loaded.clear()
    for name in ("mine", "my_layers"):
        sys.modules.pop(name, None)


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("mine.py").write_text(PLUGIN)
    Path("my_layers.py").write_text(LAYERS)
    Path("clinic").mkdir()
    for seed in range(12):
        rhythm = ("normal", "vf")[seed % 2]
        np.save(f"clinic/{rhythm}-{seed}.npy", simulate(rhythm, 20, 200, seed)[0])
    yield
    forget_plugins()


@pytest.fixture
def quick(short_overrides):
    return [*(word for word in short_overrides[1:] if "synthetic" not in word), "trainer.max_epochs=1"]


def test_every_kind_of_part_trains_predicts_evaluates_and_exports_but_only_when_asked_for(quick, capsys):
    run = ecgtf.train("demo", [*quick, *OWN_PARTS, "+loss._target_=mine.Halved"], run_dir="run")
    network = ecgtf.load_model(run.folder).network
    assert (network.backbone[0].out_channels, network.transform.filters.kernel_size) == (5, (7,))
    record = run.predictions["record"][0]
    predict = ["predict", f"clinic/{record}.npy", "--fs=200", "--unit=mV", "--model=run", "--no-html", "--out=out.csv"]

    forget_plugins()
    Path("imported").unlink()
    assert ecgtf.open_run("run").metrics == run.metrics
    for command in (predict, ["evaluate", "run"], ["export", "run"]):
        capsys.readouterr()
        assert main(command) == 1
        assert "--plugin" in capsys.readouterr().err
    assert not Path("imported").exists()

    expected = run.predictions.query("record == @record").filter(like="p_")
    assert main([*predict, "--plugin", "mine.py"]) == 0
    np.testing.assert_allclose(read_csv("out.csv").filter(like="p_"), expected, atol=1e-5)
    assert main(["evaluate", "run", "--plugin", "mine.py", "--output", "again"]) == 0
    assert read_csv("again/predictions.csv").equals(run.predictions)
    assert main(["export", "run", "--plugin", "mine.py"]) == 0
    inputs, _ = prepare_inputs("model.pt2", np.load(f"clinic/{record}.npy"), 200)
    exported = torch.export.load("model.pt2").module()(*map(torch.tensor, inputs.values()))
    np.testing.assert_allclose(exported.detach(), expected, atol=1e-5)


def test_a_worker_that_starts_afresh_gets_the_plugins(quick):
    loader = Experiment(compose_settings(["experiment=demo", *quick, *OWN_PARTS])).fold_data(0).val_dataloader()
    sent, expected = pickle.dumps(loader.dataset), loader.dataset[0]
    forget_plugins()
    received = pickle.loads(sent)[0]
    assert torch.equal(received["features"], expected["features"]) and received["signal"].max() == np.float32(0.4)


def test_plugins_reach_ddp_and_a_sweep_which_summarises_its_seeds(quick, start):
    overrides = ["train", "experiment=demo", *quick, *OWN_PARTS[1:], "--plugin", "mine.py"]
    assert start([*overrides, "seed=0,1", "hydra.sweep.dir=sweep", "-m"]).wait() == 0
    assert read_csv("sweep/seeds.csv")["seeds"].tolist() == [2]
    command = [sys.executable, "-m", "ecgtf", *overrides, "trainer.devices=2", "trainer.accelerator=cpu", "run_dir=ddp"]
    environment = os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert json.loads(Path("ddp/metrics.json").read_text())["model"] == "tiny"


def test_trainer_arguments_callbacks_loss_optimiser_schedule_and_logger_by_target(quick):
    overrides = [
        *("plugins=[mine.py]", "+callbacks.witness._target_=mine.Witness", "+loss._target_=mine.Halved"),
        *("+loss.class_weights.af=3", "+optimiser._target_=torch.optim.RMSprop", "optimiser.lr=0.008"),
        *("+optimiser.schedule._target_=torch.optim.lr_scheduler.StepLR", "+optimiser.schedule.step_size=1"),
        *("+optimiser.schedule.gamma=0.5", "+trainer.gradient_clip_val=1", "+trainer.limit_train_batches=2"),
        *("+logger._target_=pytorch_lightning.loggers.CSVLogger", "+logger.version=mine", "trainer.max_epochs=2"),
    ]
    run = ecgtf.train("demo", [*quick, "data.synthetic_patients=4", *overrides], run_dir=Path("run"))
    assert Path("seen.txt").read_text() == repr(["RMSprop", 0.002, 1, 4, "Halved", [1.0, 3.0, 1.0]])
    assert list(run.folder.glob("*/mine/metrics.csv")) and len(run.history) == 2
    assert run.metrics["device"].startswith("cpu") and run.metrics["precision"] == "32-true"


@pytest.mark.parametrize(("file", "old", "new"), [("mine.py", "width=8", "width=9"), ("my_layers.py", "3)", "5)")])
def test_an_edited_network_is_trained_again_and_never_taken_for_the_old_one(quick, file, old, new):
    overrides = [*quick, "data.synthetic_patients=4", "plugins=[mine.py]", "model=tiny"]
    first = ecgtf.train("demo", overrides)
    trained_at = (first.folder / "model.ckpt").stat().st_mtime_ns
    assert ecgtf.train("demo", overrides).folder == first.folder
    Path(file).write_text(Path(file).read_text().replace(old, new))
    forget_plugins()
    assert ecgtf.train("demo", overrides).folder != first.folder
    with pytest.raises(FileExistsError, match="before the backbone tiny changed"):
        ecgtf.train("demo", overrides, run_dir=first.folder)
    assert (first.folder / "model.ckpt").stat().st_mtime_ns == trained_at


def test_code_in_a_notebook_counts_with_what_it_refers_to():
    cell = "SIZE = 3\nclass Net:\n  def forward(self, x):\n    return x + SIZE\ndef make(shape, n=1):\n  return Net()"

    def digest(text):
        names = {"__name__": "__main__"}
        exec(text, names)
        return code_digest(names["make"])

    edits = [cell.replace(*pair) for pair in (("= 3", "= 4"), ("x +", "x *"), ("n=1", "n=2"))]
    assert digest(cell) == digest(f"# a comment\nunused = 1\n{cell}") and len(set(map(digest, [cell, *edits]))) == 4


def test_a_built_in_name_is_not_taken_and_a_broken_plugin_is_named_with_its_line(capsys):
    with pytest.raises(ValueError, match="its own detector"):
        ecgtf.register("detector", "default")(print)
    Path("signal.py").write_text("import ecgtf\n\nundefined\n")
    assert main(["detect", "x.csv", "--plugin", "signal.py"]) == 1
    assert "signal.py failed at line 3: NameError" in capsys.readouterr().err
    assert hasattr(sys.modules["signal"], "SIGINT")
