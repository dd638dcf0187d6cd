"""`ecgtf explain`: what an answer about one recording rests on, or each class over a run's test set."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecgtf.files import write_csv
from ecgtf.inference.attribution.cases import CASES, class_evidence
from ecgtf.inference.attribution.evidence import evidence_unit, find_output
from ecgtf.inference.attribution.occlusion import band_name
from ecgtf.inference.model import Model, load_model
from ecgtf.inference.notice import notice
from ecgtf.inference.recordings import Source
from ecgtf.reports.episodes import counted
from ecgtf.reports.explanation import explain
from ecgtf.reports.plots.evidence import class_evidence_figure
from ecgtf.reports.plots.sheet import DPI, from_to
from ecgtf.workflows.common.model_options import metadata_of, metadata_tables, model_paths
from ecgtf.workflows.common.options import record_options
from ecgtf.workflows.common.overwriting import EVIDENCE_TABLE, check_outputs
from ecgtf.workflows.common.pictures import check_format, marked_picture, save_picture
from ecgtf.workflows.common.predict_outputs import shown

if TYPE_CHECKING:
    from ecgtf.datasets.windows import Windows


def run(args: argparse.Namespace) -> int:
    """Explain, print the numbers and write the picture."""
    if args.file is None:
        _of_test_set(args)
    else:
        _of_recording(args)
    return 0


def _of_recording(args: argparse.Namespace) -> None:
    if args.cases is not None:
        raise ValueError("--cases is for a run's test set. Leave out either it or the file.")
    row = "" if args.row is None else f"_{args.row}"
    output = check_format(args.output or Path(f"{args.file.stem}{row}_explanation.png"))
    check_outputs({output: marked_picture("explain")}, args.force, [args.file, *metadata_tables(args)])
    source = Source(args.file, args.row)
    metadata = metadata_of(args, [source])(source)
    model = load_model(model_paths(args)).to(args.device, args.batch_size)
    why = explain(args.file, model, args.target, at_s=args.at, metadata=metadata, **record_options(args))
    save_picture(why.figure(), output, "explain", DPI)
    print(shown(f"{source}: {why.answer}, from {from_to(why.start_s, why.end_s)}. The evidence, in {why.unit}:"))
    for kind, values in (("lead", why.by_lead), ("band", why.by_band.rename(band_name)), ("wave", why.by_wave)):
        if len(values) > 1:
            print(shown(f"  by {kind}: {_ranked(values)}"))
    print(shown(f"Wrote {output}"), notice(model.spec.synthetic), sep="\n")


def _of_test_set(args: argparse.Namespace) -> None:
    folder, *others = model_paths(args)
    if others or not (folder / "split.csv").is_file():
        raise ValueError("Give a recording to explain, or with --model the folder of one run, for its test set.")
    if args.at is not None or args.metadata or any(value is not None for value in record_options(args).values()):
        raise ValueError("--at, --metadata and the options for reading are for a recording. Name its file.")
    output = check_format(args.output or folder / "evidence.png")
    check_outputs({output: marked_picture("explain"), output.with_suffix(".csv"): EVIDENCE_TABLE}, args.force)
    windows, tests = open_test_set(folder)
    spec = tests[0][0].spec
    targets = [] if args.target is None else [spec.classes[find_output(spec, args.target)]]
    tests = [(model.to(args.device, args.batch_size), rows) for model, rows in tests]
    table = class_evidence(windows, tests, targets, CASES if args.cases is None else args.cases)
    unit = evidence_unit(spec, "each column")
    write_csv(table, output.with_suffix(".csv"))
    save_picture(class_evidence_figure(table, unit), output, "explain", DPI)
    print(f"The strongest evidence, in {unit}:")
    for target, own in table.groupby("target", sort=False):
        kinds = (_ranked(part.set_index("part")["evidence"].nlargest(3)) for _, part in own.groupby("kind", sort=False))
        size = f"{counted(own['cases'].iloc[0], 'case')} of {counted(own['patients'].iloc[0], 'patient')}"
        print(shown(f"  {target} ({size}): {'; '.join(kinds)}"))
    if absent := [name for name in targets or spec.classes if name not in set(table["target"])]:
        print(shown(f"The test set has no case of {', '.join(absent)}."))
    print(shown(f"Wrote {output} and {output.with_suffix('.csv')}"), notice(spec.synthetic), sep="\n")


def open_test_set(folder: Path) -> tuple["Windows", list[tuple[Model, np.ndarray]]]:
    """A finished run's windows, and each fold's model with its own test rows."""
    # One recording's explanation need not wait for Hydra and Lightning.
    from ecgtf.datasets import prepare_windows
    from ecgtf.datasets.splitting.reuse import own_test_rows
    from ecgtf.training.runs.trained import Trained
    from ecgtf.workflows.settings import read_settings

    trained, settings = Trained.open(folder), read_settings(folder)
    tested = trained.past[trained.past["split"] == "test"]
    if tested.empty or "frame" in tested:
        raise ValueError(f"{folder} has no test windows that it was not trained on. Explain recordings instead.")
    as_published, model = settings.protocol.name == "paper", trained.model
    windows = prepare_windows(
        settings.data,
        settings.detector,
        as_published,
        model.frontend.features,
        trained=model.spec.target,
        thinned=False,
    )
    return windows, [
        (model, np.flatnonzero(own_test_rows(windows, tested[tested["fold"] == fold])))
        for fold, model in trained.by_fold.items()
    ]


def _ranked(values: pd.Series) -> str:
    return ", ".join(f"{name} {value:+.2f}" for name, value in values.sort_values(ascending=False).items())
