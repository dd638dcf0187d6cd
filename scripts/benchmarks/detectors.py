"""Measure the R-peak detectors beside sleepecg, NeuroKit2 and wfdb's XQRS, and print Markdown tables.

accuracy: F1 on mitdb, nstdb, cudb and svdb.  windows: ten-second records.  live: OnlineDetector.  speed: time.
quick: the time of the default detector beside sleepecg alone, in a few seconds.
"""

import argparse
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from detector_records import TUNE, all_annotated, read_annotated
from scipy import signal

from ecgtf.beats import DETECTORS, detect_rpeaks
from ecgtf.beats.detectors.default.online import OnlineDetector
from ecgtf.beats.scoring import Score, score_beats
from ecgtf.files import data_dir
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

Detector = Callable[[np.ndarray, float], np.ndarray]


def filled(x: np.ndarray) -> np.ndarray:
    """The peers do not take NaN, so their gaps are interpolated."""
    present = np.isfinite(x)
    return x if present.all() else np.interp(np.arange(len(x)), np.flatnonzero(present), x[present])


def sleepecg_beats(x: np.ndarray, fs: float) -> np.ndarray:
    import sleepecg

    return sleepecg.detect_heartbeats(x, fs)


def neurokit_beats(x: np.ndarray, fs: float, method: str) -> np.ndarray:
    import neurokit2

    clean = neurokit2.ecg_clean(x, sampling_rate=int(fs), method=method)
    return neurokit2.ecg_findpeaks(clean, sampling_rate=int(fs), method=method)["ECG_R_Peaks"]


def xqrs_beats(x: np.ndarray, fs: float) -> np.ndarray:
    from wfdb import processing

    return processing.xqrs_detect(x, fs, verbose=False)


PEERS: dict[str, Detector] = {
    "sleepecg": sleepecg_beats,
    "neurokit": partial(neurokit_beats, method="neurokit"),
    "kalidas2017": partial(neurokit_beats, method="kalidas2017"),
    "xqrs": xqrs_beats,
}
EVERY: dict[str, Detector] = {**DETECTORS, "pcwa_msg": partial(DETECTORS["pcwa"], wavelet="msg"), **PEERS}


def beats_by(name: str, x: np.ndarray, fs: float) -> np.ndarray:
    return EVERY[name](filled(x) if name in PEERS else x, fs)


def row(*cells: object) -> None:
    print("|", " | ".join(f"{100 * c.f1:.2f}" if isinstance(c, Score) else str(c) for c in cells), "|", flush=True)


def accuracy(names: list[str]) -> None:
    for database in TUNE:
        records = list(all_annotated(database))
        print(f"\n{database}: {len(records)} records, {sum(record.part == 'tune' for record in records)} for tuning")
        row("Detector", "F1", "Tune", "Check", "F1 at 50 ms", "Se", "+P", "Missed", "False")
        for name in names:
            scores: dict[str, Score] = defaultdict(Score)
            for record in records:
                peaks = beats_by(name, record.signal[0], record.fs)
                scores[record.part] += score_beats(record.beats, peaks, record.fs, exclude=record.flutter)
                scores["close"] += score_beats(record.beats, peaks, record.fs, 0.05, exclude=record.flutter)
            total = scores["tune"] + scores["check"]
            ratios = f"{100 * total.sensitivity:.2f}", f"{100 * total.precision:.2f}"
            row(name, total, scores["tune"], scores["check"], scores["close"], *ratios, total.missed, total.false)


