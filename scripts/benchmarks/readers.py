"""CPU time and peak memory of `read_record` on long files, beside pandas and edfio. Linux only.

python scripts/benchmarks/readers.py [--hours 24]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np

from ecgtf.records.simulator import simulate

FS = 250
SECOND = simulate("normal", 4, FS, 0)[0][:FS]
MEASURED = """
import re, sys, time, edfio, pandas, ecgtf.records
path, start = sys.argv[1], time.process_time()
{call}
print(time.process_time() - start, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000)
"""


def write_text(path: Path, seconds: int, header: str, row: str, stamp: Callable[[int], str] = str) -> None:
    """`row` has the fields ms and mv, and @ where the stamp of the whole second goes."""
    template = "".join(row.format(ms=index * 1000 // FS, mv=value) for index, value in enumerate(SECOND))
    with path.open("w") as file:
        file.write(header)
        file.writelines(template.replace("@", stamp(second)) for second in range(seconds))


def write_edf(path: Path, seconds: int) -> None:
    signal = edfio.EdfSignal(np.tile(SECOND, seconds).astype(float), FS, label="ECG", physical_dimension="mV")
    edfio.Edf([signal]).write(path)


def time_of_day(second: int) -> str:
    return f"2024-01-01T{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}"


def measure(call: str, path: Path) -> tuple[float, float]:
    """Seconds and megabytes, in a process of its own."""
    output = subprocess.check_output([sys.executable, "-c", MEASURED.format(call=call), path], text=True)
    seconds, megabytes = map(float, output.split())
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    seconds = round(parser.parse_args().hours * 3600)
    cases: dict[str, tuple[Callable[[Path], None], str]] = {
        "One column": (lambda path: write_text(path, seconds, "ECG (mV)\n", "{mv:.3f}\n"), "pandas.read_csv(path)"),
        "Seconds and ECG": (
            lambda path: write_text(path, seconds, "Time (s),ECG (mV)\n", "@.{ms:03},{mv:.3f}\n"),
            "pandas.read_csv(path)",
        ),
        "ISO times and ECG": (
            lambda path: write_text(path, seconds, "time,ECG (mV)\n", "@.{ms:03},{mv:.3f}\n", time_of_day),
            "[pandas.to_datetime(part.time) for part in pandas.read_csv(path, chunksize=10**6)]",
        ),
        "EDF": (lambda path: write_edf(path, seconds), "edfio.read_edf(path).signals[0].data"),
    }
    ours = f"assert ecgtf.records.read_record(path, fs={FS}).signal.shape == (1, {seconds * FS})"
    print("| File | Size | CPU time | Peak memory | Peer's time | Peer's memory | Time ratio |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "recording")
        for name, (write, peer) in cases.items():
            write(path)
            (cpu, memory), (peer_cpu, peer_memory) = measure(ours, path), measure(peer, path)
            print(
                f"| {name} | {path.stat().st_size / 1e6:.0f} MB | {cpu:.1f} s | {memory:.0f} MB | {peer_cpu:.1f} s | "
                f"{peer_memory:.0f} MB | {cpu / peer_cpu:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
