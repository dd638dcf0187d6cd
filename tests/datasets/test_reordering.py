import numpy as np
import pytest

from ecgtf.augmentation.recipes.reordering import BEATS, reorder
from ecgtf.datasets import Augmentation, ECGData, Frontend, Task, prepare_windows
from ecgtf.datasets.features.beats import beat_features
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import write_annotations, write_wfdb
from ecgtf.records.record import Record

FS = 128
LABELS = np.array(list("NNNSNNNNVN" * 10))
PEAKS = np.cumsum(np.select([LABELS != "N", np.roll(LABELS, 1) != "N"], [77, 128], 115))


def ecg(qrs=1.0):
    """Upright P waves before N beats and inverted ones before S beats. V beats point down."""
    time = np.arange(PEAKS[-1] + FS)[:, None] - PEAKS
    p_waves = np.select([LABELS == "N", LABELS == "S"], [0.2, -0.2]) * np.exp(-(((time + 20) / 3) ** 2))
    return (p_waves + np.where(LABELS == "V", -2, qrs) * np.exp(-((time / 2) ** 2))).sum(axis=1)


def test_each_beat_keeps_its_own_p_wave_unless_the_rhythm_is_af():
    rng, kinds = np.random.default_rng(0), set()
    for _ in range(30):
        x, peaks, labels = reorder(ecg(), FS, PEAKS, LABELS, rng)
        assert len(peaks) == BEATS
        np.testing.assert_allclose(x[peaks], np.where(labels == "V", -2, 1), atol=0.1)
        if np.abs(x[peaks - 20]).max() < 0.1:
            kinds.add("af")
            assert set(labels) == {"N"} and np.diff(peaks).std() > 0.05 * np.diff(peaks).mean()
        else:
            kinds.add("mostly S" if np.mean(labels == "S") > 0.5 else max(labels))
            np.testing.assert_allclose(x[peaks - 20], np.select([labels == "N", labels == "S"], [0.2, -0.2]), atol=0.01)
            assert set(np.diff(peaks)[labels[1:] != "N"]) <= {77}
            assert "VV" not in "".join(labels)  # the recording has no couplet to take one from
    assert kinds == {"af", "mostly S", "N", "S", "V"}


@pytest.mark.parametrize("beats", [0, 3, 100])
def test_nothing_is_made_without_normal_beats(beats):
    assert reorder(ecg(), FS, PEAKS[:beats], np.full(beats, "V"), np.random.default_rng(0)) is None


@pytest.fixture
def beats(tmp_path):
    """Two patients, whose QRS complexes are 1 and 3 mV high. Their second lead is noise."""
    for name, height in (("100", 1.0), ("101", 3.0)):
        leads = np.stack([ecg(height), np.random.default_rng(0).normal(0, 0.1, PEAKS[-1] + FS)])
        write_wfdb(Record(leads, FS, ["MLII", "V1"], "mV"), tmp_path / "mitdb" / name)
        write_annotations(Annotations(PEAKS, LABELS, np.full(len(PEAKS), "")), tmp_path / "mitdb" / name)
    task = Task("t", "beats_aami", ["mitdb"], "beat", window_s=1, root=str(tmp_path), download=False)
    return prepare_windows(task, features=["qrs_t"])


def first_batch(beats, by_patient=True, **augmentation):
    split = np.where(beats.table["record"] == "100", "train", "test")
    options = {"augmentation": Augmentation(**augmentation), "frontend": Frontend(FS, "beat", features=["qrs_t"])}
    return next(iter(ECGData(beats, split, batch_size=100, by_patient=by_patient, **options).train_dataloader()))


def test_made_up_beats_come_from_training_patients_alone(beats):
    batch = first_batch(beats, new_rhythm=1)
    assert not {row.tobytes() for row in batch["features"].numpy()} & {row.tobytes() for row in beats.features["qrs_t"]}
    assert 0.9 < batch["signal"][:, 0, FS // 2].max() < 1.2


def test_no_beats_are_made_up_where_a_patient_may_be_on_both_sides(beats, caplog):
    features = first_batch(beats, by_patient=False, new_rhythm=1)["features"].numpy()
    assert {row.tobytes() for row in features} <= {row.tobytes() for row in beats.features["qrs_t"]}
    assert "new_rhythm has no effect" in caplog.text


@pytest.mark.parametrize("lead", [0, 1])
def test_a_beats_features_are_of_the_lead_that_it_shows(beats, lead):
    expected = beat_features(beats.signals[0][lead], FS, PEAKS / FS, ["qrs_t"])["qrs_t"]
    features = first_batch(beats, other_lead=lead)["features"].numpy()
    assert {row.tobytes() for row in features} <= {row.tobytes() for row in expected}