def windows(names: list[str]) -> None:
    """Score lone ten-second windows that no tuning saw: mitdb's check part at 128 Hz, and all leads of ludb."""
    cases: dict[str, list] = defaultdict(list)
    for record in all_annotated("mitdb"):
        if record.part == "check":
            x, beats = signal.resample_poly(record.signal[0], 16, 45, padtype="edge"), record.beats * 16 / 45
            spans = read_annotations(data_dir() / "mitdb" / record.name).rhythms(record.signal.shape[1])
            for k in range(len(x) // 1280):
                in_af = any(s.rhythm == "AFIB" and s.start <= 3600 * k <= s.stop - 3600 for s in spans)
                if in_af or k % 4 == 0:
                    inside = beats[(beats >= 1280 * k) & (beats < 1280 * (k + 1))] - 1280 * k
                    cases["mitdb, AF" if in_af else "mitdb, other"].append((x[1280 * k :][:1280], 128, inside, []))
    for name in present_records("ludb", data_dir()):
        record = read_wfdb(data_dir() / "ludb" / name)
        for lead, x in zip(record.leads, record.signal, strict=True):
            beats = read_annotations(data_dir() / "ludb" / name, lead).beats()[0]
            if len(beats):  # ludb leaves the outermost beats unmarked
                cases["ludb"].append((x, record.fs, beats, [(0, beats[0] - 75), (beats[-1] + 75, len(x))]))
    row("Detector", *(f"{kind} ({len(group)})" for kind, group in cases.items()))
    for name in names:
        totals = [
            sum(
                (score_beats(beats, beats_by(name, x, fs), fs, exclude=spans) for x, fs, beats, spans in group), Score()
            )
            for group in cases.values()
        ]
        row(name, *totals)


def live(names: list[str]) -> None:
    """Push mitdb a second at a time, and the first minute of each record 25 ms at a time for the delay."""
    agreement, total, delay = Score(), Score(), 0.0
    for record in all_annotated("mitdb"):
        x, fs, detector = record.signal[0], record.fs, OnlineDetector(record.fs)
        peaks = []
        for start in range(0, 21600, 9):
            peaks.append(detector.push(x[start : start + 9]))
            delay = max([delay, *((start + 9 - peak) / fs for peak in peaks[-1] if peak > 2 * fs)])
        peaks += [detector.push(x[start : start + 360]) for start in range(21600, len(x), 360)]
        found = np.concatenate([*peaks, detector.flush()])
        agreement += score_beats(detect_rpeaks(x, fs), found, fs, tolerance=0)
        total += score_beats(record.beats, found, fs, exclude=record.flutter)
    print(f"Offline beats found live at the same sample: {100 * agreement.sensitivity:.3f}% ({agreement})")
    print(f"Live F1: {100 * total.f1:.2f}. Longest delay after the warm-up: {delay:.3f} s")


def an_hour() -> np.ndarray:
    """Half an hour each of a clean lead and a very noisy one, at 360 Hz. Noise gives more peaks to judge."""
    return np.concatenate([read_annotated("mitdb", name).signal[0, :648_000] for name in ("100", "203")])


def quick(names: list[str]) -> None:
    """The best of nine processor times each. The two take turns, so that a busy machine slows both alike."""
    hour = an_hour()
    short = signal.resample_poly(hour, 16, 45).reshape(-1, 1280)
    row("Signal", "default, ms", "sleepecg, ms", "Ratio")
    for title, leads, fs in (("An hour at 360 Hz", [hour], 360), ("360 windows of 10 s at 128 Hz", short, 128)):
        times = defaultdict(list)
        for name in ("default", "sleepecg") * 9:
            began = time.process_time()
            for x in leads:
                EVERY[name](x, fs)
            times[name].append(time.process_time() - began)
        ours, peer = min(times["default"]), min(times["sleepecg"])
        row(title, f"{1000 * ours:.0f}", f"{1000 * peer:.0f}", f"{ours / peer:.2f}")


def speed(names: list[str]) -> None:
    hour = an_hour()
    day, window = np.tile(hour, 24), signal.resample_poly(hour[:3600], 16, 45)

    def best(name: str, x: np.ndarray, fs: float, budget: float) -> float:
        times: list[float] = []
        while sum(times) < budget:
            began = time.perf_counter()
            EVERY[name](x, fs)
            times.append(time.perf_counter() - began)
        return min(times)

    row("Detector", "ms an hour", "Ratio to sleepecg", "ms a 10 s window", "24 h over 1 h")
    for name in {"sleepecg", *names}:
        EVERY[name](window, 128)
    peer = best("sleepecg", hour, 360, 0.5)
    for name in names:
        seconds = peer if name == "sleepecg" else best(name, hour, 360, 0.5)
        growth = f"{best(name, day, 360, 0.5) / seconds:.1f}" if name in DETECTORS else ""
        row(
            name, f"{1000 * seconds:.0f}", f"{seconds / peer:.2f}", f"{1000 * best(name, window, 128, 0.1):.2f}", growth
        )


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, windows, live, speed, quick)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--detectors", nargs="+", choices=EVERY, default=list(EVERY))
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # the peers warn about short and flat records
    for part in args.parts:
        parts[part](args.detectors)


if __name__ == "__main__":
    main()
