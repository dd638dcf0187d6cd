"""Measure `ecgtf predict` and `ecgtf stream` as whole commands, on mitdb's records.

python scripts/benchmark_predict.py day       24 hours: time and peak memory, beside reading and detection alone
python scripts/benchmark_predict.py latency   the delay of beats sent to a pseudo-terminal in real time
python scripts/benchmark_predict.py memory    the memory of a stream as hours pass
python scripts/benchmark_predict.py faults    how many real windows are called unreadable

They need Linux and the databases in the data folder.
"""

import argparse
import json
import os
import pty
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

from ecgtf.files import data_dir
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


def day(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day")
        write_wfdb(Record(half_hours(48)[None], FS, ["MLII"], "mV"), path)
        detect = "import ecgtf, sys; r = ecgtf.read_record(sys.argv[1]); ecgtf.detect_rpeaks(r.lead(), r.fs)"
        base_s, base_mb = measure([sys.executable, "-c", detect, str(path)])
        out = Path(args.out or folder)
        seconds, peak = measure([*ECGTF, "predict", str(path), "--out", str(out), *args.model])
        print(f"read and detect  {base_s:5.1f} s  {base_mb:5.0f} MB")
        print(f"ecgtf predict    {seconds:5.1f} s  {peak:5.0f} MB  {seconds / base_s:.1f} times as long")
        print(f"timeline         {(out / 'day_timeline.html').stat().st_size / 1e6:.2f} MB")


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
    benchmarks = {benchmark.__name__: benchmark for benchmark in (day, latency, memory, faults)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--model", type=lambda run: ["--model", run], default=[], help="default: the bundled model")
    parser.add_argument("--hours", type=int, default=8, help="for memory (default: 8)")
    parser.add_argument("--out", help="for day: a folder in which to keep the outputs")
    arguments = parser.parse_args()
    benchmarks[arguments.benchmark](arguments)
