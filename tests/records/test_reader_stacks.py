"""Files of many recordings, long recordings, and the conventions of netCDF and NWB."""

import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ecgtf.records import STANDARD_LEADS, count_recordings, read_record, read_records
from ecgtf.records.formats import limits
from ecgtf.records.formats.arrays import assembly, numpy_file
from ecgtf.records.formats.text import reader as text_reader
from ecgtf.records.formats.timing import steps
from ecgtf.records.labels import read_label_table
from ecgtf.records.simulator import simulate

FS = 100
PEOPLE = np.array([simulate("normal", 6, FS, seed)[0] for seed in range(40)], dtype=float)


def twelve(first):
    one, two, *chest = PEOPLE[first : first + 8]
    return np.array([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, *chest])


STACK = np.array([twelve(first) for first in range(20)])


def save(path, **variables):
    if path.suffix == ".npy":
        np.save(path, next(iter(variables.values())))
    elif path.suffix == ".npz":
        np.savez(path, **variables)
    elif path.suffix == ".mat":
        savemat(path, variables)
    else:
        with h5py.File(path, "w") as file:
            for key, value in variables.items():
                is_packed = path.suffix == ".hdf5" and np.ndim(value)
                file.create_dataset(key, data=value, compression="gzip" if is_packed else None)
    return path


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "h5", "hdf5"])
@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)])
def test_a_recording_a_row(tmp_path, monkeypatch, suffix, axes):
    monkeypatch.setattr(numpy_file, "_CHECKED_BYTES", 0)
    path = save(tmp_path / f"set.{suffix}", tracings=STACK.transpose(axes), exam_id=np.arange(20))
    assert count_recordings(path) == 20
    records = list(read_records(path, fs=FS, unit="mV"))
    assert (records[3].name, records[3].leads) == ("set[3]", list(STANDARD_LEADS))
    np.testing.assert_array_equal([record.signal for record in records], STACK)
    np.testing.assert_array_equal(read_record(path, FS, "mV", "V2", row=7).signal, STACK[7, 7:8])
    with pytest.raises(ValueError, match=r"20 recordings\. Choose one with --row"):
        read_record(path, fs=FS)
    with pytest.raises(ValueError, match="rows 0 to 19, and so no row 20"):
        read_record(path, fs=FS, row=20)


MANY = np.tile(PEOPLE, (20, 1))
LAYOUTS = {
    "more rows than leads": ("npy", {"x": PEOPLE[:20]}, PEOPLE[:20, None]),
    "Fortran's order": ("npy", {"x": np.asfortranarray(STACK)}, STACK),
    "a label a row": ("npz", {"ecg": PEOPLE[:5], "labels": [0, 1, 1, 0, 1]}, PEOPLE[:5, None]),
    "class names": ("npz", {"ecg": PEOPLE[:3], "labels": ["af", "vf", "af"]}, PEOPLE[:3, None]),
    "twelve people": ("npz", {"X": PEOPLE[:12], "y": np.arange(12)}, PEOPLE[:12, None]),
    "an axis for the lead": ("npy", {"x": PEOPLE[:4, :, None]}, PEOPLE[:4, None]),
    "more rows than samples": ("h5", {"x": MANY, "number": np.arange(800), "y": np.ones((800, 5))}, MANY[:, None]),
    "an array a lead": ("h5", {"I": STACK[:, 0], "II": STACK[:, 1]}, STACK[:, :2]),
    "MATLAB, recordings last": ("mat", {"data": STACK.transpose(2, 1, 0)}, STACK),
    "MATLAB, a column each": ("mat", {"data": MANY[:200].T}, MANY[:200, None]),
    "a group each": ("h5", {f"p{row}/ecg": STACK[row] for row in range(11)}, STACK[:11]),
    "any names": ("npz", dict(zip(("af", "lbbb", "normal"), STACK, strict=False)), STACK[:3]),
    "a dataset each": ("h5", {f"{row}": STACK[row].T for row in range(11)}, STACK[:11]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    suffix, variables, expected = LAYOUTS[layout]
    path = save(tmp_path / f"a.{suffix}", **variables)
    assert count_recordings(path) == len(expected)
    for row in (0, 2, len(expected) - 1):
        np.testing.assert_array_equal(read_record(path, fs=FS, unit="mV", row=row).signal, expected[row])


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": PEOPLE[0]},
        {"ecg": PEOPLE[:3]},
        {"ecg": STACK[:1]},
        {"ecg": STACK[0], "labels": np.arange(12) % 2},
        {"ecg": PEOPLE[:18], "leads": [*STANDARD_LEADS, "V7", "V8", "V9", "V3R", "V4R", "V5R"]},
        {"ch1": PEOPLE[0], "ch2": PEOPLE[1]},
    ],
)
def test_one_recording_is_not_counted(tmp_path, variables):
    path = save(tmp_path / "a.npz", **variables)
    assert count_recordings(path) is None
    assert [record.name for record in read_records(path, fs=FS)] == ["a"]


def test_the_caller_settles_what_rows_are(tmp_path):
    path, names = save(tmp_path / "a.npy", x=PEOPLE[:18]), [*STANDARD_LEADS, "V7", "V8", "V9", "V3R", "V4R", "V5R"]
    assert [record.leads for record in read_records(path, fs=FS, lead_names=names)] == [names]
    save(path, x=PEOPLE[:3])
    np.testing.assert_array_equal(read_record(path, fs=FS, row=2).signal, PEOPLE[2:3])


