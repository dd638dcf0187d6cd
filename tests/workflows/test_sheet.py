import re
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import ecgtf
from ecgtf.beats.waves.measurements import measure
from ecgtf.cli import main
from ecgtf.inference import Model
from ecgtf.inference.lead_checks import check_leads
from ecgtf.inference.members import NetworkModel
from ecgtf.models import Architecture, ImageSpec, ModelSpec
from ecgtf.records import STANDARD_LEADS, Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.registry import Part
from ecgtf.reports import resting
from ecgtf.reports.plots.sheet import sheet_figure
from ecgtf.reports.plots.sheet_layout import lay_out

TWELVE = ecgtf.example_record()
COLUMNS = [["I", "aVR", "V1", "V4"], ["II", "aVL", "V2", "V5"], ["III", "aVF", "V3", "V6"]]


def names(sheet):
    return [[trace.name for trace in row.traces] for row in sheet.rows]


def printed(columns):
    """Each lead only in its own column, but for lead II."""
    signal = np.full_like(TWELVE.signal, np.nan)
    for lead in range(12):
        part = slice(*(5000 // columns * (lead * columns // 12 + end) for end in (0, 1)))
        signal[lead, part] = TWELVE.signal[lead, part]
    signal[1] = TWELVE.signal[1]
    return replace(TWELVE, signal=signal)


def paths_in_mm(path):
    """The points of each line in a PDF or an SVG, whose unit is 1/72 of an inch."""
    if path.suffix == ".svg":
        root = ElementTree.parse(path).getroot()
        assert root.get("viewBox").split()[2] + "pt" == root.get("width")
        lines = [
            line.get("d") for line in root.iter("{http://www.w3.org/2000/svg}path") if not line.get("id")
        ]  # no letters
        points = [re.findall(r"[ML] (\S+) (\S+)", line or "") for line in lines]
    else:
        page = max(map(zlib.decompress, re.findall(rb"(?s)stream\n(x.*?)\nendstream", path.read_bytes())), key=len)
        assert not re.search(rb"(?s)cm\s+[\d. ]+ m\s", page)  # no line is scaled
        lines = re.findall(r"\S+ \S+ m\s+(?:\S+ \S+ l\s+)+", page.decode("latin-1"))
        points = [re.findall(r"(\S+) (\S+) [ml]", line) for line in lines]
    return [np.array(line, dtype=float) * 25.4 / 72 for line in points if line]


@pytest.mark.parametrize("suffix", [".pdf", ".svg"])
def test_in_the_written_file_a_second_is_25_mm_and_a_millivolt_10(suffix, tmp_path):
    time = np.arange(5000) / 500
    signal = np.tile(np.interp(time, [2.9, 3, 3.1, 6.9, 7, 7.1], [0, 1, 0, 0, 1, 0]), (12, 1))
    write_wfdb(replace(TWELVE, signal=signal), tmp_path / "a")
    output = tmp_path / f"a{suffix}"
    assert main(["plot", str(tmp_path / "a.hea"), "--show", "sheet", "-o", str(output)]) == 0
    lines = paths_in_mm(output)
    (strip,) = (line for line in lines if len(line) > 6 and 200 < np.ptp(line[:, 0]) < 260)
    heights = np.abs(strip[:, 1] - strip[0, 1])
    assert heights.max() == pytest.approx(10, abs=0.02)
    tips = strip[heights > 9.95, 0] - strip[0, 0]
    assert (tips.min(), tips.max()) == pytest.approx((75, 175), abs=0.06)
    assert sum(np.allclose(np.ptp(line, axis=0), [9, 10], atol=0.01) for line in lines) == 4  # the pulses
    upright = np.unique([line[0, 0].round(2) for line in lines if len(line) == 2 and np.ptp(line[:, 1]) > 50])
    np.testing.assert_allclose(np.diff(upright), 1, atol=0.02)


def test_the_standard_layout_whatever_the_order_and_spelling_of_the_leads():
    spelled = [name.upper() for name in reversed(STANDARD_LEADS)]
    sheet = lay_out(Record(np.vstack([TWELVE.signal[::-1], TWELVE.signal[:1]]), 500, [*spelled, "V4R"], "mV"))
    assert names(sheet) == [*COLUMNS, ["II"], ["V4R"]]
    v2 = TWELVE.lead("V2")[2500:3750]
    np.testing.assert_allclose(sheet.rows[1].traces[2].heights, 10 * (v2 - np.median(v2)), atol=1e-5)


@pytest.mark.parametrize(
    ("record", "duration_s", "rows", "remark"),
    [
        (printed(4), 10, [*COLUMNS, ["II"]], "10 mm/mV"),
        (printed(2), 10, [*COLUMNS, ["II"]], "10 mm/mV"),
        (printed(3), 10, [[name] for name in STANDARD_LEADS], "10 mm/mV"),
        (TWELVE, 4, [*COLUMNS, ["II"]], "simultaneous"),
        (TWELVE.select(["V1", "I"]), 0.001, [["I"], ["V1"]], "10 mm/mV"),
        (
            Record(np.tile(TWELVE.signal[:1], 3) * 200, 500, ["$\\x$ 心"], "counts"),
            np.inf,
            [["$\\x$ 心"]] * 3,
            "counts",
        ),
        (Record(TWELVE.signal[:2] * [[1000], [np.nan]], 500, ["a", "a"], "mV"), 10, [["a"], ["a"]], "off the paper"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_other_recordings(record, duration_s, rows, remark):
    sheet = lay_out(record, 0, duration_s)
    assert names(sheet) == rows and remark in sheet.remarks[-1]
    figure = sheet_figure(record, 0, duration_s, title="$\\y$")
    figure.draw_without_rendering()
    assert any(line.get_gid() == "pulse-0" for line in figure.axes[0].lines) == (record.unit == "mV")


@pytest.mark.parametrize(
    ("start_s", "duration_s", "cause"), [(-1, 10, "outside"), (0, np.nan, "positive"), (0, 600, "here 300 s")]
)
def test_an_impossible_excerpt_is_refused(start_s, duration_s, cause):
    with pytest.raises(ValueError, match=cause):
        sheet_figure(replace(TWELVE, signal=np.tile(TWELVE.signal, 60)), start_s, duration_s)


def test_the_example_is_a_plausible_normal_ecg():
    one, two, three, avr, avl, avf, *chest = TWELVE.signal
    np.testing.assert_allclose([one + three - two, avr + avl + avf, avl - (one - three) / 2], 0, atol=1e-6)
    r_over_s = np.max(chest, axis=1) / -np.min(chest, axis=1)
    assert (np.diff(r_over_s) > 0).all() and r_over_s[1] < 1 < r_over_s[3]
    assert check_leads(TWELVE.signal, TWELVE.leads, TWELVE.fs, TWELVE.unit).warnings == []
    assert ecgtf.predict(TWELVE)["label"].tolist() == ["normal"]
    assert set(ecgtf.predict(TWELVE, "ecg12")["label"][0].split(";")) == {"NORM", "SR"}


@pytest.mark.parametrize("record", [TWELVE, printed(4), printed(4).select(["I", "aVL", "V2", "V5"])])
def test_the_measurements_are_those_that_the_example_was_made_with(record):
    beat = measure(record)
    assert beat.heart_rate_bpm == pytest.approx(60 / 0.82, abs=1)
    # Each bell curve ends about 2.3 deviations from its centre.
    assert beat.intervals_s == pytest.approx({"PR": 0.164, "QRS": 0.081, "QT": 0.383, "QTc": 0.409}, abs=0.016)
    assert np.isnan(measure(replace(record, signal=0 * record.signal)).intervals_s["QT"])


@pytest.mark.parametrize(("leads", "repeats", "sheets"), [(12, 1, 2), (2, 1, 1), (12, 4, 1)])
def test_the_page_shows_every_lead_that_the_model_saw(leads, repeats, sheets, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drawn, classes = [], [f"c{number}" for number in range(12)]
    monkeypatch.setattr(resting, "sheet_picture", lambda record, *_: drawn.append(record.leads))
    options = {"unit": "recording", "leads": TWELVE.leads, "any_leads": True, "titles": {"c3": "<third>"}}
    spec = ModelSpec(
        classes, 100, 1000, Architecture("small_cnn"), Part("stft"), ImageSpec(height=8, width=32), **options
    )
    Model([NetworkModel(spec)]).save("model.safetensors")
    write_wfdb(Record(np.tile(TWELVE.signal[:leads], repeats), 500, TWELVE.leads[:leads], "mV"), Path("a"))
    assert main(["predict", "a.hea", "--model", "model.safetensors"]) == 0
    assert drawn == [TWELVE.leads[: max(leads, 6)]] * sheets
    page = Path("a_timeline.html").read_text()
    assert "&lt;third&gt; (c3)" in page and page.count('class="bar"') == len(classes)
    assert bool(re.search(r"QTc</span><b>4\d\d<", page)) == (repeats == 1)
