"""Build the wheel, install it in a new environment, and use it outside the checkout.

The new environment borrows this one's dependencies, so torch is not downloaded again.
`python scripts/checks/installation.py git+file://$PWD` checks that way of installing instead.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.records.record import STANDARD_LEADS
from ecgtf.records.simulator import simulate

CHECKOUT = Path(__file__).resolve().parents[2]
OWN_EXPERIMENT = """\
# @package _global_
defaults:
  - demo
  - override /transform: stft
  - override /denoise: none
  - _self_
name: mine
image: {height: 16, width: 64}
trainer: {max_epochs: 1}
"""
PLUGIN = """\
from torch import nn

import ecgtf


@ecgtf.register("backbone", "tiny")
def tiny(shape, n_classes, width=8):
    layers = [nn.Conv2d(shape[0], width, 3), nn.ReLU(), nn.AdaptiveAvgPool2d(1), nn.Flatten()]
    return nn.Sequential(*layers, nn.Linear(width, n_classes))


@ecgtf.register("augmentation", "scale")
def scale(fs, factor=2):
    return lambda signal, target: (signal * factor, target)
"""
PACKAGE = 'import ecgtf\n\necgtf.register("detector", "from_package")(lambda x, fs: [x.argmax()])\n'


def run(*command: str | Path, folder: Path, succeeds: bool = True) -> str:
    """Returns what the command printed: on standard error if it is meant to fail."""
    print("$", *(word.name if isinstance(word, Path) else word for word in command), flush=True)
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "ECGTF_DATA")}
    environment["ECGTF_CACHE"] = str(folder / "cache")
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    require(done.returncode == (not succeeds), f"the command exited with {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout if succeeds else done.stderr


def require(condition: bool, fault: str) -> None:
    if not condition:
        sys.exit(f"Wheel check: {fault}")


def install(source: str | Path, folder: Path) -> Path:
    """Returns the new environment's `ecgtf` command."""
    home = folder / "environment"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": str(home), "platbase": str(home)})
    python = Path(paths["scripts"], "python")
    run(Path(sys.executable), "-m", "pip", "--python", python, "install", "--no-deps", source, folder=folder)
    # Python reads no .pth file in a folder added this way, so the checkout's editable install stays out.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    origin = run(python, "-c", "import ecgtf; print(ecgtf.__file__)", folder=folder).strip()
    require(Path(origin).resolve().is_relative_to(home), f"ecgtf was imported from {origin}")
    return Path(paths["scripts"], "ecgtf")


def install_plugin_package(environment: Path) -> None:
    """What pip would leave of a package with an `ecgtf.plugins` entry point."""
    packages = next(environment.rglob("dependencies.pth")).parent
    (packages / "lab_parts.py").write_text(PACKAGE)
    (about := packages / "lab_parts-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-parts\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[ecgtf.plugins]\nlab = lab_parts\n")


def write_recordings(folder: Path) -> None:
    """ecg.csv, and a folder of twelve-lead files with a label table."""
    seconds = np.arange(30 * 250) / 250
    pd.DataFrame({"time (s)": seconds, "II (mV)": simulate("normal", 30, 250, seed=0)[0]}).to_csv(
        folder / "ecg.csv", index=False
    )
    (folder / "mine").mkdir()
    rows = [(f"{seed}.csv", ("normal", "af;fast", "af")[seed % 3], seed) for seed in range(18)]
    for name, label, seed in rows:
        x = simulate(label.partition(";")[0], 4, 250, seed)[0]
        leads = {f"{lead} (mV)": x * (1.5 + np.cos(index)) for index, lead in enumerate(STANDARD_LEADS)}
        pd.DataFrame({"time (s)": seconds[: len(x)], **leads}).to_csv(folder / "mine" / name, index=False)
    pd.DataFrame(rows, columns=["file", "label", "patient"]).assign(
        age=range(40, 76, 2), sex=["female", "male"] * 9
    ).to_csv(folder / "mine/labels.csv", index=False)


def use(ecgtf: Path, folder: Path) -> None:
    def command(line: str, succeeds: bool = True) -> str:
        return run(ecgtf, *line.split(), folder=folder, succeeds=succeeds)

    write_recordings(folder)
    install_plugin_package(ecgtf.parents[1])
    run(ecgtf.with_name("python"), shutil.copy(CHECKOUT / "scripts/checks/wheel_examples.py", folder), folder=folder)

    (folder / "mine.py").write_text(PLUGIN)
    printed = command("train experiment=demo plugins=[mine.py] model.name=tiny +model.width=16 +augment.scale.factor=3")
    tiny = Path(printed.split("Report: ")[1].strip()).parent
    command(f"predict ecg.csv --model {tiny} --plugin mine.py")
    refusal = command(f"predict ecg.csv --model {tiny}", succeeds=False)
    require("tiny" in refusal and "--plugin" in refusal, f"without its plugin a model gave: {refusal}")
    command("train experiment=demo +trainer.gradient_clip_val=1 +trainer.limit_train_batches=2")
    command("train experiment=demo model.init_from=runs/a")
    command("train experiment=ptbxl data=folder data.folder=mine data.leads=all")

    (folder / "my_conf/experiment").mkdir(parents=True)
    (folder / "my_conf/experiment/mine.yaml").write_text(OWN_EXPERIMENT)
    command("train --config-dir my_conf experiment=mine run_dir=own")
    require(json.loads((folder / "own/metrics.json").read_text())["experiment"] == "mine", "--config-dir was ignored")

    command("predict ecg.csv")
    labels = pd.read_csv(folder / "ecg_labels.csv", comment="#")["label"]
    require(labels.tolist() == ["normal"] * 3, f"predict gave {labels.tolist()}")
    require((folder / "ecg_timeline.html").is_file(), "predict wrote no timeline")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if not sys.argv[1:]:
            run(Path(sys.executable), "-m", "build", "--wheel", "--outdir", folder, CHECKOUT, folder=folder)
        use(install(sys.argv[1] if sys.argv[1:] else next(folder.glob("*.whl")), folder), folder)
    print("The installed package works.")


if __name__ == "__main__":
    main()
