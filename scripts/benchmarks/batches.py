"""Training windows a second, augmentation included and without the network, against an earlier release.

    python scripts/benchmarks/batches.py [--commit 04314f3] [EXPERIMENT ...]

Both sides run that release's recipe, in turns, with no loader workers. It needs a git checkout and the databases.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
# Each side defines `loader`, and then answers every line on its input with one timing.
RELEASED = """
from ecgtf.datasets.loading import FoldData
from ecgtf.workflows.experiment import Experiment
from ecgtf.workflows.settings import compose_settings

settings = compose_settings([f"experiment={sys.argv[1]}", "data.download=false"])
open("config.yaml", "w").write(settings.to_yaml())
job, loop = Experiment(settings), settings.trainer
loader = FoldData(job.dataset, job.folds[0], settings.balance, loop.batch_size, loop.epoch_size).train_dataloader()
"""
CURRENT = """
from ecgtf.training import Experiment
from ecgtf.workflows.settings import read_settings

loader = Experiment(read_settings(".")).fold_data(0).train_dataloader()
"""
TIMING = """
print("ready", flush=True)
for _ in sys.stdin:
    began = time.perf_counter()
    windows = sum(len(batch["signal"] if isinstance(batch, dict) else batch[0]) for batch in loader)
    print(windows / (time.perf_counter() - began), flush=True)
"""


def start(code: str, tree: Path, experiment: str, folder: Path) -> subprocess.Popen:
    command = [sys.executable, "-c", f"import sys, time\n{code}{TIMING}", experiment]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(tree)}, text=True, **pipes)
    if process.stdout.readline().strip() != "ready":
        raise SystemExit(f"The code in {tree} did not start.")
    return process


def epoch_rate(process: subprocess.Popen) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiments", nargs="*", default=["best_rhythm3", "gsmd_slt_resnet18"])
    parser.add_argument("--commit", default="04314f3")
    parser.add_argument("--epochs", type=int, default=3, help="timed, after one that warms up (default: 3)")
    args = parser.parse_args()
    archive = subprocess.run(["git", "archive", args.commit], cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        folder = Path(name)
        files.extractall(folder / "released", filter="data")
        for experiment in args.experiments:
            with (
                start(RELEASED, folder / "released", experiment, folder) as released,
                start(CURRENT, CHECKOUT, experiment, folder) as current,
            ):
                rates = [(epoch_rate(released), epoch_rate(current)) for _ in range(args.epochs + 1)][1:]
            before, now = map(statistics.median, zip(*rates, strict=True))
            print(f"{experiment}: {now:,.0f} windows a second against {before:,.0f}, {now / before:.1f} times")


if __name__ == "__main__":
    main()
