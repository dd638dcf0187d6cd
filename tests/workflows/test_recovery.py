import os
import shutil
import signal
import subprocess
import uuid

import numpy as np
import pytest
import torch

from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.inference.storage import load_plain, save_plain
from ecgtf.training.classifier import Classifier
from ecgtf.training.experiment import Experiment
from ecgtf.workflows.settings import compose_settings

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture(scope="module")
def unbroken_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("unbroken")


@pytest.fixture
def unbroken(short_overrides, unbroken_folder, one_thread):
    if not (unbroken_folder / "metrics.json").exists():
        assert main(["train", *short_overrides, f"run_dir={unbroken_folder}"]) == 0
    return unbroken_folder


@pytest.fixture
def train(short_overrides, tmp_path):
    return ["train", *short_overrides, f"run_dir={tmp_path / 'run'}"]


def assert_same_run(folder, expected):
    for name in ("split.csv", "history.csv", "predictions.csv", "metrics.json", "model.ckpt"):
        assert (folder / name).read_bytes() == (expected / name).read_bytes(), name
    assert not list(folder.rglob(".partial-*"))
    assert not (folder / "resume.ckpt").exists()


def signal_in_epoch(number, epoch):
    def prepare():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
        step = Classifier.training_step

        def interrupted(self, batch):
            if self.current_epoch == epoch and self.trainer.global_step % 4 == 2:
                os.kill(os.getpid(), number)
            return step(self, batch)

        Classifier.training_step = interrupted

    return prepare


def test_killed_at_each_write_the_same_command_ends_as_an_unbroken_run(
    start, train, unbroken, kill_while_writing, builds, tmp_path
):
    cache = tmp_path / "cache"
    in_cache = [(".dat", 2), (".atr", 2), (".shard", 1)]
    in_run = [("config.yaml", 1), ("split.csv", 1), ("resume.ckpt", 2), ("model.ckpt", 1), ("metrics.json", 1)]
    for name, nth in [*in_cache, *in_run]:
        assert start(train, kill_while_writing(name, nth), ECGTF_CACHE=cache).wait() == -signal.SIGKILL, name
    assert start(train, ECGTF_CACHE=cache).wait() == 0
    assert_same_run(tmp_path / "run", unbroken)
    assert len(builds()) == 2 * 12  # the one shard was cut short once
    assert not list((cache / "windows").rglob(".partial-*"))


@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_run_stopped_in_an_epoch_repeats_only_that_epoch(start, train, unbroken, tmp_path, capfd, number, code):
    assert start(train, signal_in_epoch(number, epoch=2)).wait() == code
    assert not (tmp_path / "run/model.ckpt").exists()
    capfd.readouterr()
    assert start(train).wait() == 0
    log = capfd.readouterr().err
    assert "resuming" in log and "Epoch 3" in log and "Epoch 2" not in log and "Warning" not in log
    assert_same_run(tmp_path / "run", unbroken)


def test_a_damaged_resume_point_is_named_and_not_read(start, train, tmp_path, capfd):
    assert start(train, signal_in_epoch(signal.SIGKILL, epoch=1)).wait() == -signal.SIGKILL
    os.truncate(tmp_path / "run/resume.ckpt", 5000)
    assert start(train).wait() == 1
    assert "resume.ckpt is damaged" in capfd.readouterr().err


def test_runs_that_share_a_cache_build_it_once_and_the_seed_decides(start, short_overrides, unbroken, builds, tmp_path):
    runs = [
        start(["train", *short_overrides, *extra, f"run_dir={tmp_path / name}"], ECGTF_CACHE=tmp_path / "cache")
        for name, extra in (("same", []), ("other", ["seed=1"]))
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert len(builds()) == len(set(builds())) == 12
    assert_same_run(tmp_path / "same", unbroken)
    assert (tmp_path / "other/predictions.csv").read_bytes() != (unbroken / "predictions.csv").read_bytes()


def test_tensorboard_shows_the_history_of_a_resumed_run(start, train, unbroken, tmp_path):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    assert start([*train, "logger=tensorboard"], signal_in_epoch(signal.SIGTERM, epoch=1)).wait() == 130
    assert start([*train, "logger=tensorboard", "trainer.workers=1"]).wait() == 0
    logged, history = (
        events.EventAccumulator(str(tmp_path / "run/tensorboard")).Reload(),
        read_csv(unbroken / "history.csv"),
    )
    for name in ("train_loss", "val_loss", "val_macro_f1"):
        np.testing.assert_allclose([event.value for event in logged.Scalars(name)], history[name], rtol=1e-6)
    assert list((tmp_path / "run/logs").glob("*/metrics.csv"))


@pytest.fixture
def small_disk(tmp_path):
    """A folder on a real file system, and a function that sets its size."""
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "tmpfs", folder, "-o"]
    if not shutil.which("mount") or subprocess.run([*mount, "size=1m"], capture_output=True).returncode:
        pytest.skip("mounting a tmpfs is not allowed")
    yield folder, lambda size: subprocess.run([*mount, f"remount,size={size}"], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_is_one_clear_line_and_loses_nothing(start, short_overrides, unbroken, small_disk, capfd):
    disk, resize = small_disk
    train = ["train", *short_overrides, f"run_dir={disk / 'run'}"]
    for size, place in (("200k", "synthetic"), ("1200k", "windows"), ("2500k", "resume.ckpt")):
        resize(size)
        assert start(train, ECGTF_CACHE=disk / "cache").wait() == 1
        log = capfd.readouterr().err
        assert "the disk is full while writing" in log and place in log and "Traceback" not in log
        assert not list(disk.rglob(".partial-*"))
    resize("20m")
    assert start(train, ECGTF_CACHE=disk / "cache").wait() == 0
    assert_same_run(disk / "run", unbroken)


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_checkpoint_that_does_not_fit_keeps_the_last_one(tmp_path, monkeypatch):
    path = tmp_path / "resume.ckpt"
    save_plain({"epoch": 1}, path)
    monkeypatch.setattr(uuid, "uuid4", lambda: uuid.UUID(int=0))
    (tmp_path / ".partial-000000000000.ckpt").symlink_to("/dev/full")
    with pytest.raises(OSError, match=r"No space left.*resume\.ckpt"):
        save_plain({"epoch": 2, "weights": torch.ones(100_000)}, path)
    assert load_plain(path) == {"epoch": 1}


def test_a_killed_cleaning_cache_is_built_again(start, train, kill_while_writing, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgtf.datasets.frontend.Frontend.clean", lambda _, x: -x)  # EMD would take a minute
    monkeypatch.setenv("ECGTF_CACHE", str(tmp_path / "cache"))
    assert start([*train, "denoise=emd"], kill_while_writing("windows.npy")).wait() == -signal.SIGKILL
    experiment = Experiment(compose_settings([*train[1:], "denoise=emd"]))
    rows = np.arange(len(experiment.windows.table))
    np.testing.assert_array_equal(experiment.fold_data(0).windows.samples(rows), -experiment.windows.samples(rows))
    assert not list((tmp_path / "cache/cleaned").rglob(".partial-*"))
