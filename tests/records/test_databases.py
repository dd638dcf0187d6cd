import numpy as np
import pytest

from ecgtf.records import Record, simulator
from ecgtf.records.annotations import Annotations
from ecgtf.records.databases import find_database
from ecgtf.records.databases.mendeley import read_fragment
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb, write_annotations, write_wfdb
from ecgtf.registry import DATABASES


def listed(tmp_path, name, record, labelling="rhythm3"):
    """The recording that a database lists for a folder with empty files of that one record."""
    database, folder = find_database(name), tmp_path / name / record.replace("/", "_")
    (folder / record).parent.mkdir(parents=True, exist_ok=True)
    for suffix in [".mat"] if name == "mendeley" else database.suffixes(record):
        (folder / f"{record}{suffix}").touch()
    (recording,) = database.recordings(folder, labelling)
    assert recording.name == record
    return recording


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("mitdb", "201"), ("mitdb", "202")),
        (("mitdb", "201"), ("mendeley", "MLII/1 NSR/202m (3)")),
        (("mitdb", "118"), ("nstdb", "118e_6")),
        (("aftdb", "learning-set/s04"), ("aftdb", "learning-set/t04")),
        (("aftdb", "test-set-a/a01"), ("aftdb", "test-set-a/a08")),
    ],
)
def test_records_of_one_person_share_a_patient(tmp_path, first, second):
    assert listed(tmp_path, *first).patient == listed(tmp_path, *second).patient
    assert listed(tmp_path, *first).patient != listed(tmp_path, "aftdb", "learning-set/n04").patient


@pytest.mark.parametrize(
    ("name", "record", "labelling", "labels", "is_known"),
    [
        ("mitdb", "100", "rhythm3", None, True),
        ("ludb", "data/7", "beats6", None, True),
        ("aftdb", "test-set-a/a02", "source", ("AFIB",), True),
        ("aftdb", "test-set-b/b02", "rhythm4", ("AFIB",), False),
        ("aftdb", "test-set-a/a02", "cinc2017", (), True),
        ("mendeley", "MLII/12 VFL/207m (1)", "mendeley17", ("VFL",), True),
        ("mendeley", "MLII/1 NSR/100m (0)", "rhythm3", ("NSR",), True),
    ],
)
def test_labels_of_whole_recordings(tmp_path, name, record, labelling, labels, is_known):
    recording = listed(tmp_path, name, record, labelling)
    assert (recording.labels, recording.patient_is_known) == (labels, is_known)


def test_a_fragment_names_the_record_that_it_was_cut_from(tmp_path):
    assert find_database("mendeley").origin(listed(tmp_path, "mendeley", "MLII/1 NSR/202m (3)")) == ("mitdb", "202")
    assert find_database("mitdb").origin(listed(tmp_path, "mitdb", "202")) is None


def test_pure_noise_has_no_annotations(tmp_path):
    assert find_database("nstdb").annotations(listed(tmp_path, "nstdb", "em")) is None


def test_an_infants_beats_come_from_its_qrsc_file(tmp_path):
    signal, peaks = simulator.simulate("normal", 5, 500, seed=0)
    write_wfdb(Record(signal[None], 500, ["II"], "mV"), tmp_path / "infant2_ecg")
    database = find_database("picsdb")
    assert database.recordings(tmp_path, "beats6") == []
    for suffix, samples in (("qrsc", peaks), ("atr", peaks[:1])):  # .atr marks where bradycardias start
        marks = Annotations(samples, np.full(len(samples), "N"), np.full(len(samples), ""))
        write_annotations(marks, tmp_path / "infant2_ecg", suffix)
    (recording,) = database.recordings(tmp_path, "beats6")
    assert database.annotations(recording).beats()[0].tolist() == peaks.tolist()
    assert [path.suffix for path in database.files(recording)] == [".dat", ".hea", ".qrsc"]
    assert database.read(recording).fs == 500


@pytest.mark.parametrize("name", [name for name in DATABASES if DATABASES.is_built_in(name)])
def test_an_absent_folder_has_no_recordings(tmp_path, name):
    database = find_database(name)
    assert database.recordings(tmp_path / name, "rhythm3") == database.present(tmp_path / name) == []


def test_a_function_may_be_registered_and_takes_options(monkeypatch):
    monkeypatch.setitem(DATABASES, "one_lead", lambda lead: find_database("ludb", lead=lead))
    monkeypatch.setitem(DATABASES, "wrong", lambda: [])
    database = find_database("one_lead", lead="V1")
    assert (database.name, database.annotator) == ("one_lead", "v1")
    for name, options, message in [
        ("one_lead", {}, "missing a required argument: 'lead'"),
        ("one_lead", {"led": 1}, "no option led. Its options are lead"),
        ("one_lead", {"lead": "v9"}, "no lead 'v9'"),
        ("mitdb", {"lead": 1}, "It takes none"),
        ("wrong", {}, "gave a list"),
        ("ptb-xl", {}, "Did you mean ptbxl"),
    ]:
        with pytest.raises(ValueError, match=message):
            find_database(name, **options)


@pytest.mark.parametrize("name", ["mitdb", "cudb", "vfdb", "svdb", "aftdb", "nstdb", "ludb"])
def test_the_catalogue_lists_what_the_publisher_does(data_root, name):
    assert set(find_database(name).records) == set((data_root / name / "RECORDS").read_text().split())


def test_quirks_of_real_records(data_root):
    assert read_wfdb(data_root / "mitdb/114").lead_index() == 1
    assert read_wfdb(data_root / "mitdb/102").lead_index() == 0
    cudb = [read_wfdb(data_root / "cudb" / name) for name in find_database("cudb").records]
    assert sum(np.isnan(record.signal).sum() for record in cudb) == 35_662
    beats = [read_annotations(data_root / "mitdb" / name).beats()[0] for name in find_database("mitdb").records]
    assert sum(map(len, beats)) == 109_494
    assert abs(np.median(read_fragment(data_root / "mendeley/MLII/1 NSR/100m (0).mat").signal)) < 0.5


def test_simulated_records_read_back_with_their_beats_and_rhythm(tmp_path):
    assert simulator.write_database(tmp_path, 1, 20, 250) == ["normal000", "af000", "vf000"]
    signal, peaks = simulator.simulate("af", 20, 250, seed=0)
    np.testing.assert_allclose(read_wfdb(tmp_path / "af000").signal[0], signal, atol=1e-4)
    marks = read_annotations(tmp_path / "af000")
    assert marks.beats()[0].tolist() == peaks.tolist()
    assert marks.rhythms(5000) == [(0, 5000, "AFIB")]
    regular = simulator.simulate("normal", 20, 250, seed=0)[1]
    assert np.diff(peaks).std() > 3 * np.diff(regular).std()
