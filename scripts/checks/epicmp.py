"""Compare `compare_episodes` with epicmp, the reference program of ANSI/AAMI EC57, on random episodes.

    python scripts/checks/epicmp.py PATH/TO/epicmp [--cases 300]

epicmp is part of PhysioNet's WFDB software package. It reads the annotations that `ecgtf episodes` would write.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.beats.scoring import EC57_START_S
from ecgtf.beats.spans import contains, covered_s
from ecgtf.evaluation.episodes import compare_episodes
from ecgtf.inference.episodes import marks_of
from ecgtf.inference.episodes.finding import spans_of
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import write_annotations

FS, DURATION_S = 250, 1800


def random_episodes(rng: np.random.Generator, labels: list[str], offset_s: float) -> pd.DataFrame:
    edges = np.r_[0, np.sort(rng.choice(np.arange(1, DURATION_S - 1), rng.integers(1, 40), replace=False)) + offset_s]
    kinds = np.array(labels)[np.cumsum(rng.integers(1, len(labels), len(edges))) % len(labels)]  # no two alike in a row
    return pd.DataFrame({"start_s": edges, "end_s": np.r_[edges[1:], DURATION_S], "label": kinds}).query("label != ''")


def write(table: pd.DataFrame, header: Path, suffix: str) -> None:
    marks = marks_of(table.replace({"label": {"flutter": "svt"}}), FS, DURATION_S)
    write_annotations(
        Annotations(marks.samples, marks.symbols, np.char.replace(marks.notes, "SVTA", "AFL")), header, suffix, fs=FS
    )


def of_epicmp(program: Path, folder: str, label: str, shortest_s: int) -> list[float]:
    """Found, missed, true and false episodes, then the reference's and the detected seconds."""
    command = [
        program,
        "-r",
        "case",
        "-a",
        "ref",
        "epi",
        "-L",
        "-x",
        {"af": "-A", "vf": "-V"}[label],
        "-",
        "-i",
        str(shortest_s),
    ]
    cells = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.split()
    clocks = [sum(float(part) * 60**place for place, part in enumerate(cell.split(":")[::-1])) for cell in cells[-2:]]
    return [*map(int, cells[-10:-6]), *clocks]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", type=Path)
    parser.add_argument("--cases", type=int, default=300)
    args, rng, differences = parser.parse_args(), np.random.default_rng(0), 0
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "case.hea")
        header.write_text(f"case 0 {FS} {FS * DURATION_S}\n", encoding="ascii")
        for case in range(args.cases):
            reference = random_episodes(rng, ["", "af", "vf", *["flutter"] * (case % 2)], 0.2)
            detected = random_episodes(rng, ["", "af", "vf", "vt"], 0.6)
            # Where a detection begins in flutter and outlasts it, epicmp 10.7 adds the time that it should take off.
            flutter = spans_of(reference, "flutter")
            outlasts = (
                covered_s(detected[["start_s", "end_s"]], flutter) < detected["end_s"] - detected["start_s"] - 0.1
            )
            detected = detected[~(contains(flutter, detected["start_s"].clip(EC57_START_S)) & outlasts)]
            write(reference, header, "ref")
            write(detected, header, "epi")
            for label, shortest_s in (("af", 0), ("af", 30), ("vf", 0)):
                counts = compare_episodes(reference, detected, DURATION_S, label, shortest_s=shortest_s)
                ours = [counts["found"], counts["reference_episodes"] - counts["found"], counts["true"]]
                ours += [counts["detected_episodes"] - counts["true"], counts["reference_s"], counts["detected_s"]]
                theirs = of_epicmp(args.program.absolute(), folder, label, shortest_s)
                compared = 4 if shortest_s else 6  # with -i it also leaves out the short episodes' time, and we do not
                if not np.allclose(ours[:compared], theirs[:compared], rtol=0, atol=0.05):
                    differences += 1
                    print(f"Case {case}, {label} from {shortest_s} s: ours {np.round(ours, 1)}, epicmp's {theirs}")
    print(f"{differences} of {3 * args.cases} comparisons differ.")
    return int(differences > 0)


if __name__ == "__main__":
    sys.exit(main())
