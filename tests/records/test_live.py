import threading

import numpy as np
import pytest

from ecgtf.live import backlog
from ecgtf.live.arrival_rate import ArrivalRate
from ecgtf.live.recorder import LiveFile
from ecgtf.live.sample_lines import SampleLines
from ecgtf.records import read_record
from ecgtf.records.simulator import simulate

VALUES = [512, 498, -3, 0, 1023, 77, 640]


def parse(text, **options):
    lines = SampleLines(**options)
    return np.r_[lines.feed(text if isinstance(text, bytes) else text.encode()), lines.finish()], lines


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("{}\n", {}),
        ("{}\r\n\r\n", {}),
        ("{}\r", {}),
        (" {}.0,\n", {}),
        ("ECG: {}\n", {}),
        ("{} mV\n", {}),
        ("12:00:01.123 -> {}\n", {}),
        ("1840,{}\n", {"column": 1}),
        ("ECG:{}\tBPM:71\n", {"column": 0}),
        ("0,004;{},0\n", {"column": 1, "decimal": ","}),
    ],
)
def test_layouts_are_read_however_the_bytes_are_split(pattern, options):
    data = ("AD8232 ready\nSample rate: 250\n" + "".join(map(pattern.format, VALUES))).encode()
    for size in (1, 3, len(data)):
        lines = SampleLines(**options)
        parts = [lines.feed(data[start : start + size]) for start in range(0, len(data), size)]
        assert np.concatenate(parts).tolist() == VALUES
        assert lines.damaged == lines.skipped == 0


def test_lost_samples_keep_their_place_and_other_quantities_take_none():
    samples, lines = parse(b"!\n1\n!\n2\n3\n4\n5\xff1\nBPM: 72\nnan\n1e999\n" + b"9" * 5000 + b"\n6")
    np.testing.assert_array_equal(samples, [np.nan, 1, np.nan, 2, 3, 4, np.nan, np.nan, np.nan, np.nan, 6])
    assert (lines.damaged, lines.skipped) == (2, 1)


def test_a_byte_order_mark_costs_no_sample_and_a_cut_line_gives_none():
    assert parse("\ufeff1\n2\n3\n4\n5\n")[0].tolist() == [1, 2, 3, 4, 5]
    assert parse("12\n" + "512\n" * 5, skip_first=True)[0].tolist() == [512] * 5


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        ("10,512\n" * 5, {}, "--column 0 or 1"),
        ("512\n" * 5, {"column": 1}, "--column 0"),
        (b"\xfe\x80" * 20_000, {}, "--baud"),
    ],
    ids=["two numbers", "no such column", "wrong speed"],
)
def test_what_cannot_be_known_names_its_option(text, options, remedy):
    with pytest.raises(ValueError, match=remedy):
        parse(text, **options)


@pytest.mark.parametrize(("fs", "unit", "scale"), [(250, None, 1), (511.422, "uV", 1e-3), (1000, "counts", 1)])
def test_a_file_reads_back_before_it_is_closed(tmp_path, fs, unit, scale):
    x = np.round(512 + 300 * simulate("normal", 5, fs, 0)[0])
    x[:300] = x[700:720] = x[-5:] = np.nan
    file = LiveFile(tmp_path / "live.csv", fs, unit)
    for part in np.array_split(x, 7):
        file.append(part)
    record = read_record(file.path)
    file.close()
    assert record.fs == pytest.approx(fs, rel=1e-6)
    assert record.unit == ("mV" if unit == "uV" else "counts")
    np.testing.assert_allclose(record.lead(), scale * x)


def test_a_file_is_never_overwritten_nor_left_empty(tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    with pytest.raises(FileExistsError, match="another name"):
        LiveFile(tmp_path / "old.csv", 250)
    LiveFile(tmp_path / "new.csv", 250).close()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "kept"}


def test_a_full_backlog_holds_its_writer_back_and_loses_nothing():
    pipe = backlog.Backlog()
    pipe.put(bytes(backlog.MAX_BYTES))
    writer = threading.Thread(target=lambda: (pipe.put(b"end"), pipe.close()))
    writer.start()
    writer.join(0.1)
    assert writer.is_alive()
    assert b"".join(iter(pipe.take, None)) == bytes(backlog.MAX_BYTES) + b"end"


@pytest.mark.parametrize(("true_rate", "reports"), [(252, []), (190, [190])])
def test_a_wrong_rate_is_reported_once(true_rate, reports):
    meter = ArrivalRate(250)
    measured = [meter.mismatch(1000 + true_rate * second, 50.0 + second) for second in range(40)]
    assert [rate for rate in measured if rate] == reports
