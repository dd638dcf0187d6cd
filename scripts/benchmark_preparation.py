"""Time and memory of preparing windows from N and from ten times N simulated records of 30 minutes.

Each measurement is a new process with an empty cache; "again" then repeats the preparation on the full cache.
"""

import argparse
import os
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.records import Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate

FS, DURATION_S = 360, 1800  # as in MIT-BIH, with two leads


def write_records(folder: Path, count: int) -> None:
    """Each record gets its own cache entry, so copies cost as much to prepare as different signals."""
    leads = np.stack([simulate("normal", DURATION_S, FS, seed)[0] for seed in (0, 1)])
    write_wfdb(Record(leads, FS, ["II", "V1"], "mV"), folder / "source")
    header = (folder / "source.hea").read_text()
    for number in range(count):
        shutil.copy(folder / "source.dat", folder / f"r{number}.dat")
        (folder / f"r{number}.hea").write_text(header.replace("source", f"r{number}"))


def measure(folder: Path, count: int) -> dict[str, float]:
    from ecgtf.datasets import prepare_windows
    from ecgtf.datasets.task import Task

    def prepare(records: int, cache: str) -> tuple[float, int]:
        rows = [{"file": f"r{n}.hea", "label": "ab"[n % 2], "patient": n} for n in range(records)]
        pd.DataFrame(rows).to_csv(folder / "labels.csv", index=False)
        os.environ["ECGTF_CACHE"] = str(folder / f"{cache}{count}")
        began = time.perf_counter()
        windows = prepare_windows(Task("folder", "folder", folder=str(folder)))
        return time.perf_counter() - began, len(windows.table)

    prepare(2, "warm-up")  # imports are not preparation
    seconds, windows = prepare(count, "cache")
    again, _ = prepare(count, "cache")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return {"records": count, "windows": windows, "seconds": seconds, "again, seconds": again, "peak MB": peak}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=24, help="N (default: 24)")
    counts = [count := parser.parse_args().records, 10 * count]
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        # Not in this process, whose peak memory the others would inherit.
        pool.submit(write_records, Path(name), max(2, counts[1])).result()
        table = pd.DataFrame([pool.submit(measure, Path(name), count).result() for count in counts], ["N", "10 N"])
    table.loc["ratio"] = table.loc["10 N"] / table.loc["N"]
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
