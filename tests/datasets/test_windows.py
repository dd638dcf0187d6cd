import shutil

import numpy as np
import pytest

from ecgtf.datasets import prepare_windows
from ecgtf.datasets.preparation import building
from ecgtf.datasets.task import Task
from ecgtf.datasets.windows import crop_starts
from ecgtf.records import simulator
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import write_annotations, write_wfdb
from ecgtf.records.labels.labellings import CLASS_MEMBERS
from ecgtf.records.record import Record
from ecgtf.registry import Part


def write_record(root, name, marks, signal=None):
    signal = simulator.simulate("normal", 60, 250, seed=int(name))[0] if signal is None else signal
    write_wfdb(Record(signal[None], 250, ["MLII"], "mV"), root / "mitdb" / name)
    columns = (np.array(column) for column in zip(*marks, strict=True))
    write_annotations(Annotations(*columns), root / "mitdb" / name)


def task(root, labelling="rhythm3", **options):
    return Task("test", labelling, ["mitdb"], root=str(root), download=False, **options)


def test_windows_lie_inside_one_rhythm_and_absent_records_are_counted(tmp_path):
    write_record(tmp_path, "100", [(750, "+", "(N"), (7000, "+", "(VT"), (10_000, "+", "(AFIB")])
    windows = prepare_windows(task(tmp_path))
    assert windows.table[["start_s", "label"]].values.tolist() == [
        [3, "normal"],
        [13, "normal"],
        [40, "af"],
        [50, "af"],
    ]
    assert windows.inventory["mitdb"].records_absent == 47
    assert not windows.signals[0].flags.owndata  # it is mapped from the cache


def test_windows_that_are_mostly_missing_are_left_out_and_reported(tmp_path):
    signal = simulator.simulate("normal", 60, 250, seed=0)[0]
    signal[100:110] = signal[2600:4000] = np.nan
    write_record(tmp_path, "100", [(0, "+", "(N")], signal)
    windows = prepare_windows(task(tmp_path))
    assert windows.table["start_s"].tolist() == [0, 20, 30, 40, 50]
    assert np.isfinite(windows.samples(np.array([0]))).all()
    assert any("missing" in note for note in windows.notes)


