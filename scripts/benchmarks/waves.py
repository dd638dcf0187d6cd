"""Delineation on ludb beside NeuroKit2, and the regularity rules on mitdb. Reads ECGTF_DATA."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ecgtf
from ecgtf.beats.hrv import hrv
from ecgtf.beats.regularity import RULES, regularity
from ecgtf.beats.scoring import match_beats
from ecgtf.beats.waves.delineation import intervals
from ecgtf.files import data_dir
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

TOLERANCE_S = 0.075
WINDOW_S = 10
DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
# Our column -> ludb's symbol, the mark's place beside that symbol, and NeuroKit2's name.
MARKS = {
    "p": ("p", 0, "ECG_P_Peaks"),
    "t": ("t", 0, "ECG_T_Peaks"),
    "p_onset": ("p", -1, "ECG_P_Onsets"),
    "p_offset": ("p", 1, "ECG_P_Offsets"),
    "qrs_onset": ("N", -1, "ECG_R_Onsets"),
    "qrs_offset": ("N", 1, "ECG_R_Offsets"),
    "t_onset": ("t", -1, "ECG_T_Onsets"),
    "t_offset": ("t", 1, "ECG_T_Offsets"),
}


def ours(x: np.ndarray, fs: float) -> dict[str, np.ndarray]:
    waves = ecgtf.delineate(x, fs, ecgtf.detect_rpeaks(x, fs))
    return {mark: waves[mark].dropna().to_numpy(float) for mark in MARKS}


def neurokit(x: np.ndarray, fs: float) -> dict[str, np.ndarray]:
    import neurokit2 as nk

    with warnings.catch_warnings(action="ignore"):
        clean = nk.ecg_clean(x, int(fs))
        peaks = nk.ecg_peaks(clean, int(fs))[1]["ECG_R_Peaks"]
        waves = nk.ecg_delineate(clean, peaks, int(fs), method="dwt")[1]
    return {mark: pd.Series(waves[name], dtype=float).dropna().to_numpy() for mark, (_, _, name) in MARKS.items()}


def score_record(path: Path, lead: str) -> Iterator[dict]:
    """A row for each reference mark, and for each false one within the stretch that ludb annotates."""
    record, notes = read_wfdb(path), read_annotations(path, lead)
    x, symbols = record.lead(lead), np.r_[notes.symbols, [""]]
    for method, delineator in (("ecgtf", ours), ("NeuroKit2", neurokit)):
        for mark, found in delineator(x, record.fs).items():
            symbol, side, _ = MARKS[mark]
            rows = np.flatnonzero(symbols == symbol)
            rows = rows[symbols[rows + side] == {-1: "(", 0: symbol, 1: ")"}[side]]
            truth = notes.samples[rows + side]
            in_truth, in_found = match_beats(truth, found, record.fs, TOLERANCE_S)
            errors = np.full(len(truth), np.nan)
            errors[in_truth] = 1000 * (found[in_found] - truth[in_truth]) / record.fs
            common = {"part": "tuning" if int(path.name) % 2 else "held out", "mark": mark, "method": method}
            for row, error in zip(rows, errors, strict=True):
                before, peak, after = x[notes.samples.take([row - 1, row, row + 1], mode="clip")]
                yield common | {"real": True, "error": error, "inverted": peak < (before + after) / 2}
            for position in np.delete(found, in_found):
                if notes.samples[0] <= position <= notes.samples[-1]:
                    yield common | {"real": False, "error": np.nan, "inverted": False}


def wave_scores(rows: pd.DataFrame) -> pd.Series:
    found, real = rows["error"].count(), rows["real"].sum()
    return pd.Series(
        {
            "waves": real,
            "found %": 100 * found / real,
            "precision %": 100 * found / max(found + len(rows) - real, 1),
            "mean ms": rows["error"].mean(),
            "sd ms": rows["error"].std(),
        }
    )


def benchmark_ludb(lead: str) -> None:
    paths = records("ludb")
    rows = pd.DataFrame([row for path in paths for row in score_record(path, lead)])
    peaks = rows[rows["mark"].isin(["p", "t"])]
    parts = pd.concat([rows.assign(part="all"), peaks, peaks[peaks["inverted"]].assign(part="inverted")])
    table = parts.groupby(["part", "mark", "method"]).apply(wave_scores, include_groups=False)
    table.loc["inverted", "precision %"] = np.nan
    print(f"ludb, lead {lead}, {len(paths)} records, within {1000 * TOLERANCE_S:.0f} ms")
    print(table.round(1).astype({"waves": int}).to_string(na_rep=""))


def rhythm_windows(path: Path) -> Iterator[dict]:
    """Each 10 s inside one rhythm, measured at the reference beats. Only normal sinus rhythm counts as regular."""
    record, notes = read_wfdb(path), read_annotations(path)
    x, peaks, length = record.lead(), notes.beats()[0], round(WINDOW_S * record.fs)
    peaks = peaks[peaks < len(x)]
    widths = intervals(ecgtf.delineate(x, record.fs, peaks), record.fs)["qrs_s"]
    for span in notes.rhythms(len(x)):
        for start in range(span.start, span.stop - length + 1, length):
            inside = (peaks >= start) & (peaks < start + length)
            width, rate = widths[inside].median(), hrv(peaks[inside], record.fs).heart_rate_bpm
            # 202 is the patient of 201, so it cannot count as held out.
            part = "DS1 and 202" if path.name in [*DS1.split(), "202"] else "others"
            yield {"part": part, "regular": span.rhythm == "N", "rate": rate, **regularity(width, rate)}


def benchmark_rules() -> None:
    windows = pd.DataFrame([row for path in records("mitdb") for row in rhythm_windows(path)])
    measured = windows.dropna()
    print(f"\nmitdb: {len(measured):,} windows; {len(windows) - len(measured)} more have too few beats")
    for part, rows in measured.groupby("part"):
        regular, irregular = rows[rows["regular"]], rows[~rows["regular"]]
        print(
            f"{part}: {len(regular):,} regular windows at {regular['rate'].mean():.0f} bpm, "
            f"{len(irregular):,} irregular at {irregular['rate'].mean():.0f} bpm"
        )
        for rule in RULES:
            kept, caught = regular[rule].mean(), 1 - irregular[rule].mean()
            print(f"  {rule:9} regular {kept:.1%}, irregular {caught:.1%}, balanced accuracy {(kept + caught) / 2:.1%}")


def records(database: str) -> list[Path]:
    names = present_records(database, data_dir())
    if not names:
        raise SystemExit(f"{data_dir() / database} holds no records. Run `ecgtf download {database}`.")
    return [data_dir() / database / name for name in names]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lead", default="ii", help="ludb's lead, in lower case (default: ii)")
    parser.add_argument("--only", choices=["ludb", "mitdb"], help="run one of the two benchmarks")
    args = parser.parse_args()
    if args.only != "mitdb":
        benchmark_ludb(args.lead)
    if args.only != "ludb":
        benchmark_rules()
