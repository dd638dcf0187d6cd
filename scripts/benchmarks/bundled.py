"""Score a rhythm model, through `ecgtf.predict`, on patients and noise that the bundled rhythm3 never trained on.

    python scripts/benchmarks/bundled.py [MODEL] [--on val] [--only DATABASE ...] [--json FILE]

It prints how each kind of signal was labelled, and then the model card's figures. Databases that are absent are named
and left out. `--on val` takes the validation patients and nstdb's first halves, for choosing between designs.
"""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import butter, resample_poly, sosfilt

import ecgtf
from ecgtf.augmentation.recipes.quality import SIGNALS, made_up_signal
from ecgtf.datasets import make_folds, prepare_windows
from ecgtf.evaluation.calibration import expected_calibration_error
from ecgtf.files import data_dir, write_text
from ecgtf.filters.gaps import bridge
from ecgtf.inference.model import Model, load_model
from ecgtf.records.databases import find_database
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.workflows.settings import compose_settings

SETTINGS = compose_settings(["experiment=bundled_rhythm3", "data.download=false"])
HOLTER = ["mitdb", "vfdb", "cudb", "aftdb"]
LABELS = ["normal", "af", "vf", "unreadable"]
WINDOW_S, WINDOWS_A_RECORD, RESAMPLES = 10, 10, 1000
CLEAN = ("Holter", "cinc2017", "ptbxl, lead I", "ptbxl, lead II", "ludb, lead I", "ludb, lead II")

LOOKALIKES = {
    "PAC": "atrial premature beats",
    "PVC": "ventricular premature beats",
    "1AVB": "first-degree block",
    "PACE": "paced",
}


class Case(NamedTuple):
    """One lead of a recording. `truth` is one of LABELS, or "other" for an ECG in none of the three rhythms."""

    source: str
    truth: str
    patient: str
    x: np.ndarray
    fs: float


@cache
def held_out(side: str) -> set[str]:
    """The Holter patients on that side of bundled_rhythm3's split, which cinc2017 and ptbxl do not affect."""
    windows = prepare_windows(replace(SETTINGS.data, databases=[*HOLTER, "svdb"], database_options={}))
    return set(windows.table["patient"][make_folds(windows, SETTINGS.protocol)[0] == side])


def holter(side: str) -> Iterator[Case]:
    windows = prepare_windows(replace(SETTINGS.data, databases=HOLTER, labelling="rhythm3", database_options={}))
    table, rng = windows.table[windows.table["patient"].isin(held_out(side))], np.random.default_rng(0)
    for source, rows in table.groupby("source"):
        record = windows.sources[source].read()
        lead, length = record.lead(), round(WINDOW_S * record.fs)
        for row in rows.itertuples():
            x = lead[min(round(row.start_s * record.fs), len(lead) - length) :][:length]
            yield Case("Holter", row.label, row.patient, x, record.fs)
            if row.label == "vf":
                yield Case("Holter, as if handheld", "vf", row.patient, as_if_handheld(x, record.fs, rng), 300)


