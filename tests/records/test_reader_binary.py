import argparse
import datetime
import gzip
import pickle
import zipfile

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from ecgtf.records import Record, read_record
from ecgtf.records.formats import limits
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.workflows.common.options import read_lead

FS = 250
MV = simulate("normal", 4, FS, 0)[0].astype(float)
TIME = np.arange(len(MV)) / FS


def write_edf(path, bdf=False):
    signal = edfio.BdfSignal if bdf else edfio.EdfSignal
    signals = [
        signal(MV[::5] * 9, FS / 5, label="EEG Fpz-Cz", physical_dimension="uV"),
        signal(-MV, FS, label="ECG I", physical_dimension="mV"),
        signal(MV * 1000, FS, label="ECG II", physical_dimension="uV"),
        signal(MV[::2], FS / 2, label="ECG slow", physical_dimension="mV"),
    ]
    patient = edfio.Patient(name="Ada_Quillfeather", birthdate=datetime.date(1961, 7, 23))
    notes = [edfio.EdfAnnotation(1, None, "Quillfeather wakes")]
    (edfio.Bdf if bdf else edfio.Edf)(signals, patient=patient, annotations=notes).write(path)
    return path


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_agrees_with_edfio(tmp_path, caplog, bdf):
    path = write_edf(tmp_path / "night.rec", bdf)
    record, peer = read_record(path), (edfio.read_bdf if bdf else edfio.read_edf)(path).signals
    assert (record.leads, record.fs, record.unit, record.name) == (["ECG I", "ECG II"], FS, "mV", "night")
    np.testing.assert_allclose(record.signal, [peer[1].data, peer[2].data / 1000], atol=1e-9)
    assert "ECG slow" in caplog.text and "Quill" not in caplog.text
    assert (read_record(path, lead="ecg slow").fs, read_record(path, lead="Fpz-Cz").fs) == (125, 50)


@pytest.mark.parametrize(("lead", "sign"), [(None, 1), ("I", -1), ("1", 1)])
def test_commands_take_lead_ii_unless_told(tmp_path, lead, sign):
    _, x = read_lead(write_edf(tmp_path / "a.edf"), argparse.Namespace(fs=None, unit=None, lead=lead))
    np.testing.assert_allclose(x, sign * MV, atol=1e-3)


