"""Time and memory of preparing recordings: PTB-XL beside `wfdb.rdsamp`, and archives of N and of ten times N files.

Each measurement is a new process with an empty cache, timed after its imports. The files are in the system's own cache
for both sides. The default archives need 8 GB in the temporary folder.
"""

import argparse
import logging
import os
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.files import data_dir
from ecgtf.records import STANDARD_LEADS
from ecgtf.records.simulator import simulate

FS, DURATION_S = 100, 10  # as in PTB-XL
LINKS_TO_A_FILE = 1000  # file systems limit them
PEER_SHARE = 5  # wfdb reads every fifth record, since all of them would take longer than everything else here


def write_archive(folder: Path, count: int, suffix: str) -> None:
    """Recordings of twelve leads, with their label table. WFDB records share samples, but each has its own gain."""
    folder.mkdir()
    leads = np.stack([simulate("normal", DURATION_S, FS, seed)[0] for seed in range(12)], axis=1)
    for number in range(count):
        name = f"r{number}"
        if suffix == ".csv":
            heading = ",".join(f"{lead} (mV)" for lead in STANDARD_LEADS)
            np.savetxt(folder / f"{name}.csv", leads * (1 + number / count), "%.3f", ",", header=heading, comments="")
            continue
        if number % LINKS_TO_A_FILE:
            os.link(folder / f"r{number - 1}.dat", folder / f"{name}.dat")
        else:
            (1000 * leads).astype("<i2").tofile(folder / f"{name}.dat")
        lines = [f"{name}.dat 16 {1000 + number / 100}/mV 16 0 0 0 0 {lead}" for lead in STANDARD_LEADS]
        (folder / f"{name}.hea").write_text("\n".join([f"{name} 12 {FS} {len(leads)}", *lines]))
    rows = [{"file": f"r{number}{suffix}", "label": "ab"[number % 2], "patient": number} for number in range(count)]
    pd.DataFrame(rows).to_csv(folder / "labels.csv", index=False)


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure_ptbxl(cache: Path) -> dict[str, float]:
    import wfdb

    from ecgtf.datasets import Task, prepare_windows

    def prepare(labelling: str) -> Any:
        return prepare_windows(Task("ptbxl", labelling, ["ptbxl"], "recording", FS, 2.5, leads="all", download=False))

    records = sorted(str(path.with_suffix("")) for path in (data_dir() / "ptbxl/records100").rglob("*.hea"))
    for record in records:
        Path(f"{record}.hea").read_bytes(), Path(f"{record}.dat").read_bytes()
    some = records[::PEER_SHARE]
    peer = timed(lambda: [wfdb.rdsamp(record)[0].shape for record in some]) * len(records) / len(some)
    first, again, relabelled = (timed(lambda x=x: prepare(x)) for x in ("ptbxl_all", "ptbxl_all", "ptbxl_superclass"))
    windows, rng = prepare("ptbxl_all"), np.random.default_rng(0)
    draws = [(rng.integers(len(windows.table), size=64), rng.integers(750, size=64)) for _ in range(1000)]
    return {
        "records": len(records),
        "wfdb.rdsamp, s": peer,
        "empty cache, s": first,
        "ratio": first / peer,
        "full cache, s": again,
        "another labelling, s": relabelled,
        "files and folders": len(list(cache.rglob("*"))),
        "a batch of 64, ms": timed(lambda: [windows.read(rows, starts, 250).shape for rows, starts in draws]),
    }


class FirstStep(BaseException):
    """Ends a training, past any handler of ordinary errors."""


def measure_archive(cache: Path, folder: Path) -> dict[str, float]:
    import ecgtf
    from ecgtf.training import Classifier

    def stop(*_: Any) -> None:
        raise FirstStep

    def start_training(run: str, archive: Path) -> None:
        try:
            ecgtf.train("ptbxl", ["data=folder", f"data.folder={archive}", f"data.file_fs={FS}"], run_dir=cache / run)
        except FirstStep:
            return
        raise RuntimeError("The training ended without a step.")

    Classifier.training_step = stop  # type: ignore[method-assign,assignment]
    start_training("warm-up", folder.with_name("few"))  # imports are not preparation
    cpu_before = sum(os.times()[:4])  # of this process and of those that it has ended
    return {
        "to the first step, s": timed(lambda: start_training("first", folder)),
        "processor time, s": sum(os.times()[:4]) - cpu_before,
        "peak MB": peak_mb(),
        "files and folders": len(list((cache / "windows").rglob("*"))),
    }


def with_empty_cache(measure: Callable[..., dict[str, float]], cache: Path, *arguments: Any) -> dict[str, float]:
    os.environ["ECGTF_CACHE"] = str(cache)
    logging.disable(logging.INFO)
    try:
        return measure(cache, *arguments)
    finally:
        shutil.rmtree(cache, ignore_errors=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=10_000, help="N (default: 10000)")
    parser.add_argument("--suffix", choices=[".hea", ".csv"], default=".hea", help="WFDB (the default) or CSV files")
    parser.add_argument("--only", choices=["ptbxl", "archives"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:

        def measured(measure: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                return pool.submit(with_empty_cache, measure, Path(name, "cache"), *arguments).result()

        if args.only != "archives":
            if not (data_dir() / "ptbxl/records100").is_dir():
                sys.exit(f"PTB-XL is not in {data_dir()}. Run `ecgtf download ptbxl`, or give --only archives.")
            print("PTB-XL", pd.Series(measured(measure_ptbxl)).round(2).to_string(), sep="\n", flush=True)
        if args.only != "ptbxl":
            write_archive(Path(name, "few"), 40, args.suffix)
            rows = {}
            for count in (args.records, 10 * args.records):
                write_archive(Path(name, str(count)), count, args.suffix)
                rows[f"{count:,} files"] = measured(measure_archive, Path(name, str(count)))
            table = pd.DataFrame(rows).T
            table.loc["ratio"] = table.iloc[1] / table.iloc[0]
            print(table.round(2).to_string())


if __name__ == "__main__":
    main()
