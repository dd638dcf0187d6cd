import numpy as np
import pytest

from ecgtf.records import simulator
from ecgtf.records.databases import catalogue, find_database
from ecgtf.records.databases.mendeley import read_fragment
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb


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
def test_records_of_one_person_share_a_patient(first, second):
    assert catalogue.patient_of(*first) == catalogue.patient_of(*second)
    assert catalogue.patient_of(*first) != catalogue.patient_of("aftdb", "learning-set/n04")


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
