"""`ecgtf embed`: the layer before the classes, for each window of some recordings."""

import argparse
from pathlib import Path

import numpy as np

from ecgtf.files import atomic_path
from ecgtf.inference.recordings import Outcome, sources_in
from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.many_recordings import BatchRun
from ecgtf.workflows.common.model_options import add_metadata_option, add_model_option
from ecgtf.workflows.common.options import add_record_options, record_options
from ecgtf.workflows.common.overwriting import EMBEDDINGS, add_force_option, check_outputs
from ecgtf.workflows.common.predict_outputs import distinct_recordings, shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings, in any supported format")
    add_model_option(parser)
    add_metadata_option(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("embeddings.npz"),
        metavar="FILE",
        help="a .npz file for the arrays embedding, path, start_s and end_s (default: embeddings.npz)",
    )
    add_force_option(parser)
    add_record_options(parser, row=True)
    add_device_options(parser)


def run(args: argparse.Namespace) -> int:
    out = args.out.expanduser()
    if out.suffix != ".npz":
        raise ValueError(f"--out must end in .npz, not {out.name}.")
    check_outputs({out: EMBEDDINGS}, args.force, args.files)
    sources = [each for path in distinct_recordings(args.files) for each in sources_in(path, record_options(args))]
    done: list[Outcome] = []
    with BatchRun("embed", args, sources) as batch:
        from ecgtf.inference.labelling import embed_inputs  # --help need not wait for torch

        try:
            done.extend(batch.outcomes(embed_inputs))
        finally:
            if done:
                with batch.writing():
                    _write(done, out)
    return 1 if batch.failures else 0


def _write(done: list[Outcome], out: Path) -> None:
    arrays = {name: np.concatenate([each.columns[name] for each in done]) for name in ("embedding", "start_s", "end_s")}
    counts = [len(each.columns["start_s"]) for each in done]
    arrays["path"] = np.repeat([shown(each.source.origin) for each in done], counts)
    if any(each.source.row is not None for each in done):
        arrays["row"] = np.repeat([-1 if each.source.row is None else each.source.row for each in done], counts)
    with atomic_path(out) as temporary:
        np.savez(temporary, **arrays)  # type: ignore[arg-type]
    print(f"Wrote {out}: {sum(counts):,} rows of {arrays['embedding'].shape[1]} features.")
