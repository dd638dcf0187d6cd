"""Time `ecgtf episodes` against `ecgtf predict` on a day of mitdb's records, and measure its memory on a week.

python scripts/benchmarks/episodes.py [--week]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from predict import ECGTF, FS, half_hours, measure, repeated

from ecgtf.records import Record


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--week", action="store_true", help="also run a week")
    args, day = parser.parse_args(), Record(half_hours(48)[None], FS, ["MLII"], "mV")
    with tempfile.TemporaryDirectory() as folder:
        short = repeated(Path(folder, "short"), replace(day, signal=day.signal[:, : 30 * FS]), 1)
        measure([*ECGTF, "episodes", short, "--out", folder])  # a first use compiles
        path = repeated(Path(folder, "day"), day, 1)
        (peer, _), (seconds, peak) = (
            measure([*ECGTF, name, path, "--out", folder]) for name in ("predict", "episodes")
        )
        print(f"A day: {seconds:.1f} s and {peak / 1000:.2f} GB; predict {peer:.1f} s; ratio {seconds / peer:.2f}")
        if args.week:
            seconds, peak = measure([*ECGTF, "episodes", repeated(Path(folder, "week"), day, 7), "--out", folder])
            print(f"A week: {seconds:.1f} s and {peak / 1000:.2f} GB")


if __name__ == "__main__":
    main()
