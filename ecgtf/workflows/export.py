"""`ecgtf export`: a trained network as a torch.export or ONNX file."""

import argparse
from pathlib import Path

from ecgtf.inference.locating import model_path
from ecgtf.inference.notice import notice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("run", nargs="?", metavar="RUN", help="a run's folder, a model file or a bundled name")
    source.add_argument("--model", metavar="RUN", help="the same as RUN")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        metavar="FILE",
        help=".pt2 for torch.export or .onnx for ONNX; give it twice for both (default: model.pt2)",
    )
    parser.add_argument(
        "--quality", action="store_true", help="add the probability of unreadable, if the model judges quality"
    )


def run(args: argparse.Namespace) -> int:
    source = model_path(args.run or args.model)
    from ecgtf.inference.export import check_target, export_model  # --help need not wait for torch
    from ecgtf.inference.export_inputs import describe
    from ecgtf.inference.model import load_model

    targets = [path.expanduser() for path in args.out or [Path("model.pt2")]]
    for path in targets:
        check_target(path)
        if path.exists() and path.samefile(source):
            raise ValueError(f"{path} is the model to export, and would be lost. Give another name with --out.")
    model = load_model(source)
    for path in targets:
        difference = export_model(model, path, args.quality)
        print(f"Wrote {path}; its probabilities are within {difference:.1g} of the checkpoint's.", flush=True)
    spec, about = model.spec, describe(model.spec, args.quality)
    leads = f", {spec.n_leads}" if spec.n_leads > 1 else ""
    named = f", leads {', '.join(spec.leads)}" if spec.leads else ""
    print(f"Input   signal (batch{leads}, {spec.length}): {spec.window_s:g} s at {spec.fs:g} Hz{named}, float32")
    helper = "ecgtf.inference.prepare_inputs(FILE, x, fs)"
    if model.frontend.cleans:
        print(f"        The denoiser {spec.denoise.name} runs outside the file: take the signal from {helper}")
    if "features" in about["inputs"]:
        print(f"Input   features (batch, {about['inputs']['features']}): from {helper}")
    print(f"Output  probabilities (batch, {len(about['classes'])}): {', '.join(about['classes'])}")
    if spec.judges_quality and not args.quality:
        print("        These assume a readable ECG. --quality adds the probability that the window is not one.")
    print(notice(spec.synthetic))
    return 0