def test_the_cache_is_reused_until_the_content_changes(tmp_path, monkeypatch):
    write_record(tmp_path, "101", [(0, "+", "(N")])
    prepare_windows(task(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(building.Builder, "build", lambda *_: pytest.fail("built again"))
        prepare_windows(task(tmp_path))
    write_record(tmp_path, "101", [(0, "+", "(AFIB")])
    assert set(prepare_windows(task(tmp_path)).table["label"]) == {"af"}


def test_an_edited_class_table_cuts_new_windows(tmp_path, monkeypatch):
    write_record(tmp_path, "101", [(0, "+", "(N"), (7500, "+", "(AFL")])
    assert set(prepare_windows(task(tmp_path)).table["label"]) == {"normal"}
    monkeypatch.setitem(CLASS_MEMBERS["rhythm3"], "af", ("AFIB", "AFL"))
    assert set(prepare_windows(task(tmp_path)).table["label"]) == {"normal", "af"}


def test_a_broken_record_is_named_and_counted(tmp_path):
    for name in ("100", "101", "103"):
        write_record(tmp_path, name, [(0, "+", "(N")])
    (tmp_path / "mitdb/101.dat").write_bytes(b"cut short")
    windows = prepare_windows(task(tmp_path))
    assert set(windows.table["record"]) == {"100", "103"} and windows.inventory["mitdb"].records_used == 2
    assert "1 of 3 records cannot be read and were left out: mitdb/101." in windows.notes


def test_a_recording_is_one_row_for_each_labelled_stretch_and_its_crops_stay_inside(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.arange(5000.0))
    (tmp_path / "labels.csv").write_text("file,label,patient,start_s,end_s\na.txt,x,1,0,3\na.txt,y;z,1,20,45\n")
    windows = prepare_windows(Task("mine", "folder", unit="recording", fs=100, folder=tmp_path, file_fs=100))
    assert windows.table[["start_s", "end_s", "label"]].values.tolist() == [[0, 3, "x"], [20, 45, "y;z"]]
    assert windows.targets.tolist() == [[1, 0, 0], [0, 1, 1]]
    assert np.ptp(windows.samples(np.array([0]))) == 299


@pytest.mark.parametrize("n_samples", [100, 101, 149, 250, 1234])
def test_crops_cover_a_recording_from_end_to_end(n_samples):
    starts = crop_starts(n_samples, 100)
    assert starts[0] == 0 and starts[-1] + 100 == n_samples and (np.diff(starts) <= 75).all()


def test_several_supraventricular_beats_make_a_window_sv(tmp_path):
    beats = [(sample, "A", "") for sample in (100, 400, 700, 2600, 2900)]
    write_record(tmp_path, "100", [(0, "+", "(N"), *beats])
    assert prepare_windows(task(tmp_path, "rhythm4")).table["label"].tolist()[:2] == ["sv", "normal"]


def test_detected_beats_take_reference_labels_and_the_rest_are_counted(tmp_path):
    signal, peaks = simulator.simulate("normal", 60, 250, seed=1)
    marks = [(peak, "V" if index == 20 else "N", "") for index, peak in enumerate(peaks) if index != 10]
    phantom = (int(peaks[30:32].mean()), "A", "")
    write_record(tmp_path, "100", sorted([*marks, phantom]), signal)
    windows = prepare_windows(task(tmp_path, "beats_aami", unit="beat", window_s=1.0), Part("default"))
    assert (windows.detection["missed"], windows.detection["false"]) == (1, 1)
    assert windows.detection["missed_by_class"] == {"S": 1}
    row = windows.table.index[windows.table["label"] == "V"].item()
    assert windows.table["start_s"][row] + 0.5 == pytest.approx(peaks[20] / 250, abs=0.02)
    assert abs(windows.samples(np.array([row])).argmax() - 64) <= 1


def test_a_folder_is_labelled_by_its_table(tmp_path):
    for name, rhythm in (("a", "normal"), ("b", "af")):
        np.savetxt(tmp_path / f"{name}.txt", simulator.simulate(rhythm, 25, 200, seed=0)[0])
    (tmp_path / "labels.csv").write_text("file,label,patient\na.txt,=calm,007\nb.txt,NA,7\n")
    windows = prepare_windows(Task("mine", "folder", folder=str(tmp_path), file_fs=200, file_unit="mV"))
    assert windows.table[["label", "patient"]].values.tolist() == [["=calm", "007"]] * 2 + [["NA", "7"]] * 2


def test_rhythm3_on_real_records(data_root):
    options = {"databases": ["vfdb", "cudb", "aftdb"], "root": str(data_root), "download": False}
    everything = prepare_windows(Task("test", "rhythm3", **options)).table
    assert 600 < (everything["label"] == "vf").sum() < 630
    assert (everything["database"] == "aftdb").sum() == 60 * 6  # without test-set-b
    capped = prepare_windows(Task("test", "rhythm3", max_per_patient=30, **options)).table
    sizes = everything.groupby(["patient", "label"]).size()
    assert capped.groupby(["patient", "label"]).size().equals(sizes.clip(upper=30))


def test_mendeley_fragments_are_traced_to_their_place_in_mitdb(data_root, tmp_path):
    from ecgtf.datasets.splitting.overlap import timelines

    for pattern in ("mitdb/100.*", "mendeley/MLII/1 NSR/100m (*).mat"):
        for file in data_root.glob(pattern):
            (tmp_path / file.relative_to(data_root)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, tmp_path / file.relative_to(data_root))
    windows = prepare_windows(Task("test", "rhythm3", ["mitdb", "mendeley"], root=str(tmp_path), download=False))
    places, row = timelines(windows), len(windows.table) - 1
    assert set(places["recording"]) == {0}
    start = round(places["start_s"][row] * 360)
    np.testing.assert_allclose(
        windows.sources[0].read().signal[0, start : start + 3600], windows.sources[-1].read().signal[0], atol=1e-9
    )
