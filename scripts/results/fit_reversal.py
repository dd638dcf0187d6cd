"""Fit the check for reversed arm electrodes on PTB-XL, or measure all the checks on an ECG's leads.

    python scripts/results/fit_reversal.py fit       # on folds 1 to 8, with thresholds from fold 9
    python scripts/results/fit_reversal.py validate  # on fold 9
    python scripts/results/fit_reversal.py test      # on fold 10 and Chapman, into docs/results/lead_checks.json

Every recording counts as correctly wired, and its reversed twin is made by exchanging leads. The databases are read
from ECGTF_DATA.
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.neural_network import MLPClassifier

from ecgtf.files import data_dir, write_json
from ecgtf.inference.lead_checks import check_leads, reversal
from ecgtf.inference.lead_checks.traces import make_traces
from ecgtf.records import STANDARD_LEADS, read_record

RESULTS = Path(__file__).parents[2] / "docs" / "results" / "lead_checks.json"
HIDDEN = 8
FALSE_ALARMS = {"I": 0.005, "aVR": 0.01, "aVL": 0.01}  # on fold 9, by a view's first lead
SUBSETS = {
    "twelve": STANDARD_LEADS,
    "3x4 print": STANDARD_LEADS,
    "limb": STANDARD_LEADS[:6],
    "II, III": ("II", "III"),
    "I, V5": ("I", "V5"),
    "I": ("I",),
    "aVR, V6": ("aVR", "V6"),
    "aVL, V6": ("aVL", "V6"),
}

Ecg = tuple[np.ndarray, float]  # the twelve leads in their standard order, and the rate


def read(headers: Iterable[Path]) -> Iterator[Ecg]:
    for header in headers:
        try:
            record = read_record(header).select(STANDARD_LEADS)
        except ValueError as error:  # Chapman was published with damaged headers
            print(f"Left out: {error}")
            continue
        yield record.signal, record.fs


def ptbxl(*folds: int) -> Iterator[Ecg]:
    folder = data_dir() / "ptbxl"
    table = pd.read_csv(folder / "ptbxl_database.csv")
    return read(folder / f"{name}.hea" for name in table["filename_lr"][table["strat_fold"].isin(folds)])


def with_arms_reversed(signal: np.ndarray) -> np.ndarray:
    return np.vstack([-signal[0], signal[[2, 1, 4, 3]], signal[5:]])


def as_printed(signal: np.ndarray) -> np.ndarray:
    columns = 4 * np.arange(signal.shape[1]) // signal.shape[1]
    return np.where(columns == np.arange(12)[:, None] // 3, signal, np.nan)


def usual_beats(ecgs: Iterable[Ecg]) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each lead's (ECGs, numbers), as recorded and reversed. Every fourth ECG is cut down to a print."""
    names, rows = ("I", "aVR", "aVL", "aVF", "V6"), []
    for index, (signal, fs) in enumerate(ecgs):
        traces = make_traces((signal if index % 4 else as_printed(signal))[[*map(STANDARD_LEADS.index, names)]], fs)
        beats = list(map(reversal.usual_beat, traces.waves, traces.live))
        if all(beat is not None for beat in beats):
            rows.append(beats)
    right = dict(zip(names, np.swapaxes(rows, 0, 1), strict=True))
    return right, right | {"I": -right["I"], "aVR": right["aVL"], "aVL": right["aVR"]}


def fit() -> None:
    training, (validation, _) = usual_beats(ptbxl(*range(1, 9))), usual_beats(ptbxl(9))
    views = {}
    for view in reversal.VIEWS:
        names = view.split()
        right, swapped = (np.hstack([beats[name] for name in names]) for beats in training)
        network = MLPClassifier((HIDDEN,), alpha=0.03, batch_size=512, learning_rate_init=0.01, random_state=0)
        network.fit(np.vstack([right, swapped]), np.repeat([0, 1], len(right)))
        weights = {"hidden": network.coefs_[0], "bias": network.intercepts_[0], "output": network.coefs_[1][:, 0]}
        fitted = {key: values.round(3) + 0.0 for key, values in weights.items()}
        scores = reversal.score(np.hstack([validation[name] for name in names]), fitted)
        fitted["threshold"] = np.quantile(scores, 1 - FALSE_ALARMS[names[0]]).round(3)
        views[view] = {key: values.tolist() for key, values in fitted.items()}
    reversal.WEIGHTS.write_text(json.dumps(views, separators=(",", ":")) + "\n", encoding="utf-8")


def measure(ecgs: Iterable[Ecg]) -> dict:
    """For each subset of leads, the share of ECGs with each finding. A reversal that cannot be told is not caught."""
    counts: dict[str, Counter] = {subset: Counter() for subset in SUBSETS}
    total = 0
    for signal, fs in ecgs:
        total += 1
        for subset, leads in SUBSETS.items():
            rows = [STANDARD_LEADS.index(lead) for lead in leads]
            right, swapped = (
                check_leads((as_printed(x) if subset == "3x4 print" else x)[rows], leads, fs)
                for x in (signal, with_arms_reversed(signal))
            )
            counts[subset].update(
                caught=int(bool(swapped.reversed_arms)),
                suspected=int(bool(right.reversed_arms)),
                dead=int(bool(right.dead)),
                wild=int(bool(right.wild)),
                impossible=int(right.impossible_amplitude),
            )
    if not total:
        raise FileNotFoundError(f"A database is missing from {data_dir()}. Get it with `ecgtf download`.")
    shares = {subset: {key: round(n / total, 4) for key, n in found.items()} for subset, found in counts.items()}
    print(f"{total} ECGs\n{pd.DataFrame(shares).T}")
    return {"ecgs": total, "subsets": shares}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=["fit", "validate", "test"])
    job = parser.parse_args().job
    if job == "fit":
        fit()
    elif job == "validate":
        measure(ptbxl(9))
    else:
        chapman = read(sorted((data_dir() / "chapman").rglob("*.hea")))
        write_json(RESULTS, {"ptbxl": measure(ptbxl(10)), "chapman": measure(chapman)})


if __name__ == "__main__":
    main()