def test_discontinuous_edf_keeps_its_pause(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+5\x14\x14"))
    np.testing.assert_allclose(read_record(path).signal[1], np.insert(MV, 750, [np.nan] * 500), atol=1e-3)


def test_edf_that_was_never_closed(tmp_path):
    content = write_edf(tmp_path / "a.edf").read_bytes()
    (tmp_path / "a.edf").write_bytes(content[:236] + b"-1      " + content[244:-10])
    assert read_record(tmp_path / "a.edf").duration == 3


def test_edf_without_an_ecg_lists_its_channels(tmp_path):
    edfio.Edf([edfio.EdfSignal(MV, FS, label="EEG Cz")]).write(tmp_path / "a.edf")
    with pytest.raises(ValueError, match=r"EEG Cz.*--lead"):
        read_record(tmp_path / "a.edf")


VARIABLES = {
    "scalar rate": {"ecg": MV, "Fs": FS, "unit": "mV", "rpeaks": np.arange(40), "name": "Ada Quillfeather"},
    "time vector": {"t": TIME, "ecg_uV": MV * 1000},
    "time in the matrix": {"data": np.c_[TIME, MV], "units": "mV"},
    "leads in rows": {"x": np.array([MV, -MV]) / 1000, "sampling_rate": FS, "units": "V", "leads": ["II", "V1"]},
    "interval": {"data": np.c_[-MV, MV], "isi": 4, "isi_units": "ms", "labels": ["RESP", "ECG"], "units": ["V", "mV"]},
}


@pytest.mark.parametrize("layout", VARIABLES)
@pytest.mark.parametrize("kind", ["npz", "mat", "compressed", "struct"])
def test_variables(tmp_path, layout, kind):
    with (tmp_path / "file").open("wb") as file:
        if kind == "npz":
            np.savez_compressed(file, **VARIABLES[layout])
        else:
            content = {"recording": VARIABLES[layout]} if kind == "struct" else VARIABLES[layout]
            savemat(file, content, do_compression=kind == "compressed")
    record = read_record(tmp_path / "file")
    assert (record.fs, record.unit) == (FS, "mV")
    np.testing.assert_allclose(record.signal[0], MV, atol=1e-9)


@pytest.mark.parametrize(
    "array", [MV, MV[:, None], MV[None, None], MV.astype(">f4"), np.rec.fromarrays([MV], names="ecg")]
)
def test_npy_needs_its_rate(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match="--fs"):
        read_record(tmp_path / "a.npy")
    np.testing.assert_allclose(read_record(tmp_path / "a.npy", fs=FS, unit="uV").signal, [MV / 1000], atol=1e-9)


def test_matlab_with_an_info_file(tmp_path):
    savemat(tmp_path / "7m.mat", {"val": np.array([[1024, 1224, -32768], [5, 6, 7]], dtype=np.int16)}, format="4")
    with pytest.raises(ValueError, match=r"7m\.info.*--fs"):
        read_record(tmp_path / "7m.mat")
    info = "Sampling frequency: 360 Hz\r\nRow\tSignal\tGain\tBase\tUnits\r\n"
    info += "1\tMLII\t200\t1024\tmV\r\n2\tABP\t1\t0\tmmHg\r\n"
    (tmp_path / "7m.info").write_bytes(info.encode("utf-16"))
    record = read_record(tmp_path / "7m.mat")
    assert (record.fs, record.leads, record.unit) == (360, ["MLII"], "mV")
    np.testing.assert_array_equal(record.signal, [[0, 1, np.nan]])


@pytest.mark.parametrize("name", ["r", "r.hea", "r.dat"])
def test_wfdb(tmp_path, name):
    write_wfdb(Record(np.array([-MV, MV]), FS, ["V5", "MLII"], "mV"), tmp_path / "r")
    assert read_record(tmp_path / name).leads == ["V5", "MLII"]
    np.testing.assert_allclose(read_record(tmp_path / name, lead="mlii").signal, [MV], atol=1e-3)
    with pytest.raises(ValueError, match="--fs is 360"):
        read_record(tmp_path / name, fs=360)


def test_wfdb_ecg_keeps_its_unit_and_rate_beside_other_signals(tmp_path):
    (tmp_path / "r.hea").write_text("r 2 125 2\nr.dat 16 1/mmHg 16 0 0 0 0 ABP\nr.dat 16x2 100/mV 16 0 0 0 0 II\n")
    np.array([80, 100, 200, 90, 300, 400], "<i2").tofile(tmp_path / "r.dat")
    record = read_record(tmp_path / "r")
    assert (record.fs, record.unit, record.signal.tolist()) == (250, "mV", [[1, 2, 3, 4]])


def test_real_records(data_root):
    assert read_record(data_root / "mitdb/114").leads == ["V5", "MLII"]
    for path in [*data_root.glob("cinc2017/A00001.mat"), *data_root.glob("mendeley/MLII/1 NSR/100m (0).mat")]:
        record = read_record(path)
        assert record.unit == "mV" and record.fs in (300, 360) and 0.5 < np.ptp(record.signal) < 3


@pytest.fixture(params=["edf", "npy", "npz", "mat"])
def sample(request, tmp_path):
    path = tmp_path / f"a.{request.param}"
    writers = {"edf": write_edf, "npy": lambda p: np.save(p, MV), "npz": lambda p: np.savez(p, ecg=MV)}
    writers.get(request.param, lambda p: savemat(p, {"ecg": MV}))(path)
    return path


def test_gzipped(sample):
    packed = sample.with_name(f"{sample.name}.gz")
    packed.write_bytes(gzip.compress(sample.read_bytes()))
    record = read_record(packed, fs=FS)
    assert record.name == "a"
    np.testing.assert_array_equal(record.signal, read_record(sample, fs=FS).signal)


@pytest.mark.parametrize("kept", [0.01, 0.1, 0.5, 0.95])
def test_truncated(sample, kept):
    sample.write_bytes(sample.read_bytes()[: int(kept * sample.stat().st_size)])
    with pytest.raises(ValueError, match="truncated") as caught:
        read_record(sample, fs=FS)
    assert "Quill" not in str(caught.value)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_SAMPLES"])
def test_limits(sample, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 999)
    with pytest.raises(ValueError, match="limit"):
        read_record(sample, fs=FS)


def test_long_recordings_are_float32(sample, monkeypatch):
    exact = read_record(sample, fs=FS).signal
    monkeypatch.setattr(limits, "FLOAT64_SAMPLES", 999)
    lean = read_record(sample, fs=FS).signal
    assert (exact.dtype, lean.dtype) == (np.float64, np.float32)
    np.testing.assert_allclose(lean, exact, atol=1e-6)


@pytest.mark.parametrize("kind", ["csv.gz", "npz", "mat"])
def test_a_file_that_unpacks_out_of_proportion_is_refused(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 1000)
    path, zeros = tmp_path / f"a.{kind}", np.zeros(200_000)
    if kind == "csv.gz":
        path.write_bytes(gzip.compress(b"0\n" * 200_000))
    else:
        np.savez_compressed(path, x=zeros) if kind == "npz" else savemat(path, {"x": zeros}, do_compression=True)
    with pytest.raises(ValueError, match="unpacks to more"):
        read_record(path, fs=FS)


def test_matlab_nesting_and_false_sizes(tmp_path):
    nested = {"ecg": MV}
    for _ in range(40):
        nested = {"a": nested}
    savemat(tmp_path / "a.mat", nested, do_compression=True)
    with pytest.raises(ValueError, match="nested"):
        read_record(tmp_path / "a.mat")
    savemat(tmp_path / "a.mat", {"cells": np.array([MV, "a"], dtype=object)})
    content = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(content[:160] + np.array([2**30, 2**20], "<i4").tobytes() + content[168:])
    with pytest.raises(ValueError, match="damaged"):
        read_record(tmp_path / "a.mat")


def test_pickles_are_never_loaded(tmp_path):
    class Toucher:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    objects = np.array([Toucher()] * 40)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", ecg=objects)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(ValueError, match="pickle"):
            read_record(tmp_path / name, fs=FS)
    np.savez(tmp_path / "b.npz", ecg=MV, extra=objects)
    assert read_record(tmp_path / "b.npz", fs=FS).duration == 4
    assert not (tmp_path / "ran").exists()


def test_other_things_get_their_true_cause(tmp_path):
    for name, member in {"a.xlsx": "xl/workbook.xml", "a.ods": "content.xml", "a.zip": "ecg.csv"}.items():
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(member, "")
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + bytes(400))
    (tmp_path / "a.pdf").write_bytes(b"%PDF-1.7")
    (tmp_path / "a.scp").write_bytes(bytes(16) + b"SCPECG" + bytes(400))
    (tmp_path / "a.xml").write_text("<ecg>\n" + "<note>none</note>\n" * 30_000 + "<x>\n1\n2\n</x></ecg>")
    np.save(tmp_path / "beats.npy", np.ones((500, 187)))
    causes = {"a.xlsx": "damaged", "a.ods": "OpenDocument", "a.zip": "zip archive", "a.mat": "damaged", "a.pdf": "PDF"}
    causes |= {"a.scp": "SCP-ECG", "a.xml": "XML, but not", "beats.npy": "beat", "none": "not exist", "": "folder"}
    for name, message in causes.items():
        with pytest.raises((ValueError, OSError), match=message):
            read_record(tmp_path / name)


@pytest.mark.parametrize("label", ["EEG EKG1-REF", "POL EKG", "ECGL", "EMG ECG2-Cz", "EKG1-EKG2", "ЭКГ"])
def test_the_ecg_of_a_sleep_study(tmp_path, label):
    signals = [edfio.EdfSignal(-MV, FS, label=name, physical_dimension="mV") for name in ("C3-A2", "EEG T3-REF", "DC1")]
    edfio.Edf([*signals, edfio.EdfSignal(MV, FS, label="?" * 16, physical_dimension="mV")]).write(tmp_path / "a.edf")
    (tmp_path / "a.edf").write_bytes((tmp_path / "a.edf").read_bytes().replace(b"?" * 16, label.encode().ljust(16)))
    record = read_record(tmp_path / "a.edf")
    assert record.leads == [label]
    np.testing.assert_allclose(record.signal, [MV], atol=1e-3)
