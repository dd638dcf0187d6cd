"""Run the jobs of rows.yaml that have no figures yet, and keep each one's in docs/results/.

    python scripts/results/measure.py [NAME ...] [--runs FOLDER] [--again]

It reads the records that are present and downloads none.
Names may hold wildcards. Several copies can run at once; each takes the jobs that no other holds.
"""

import argparse
import json
import shlex
import subprocess
import sys
import time
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout
from lead_subsets import by_subset
from plan import Job, all_jobs

from ecgtf.files import read_csv, write_text
from ecgtf.inference.locating import BUNDLED_FOLDER
from ecgtf.inference.members import open_member, save_member
from ecgtf.inference.model import Model
from ecgtf.training.experiment import Experiment
from ecgtf.workflows.common.terminal import show_log
from ecgtf.workflows.evaluate import evaluate
from ecgtf.workflows.settings import compose_settings

KEPT = (
    *("command", "classes", "folds", "test_windows", "test_patients", "evaluated_on", "notes", "data", "detection"),
    *("accuracy", "macro_f1", "mean_one_vs_rest_accuracy", "per_class", "confusion", "intervals", "audit", "versions"),
    *("macro_auc", "challenge_score", "calibration", "thresholds"),
    *("mae", "rmse", "r2", "bias", "baseline", "subgroups"),
)
# ecg12 never reports a statement that has fewer cases in the validation fold, as its threshold rests on too few.
FEWEST_CASES = 10
# For each of these jobs: the bundled file that it replaces, and the arguments of benchmarks/bundled.py.
RHYTHM_MODELS = {
    "bundled-rhythm2": ("rhythm2", "--only cinc2017"),
    "bundled": ("rhythm3", ""),
    "bundled-no_ptbxl": (None, "--only ptbxl --on unseen"),
}


def measure(job: Job, runs: Path) -> dict:
    overrides, folder = [*job.overrides.split(), "data.download=false"], runs / job.name
    if job.evaluates:
        command = shlex.join(["ecgtf", "evaluate", f"runs/results/{job.evaluates}", *overrides])
        metrics = evaluate(runs / job.evaluates, folder, overrides, command=command)
    else:
        metrics = train(overrides, folder)
    figures = {key: metrics[key] for key in KEPT if key in metrics}
    figures["audit"] = {key: value for key, value in metrics["audit"].items() if key != "shared_patient_ids"}
    if not job.evaluates:
        figures["core_minutes"] = float((folder / "core_seconds.txt").read_text()) / 60
    if job.name.startswith("ecg12-") and job.name != "ecg12-chapman":  # the card has each statement's own figures
        figures["per_class"] = {
            name: {"support": x["support"], "roc_auc": x["roc_auc"]} for name, x in metrics["per_class"].items()
        }
        figures["intervals"] = {key: metrics["intervals"][key] for key in ("macro_auc", "per_class_roc_auc")}
    predictions = read_csv(folder / "predictions.csv")
    if job.name == "ecg12":
        figures |= bundle_ecg12(folder)
    if job.name == "cinc2017":
        save_member(open_member(folder / "model.ckpt"), BUNDLED_FOLDER / "cinc2017.safetensors")
    if job.name == "beats_aami":
        save_member(open_member(folder / "model.ckpt"), BUNDLED_FOLDER / "beats_aami.safetensors")
    if job.name.startswith("beats_aami"):
        figures["s_by_record"] = s_by_record(predictions)
    if job.name == "best_rhythm3":
        wrong = predictions[predictions["label"] != predictions["predicted"]]
        figures["errors_by_record"] = (wrong["database"] + " " + wrong["record"].astype(str)).value_counts().to_dict()
    if job.name in RHYTHM_MODELS:
        return {"command": figures["command"], "data": figures["data"]} | rhythm_model(folder, *RHYTHM_MODELS[job.name])
    return figures


def train(overrides: list[str], folder: Path) -> dict:
    """Also keeps the processor time of training and testing, without preparation, in core_seconds.txt."""
    experiment, record = Experiment(compose_settings(overrides), folder), folder / "core_seconds.txt"
    is_trained, started = record.is_file(), time.process_time()
    metrics = experiment.run(shlex.join(["ecgtf", "train", *overrides]))
    if not is_trained:
        write_text(record, f"{time.process_time() - started:.0f}\n")
    return metrics


def bundle_ecg12(folder: Path) -> dict:
    member, split = open_member(folder / "model.ckpt"), read_csv(folder / "split.csv")
    target = member.spec.target
    cases = target.flags(split["label"][split["split"] == "val"]).sum(axis=0)
    withheld = [name for name, count in zip(target.outputs, cases, strict=True) if count < FEWEST_CASES]
    member.spec = member.spec.with_target(replace(target, withheld=withheld))
    save_member(member, path := BUNDLED_FOLDER / "ecg12.safetensors")
    about = {"withheld": withheld, "titles": member.spec.titles, "megabytes": path.stat().st_size / 1e6}
    return about | {"subsets": by_subset(Model([member]))}


def rhythm_model(folder: Path, name: str | None, arguments: str) -> dict:
    """Bundle the run's model if it has a name, and score it as users run it."""
    if name:
        save_member(open_member(folder / "model.ckpt"), BUNDLED_FOLDER / f"{name}.safetensors")
    script, scores = Path(__file__).parents[1] / "benchmarks" / "bundled.py", folder / "benchmark.json"
    subprocess.run([sys.executable, script, folder, "--json", scores, *arguments.split()], check=True)
    return json.loads(scores.read_bytes())


def s_by_record(predictions: pd.DataFrame) -> dict:
    """For each record, its S beats that were found and missed, and the other beats that were taken for S."""
    is_s, called_s = predictions["label"] == "S", predictions["predicted"] == "S"
    outcomes = pd.DataFrame({"found": is_s & called_s, "missed": is_s & ~called_s, "false": ~is_s & called_s})
    return outcomes.groupby(predictions["record"].astype(str)).sum().to_dict("index")


def compact_json(figures: dict) -> str:
    """A line for each key, with figures rounded to five places."""
    lines = [
        f' "{key}": {pd.Series([value]).to_json(orient="values", double_precision=5)[1:-1]}'
        for key, value in figures.items()
    ]
    return "{\n" + ",\n".join(lines).replace("\\/", "/") + "\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=["*"])
    parser.add_argument("--runs", type=Path, default=Path("runs/results"))
    parser.add_argument("--again", action="store_true", help="also run the jobs that have figures")
    args = parser.parse_args()
    show_log()
    jobs = all_jobs()
    for pattern in args.names:
        if not any(fnmatch(name, pattern) for name in jobs):
            parser.error(f"no job is named {pattern}; there are {', '.join(jobs)}")
    args.runs.mkdir(parents=True, exist_ok=True)
    for name in dict.fromkeys(name for pattern in args.names for name in jobs if fnmatch(name, pattern)):
        try:
            with FileLock(args.runs / f".{name}.lock", timeout=0):
                if args.again or not jobs[name].path.is_file():
                    print(f"== {name}", flush=True)
                    write_text(jobs[name].path, compact_json(measure(jobs[name], args.runs)))
        except Timeout:
            continue


if __name__ == "__main__":
    main()
