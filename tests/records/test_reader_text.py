import gzip
import io
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from ecgtf.records import read_record
from ecgtf.records.formats.text import reader as text_reader
from ecgtf.records.simulator import simulate

FS = 250
UV = np.round(simulate("normal", 4, FS, 0)[0] * 1000).astype(int)
MV, COUNTS = UV / 1000, UV // 5 + 512
PERSON = "Name,Ada Quillfeather\nDate of Birth,1961-07-23\n"


def rows(pattern, fs=FS, comma=False):
    """A line a sample. Fields: i, t (s), ms, ns, day (a clock that passes midnight), mv, uv, v, n (counts)."""
    lines = []
    for i, uv in enumerate(UV.tolist()):
        day = datetime(2024, 1, 31, 23, 59, 58) + timedelta(seconds=i / fs)
        times = {"t": i / fs, "ms": round(1000 * i / fs), "ns": 17 * 10**17 + round(1e9 * i / fs), "day": day}
        values = {"mv": uv / 1000, "uv": uv, "v": uv / 1e6, "n": COUNTS[i]}
        lines.append(pattern.format(i=i, seq=i % 16, stamp=f"{day:%H:%M:%S.%f}"[:-3], **times, **values))
    return "\n".join(lines).replace(".", "," if comma else ".") + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "ecg.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(path, **options)

    return read


def assert_reads(record, expected=MV, fs=FS):
    assert record.unit == ("counts" if expected is COUNTS else "mV")
    assert record.fs == pytest.approx(fs, rel=1e-3)
    np.testing.assert_allclose(record.signal[0], expected, atol=1e-9)