def test_each_recording_has_its_own_rate(tmp_path):
    rows = save(tmp_path / "a.npz", ecg=STACK[:3], fs=[100, 250, 500])
    groups = save(tmp_path / "b.h5", **{"a/ecg": PEOPLE[0], "a/fs": 100, "b/ecg": PEOPLE[1], "b/fs": 250})
    assert [[record.fs for record in read_records(path)] for path in (rows, groups)] == [[100, 250, 500], [100, 250]]


def test_a_noisy_recording_takes_the_order_of_the_others(tmp_path):
    stack = STACK.copy()
    stack[9, 2] = PEOPLE[39]
    assert read_record(save(tmp_path / "a.npy", x=stack), fs=FS, row=9).leads == list(STANDARD_LEADS)


def test_recordings_in_the_cells_of_a_table(tmp_path):
    rows = "".join(f'{FS},"{",".join(map(str, x))}"\n' for x in PEOPLE[:3])
    (tmp_path / "a.csv").write_text(f"frequency,signal (mV)\n{rows}")
    np.testing.assert_array_equal([record.lead() for record in read_records(tmp_path / "a.csv")], PEOPLE[:3])


def peak_bytes(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_only_the_row_is_read_of_an_archive_of_any_size(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("tracings", (1_000_000, 600, 12), float, chunks=(1, 600, 12))[777_777] = STACK[0].T
    record, peak = peak_bytes(lambda: read_record(tmp_path / "a.h5", fs=FS, row=777_777))
    np.testing.assert_array_equal(record.signal, STACK[0])
    assert peak < 5e6


@pytest.mark.parametrize("suffix", ["npy", "h5"])
def test_one_lead_of_a_long_recording_costs_little_more_than_itself(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "FLOAT64_SAMPLES", 1000)
    monkeypatch.setattr(assembly, "_BLOCK", 10_000)
    monkeypatch.setattr(assembly, "PREVIEW_SAMPLES", 600)
    signal = np.tile(STACK[0].astype(np.float32), 500)
    path = save(tmp_path / f"a.{suffix}", ecg=signal.T)
    record, peak = peak_bytes(lambda: read_record(path, FS, "mV", "V1"))
    np.testing.assert_array_equal(record.signal, signal[6:7])
    assert peak < signal.nbytes / 2


def test_a_day_of_twelve_leads_is_within_the_limits():
    limits.check_samples(count := 12 * 86_400 * 1000)
    limits.check_size(8 * count)


def test_a_late_gap_keeps_its_place_though_regular_steps_are_only_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "HEAD_STEPS", 2000)
    monkeypatch.setattr(text_reader, "HEAD_CHARACTERS", 5000)
    monkeypatch.setattr(text_reader, "BLOCK_CHARACTERS", 5000)
    monkeypatch.setattr(text_reader, "SLAB_BYTES", 20_000)
    signal = PEOPLE.ravel().round(3)
    signal[15_000:15_050] = signal[21_000:21_007] = np.nan
    rows = (f"{index / 360:.3f},{value}\n" for index, value in enumerate(signal) if not np.isnan(value))
    (tmp_path / "a.csv").write_text("time (s),ECG (mV)\n" + "".join(rows))
    record = read_record(tmp_path / "a.csv")
    assert record.fs == 360
    np.testing.assert_array_equal(record.lead(), signal)


def test_a_column_row_that_only_numbers_the_table_is_ignored(tmp_path, caplog):
    for name in "ab":
        save(tmp_path / f"{name}.npy", x=PEOPLE[:3])
    (tmp_path / "labels.csv").write_text("row,file,label,patient\n1,a,af,1\n2,b,vf,2\n")
    assert read_label_table(tmp_path / "labels.csv", tmp_path)["row"].isna().all() and "ignored" in caplog.text
    save(tmp_path / "b.npy", x=STACK)
    assert read_label_table(tmp_path / "labels.csv", tmp_path)["row"].tolist() == [1, 2]


@pytest.mark.parametrize("repeats", [1, 10])
@pytest.mark.parametrize("mark", [{"_FillValue": -32767}, {"missing_value": -32767}, {"valid_range": [-9000, 9000]}])
def test_netcdf_fill_values_are_missing(tmp_path, mark, repeats):
    counts = np.tile(PEOPLE[0] * 1000, repeats).astype(np.int16)
    counts[100:200] = -32767
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["ecg"], file["time"] = counts, np.arange(len(counts))
        file["ecg"].attrs.update(units="mV", scale_factor=0.001, add_offset=0.5, **mark)
        file["time"].attrs["units"] = "milliseconds since 2024-01-01"
    record = read_record(tmp_path / "a.nc")
    assert record.fs == 1000
    np.testing.assert_allclose(record.lead(), np.where(counts == -32767, np.nan, counts / 1000 + 0.5))


@pytest.mark.parametrize("repeats", [1, 10])
def test_nwb_scales_each_channel(tmp_path, monkeypatch, repeats):
    monkeypatch.setattr(limits, "FLOAT64_SAMPLES", 1000)
    counts = np.tile(PEOPLE[:2] * 1000, repeats).astype(np.int16)
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        series = file.create_group("acquisition/ECG")
        series["data"], series["channel_conversion"], series["starting_time"] = counts.T, [2.0, 0.5], 0.0
        series["data"].attrs.update(conversion=1e-6, offset=1e-3, unit="volts")
        series["starting_time"].attrs["rate"] = FS
    np.testing.assert_allclose(read_record(tmp_path / "a.nwb").signal, counts * [[2e-3], [5e-4]] + 1, atol=1e-6)
