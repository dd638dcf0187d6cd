"""Measure `ecgtf predict`, `detect` and `stream` as whole commands, on real records.

python scripts/benchmarks/predict.py speed     time beside a peer, and peak memory, from one short file to a week
python scripts/benchmarks/predict.py gaps      how often a gap changes a label
python scripts/benchmarks/predict.py latency   the delay of beats sent to a pseudo-terminal in real time
python scripts/benchmarks/predict.py memory    the memory of a stream as hours pass
python scripts/benchmarks/predict.py faults    how many real windows are called unreadable

They need Linux and the databases in the data folder.
"""

import argparse
import json
import logging
import os
import pty
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import ecgtf
from ecgtf.files import data_dir
from ecgtf.filters import bridge, resample
from ecgtf.inference.readability import find_faults
from ecgtf.records import Record, read_record
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations, write_wfdb

FS = 360
ECGTF = [sys.executable, "-m", "ecgtf"]


def half_hours(count: int) -> np.ndarray:
    names = present_records("mitdb", data_dir())[:count]
    if len(names) < count:
        raise SystemExit("This needs mitdb: run `ecgtf download mitdb`.")
    return np.concatenate([read_record(data_dir() / "mitdb" / name).lead()[: 1800 * FS] for name in names])


def as_counts(x: np.ndarray) -> list[bytes]:
    return [b"%d\n" % value for value in np.round(200 * x + 1024).astype(int).tolist()]


def megabytes(pid: int, field: str) -> float:
    match = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(match[1]) * 1024 / 1e6 if match else 0.0


def measure(command: list[str]) -> tuple[float, float]:
    """Seconds and peak megabytes. wait4's peak would include what this process held when it forked."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid, "VmHWM"))
            time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return time.perf_counter() - start, peak


def repeated(path: Path, record: Record, times: int) -> str:
    """Write a WFDB record that is `record` so many times over, without holding it all."""
    write_wfdb(record, path)
    header, data = path.with_suffix(".hea"), path.with_suffix(".dat")
    samples, content = record.signal.shape[1], data.read_bytes()
    header.write_text(header.read_text().replace(f" {samples}\n", f" {samples * times}\n", 1))
    with data.open("ab") as file:
        for _ in range(times - 1):
            file.write(content)
    return str(path)


def compare(title: str, command: list[str], peer: list[str] | None = None, repeats: int = 1) -> None:
    """Print the medians of runs that alternate between the command and its peer."""
    runs = [[*measure(command), *(measure([sys.executable, "-c", *peer]) if peer else ())] for _ in range(repeats)]
    seconds, peak, *of_peer = np.median(runs, axis=0)
    against = f"  peer {of_peer[0]:5.1f} s  ratio {seconds / of_peer[0]:.1f}" if peer else ""
    print(f"{title:48} {seconds:6.1f} s  {peak / 1000:.2f} GB{against}", flush=True)


def speed(args: argparse.Namespace) -> None:
    headers = sorted((data_dir() / "ptbxl" / "records100").glob("0[01]000/*.hea"))[:1000]
    if len(headers) < 1000:
        raise SystemExit("This needs PTB-XL: run `ecgtf download ptbxl`.")
    short_records = [str(header.with_suffix("")) for header in headers]
    read_each = "import sys, wfdb\nfor name in sys.argv[1:]: wfdb.rdsamp(name)"
    detect = "import ecgtf, sys; r = ecgtf.read_record(sys.argv[1]); ecgtf.detect_rpeaks(r.lead(), r.fs)"
    with tempfile.TemporaryDirectory() as folder:
        predict = [*ECGTF, "predict", *args.model, "--out", args.out or folder]
        whole_day = Record(half_hours(48)[None], FS, ["MLII"], "mV")
        short = repeated(Path(folder, "short"), replace(whole_day, signal=whole_day.signal[:, : 30 * FS]), 1)
        day, week = (repeated(Path(folder, name), whole_day, days) for name, days in (("day", 1), ("week", 7)))
        ten_seconds = read_record(short_records[0])
        ten_seconds = replace(ten_seconds, signal=resample(ten_seconds.signal, ten_seconds.fs, 1000), fs=1000)
        twelve = repeated(Path(folder, "twelve"), ten_seconds, 8640)
        measure([*predict, short, day])  # a first use compiles

        compare("30 s; peer: import torch", [*predict, short], ["import torch"], 3)
        compare("30 s, --no-html; peer: the same", [*predict, "--no-html", short], ["import torch"], 3)
        one_table = [*predict, "--no-html", "--out", f"{folder}/all.csv", *short_records]
        compare("1,000 records, one table; peer: wfdb.rdsamp", one_table, [read_each, *short_records])
        compare("A day; peer: reading and detection", [*predict, day], [detect, day])
        compare("A week", [*predict, week])
        compare("A week, ecgtf detect", [*ECGTF, "detect", week, "--out", f"{folder}/beats.csv"])
        compare("A day of twelve leads at 1,000 Hz", [*predict, twelve])


def gaps(args: argparse.Namespace) -> None:
    """One gap at a random place in each of the last 300 handheld recordings, against the label without it."""
    logging.disable(logging.WARNING)
    records = [read_record(header) for header in sorted((data_dir() / "cinc2017").glob("*.hea"))[-300:]]
    if not records:
        raise SystemExit("This needs CinC 2017: run `ecgtf download cinc2017`.")
    model, rng = ecgtf.load_model(args.model[-1] if args.model else "cinc2017"), np.random.default_rng(0)
    changes: dict[str, Counter[str]] = {"patched": Counter(), "straight line": Counter()}
    for record in records:
        whole = ecgtf.predict(record, model)["label"]
        for seconds in (0.1, 0.5, 1.5):
            x, length = record.signal.copy(), round(seconds * record.fs)
            start = rng.integers(x.shape[1] - length)
            x[:, start : start + length] = np.nan
            for name, signal in (("patched", x), ("straight line", bridge(x))):
                is_changed = ecgtf.predict(replace(record, signal=signal), model)["label"] != whole
                changes[name].update(all=len(whole), changed=is_changed.sum(), normal=(whole == "normal").sum())
                changes[name].update(from_normal=is_changed[whole == "normal"].sum())
    for name, count in changes.items():
        of_normal = f"{count['from_normal']} of the {count['normal']} that were normal"
        print(f"{name}: {count['changed']} of {count['all']} labels changed, and {of_normal}")


def latency(args: argparse.Namespace) -> None:
    """From writing an R peak's sample to reading its event. Sending starts with the command, as the model loads."""
    lines, (master, slave) = as_counts(half_hours(1)[: 40 * FS]), pty.openpty()
    command = [*ECGTF, "stream", "--fs", str(FS), "--port", os.ttyname(slave), "--json", *args.model]
    launched, sent, delays, first = time.perf_counter(), [], {}, {}

    def send() -> None:
        start = time.perf_counter()
        for index, line in enumerate(lines):
            time.sleep(max(0.0, start + index / FS - time.perf_counter()))
            sent.append(time.perf_counter())
            os.write(master, line)
        process.terminate()

    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for event in map(json.loads, process.stdout or ()):
            first.setdefault(event["event"], time.perf_counter() - launched)
            if event["event"] == "start":
                threading.Thread(target=send).start()
            elif event["event"] == "beat":
                delays[event["time_s"]] = time.perf_counter() - sent[event["sample"]]
    print("first event after launch:", ", ".join(f"{kind} {seconds:.1f} s" for kind, seconds in first.items()))
    for title, low, high in (("warm-up", 0, 1.5), ("later", 1.5, np.inf)):
        chosen = [delay for time_s, delay in delays.items() if low <= time_s < high]
        print(f"{title}: {len(chosen)} beats, median {np.median(chosen):.3f} s, longest {max(chosen):.3f} s")


