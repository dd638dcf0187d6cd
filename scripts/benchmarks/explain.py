"""Time `ecgtf explain` beside `ecgtf predict` on the same file, from launch to exit. It needs no database.

python scripts/benchmarks/explain.py [MODEL ...]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ecgtf
from ecgtf.records.formats.wfdb_io import write_wfdb

REPEATS = 3


def seconds(words: list[str], folder: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ecgtf", *words], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_wfdb(ecgtf.example_record(), Path(folder, "example"))
        for model in sys.argv[1:] or ["ecg12", "rhythm3"]:
            given = ["example.hea", "--model", str(Path(model).absolute()) if Path(model).exists() else model]
            commands = [["explain", *given], ["predict", *given], ["predict", *given, "--no-html"]]
            seconds(commands[0], folder)  # a first use compiles
            explain, page, bare = np.median([[seconds(c, folder) for c in commands] for _ in range(REPEATS)], axis=0)
            print(
                f"{model}: explain {explain:.1f} s; predict {page:.1f} s, ratio {explain / page:.1f}; "
                f"predict --no-html {bare:.1f} s, ratio {explain / bare:.1f}"
            )


if __name__ == "__main__":
    main()