def as_if_handheld(x: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Inverted, at 300 Hz, with hiss at 25 dB, and through a causal filter of a kind that training never applies."""
    x = resample_poly(bridge(x) - np.nanmean(x), 300, round(fs))
    x = x + rng.standard_normal(len(x)) * x.std() * 10 ** (-25 / 20)
    return -sosfilt(butter(2, (0.5, 40), "bandpass", fs=300, output="sos"), x)


def cinc2017(side: str) -> Iterator[Case]:
    for recording in find_database("cinc2017").recordings(data_dir() / "cinc2017", "cinc2017"):
        if recording.split == side and recording.labels:
            record, truth = read_wfdb(recording.path), recording.labels[0].replace("noisy", "unreadable")
            if len(record.lead()) >= WINDOW_S * record.fs:
                yield Case("cinc2017", truth, recording.patient, record.lead(), record.fs)


def ptbxl(side: str) -> Iterator[Case]:
    for recording in find_database("ptbxl").recordings(data_dir() / "ptbxl", "rhythm3"):
        is_extra = side == "unseen" and recording.split == "train" and recording.labels == ("AFIB",)
        if is_extra or (recording.labels and recording.split == side.replace("unseen", "test")):
            record, truth = read_wfdb(recording.path), "af" if "AFIB" in recording.labels else "normal"
            for lead in ("I", "II"):
                yield Case(f"ptbxl, lead {lead}", truth, recording.patient, record.lead(lead), record.fs)


def ptbxl_lookalikes(side: str) -> Iterator[Case]:
    """Lead II of the ECGs that have neither AF nor flutter, but are easily taken for AF."""
    for recording in find_database("ptbxl").recordings(data_dir() / "ptbxl", "ptbxl_all"):
        if recording.split == side and not {"AFIB", "AFLT"} & set(recording.labels):
            for title in (title for code, title in LOOKALIKES.items() if code in recording.labels):
                record = read_wfdb(recording.path)
                yield Case(f"ptbxl, {title}", "normal", recording.patient, record.lead("II"), record.fs)


def nstdb(side: str) -> Iterator[Case]:
    for kind in ("bw", "em", "ma"):
        if (data_dir() / "nstdb" / f"{kind}.hea").is_file():
            record = read_wfdb(data_dir() / "nstdb" / kind)
            for half in np.array_split(record.signal, 2, axis=1)[side == "test"]:
                yield Case(f"nstdb's {kind}", "unreadable", kind, half, record.fs)


def ludb(side: str) -> Iterator[Case]:
    for recording in find_database("ludb").recordings(data_dir() / "ludb", "source"):
        rhythm = re.findall(r"Rhythm: (.*)", recording.path.with_suffix(".hea").read_text(encoding="utf-8"))[0]
        truth = "normal" if "sinus" in rhythm.lower() else "af" if "fibrillation" in rhythm else "other"
        record = read_wfdb(recording.path)
        for lead in ("I", "II"):
            yield Case(f"ludb, lead {lead}", truth, recording.patient, record.lead(lead), record.fs)
        looped = np.tile(record.lead("II"), 8)
        yield Case("ludb, 8 times too fast", "unreadable", recording.patient, looped, 8 * record.fs)


def svdb(side: str) -> Iterator[Case]:
    """svdb has no rhythm labels, but a beat can be marked as premature and supraventricular only outside AF."""
    for recording in find_database("svdb").recordings(data_dir() / "svdb", "source"):
        if recording.patient not in held_out(side):
            continue
        record = read_wfdb(recording.path)
        samples, symbols = read_annotations(recording.path).beats()
        length = round(WINDOW_S * record.fs)
        counts = Counter(samples[symbols == "S"] // length)
        chosen = [k for k, count in counts.items() if count <= 3 and (k + 1) * length <= record.signal.shape[1]]
        for k in np.random.default_rng(0).permutation(chosen)[:WINDOWS_A_RECORD]:
            x = record.lead()[k * length :][:length]
            yield Case("svdb, with one to three S beats", "normal", recording.patient, x, record.fs)


def made_up(side: str) -> Iterator[Case]:
    """New draws from the generators that training uses, at another rate."""
    rng = np.random.default_rng(int(side == "test"))
    for kind in list(SIGNALS) * 40:
        yield Case("Made-up signals", "unreadable", kind, made_up_signal(kind, WINDOW_S * 250, 250, rng), 250)


SOURCES: dict[str, Callable[[str], Iterator[Case]]] = {
    source.__name__: source for source in (holter, cinc2017, ptbxl, ptbxl_lookalikes, ludb, svdb, nstdb, made_up)
}


def label_all(model: Model, names: list[str], side: str) -> pd.DataFrame:
    """A row for each window, with `predict`'s columns and its case's number, source, truth and patient."""
    rows: list[dict] = []
    for name in names:
        before = len(rows)
        for number, case in enumerate(SOURCES[name](side)):
            table = ecgtf.predict(ecgtf.Record(case.x[None], case.fs, ["ECG"], "mV"), model)
            about = {"case": number, "source": case.source, "truth": case.truth, "patient": case.patient}
            rows += [dict(zip(table.columns, row, strict=True)) | about for row in table.to_numpy()]
        if len(rows) == before:
            print(f"{name} is not in {data_dir()}, and is left out.", file=sys.stderr)
    return pd.DataFrame(rows)


def share(rows: pd.DataFrame, hits: pd.Series, balanced: bool = False) -> dict:
    """The share of hits, or its mean over the true classes, with a 95% interval from resampling the patients."""
    keys = [rows["patient"], rows["truth"] if balanced else np.zeros(len(rows))]
    found, total = (hits.groupby(keys).agg(how).unstack(fill_value=0).to_numpy(float) for how in ("sum", "size"))
    draws = np.random.default_rng(0).multinomial(len(total), np.full(len(total), 1 / len(total)), RESAMPLES)
    draws = draws[(draws @ total).all(axis=1)]
    interval = np.quantile((draws @ found / (draws @ total)).mean(axis=1), [0.025, 0.975]).tolist()
    value = (found.sum(axis=0) / total.sum(axis=0)).mean()
    return {"value": value, "interval": interval, "n": len(rows), "patients": len(total)}


def by_recording(windows: pd.DataFrame) -> pd.DataFrame:
    """Each recording takes its windows' commonest label. A tie is no label, and so counts as wrong."""
    return windows.groupby("case").agg(
        truth=("truth", "first"),
        patient=("patient", "first"),
        label=("label", lambda labels: "/".join(labels.mode())),
        any_vf=("label", lambda labels: (labels == "vf").any()),
    )


def figures_of(windows: pd.DataFrame, classes: list[str]) -> dict[str, dict]:
    """The figures for which `windows` has the data, by name."""
    source, truth, figures = windows["source"], windows["truth"], {}

    def add(name: str, rows: pd.DataFrame, test: str, balanced: bool = False) -> None:
        if len(rows):
            figures[name] = share(rows, rows.eval(test), balanced)

    noise, handheld = windows[source.str.startswith("nstdb")], by_recording(windows[source == "cinc2017"])
    add("noise_called_vf", noise.assign(patient=noise.index), "label == 'vf'")
    add("noisy_recordings_with_vf", handheld[handheld["truth"] == "unreadable"], "any_vf")
    add("vf_found", windows[(source == "Holter") & (truth == "vf")], "label == 'vf'")
    two = windows[truth.isin(["normal", "af"]) & source.isin(CLEAN)]
    add("clean_called_unreadable", two, "label == 'unreadable'")
    add("af: cinc2017, by recording", handheld[handheld["truth"].isin(["normal", "af"])], "label == truth", True)
    for name, rows in two.groupby("source"):
        add(f"af: {name}", rows, "label == truth", True)
    add("af_found: ptbxl, lead II", windows[(source == "ptbxl, lead II") & (truth == "af")], "label == 'af'")
    for title in LOOKALIKES.values():
        add(f"called_af: {title}", windows[source == f"ptbxl, {title}"], "label == 'af'")
    judged = windows[truth.isin(classes) & source.isin(CLEAN) & (windows["label"] != "unreadable")]
    for name, rows in [("all", judged), *judged.groupby("source")] if len(judged) else []:
        probabilities = rows[[f"p_{label}" for label in classes]].to_numpy(float)
        error = expected_calibration_error(probabilities, rows["truth"].map(classes.index).to_numpy())
        figures[f"calibration_error: {name}"] = {"value": error, "n": len(rows)}
    return figures


def benchmark(model: str | Path | None, names: list[str], side: str) -> dict:
    """`counts` has the windows of each source and true class by the label given, and `figures` the card's figures."""
    loaded = load_model(model)
    windows = label_all(loaded, names, side)
    if windows.empty:
        raise SystemExit(f"Nothing to score. Run `ecgtf download {' '.join(names)}`.")
    counts = [
        {"source": source, "truth": truth, "patients": rows["patient"].nunique()}
        | {label: int((rows["label"] == label).sum()) for label in LABELS}
        for (source, truth), rows in windows.groupby(["source", "truth"])
    ]
    return {"counts": counts, "figures": figures_of(windows, loaded.classes)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", nargs="?", help="a run, a model file or a bundled name (default: rhythm3)")
    parser.add_argument(
        "--on",
        choices=["test", "val", "unseen"],
        default="test",
        help="unseen, with --only ptbxl, adds the training folds' AF to the test fold, for a model that saw none",
    )
    parser.add_argument("--only", nargs="+", choices=list(SOURCES), default=list(SOURCES))
    parser.add_argument("--json", type=Path, help="also keep the counts and figures in this file")
    args = parser.parse_args()
    if args.on == "unseen" and args.only != ["ptbxl"]:
        parser.error("--on unseen needs --only ptbxl")
    result = benchmark(args.model, args.only, args.on)
    print(pd.DataFrame(result["counts"]).to_string(index=False), end="\n\n")
    for name, figure in result["figures"].items():
        interval = " ({:.3f} to {:.3f})".format(*figure["interval"]) if "interval" in figure else ""
        print(f"{name:<42}{figure['value']:.3f}{interval} of {figure['n']}")
    if args.json:
        write_text(args.json, pd.Series(result).to_json(indent=1, double_precision=5) + "\n")


if __name__ == "__main__":
    main()
