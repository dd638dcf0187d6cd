"""The exports of laboratory systems, watches and microcontrollers."""

import datetime
import json
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import xlwt
from scipy.io import savemat

from ecgtf.records import read_record
from ecgtf.records.formats import limits
from ecgtf.records.simulator import simulate

FS = 250
UV = np.round(simulate("normal", 4, FS, 0)[0] * 1000).astype(int)
MV, COUNTS, INDEX = UV / 1000, UV // 5 + 512, np.arange(len(UV))
RESP = np.round(np.sin(INDEX / 150) + np.random.default_rng(0).normal(0, 0.01, len(UV)), 4)


def table(*columns, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "ecg.txt").write_text(text, encoding="utf-8")
        return read_record(tmp_path / "ecg.txt", **options)

    return read


def assert_reads(record, expected=MV, fs=FS):
    assert (record.unit, record.fs) == ("counts" if expected.dtype.kind == "i" else "mV", pytest.approx(fs, rel=1e-3))
    np.testing.assert_allclose(record.lead(), expected, atol=1e-9)


def opensignals(*devices):
    described = {
        f"00:0{at}": {"position": at, "sampling rate": FS, "sensor": sensors, "label": labels, "column": columns}
        for at, (sensors, labels, columns) in reversed(list(enumerate(devices)))
    }
    return f"# OpenSignals Text File Format\n# {json.dumps(described)}\n# EndOfHeader\n"


