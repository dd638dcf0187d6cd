"""`ecgtf export`: trained networks as one torch.export, ONNX or ecgtf model file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgtf.inference.locating import model_path
from ecgtf.inference.notice import notice
from ecgtf.workflows.common.overwriting import EXPORT, add_force_option, check_outputs

if TYPE_CHECKING:
    from ecgtf.inference.model import Model

_OWN_FORMAT = ".safetensors"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run", nargs="*", metavar="RUN", help="a run's folder, a model file or a bundled name; several vote together"
    )
    parser.add_argument("--model", action="append", default=[], metavar="RUN", help="the same as RUN")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        metavar="FILE",
        help=".pt2 for torch.export, .onnx for ONNX, or .safetensors for ecgtf; may be repeated (default: model.pt2)",
    )
    parser.add_argument(
        "--quality", action="store_true", help="add the probability of unreadable, if the model judges quality"
    )
    add_force_option(parser)


def run(args: argparse.Namespace) -> int:
    sources = [model_path(name) for name in [*args.run, *args.model] or [None]]
    from ecgtf.inference.export import check_target, export_model  # --help need not wait for torch
    from ecgtf.inference.export_inputs import describe
    from ecgtf.inference.model import load_model

    targets = [path.expanduser() for path in args.out or [Path("model.pt2")]]
    for path in targets:
        if path.suffix != _OWN_FORMAT:
            check_target(path)
    check_outputs(dict.fromkeys(targets, EXPORT), args.force, sources)
    model = load_model(sources)
    spec, about = model.spec, describe(model.spec, args.quality)
    for path in targets:
        if path.suffix == _OWN_FORMAT:
            model.save(path)
            print(f"Wrote {path}, with {len(model.members)} member(s), for --model and ecgtf.load_model.", flush=True)
        else:
            difference = export_model(model, path, args.quality)
            print(f"Wrote {path}; its {about['output']} are within {difference:.1g} of the checkpoint's.", flush=True)
    if any(path.suffix != _OWN_FORMAT for path in targets):
        _describe_graph(model, about, args.quality)
    print(notice(spec.synthetic))
    return 0


def _describe_graph(model: "Model", about: dict[str, Any], quality: bool) -> None:
    spec = model.spec
    leads = f", {spec.n_leads}" if spec.n_leads > 1 else ""
    named = f", leads {', '.join(spec.leads)}" if spec.leads else ""
    print(f"Input   signal (batch{leads}, {spec.length}): {spec.window_s:g} s at {spec.fs:g} Hz{named}, float32")
    helper = "ecgtf.inference.prepare_inputs(FILE, x, fs)"
    if model.frontend.cleans:
        print(f"        The denoiser {spec.denoise.name} runs outside the file: take the signal from {helper}")
    if "features" in about["inputs"]:
        print(f"Input   features (batch, {about['inputs']['features']}): from {helper}")
    if about["covariates"]:
        print(f"        They end in {', '.join(about['covariates'])}, in their own units; NaN is imputed.")
    print(f"Output  {about['output']} (batch, {len(about['classes'])}): {', '.join(about['classes'])}")
    if spec.judges_quality and not quality:
        print("        These assume a readable ECG. --quality adds the probability that the window is not one.")
