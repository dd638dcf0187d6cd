"""`ecgtf embed`: the layer before the classes, for each window of some recordings."""

import argparse
from pathlib import Path

import numpy as np

from ecgtf.files import atomic_path
from ecgtf.inference.locating import model_path
from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.options import add_record_options
from ecgtf.workflows.common.overwriting import EMBEDDINGS, add_force_option, check_outputs
from ecgtf.workflows.common.predict_outputs import shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings, in any supported format")
    parser.add_argument("--model", metavar="RUN", help="a run's folder, a model file or a bundled model's name")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("embeddings.npz"),
        metavar="FILE",
        help="a .npz file for the arrays embedding, path, start_s and end_s (default: embeddings.npz)",
    )
    add_force_option(parser)
    add_record_options(parser)
    add_device_options(parser)


def run(args: argparse.Namespace) -> int:
    source = model_path(args.model)
    if args.out.suffix != ".npz":
        raise ValueError(f"--out must end in .npz, not {args.out.name}.")
    check_outputs({args.out: EMBEDDINGS}, args.force, args.files)
    from ecgtf.inference.labelling import embed_signal  # after the checks, which need not wait for torch
    from ecgtf.inference.model import load_model
    from ecgtf.inference.predicting import read_for

    model, parts = load_model(source).to(args.device, args.batch_size), []
    for path in args.files:
        try:
            record, x = read_for(model, path, args.fs, args.unit, args.lead)
            table, values = embed_signal(model, x, record.fs)
        except ValueError as error:
            raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from error
        parts.append((values, np.full(len(table), shown(path)), table["start_s"], table["end_s"]))
    embedding, paths, start_s, end_s = (np.concatenate(column) for column in zip(*parts, strict=True))
    with atomic_path(args.out) as temporary:
        np.savez(temporary, embedding=embedding, path=paths, start_s=start_s, end_s=end_s)
    print(f"Wrote {args.out}: {len(embedding):,} rows of {embedding.shape[1]} features.")
    return 0