BIOPAC = "rest.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG - ECG100C\nmV\n"
LABCHART = "Interval=\t0.004 s\nChannelTitle=\tAtmung\tEKG\nRange=\t10 V\t2 mV\nUnitName=\tV\tµV\n"
WATCH = "Samplingsfrekvens,250 hertz\n\nAvledning,Avledning I\nEnhet,µV\n\n"
CELL = ",".join(map(str, UV))
SWITCH = INDEX // 300 % 2
LAYOUTS = {
    "Biopac": (BIOPAC + "sec\tCH1\tCH40\t\n\t1000\t1000\t\n" + table(INDEX / FS, RESP, MV), MV),
    "Biopac, no time": (BIOPAC + "CH1,CH2,\n1000,1000,\n" + table(RESP, MV, separator=","), MV),
    "Biopac, no headings": (BIOPAC + table(RESP, MV), MV),
    "LabChart": (LABCHART + table(INDEX / FS, RESP, UV), MV),
    "LabChart, no time": (LABCHART + table(RESP, UV), MV),
    "labels": ("# Sampling Rate (Hz):= 250.00\n# Labels:= Resp\tECG\n" + table(RESP, COUNTS), COUNTS),
    "OpenSignals, unnamed": (
        opensignals((["RAW"], ["CH1"], ["nSeq", "DI", "CH1"])) + table(INDEX, SWITCH, COUNTS),
        COUNTS,
    ),
    "OpenSignals, two devices": (
        opensignals((["RIP"], ["CH1"], ["nSeq", "DI", "CH1"]), (["ECGBIT"], ["chest"], ["nSeq", "I1", "A1"]))
        + table(INDEX, SWITCH, RESP, INDEX, SWITCH, COUNTS),
        COUNTS,
    ),
    "pins": ("fs: 250\nD2\tD3\tA0\n" + table(SWITCH, 0 * SWITCH, COUNTS), COUNTS),
    "no names": ("fs: 250\n" + table(RESP, COUNTS), COUNTS),
    "pandas' heading": ("fs: 250\n0\n" + table(COUNTS), COUNTS),
    "pandas' headings": ("fs: 250\n0,1\n" + table(COUNTS, COUNTS + 9, separator=","), COUNTS),
    "a count of samples": ("fs: 250\n1000\n" + table(COUNTS), COUNTS),
    "a minus sign and a comma": (WATCH + table(UV / 8).replace(".0\n", "\n").translate({45: "−", 46: ","}), MV / 8),
    "right to left": (WATCH + table(UV).replace("-", "\u200e-"), MV),
    "a recording in a cell": (f'date,type,frequency,wearposition,signal\n"2020-01-15",ECG,250,1,"{CELL}"\n', MV),
    "a list in a cell": (f"id;sampling_rate;ecg_uV\n7;250;[{CELL.replace(',', '  ')}]\n", MV),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    assert_reads(read(LAYOUTS[layout][0]), LAYOUTS[layout][1])


@pytest.mark.parametrize("heading", ["Resp", "# Labels:= Resp", "Signal: Atmung", "ChannelTitle=\tPulse"])
def test_another_signal_does_not_pass_as_an_ecg(read, heading):
    with pytest.raises(ValueError, match=rf"{heading.split()[-1]}.*--lead"):
        read(f"{heading}\n{table(RESP)}", fs=FS)


def test_the_channel_that_looks_like_an_ecg_is_announced(read, caplog):
    assert read(table(RESP, MV), fs=FS).leads == ["column2", "column1"]
    assert "column2 looks like one" in caplog.text


@pytest.mark.parametrize("limbs", ["D1,D2,D3", "DI,DII,DIII", "L1,L2,L3"])
def test_no_limb_lead_is_lost(read, limbs):
    record = read(f"{limbs},aVR,aVL,aVF\n" + table(0 * UV, COUNTS, *[UV] * 4, separator=","), fs=FS)
    assert record.select(["I", "II", "III"]).signal[:, 0].tolist() == [0, COUNTS[0], UV[0]]
    assert_reads(record, COUNTS)


@pytest.mark.parametrize("line", ["Messrate,511,422 hertz", "Messrate;511;;422 Hz", "Messrate,511,seen,422 hertz"])
def test_a_rate_split_at_its_decimal_comma(read, line):
    assert read(f"{line}\nEinheit,µV\n{table(UV)}").fs == 511.422


def test_a_very_long_number_in_the_header_is_no_rate(read):
    assert_reads(read(f"Serial,{'9' * 5000}\nfs,250\n{table(COUNTS)}"), COUNTS)


def test_one_of_several_recordings(read, caplog):
    text = "type,frequency,signal (uV)\n" + "".join(f'ECG,{fs},"{CELL}"\n' for fs in (250, 300))
    assert (read(text).fs, read(text, lead=1).fs) == (250, 300)
    assert "2 recordings" in caplog.text


@pytest.mark.parametrize("headings", ["time,ecg,hr,rr,marker", "time,ecg,hr,rr"])
@pytest.mark.parametrize("values", [UV, MV], ids=["whole", "fractions"])
@pytest.mark.parametrize("period", [3, 130])
def test_ragged_rows(read, headings, values, period):
    tails = [",70", ",70,850", ",,850", ",70,850,845", ",70,850,845,851"]
    ends = ["" if at % period else tails[at // period % 5] for at in INDEX]
    rows = table(
        17 * 10**17 + INDEX * 4_000_000, [f"{x}{end}" for x, end in zip(values, ends, strict=True)], separator=","
    )
    assert_reads(read(f"{headings}\n{rows}", unit="uV" if values is UV else "mV"))


def test_ragged_rows_without_a_time(read):
    rows = [f"{x},70,850,845" if at % 130 == 9 else x for at, x in enumerate(UV)]
    assert_reads(read("ECG (uV),HR,RR\n" + table(rows), fs=FS))


@pytest.mark.parametrize("cell", ["{}", '"[{}]"'])
def test_a_packet_a_row(read, cell):
    packets = [cell.format(", ".join(map(str, packet))) for packet in np.split(UV, range(73, 1000, 73))]
    assert_reads(read("timestamp [ms],ecg [uV]\n" + table(292 * INDEX[:14], packets, separator=",")))


@pytest.mark.parametrize("fs", [976.5625, 960, 488.28125, 1953.125])
def test_whole_milliseconds_skip_counts_and_lose_nothing(read, fs):
    millis, counts = (np.arange(3000) * 1000 / fs).astype(int), np.tile(COUNTS, 3)
    assert_reads(read("time_ms\tadc\n" + table(millis, counts)), counts, fs)
    kept = np.r_[:1500, 1700:3000]
    record = read("time_ms\tadc\n" + table(millis[kept], counts[kept]), fs=fs)
    assert np.isnan(record.signal).sum() == pytest.approx(200, abs=1)


@pytest.mark.parametrize(("size", "apart", "late"), [(120, 1e-5, 0), (10, 1e-3, 0), (73, 0, 0.05), (5, 2e-5, 0.008)])
def test_stamps_in_packets(read, size, apart, late):
    index, counts = np.arange(10_000), np.tile(COUNTS, 10)
    delays = np.random.default_rng(0).exponential(late, len(index))[index // size]
    stamps = np.maximum.accumulate(1.6e9 + index // size * size / FS + delays + index % size * apart).round(6)
    record = read(table(counts, stamps))
    assert record.fs == pytest.approx(FS, rel=5e-3)
    np.testing.assert_array_equal(record.signal, [counts])
    lost = (150 // size + 1) * size
    kept = (index < 20 * size) | (index >= 20 * size + lost)
    assert np.isnan(read(table(counts[kept], stamps[kept])).signal).sum() == pytest.approx(lost, rel=0.2)


def test_labchart_blocks_keep_their_pause_and_scale(tmp_path):
    variables = {
        "data": np.r_[UV[:120], UV[:600] - 5, UV[600:] * 2].astype(np.int16),
        "datastart": [[1, -1], [121, 721]],
        "dataend": [[120, -1], [720, 1120]],
        "samplerate": [[50, 0], [FS, FS]],
        "titles": ["Force", "ECG"],
        "unittext": ["N", "V", "mV"],
        "unittextmap": [[1, -1], [2, 3]],
        "scaleoffset": [[0, 0], [5, 0]],
        "scaleunits": [[1, 1], [1e-6, 5e-4]],
        "blocktimes": [737805.4, 737805.4 + 3.4 / 86_400],
    }
    savemat(tmp_path / "a.mat", variables)
    assert_reads(read_record(tmp_path / "a.mat"), np.insert(MV, 600, [np.nan] * FS))


def test_matlab_73(tmp_path):
    def put(group, name, values, kind="double"):
        if kind == "char":
            values = np.array([[ord(letter) for letter in values]], np.uint16)
        group[name] = np.atleast_2d(values).T
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name].ref

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        study, cells = file.create_group("study"), file.create_group("#refs#")
        put(study, "data", np.c_[RESP, UV])
        put(study, "fs", FS)
        put(study, "unit", "µV", "char")
        study["labels"] = np.array([[put(cells, name, name, "char")] for name in ("Resp", "II")], h5py.ref_dtype)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_reads(read_record(tmp_path / "a.mat"))


def test_hdf5_arrays_have_their_own_rate_unit_and_sensor(tmp_path, caplog):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Ada Quillfeather/channel_1"], file["Ada Quillfeather/channel_2"] = np.tile(RESP, 2), UV[:, None]
        file["Ada Quillfeather/channel_1"].attrs.update(sensor="RESP", fs=500, unit="mV")
        file["Ada Quillfeather/channel_2"].attrs.update(sensor="ECG", unit="volts", conversion=1e-6)
        file["Ada Quillfeather"].attrs["sampling rate"] = FS
        file["Ada Quillfeather/loop"] = file
    record = read_record(tmp_path / "a.h5")
    assert_reads(record)
    assert read_record(tmp_path / "a.h5", lead="channel_1").fs == 500
    assert "Quill" not in caplog.text + str(record.leads)


@pytest.mark.parametrize("cause", ["unpacks", "nested", "other files"])
def test_hdf5_limits(tmp_path, cause):
    COUNTS.tofile(tmp_path / "outside")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if cause == "unpacks":
            file.create_dataset("ecg", (10**11,), float, chunks=(1000,))
        elif cause == "nested":
            file["a/" * 40 + "ecg"] = MV
        else:
            file.create_dataset("ecg", COUNTS.shape, COUNTS.dtype, external=str(tmp_path / "outside"))
    with pytest.raises(ValueError, match=cause):
        read_record(tmp_path / "a.h5", fs=FS)


def write_workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Ada Quillfeather"])
    sheet = book.create_sheet("Export")
    for row in rows:
        sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("clock", ["seconds", "dates"])
def test_xlsx(tmp_path, clock):
    start = datetime.datetime(2024, 1, 31, 23, 59, 58)
    times = [x if clock == "seconds" else start + datetime.timedelta(seconds=x) for x in (INDEX / FS).tolist()]
    rows = [["Ada Quillfeather"], [], ["Time", "Resp", "ECG (mV)"], *zip(times, RESP, MV, strict=True)]
    assert_reads(read_record(write_workbook(tmp_path / "a.xlsx", rows)))


def test_xls(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for row, value in enumerate(["EKG (µV)", *UV.tolist()]):
        sheet.write(row, 0, value)
    book.save(tmp_path / "a.xls")
    assert_reads(read_record(tmp_path / "a.xls", fs=FS))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'<row r="40"', b'<row r="999999999"', "limit"),
        (b"</sheetData>", b" " * 100_000 + b"</sheetData>", "unpacks"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "entities"),
    ],
    ids=["rows", "compression", "entities"],
)
def test_workbook_limits(tmp_path, monkeypatch, old, new, cause):
    monkeypatch.setattr("ecgtf.records.formats.text.workbook.MAX_ROWS", 1000)
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 100_000)
    monkeypatch.setattr(limits, "MAX_RATIO", 10)
    source = write_workbook(tmp_path / "a.xlsx", MV[:50, None].tolist())
    with zipfile.ZipFile(source) as plain, zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as changed:
        for member in plain.namelist():
            changed.writestr(member, plain.read(member).replace(old, new))
    with pytest.raises(ValueError, match=cause):
        read_record(tmp_path / "b.xlsx", fs=FS)


@pytest.mark.parametrize("folder", ["faults", "clinical"])
def test_sample_files(shared_root, folder):
    folder = shared_root / "formats" / folder
    if not (folder / "expected.json").is_file():
        pytest.skip("needs the sample files in formats/, beside the data folder")
    for name, expected in json.loads((folder / "expected.json").read_text("utf-8")).items():
        if "message" in expected:
            with pytest.raises(ValueError, match=expected["message"]):
                read_record(folder / name)
            continue
        record = read_record(folder / name, fs=expected["fs"] if expected.get("caller_gives_fs") else None)
        assert record.fs == pytest.approx(expected["fs"], rel=1e-4), name
        assert (len(record.lead()), record.unit) == (expected["samples"], expected["unit"]), name
        np.testing.assert_allclose(record.lead()[:3], expected["first"], atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    "row", ["{0}", "{0},seen", "seen,{0}", "{0},", "{1},{2}", "{1};{2}", "{1},{2},seen", "{2},{1}"]
)
@pytest.mark.parametrize(("offset", "share"), [(0, 1), (512, 0.4), (0, 0.1)])
def test_a_decimal_comma_on_only_some_rows(read, row, offset, share):
    has_fraction = (np.random.default_rng(0).random(len(UV)) < share) & (INDEX >= 40)
    values = np.where(has_fraction, UV / 8, UV // 8) + offset
    cells = [f"{value:.10g}".replace(".", ",") for value in values]
    text = WATCH + "".join(row.format(cell, *f"{cell},".split(",")) + "\n" for cell in cells)
    if row == "{2},{1}":
        with pytest.raises(ValueError, match="swapped"):
            read(text)
    else:
        assert_reads(read(text), values / 1000)


@pytest.mark.parametrize("marks", [INDEX % 200 == 7, INDEX // 100 % 2 == 1], ids=["events", "runs"])
def test_an_occasional_column_without_a_heading_is_no_fraction(read, marks):
    assert_reads(read("fs: 250\n" + table(COUNTS, np.where(marks, "5", ""), separator=",")), COUNTS)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.vhdr", b"Brain Vision Data Exchange Header File Version 1.0\n" + b"Ch1=ECG,,0.5\n" * 50, "BrainVision"),
        ("b.eeg", UV.astype("<i2").tobytes(), "BrainVision"),
        ("a.nc", b"CDF\x01" + bytes(100), "classic netCDF"),
        ("c.ecg", b"s\x04m\x04" * 50 + bytes(2), "annotation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_formats_that_are_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / "b.vhdr").touch()
    (tmp_path / "c.hea").write_text("c 0 128 0\n")
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_record(tmp_path / name)


def test_absurd_numbers_get_a_plain_cause(read):
    with pytest.raises(ValueError, match="time leaps impossibly after sample 500"), np.errstate(over="ignore"):
        read("time (s)\tECG\n" + table(np.where(INDEX == 500, 1e300, INDEX / FS), MV))
    rows = [f"{x // 8},{x % 8 or ''},seen" for x in UV]
    rows[400] = "9" * 5000 + ",5,seen"
    assert read("fs: 250\n" + table(rows)).duration == 4
