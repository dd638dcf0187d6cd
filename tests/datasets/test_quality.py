import numpy as np
import pytest
from scipy.signal import periodogram

from ecgtf.augmentation.recipes.quality import SIGNALS, QualityMixer, made_up_signal
from ecgtf.augmentation.recipes.quality.mixer import at_heart_rate, gain_for
from ecgtf.beats import detect_rpeaks
from ecgtf.datasets import Augmentation, Task, prepare_windows
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import write_annotations, write_wfdb
from ecgtf.records.record import Record
from ecgtf.records.simulator import simulate

CLASSES = ["normal", "af", "vf", "unreadable"]
ECG = simulate("normal", 10, 128, seed=0)[0]


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize(("samples", "fs"), [(1280, 128), (333, 360), (16, 50)])
def test_made_up_signals_are_finite_and_follow_from_the_seed(kind, samples, fs):
    first, again = (
        np.stack([made_up_signal(kind, samples, fs, rng) for _ in range(20)])
        for rng in (np.random.default_rng(0), np.random.default_rng(0))
    )
    assert first.shape == (20, samples) and np.isfinite(first).all()
    np.testing.assert_array_equal(first, again)
    if samples == 1280:
        np.testing.assert_allclose(first.std(axis=1), 1)


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("breathing", 0, 2), ("pulse", 0.3, 3.5), ("muscle", 8, 64), ("drift", 0, 2)]
)
def test_made_up_signals_lie_in_their_bands(kind, low, high):
    rng = np.random.default_rng(0)
    hertz, power = periodogram([made_up_signal(kind, 1280, 128, rng) for _ in range(50)], 128, "hann")
    assert power[:, (hertz >= low) & (hertz <= high)].sum() > 0.8 * power.sum()


def test_the_gain_counts_only_the_band():
    time = np.arange(1280) / 128
    x, noise = 3 * np.sin(2 * np.pi * 10 * time), np.sin(2 * np.pi * 7 * time) + 2 * np.sin(2 * np.pi * 40 * time)
    assert gain_for(x, noise, 128, 20, (4, 25)) == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize("rate", [40, 150, 600])
def test_beats_are_played_at_the_rate_asked_for(rate):
    played = at_heart_rate(simulate("normal", 10, 1000, seed=0)[0], 1000, rate, np.random.default_rng(0))
    # Stating a rate that slows the heart to 60 a minute lets the detector count any of them.
    assert 60_000 / np.diff(detect_rpeaks(played, 1000 * 60 / rate)).mean() == pytest.approx(rate, rel=0.03)
    assert at_heart_rate(np.zeros(1280), 128, rate, np.random.default_rng(0)) is None


@pytest.mark.parametrize(("option", "changed"), [("no_ecg", [3]), ("artefacts", [0, 1, 2])])
def test_each_option_changes_only_its_own_classes(option, changed):
    windows, target = np.tile(ECG, (400, 1)).astype(np.float32), np.arange(400) % 4
    rows = QualityMixer(Augmentation(**{option: 1}), CLASSES, 128).mix(windows, target, np.random.default_rng(0))
    assert rows == np.flatnonzero(np.isin(target, changed)).tolist()
    assert np.flatnonzero((windows != ECG.astype(np.float32)).any(axis=1)).tolist() == rows
    assert np.isfinite(windows).all()


def test_flat_windows_stay_finite():
    windows, mixer = np.zeros((200, 1280)), QualityMixer(Augmentation(no_ecg=1, artefacts=1), CLASSES, 128)
    mixer.mix(windows, np.arange(200) % 4, np.random.default_rng(0))
    assert np.isfinite(windows).all()


def test_marked_noise_is_a_class_only_when_asked_for(tmp_path):
    write_wfdb(Record(simulate("normal", 40, 250, seed=0)[0][None], 250, ["ECG"], "mV"), tmp_path / "vfdb" / "418")
    notes = np.array(["(N", "(NOISE", "(AFIB", "(VF"])
    write_annotations(Annotations(np.arange(4) * 2500, np.full(4, "+"), notes), tmp_path / "vfdb" / "418")

    def labels(classes):
        windows = prepare_windows(Task("t", "rhythm3", ["vfdb"], root=str(tmp_path), download=False, classes=classes))
        return windows.table["label"].tolist(), windows.targets.tolist()

    assert labels(None) == (["normal", "af", "vf"], [0, 1, 2])
    assert labels(["af", "normal", "unreadable"]) == (["normal", "unreadable", "af"], [1, 2, 0])
    with pytest.raises(ValueError, match=r"names flutter.*af, normal, vf"):
        labels(["normal", "flutter"])


@pytest.mark.parametrize("classes", [["af"], ["af", "af"], ["unreadable", "af", "vf"], ["af", "unreadable"]])
def test_classes_that_make_no_task_are_refused(classes):
    with pytest.raises(ValueError, match=r"data\.classes must"):
        Task("t", "rhythm3", classes=classes)


def test_the_broad_labelling_calls_organised_rhythms_normal_and_leaves_out_the_doubtful(tmp_path):
    record = Record(simulate("normal", 60, 250, seed=0)[0][None], 250, ["ECG"], "mV")
    notes = np.array(["(B", "(AFL", "(PM", "(VT", "(AFIB", "(VF"])
    marks = {
        "vfdb/418": Annotations(np.arange(6) * 2500, np.full(6, "+"), notes),
        "svdb/800": Annotations(np.array([2, 30, 38, 55]) * 250, np.array(list("NSSV")), np.full(4, "")),
    }
    for name, annotations in marks.items():
        write_wfdb(record, tmp_path / name)
        write_annotations(annotations, tmp_path / name)
    table = prepare_windows(Task("t", "rhythm3_broad", ["vfdb", "svdb"], root=str(tmp_path), download=False)).table
    assert table["label"].tolist() == ["normal", "normal", "af", "vf", "normal", "normal"]
    assert table["start_s"].tolist() == [0, 20, 40, 50, 23, 33]
