"""One signal, written in random ways, comes back as it was or is refused with the cause."""

import random
import re

import numpy as np
import pytest

from ecgtf.records import read_record
from ecgtf.records.simulator import simulate

RATES = (128, 250, 360, 500, 976.5625)
MICROVOLTS = {fs: np.round(simulate("normal", 3, fs, 0)[0] * 1000).astype(int) for fs in RATES}
NOISE = np.random.default_rng(0).normal(0, 0.01, 3000)
OTHERS = {
    ("Resp", "Atmung", "RSP100C", "Respiración"): lambda time: 0.8 * np.sin(1.6 * time) + NOISE[: len(time)],
    ("PPG", "Puls", "Pleth"): lambda time: np.sin(7 * time) + 0.4 * np.sin(14 * time + 1),
    ("Marker", "DI", "Trigger"): lambda time: (time > 2).astype(int),
}
UNITS = {"V": 6, "mV": 3, "uV": 0, "µV": 0}  # the decimals that keep a microvolt
CAUSE = "one mark both between columns and in numbers"


def write(rng):
    """The text of a file, and the options that its reader needs."""
    separator, decimal = rng.choice([",", ";", "\t", "|", " "]), rng.choice(".,")
    minus, unit, fs = rng.choice("--−–"), rng.choice(list(UNITS)), rng.choice(RATES)
    index = np.arange(len(MICROVOLTS[fs]))
    headings = rng.choice(["none", "row", "row and units", "keys"])
    ecg = rng.choice(["ECG", "EKG", "II", "D2", "Ableitung_II", "ЭКГ", "CH2"])
    columns = [(ecg, unit, [f"{x:.{UNITS[unit]}f}" for x in MICROVOLTS[fs] / 10 ** UNITS[unit]])]
    for names in rng.sample(list(OTHERS), rng.randrange(3)):
        columns.append((rng.choice(names), "", [str(round(x, 4)) for x in OTHERS[names](index / fs).tolist()]))
    rng.shuffle(columns)
    clocks = {
        "seconds": ("s", [f"{x:.4f}" for x in index / fs]),
        "milliseconds": ("ms", [str(int(x)) for x in 1000 * index / fs]),
        "time of day": ("", [f"10:00:{x:06.3f}" for x in index / fs]),
        "packets": ("s", [f"{1.6e9 + x:.6f}" for x in index // 20 * 20 / fs + index % 20 * 1e-5]),
    }
    clock = rng.choice([*clocks, "stated", "given"])
    if clock in clocks:
        columns.insert(0 if headings == "keys" else rng.randrange(len(columns) + 1), ("time", *clocks[clock]))

    options = {"fs": fs} if clock == "given" or (clock == "milliseconds" and headings in ("none", "keys")) else {}
    lines = [f"Sampling rate: {fs} Hz".replace(".", decimal)] if clock == "stated" else []
    if headings == "none":
        options["unit"] = unit
    elif headings == "row":
        lines.append(separator.join(f"{name}({unit})" if unit else name for name, unit, _ in columns))
    elif headings == "row and units":
        lines += [separator.join(column[part] or "-" for column in columns) for part in (0, 1)]
    else:
        for part, key in enumerate(("ChannelTitle=", "UnitName=")):
            lines.append("\t".join([key, *(column[part] or "*" for column in columns if column[0] != "time")]))
    quote = '"' if separator == decimal and rng.random() < 0.7 else ""
    for row in zip(*(cells for _, _, cells in columns), strict=True):
        lines.append(separator.join(quote + cell.replace(".", decimal).replace("-", minus) + quote for cell in row))
    return "\n".join(lines) + "\n", fs, options


@pytest.mark.parametrize("seed", range(60))
def test_a_signal_comes_back_or_is_refused_with_the_cause(tmp_path, seed):
    text, fs, options = write(random.Random(seed))
    (tmp_path / "ecg.csv").write_text(text, encoding="utf-8")
    try:
        record = read_record(tmp_path / "ecg.csv", **options)
    except ValueError as error:
        last = text.splitlines()[-1]
        assert "," in last and not re.search(r'[.";|\t ]', last), error  # only an unquoted comma with two meanings
        assert CAUSE in str(error)
        return
    assert (record.unit, record.fs) == ("mV", pytest.approx(fs, rel=1e-3))
    np.testing.assert_allclose(record.lead(), MICROVOLTS[fs] / 1000, atol=1e-9)
