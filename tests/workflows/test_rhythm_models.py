"""Training a judgement of quality, and the bundled models that have one."""

import numpy as np
import pytest
from scipy.signal import butter, sawtooth, sosfilt

import ecgtf
from ecgtf.records.simulator import simulate
from ecgtf.training.scoring import weights_for_mix
from ecgtf.workflows.settings import compose_settings

pytestmark = pytest.mark.usefixtures("without_reports")
TIME = np.arange(30 * 250) / 250
HISS = np.random.default_rng(0).standard_normal(len(TIME))
# Built otherwise than the signals that training makes up.
NO_ECG = {
    "sine": np.sin(2 * np.pi * 5 * TIME),
    "breathing": np.sin(2 * np.pi * 0.25 * TIME) ** 3 + 0.01 * HISS,
    "pulse": sosfilt(butter(2, 6, fs=250, output="sos"), sawtooth(2 * np.pi * 1.2 * TIME, 0.2)),
    "random walk": np.cumsum(HISS),
    "muscle": sosfilt(butter(2, (10, 60), "bandpass", fs=250, output="sos"), HISS) * (1.2 + np.sin(2 * TIME)),
    "mouse": simulate("normal", 240, 250, seed=0)[0].reshape(-1, 8).mean(axis=1),
}


def labels(x, fs=250, model=None):
    return ecgtf.predict(ecgtf.Record(x[None], fs, ["ECG"], "mV"), model)["label"].tolist()


@pytest.mark.parametrize("name", NO_ECG)
def test_the_default_model_finds_no_rhythm_in_other_signals(name):
    assert labels(NO_ECG[name]) == ["unreadable"] * 3


@pytest.mark.parametrize("rhythm", ["normal", "af", "vf"])
def test_the_default_model_reads_through_wander_and_hum(rhythm):
    x = simulate(rhythm, 30, 250, seed=3)[0] + np.sin(2 * np.pi * 0.2 * TIME) + 0.1 * np.sin(2 * np.pi * 50 * TIME)
    assert labels(x) == labels(-1000 * x) == [rhythm] * 3


def test_a_last_class_named_unreadable_becomes_a_judgement_of_quality(tmp_path):
    rows = ["file,label,patient"]
    for seed in range(18):
        label = ("normal", "af", "unreadable")[seed % 3]
        x = np.cumsum(np.roll(HISS, 99 * seed)[:1280]) if label == "unreadable" else simulate(label, 10, 128, seed)[0]
        np.save(tmp_path / f"{seed}.npy", x)
        rows.append(f"{seed}.npy,{label},{seed}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    overrides = ["data=folder", f"data.folder={tmp_path}", "data.file_fs=128", "data.file_unit=mV"]
    overrides += ["augment.noise_kinds=[white]", "trainer.max_epochs=1", "trainer.epoch_size=64"]
    run = ecgtf.train("bundled_rhythm2", overrides, run_dir=tmp_path / "run")
    model = ecgtf.load_model(run.folder)
    assert run.metrics["classes"] == model.spec.outputs == ["normal", "af", "unreadable"]
    assert model.classes == ["normal", "af"] and len(model.spec.biases) == 3
    with pytest.raises(ValueError, match="positive share for each of normal, af, unreadable"):
        ecgtf.train("bundled_rhythm2", [*overrides, "calibration_mix=[1,1]"], run_dir=tmp_path / "other")


def test_calibration_has_the_mix_asked_for_and_discounts_a_patients_many_windows():
    targets, patients = np.repeat([0, 0, 1], [81, 1, 2]), np.repeat(["a", "b", "a"], [81, 1, 2])
    weights = weights_for_mix(targets, patients, [3, 1])
    np.testing.assert_allclose(np.bincount(targets, weights), [63, 21])
    assert weights[:81].sum() == pytest.approx(9 * weights[81])


def test_best_rhythm3_gives_up_its_start_only_for_another_network(caplog):
    assert compose_settings(["experiment=best_rhythm3", "data.window_s=8"]).model.init_from == "rhythm2"
    assert "new weights" not in caplog.text
    for override in ("model=resnet18", "image.height=32"):
        assert compose_settings(["experiment=best_rhythm3", override]).model.init_from is None
        assert f"do not suit your {override.partition('=')[0]}" in caplog.text
