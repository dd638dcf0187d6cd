"""Build the wheel, install it in a new environment, and use it outside the checkout.

The new environment borrows this one's dependencies, so torch is not downloaded again.
`python scripts/check_wheel.py git+file://$PWD` checks that way of installing instead.
"""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

import pandas as pd

from ecgtf.records.simulator import simulate

CHECKOUT = Path(__file__).resolve().parents[1]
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


def run(*command: str | Path, folder: Path) -> str:
    print("$", *(word.name if isinstance(word, Path) else word for word in command), flush=True)
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "ECGTF_DATA")}
    environment["ECGTF_CACHE"] = str(folder / "cache")
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    require(done.returncode == 0, f"the command failed\n{done.stdout}{done.stderr}")
    return done.stdout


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


def use(ecgtf: Path, folder: Path) -> None:
    run(ecgtf, "train", "experiment=demo", "run_dir=demo", folder=folder)
    require((folder / "demo/report.html").is_file(), "the demo wrote no report")

    (folder / "my_conf/experiment").mkdir(parents=True)
    (folder / "my_conf/experiment/mine.yaml").write_text(OWN_EXPERIMENT)
    run(ecgtf, "train", "--config-dir", "my_conf", "experiment=mine", "run_dir=mine", folder=folder)
    require(json.loads((folder / "mine/metrics.json").read_text())["experiment"] == "mine", "--config-dir was ignored")

    pd.DataFrame({"II": simulate("normal", 30, 250, seed=0)[0]}).to_csv(folder / "ecg.csv", index=False)
    run(ecgtf, "predict", "ecg.csv", "--fs", "250", folder=folder)
    labels = pd.read_csv(folder / "ecg_labels.csv", comment="#")["label"]
    require(len(labels) == 3 and labels.isin(["normal", "af", "vf"]).all(), f"predict gave {labels.tolist()}")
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
