"""Label recordings from devices and patients that are not in rhythm3, and print a Markdown table.

python scripts/benchmark_bundled.py [MODEL ...]

Needs ludb and svdb in the data folder, and uses cinc2017's records if they are there too.
"""

import argparse
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

import ecgtf
from ecgtf.files import data_dir
from ecgtf.inference.locating import model_path
from ecgtf.inference.model import load_model
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

Case = tuple[str, str, np.ndarray, float]  # the table's row, the true class, one lead and its rate
WINDOWS_A_RECORD = 10


def ludb() -> Iterator[Case]:
    for name in present_records("ludb", data_dir()):
        path = data_dir() / "ludb" / name
        rhythm = re.search(r"Rhythm: (.*)", path.with_suffix(".hea").read_text(encoding="utf-8"))[1]
        label = "normal" if "sinus" in rhythm.lower() else "af" if "fibrillation" in rhythm else None
        if label:
            record = read_wfdb(path)
            for lead in ("I", "II"):
                yield f"ludb, lead {lead}", label, record.lead(lead), record.fs


def svdb() -> Iterator[Case]:
    """svdb has no rhythm labels, but a beat can be marked as premature and supraventricular only outside AF."""
    for name in present_records("svdb", data_dir()):
        record = read_wfdb(data_dir() / "svdb" / name)
        samples, symbols = read_annotations(data_dir() / "svdb" / name).beats()
        length = round(10 * record.fs)
        counts = Counter(samples[symbols == "S"] // length)
        chosen = [k for k, count in counts.items() if count <= 3 and (k + 1) * length <= record.signal.shape[1]]
        for k in np.random.default_rng(0).permutation(chosen)[:WINDOWS_A_RECORD]:
            yield "svdb, with one to three S beats", "normal", record.lead()[k * length :][:length], record.fs


def cinc2017() -> Iterator[Case]:
    for table in (data_dir() / "cinc2017").glob("REFERENCE-v3.csv"):
        for name, code in pd.read_csv(table, header=None).itertuples(index=False):
            if code in ("N", "A") and table.with_name(f"{name}.hea").is_file():
                record = ecgtf.read_record(table.with_name(f"{name}.hea"))
                yield "CinC 2017, handheld", "normal" if code == "N" else "af", record.lead(), record.fs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=[None], help="runs or model files (default: the bundled model)")
    paths, cases = parser.parse_args().models, [*ludb(), *svdb(), *cinc2017()]
    if not cases:
        parser.error(f"{data_dir()} holds no records to score. Run `ecgtf download ludb svdb`.")
    for path in paths:
        model, right, total = load_model(model_path(path)), Counter(), Counter()
        for row, label, x, fs in cases:
            labels = ecgtf.predict(ecgtf.Record(x[None], fs, ["ECG"], "mV"), model=model)["label"]
            right[row, label] += (labels == label).sum()
            total[row, label] += len(labels)
        print(f"\n{path or 'The bundled model'}\n| Recordings | Class | Windows right |\n|---|---|---|")
        for row, label in sorted(total):
            print(f"| {row} | {label} | {right[row, label]} of {total[row, label]} |")


if __name__ == "__main__":
    main()