def memory(args: argparse.Namespace) -> None:
    hour = b"".join(as_counts(half_hours(2)))
    command = [*ECGTF, "stream", "--fs", str(FS), "--json", "--every", "10", *args.model]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [*command, "--save", f"{folder}/saved.csv"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
        ) as process,
    ):
        assert process.stdin
        for hours in range(1, args.hours + 1):
            process.stdin.write(hour)
            (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            beats, model = (megabytes(pid, "VmRSS") for pid in (process.pid, int(child)))
            print(f"{hours:2d} h  beats {beats:.0f} MB  model {model:.0f} MB", flush=True)


def faults(args: argparse.Namespace) -> None:
    for database in ("mitdb", "svdb", "aftdb", "vfdb", "cudb"):
        counts: dict[str, Counter[str]] = {"all": Counter(), "in steps of 0.05 mV": Counter(), "VF": Counter()}
        for name in present_records(database, data_dir()):
            record = read_record(data_dir() / database / name)
            x, starts = record.lead(), 10.0 * np.arange(record.duration // 10)
            found = find_faults(x, record.fs, starts, 10.0)
            counts["all"].update(found.tolist())
            counts["in steps of 0.05 mV"].update(find_faults(np.round(x / 0.05), record.fs, starts, 10.0).tolist())
            if database in ("vfdb", "cudb"):
                for span in read_annotations(data_dir() / database / name).rhythms(len(x)):
                    inside = (starts * record.fs >= span.start) & ((starts + 10) * record.fs <= span.stop)
                    counts["VF"].update(found[inside].tolist() if span.rhythm in ("VF", "VFL") else [])
        for title, count in counts.items():
            if total := count.total():
                print(f"{database}, {title}: {total - count.pop('', 0)} of {total} {dict(count)}")


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in (speed, gaps, latency, memory, faults)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--model", type=lambda run: ["--model", run], default=[], help="default: the bundled model")
    parser.add_argument("--hours", type=int, default=8, help="for memory (default: 8)")
    parser.add_argument("--out", help="for speed: a folder in which to keep the outputs")
    arguments = parser.parse_args()
    benchmarks[arguments.benchmark](arguments)