WATCH = PERSON + 'Device,"Watch5,1"\nSample Rate,250.000 hertz\n\n\nLead,Lead I\nUnit,µV\n\n' + rows("{uv:.3f}")
LVM = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t1000\t1000\t\n"
LVM += "Y_Unit_Label\tVolts\tVolts\t\nDelta_X\t0,004\t0,004\t\n***End_of_Header***\t\t\n"
IN_MILLIVOLTS = {
    "watch": WATCH,
    "watch, German": PERSON + "Messrate,250,000\xa0 hertz\n\nEinheit,µV\n\n" + rows("{uv:.3f}", comma=True),
    "watch, split by Excel": "Taajuus;250;000 Hz\nYksikkö;µV\n" + rows("{uv};000"),
    "watch, Russian": "Частота замеров,250 герц\nЕдиница,мкВ\n" + rows("{uv}"),
    "watch, Chinese": "采样率,250赫兹\n单位,μV\n" + rows("{uv}"),
    "watch, unknown language": "Näytetaajuus,250 Hz\nSuodatin,50 Hz\nYksikkö,µV\n" + rows('"{uv:.1f}"', comma=True),
    "nanoseconds, ragged": "time,ecg,hr,rr\n" + rows("{ns},{mv}").replace("000000000,", "000000001,"),
    "several clocks": "Phone timestamp;sensor [ns];timestamp [ms];ecg [uV]\n" + rows("{day:%FT%T};{ns};{ms};{uv}"),
    "two header rows": "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n" + rows("'0:{t:06.3f}',{mv}"),
    "units row": "Time,Ch1\ns,uV\n" + rows("{t},{uv}"),
    "semicolons": "Zeit (s);EKG (mV)\n" + rows("{t};{mv}", comma=True),
    "quoted commas": "t,ecg_mV\n" + rows('"{t}"|"{mv}"', comma=True).replace("|", ","),
    "unquoted commas": "t,ecg_mV\n" + rows("{t:.3f},{mv:.3f}", comma=True),
    "spaces and commas": "t/s  U/mV\n" + rows("  {t:.3f}   {mv:.3f}", comma=True),
    "aligned": "# Time (s) ECG (V)\n" + rows("{t:10.4f} {v:14.6e}"),
    "pipes": "ECG [uV] | time [ms]\n" + rows("{uv} | {ms}"),
    "labview, time twice": LVM + "X_Value\tU\tX_Value\tU2\tComment\n" + rows("{t}\t{v:.6f}\t{t}\t0", comma=True),
    "labview, no time": LVM + "X_Value\tU\tU2\tComment\n" + rows("\t{v:.6f}\t0", comma=True),
    "interval": "Interval=\t4 ms\nChannelTitle=\tECG\nUnitName=\tmV\n" + rows("{mv}"),
    "per sample": "test.acq\n4 msec/sample\n1 channels\nECG100C\nmV\n" + rows("{mv}"),
    "comments": "% fs = 0.25 kHz\n% low-pass 150 Hz\n% units: mV\n" + rows("{mv}"),
    "ISO dates": "datetime,ECG (mV)\n" + rows("{day},{mv}"),
    "12-hour dates": "when,ECG (mV)\n" + rows("{day:%m/%d/%Y %I:%M:%S.%f %p},{mv}"),
    "date and time apart": "Date;Time;ECG (mV)\n" + rows("31/01/2024;{stamp};{mv}", comma=True),
    "spreadsheet minutes": "Time,ECG (mV)\n" + rows("{day:%M:%S.%f},{mv}"),
    "whole seconds": "time,ECG (mV)\n" + rows("{day:%H:%M:%S},{mv}"),
    "minutes": "min\tECG (mV)\n" + "".join(f"{i / FS / 60:.8f}\t{x}\n" for i, x in enumerate(MV)),
    "other sensors first": "index,time,acc_x,resp,ECG (mV),note\n" + rows("{i},{t},{n},{uv},{mv},ok"),
    "constant lead column": "time,lead,value (mV)\n" + rows("{t},2,{mv}"),
    "pandas": pd.DataFrame({"time": np.arange(len(MV)) / FS, "ecgMv": MV}).to_csv(),
    "spaced unit": "Time (s),ECG (m V)\n" + rows("{t},{mv}"),
    "typographic minus": "Time (s),ECG (mV)\n" + rows("{t},{mv}").replace("-", "−"),
    "thousands": "Time (ms);ECG (uV)\n" + rows("{ms:,};{uv:,}").replace(",", "."),
    "footer": "t,ECG (mV)\n" + rows("{t},{mv}") + "\nTotal,12.5\nEnd of export\n",
    "a year above the heading": "fs=250\n2024\nECG (mV)\n" + rows("{mv}"),
    "rate and unit in columns": "value,fs,unit\n" + rows("{uv},250,uV"),
    "keys above unnamed columns": "Lead,Lead I\nHeart rate,72 bpm\nUnit,uV\n" + rows("{t},{uv}"),
    "a key for each row": "ChannelTitle=\tPulse\tECG\nRange=\t10 V\t2 mV\nUnitName=\tV\tuV\n"
    + "Top=\t10\t2\nBottom=\t0\t0\n"
    + rows("{t}\t{n}\t{uv}"),
    "watch, with trailing commas": re.sub(r"(?m)(000)$", r"\1,", WATCH),
    "watch, with remarks": WATCH.replace("\n", ",checked\n").replace("\n,checked", "\n"),
    "unit after a space": "fs: 250\n" + rows("{uv} uV"),
    "one long row": "fs: 250\nECG (mV)," + ",".join(map(str, MV)),
}
IN_COUNTS = {
    "JSON header": '# {"d": {"sampling rate": 250, "column": ["nSeq", "I1", "A1", "A2"], "sensor": ["EDA", "ECG"], '
    '"label": ["A1", "A2"]}}\n' + rows("{seq}\t0\t{uv}\t{n}\t"),
    "serial monitor": rows("{stamp} -> {n}"),
    "serial plotter": rows("{stamp} -> BPM:72,ECG:{n}"),
    "millis": "Starting...\n" + rows("{ms},{n}"),
    "raw": "Time (s),ECG raw\n" + rows("{t},{n}"),
}
WITHOUT_RATE = {
    "bare": rows("{n}"),
    "under a title": "Subject 3, Ada Quillfeather\nAda V Quillfeather\n" + rows("{n}"),
    "index": rows("{i},{n}"),
    "wrapping counter and switches": rows("{seq} 0 1 {n}"),
    "pandas without names": pd.DataFrame(COUNTS).to_csv(),
    "Python on Windows": rows("{n}").replace("\n", "\r\r\n"),
    "trailing commas": rows("{n},"),
    "list": str(COUNTS.tolist()),
    "filters only": "Notch filter: 60 Hz\nBandwidth 0.5-150 Hz\nHeart rate: 72\n" + rows("{n}"),
    "two rates": "Sample rate: 125\nSample rate: 500\n" + rows("{n}"),
}
SAVED = {
    "as is": lambda text: text.encode(),
    "UTF-16, CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "BOM, upper case": lambda text: text.upper().encode("utf-8-sig"),
    "title, blank rows, gzip": lambda text: gzip.compress(
        f"My export\n\n{text}\n\n".replace("\n", "\n\n", 30).encode()
    ),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", [*IN_MILLIVOLTS, *IN_COUNTS])
def test_layouts(read, caplog, layout, saved):
    record = read(SAVED[saved]((IN_MILLIVOLTS | IN_COUNTS)[layout]))
    assert_reads(record, MV if layout in IN_MILLIVOLTS else COUNTS)
    assert not np.isnan(record.signal).any()
    assert "quill" not in (caplog.text + str(record.leads)).lower()


@pytest.mark.parametrize("layout", WITHOUT_RATE)
def test_an_unknown_rate_is_asked_for(read, layout):
    with pytest.raises(ValueError, match="--fs"):
        read(WITHOUT_RATE[layout])
    record = read(WITHOUT_RATE[layout], fs=FS)
    assert_reads(record, COUNTS)
    assert "Quill" not in str(record.leads)


@pytest.mark.parametrize(
    ("layout", "encoding"),
    [
        ("watch", "cp1252"),
        ("watch", "utf-16-be"),
        ("watch", "utf-32"),
        ("watch, Russian", "cp1251"),
        ("watch, Chinese", "gbk"),
    ],
)
def test_encodings(read, layout, encoding):
    assert_reads(read(IN_MILLIVOLTS[layout].encode(encoding)))


@pytest.mark.parametrize("layout", ["watch, German", "two header rows", "ISO dates", "labview, no time", "footer"])
def test_blocks_join_without_a_seam(read, monkeypatch, layout):
    monkeypatch.setattr(text_reader, "HEAD_CHARACTERS", 3000)
    monkeypatch.setattr(text_reader, "BLOCK_CHARACTERS", 1000)
    assert_reads(read(IN_MILLIVOLTS[layout]))


@pytest.mark.parametrize("seed", range(12))
def test_rounded_times_with_gaps_give_the_rate_and_keep_samples_in_place(read, caplog, seed):
    rng = np.random.default_rng(seed)
    fs, expected = rng.choice([100, 128, 130, 256, 360, 500]), MV.copy()
    for start in rng.integers(50, 850, 3):
        expected[start : start + rng.integers(1, 80)] = np.nan
    lines = np.array(rows("{t:.3f},{mv}", fs).splitlines())[np.isfinite(expected)]
    assert_reads(read("time,ECG (mV)\n" + "\n".join(lines)), expected, fs)
    assert "gap" in caplog.text


@pytest.mark.parametrize("kind", ["packets", "late", "sparse", "lost packet"])
def test_uneven_stamps_are_not_gaps(read, kind):
    index, expected = np.arange(len(MV) * 5), np.tile(MV, 5)
    times = index // 25 / 10 if kind != "late" else index / FS + np.random.default_rng(0).exponential(0.006, len(index))
    frame = pd.DataFrame({"time (s)": np.maximum.accumulate(times), "ecg (mV)": expected.copy()})
    if kind == "sparse":
        frame.loc[index % 25 > 0, "time (s)"] = np.nan
    if kind == "lost packet":
        expected[1000:1025] = np.nan
    assert_reads(read(frame[np.isfinite(expected)].to_csv(index=False)), expected)


@pytest.mark.parametrize("mark", ["!", "NaN", "#N/A", "Leads off", '""', "", "4\ufffd3"])
@pytest.mark.parametrize("pattern", ["{n}", "{t},{n}"])
def test_missing_samples_keep_their_place(read, pattern, mark):
    lines = rows(pattern).splitlines()
    lines[300:320] = [line.rpartition(",")[0] + "," * ("," in line) + mark for line in lines[300:320]]
    signal = read("\n".join(lines), fs=FS).signal[0]
    np.testing.assert_array_equal(signal, np.where((np.arange(1000) - 300) // 20 == 0, np.nan, COUNTS))


@pytest.mark.parametrize("count", [7, 600])
def test_a_recording_may_start_with_missing_samples(read, count):
    expected = np.r_[np.full(count, np.nan), MV[count:]]
    assert_reads(read(pd.DataFrame({"t": np.arange(1000) / FS, "ECG (mV)": expected}).to_csv(index=False)), expected)
    assert_reads(read("!\n" * count + "\n".join(map(str, MV[count:])), fs=FS, unit="mV"), expected)


def test_damage_is_reported_by_line(read, caplog):
    lines = rows("{t},{mv}").splitlines()
    lines[500] += ",0.7"
    lines[600] = lines[600].replace(",", ',"')
    signal = read("t,ECG (mV)\n" + "\n".join(lines)).signal[0]
    assert np.flatnonzero(signal != MV).tolist() == [500] and np.isnan(signal[500])
    assert "line 502" in caplog.text


def test_an_unstated_unit_is_never_silent(read, caplog):
    for values, unit in ((MV, "mV"), (MV / 1000, "counts"), (MV + 1.65, "counts")):
        caplog.clear()
        assert read("\n".join(map(str, values)), fs=FS).unit == unit
        assert "--unit" in caplog.text
    caplog.clear()
    assert_reads(read(rows("{v}"), fs=FS, unit="V"))
    assert not caplog.text
    assert read(WATCH.replace("µV", "?V")).unit == "counts"
    read("t,ECG (V)\n" + rows("{t},{mv}"))
    assert "Check its unit" in caplog.text


def test_leads(read, caplog):
    table = "time,Lead I (mV),Lead II (uV),Brust (mV),hr\n" + rows("{t},0.5,{uv},{mv},70")
    assert read(table).leads == ["Lead I", "Lead II"]
    assert "left out column4" in caplog.text
    caplog.clear()
    for lead in ("ii", "Lead II", 1, "1", "brust"):
        assert_reads(read(table, lead=lead))
    assert not caplog.text
    assert len(read(rows("{n},{uv}"), fs=FS).leads) == 2
    assert "--lead" in caplog.text


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (PERSON, {}, "no rows of numbers"),
        (WATCH, {"fs": 500}, "250 Hz, but --fs is 500"),
        (WATCH, {"unit": "mV"}, "another unit"),
        (WATCH, {"unit": "Hz"}, "--unit must be"),
        (WATCH, {"fs": float("nan")}, "--fs must be"),
        (WATCH, {"lead": "V5"}, "--lead one of I,"),
        (PERSON + rows("{n}"), {"fs": FS, "lead": "II"}, "--lead one of column1"),
        (PERSON + "fs,500\nTime (s),ecg\n" + rows("{t},{n}"), {}, "header says 500 Hz"),
        (PERSON + "t,ecg\n" + rows("{t},{n}") * 2, {}, "goes back after sample 1,000"),
        ("t,ecg\n" + "\n".join(rows("{t},{n}").split()[::-1]), {}, "backwards"),
        ("t,ecg\n" + rows("{t},{n}") + "9999999,1\n", {}, "jumps far ahead"),
        ("time (s),value\n" + rows("{i},{n}"), {}, "too low"),
        ("time,resp,ppg\n" + rows("{t},{n},{uv}"), {}, "--lead"),
        ("time,lead,value\n" + rows("{t},I,{n}\n{t},II,{uv}"), {}, "mixes several signals"),
        (rows("{mv}") * 4 + rows("{mv};{mv}"), {"fs": FS}, "do not fit"),
        (rows("{t},{mv} mV").replace(",", " s,"), {"fs": FS}, "unit beside each number"),
        (rows("000,{uv}"), {"fs": FS}, "swapped"),
        ((",".join(["9.77e-01"] * 188) + "\n") * 3, {"fs": 125}, "Kaggle.*no patient"),
        ((",".join(["0.5"] * 360) + "\n") * 50, {"fs": 360}, "look like recordings.*np.save"),
        (json.dumps({"name": "Ada Quillfeather", "ecg": MV.tolist()}), {}, "JSON"),
        (np.random.default_rng(0).bytes(5000), {}, "not text"),
        (gzip.compress(WATCH.encode())[:-200], {}, "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 32 else "",
)
def test_refusals_name_the_cause_and_not_the_person(read, content, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content, **options)
    assert "Quill" not in str(caught.value) and "1961" not in str(caught.value)


@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"fmt": "%.1f"}])
def test_what_numpy_writes(read, options):
    buffer = io.StringIO()
    np.savetxt(buffer, np.c_[UV, -UV].T, **options)
    np.testing.assert_allclose(read(buffer.getvalue(), fs=FS, unit="uV").signal, [MV, -MV])


def test_one_decimal_after_a_comma_is_not_a_second_lead(read):
    values = 500 + UV / 10
    record = read("\n".join(f"{x:.1f}" for x in values).replace(".", ","), fs=FS)
    np.testing.assert_allclose(record.signal, [values])


def test_device_exports(shared_root):
    folder = shared_root / "formats"
    if not (folder / "expected.json").is_file():
        pytest.skip("needs the device exports in formats/, beside the data folder")
    for name, expected in json.loads((folder / "expected.json").read_text())["files"].items():
        record = read_record(folder / name, fs=expected["fs"] if expected["caller_gives_fs"] else None)
        x = record.signal[0]
        assert record.fs == pytest.approx(expected["fs"], rel=1e-3), name
        assert (len(x), record.unit, np.isnan(x).sum()) == tuple(expected[k] for k in ("samples", "unit", "missing"))
        assert np.nanmax(x) - np.nanmin(x) == pytest.approx(expected["peak_to_peak"], abs=1e-3), name
