"""Measure which bands and leads the models rest on, into docs/results/bands.json.

    python scripts/results/bands.py superclasses   # ecg12, on a seeded sample of PTB-XL's fold 10
    python scripts/results/bands.py blocks         # its first lead in each of Chapman's right bundle branch blocks
    python scripts/results/bands.py rhythms RUN    # RUN is of experiment=gsmd_slt_resnet18 protocol.folds=1

The databases are read from ECGTF_DATA.
"""

import argparse
import json
from ast import literal_eval
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from plan import DOCS

import ecgtf
from ecgtf.datasets import Task, Windows, prepare_windows
from ecgtf.datasets.batches import ScoringBatches
from ecgtf.files import data_dir, write_json
from ecgtf.inference import Model
from ecgtf.inference.attribution import Occlusion, class_evidence
from ecgtf.workflows.explain import open_test_set
from ecgtf.workflows.settings import compose_settings

RESULTS = DOCS / "results" / "bands.json"
SUPERCLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
RHYTHM_CASES = 200


def task_for(model: Model, *overrides: str) -> Task:
    task = compose_settings(["experiment=bundled_ecg12", "data.download=false", *overrides]).data
    return replace(task, leads=model.spec.leads)


def fold_10(model: Model) -> Windows:
    """With its superclasses. It is read directly, since preparing the task would read the other nine folds too."""
    folder, spec = data_dir() / "ptbxl", model.spec
    index = pd.read_csv(folder / "ptbxl_database.csv").query("strat_fold == 10").reset_index()
    superclass = pd.read_csv(folder / "scp_statements.csv", index_col=0)["diagnostic_class"].dropna().to_dict()
    labels = [{superclass[code] for code in literal_eval(codes) if code in superclass} for codes in index["scp_codes"]]
    signals = [ecgtf.read_record(folder / name).select(spec.leads or ()).signal for name in index["filename_lr"]]
    places = {"source": index.index, "start": 0, "first": 0, "last": spec.length}
    table = pd.DataFrame(places | {"patient": index["patient_id"], "label": [";".join(sorted(own)) for own in labels]})
    return Windows(task_for(model), table, spec.classes, [], signals, {}, multilabel=True)


def by_class(table: pd.DataFrame) -> dict[str, dict]:
    return {
        str(target): {"cases": int(own["cases"].iloc[0]), "patients": int(own["patients"].iloc[0])}
        | {
            f"{kind}s": part.set_index("part")[["evidence", "standard_error"]].round(3).to_dict("index")
            for kind, part in own.groupby("kind")
        }
        for target, own in table.groupby("target", sort=False)
    }


def superclasses(_: argparse.Namespace) -> dict:
    windows = fold_10(model := ecgtf.load_model("ecg12"))
    return by_class(class_evidence(windows, [(model, windows.table.index.to_numpy())], SUPERCLASSES))


def blocks(_: argparse.Namespace) -> dict:
    model = ecgtf.load_model("ecg12")
    windows = prepare_windows(task_for(model, "data=chapman", "data.min_patients=0"), trained=model.spec.target)
    output, leads, first = model.classes.index("CRBBB"), model.spec.leads or [], Counter[str]()
    rows = np.flatnonzero(windows.targets[:, windows.classes.index("CRBBB")])
    for batch in ScoringBatches(windows, model.frontend, rows, 32):
        evidence = Occlusion(model, batch["signal"], batch["features"], batch["row"]).by_lead(range(len(leads)))
        first.update(leads[lead] for lead in evidence[:, :, output].argmax(axis=0))
    return {"recordings": len(windows.table), "cases": len(rows), "first_lead": dict(first.most_common())}


def rhythms(args: argparse.Namespace) -> dict:
    if args.run is None:
        raise SystemExit("Give the folder of a run of experiment=gsmd_slt_resnet18 protocol.folds=1.")
    classes = by_class(class_evidence(*open_test_set(args.run), cases=RHYTHM_CASES))
    return {"macro_f1": ecgtf.open_run(args.run).metrics["macro_f1"], "classes": classes}


def main() -> None:
    parts = {part.__name__: part for part in (superclasses, blocks, rhythms)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("run", nargs="?", type=Path)
    args = parser.parse_args()
    figures = parts[args.part](args)
    kept = json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.is_file() else {}
    write_json(RESULTS, kept | {args.part: figures})


if __name__ == "__main__":
    main()
