"""Install the lowest versions that pyproject.toml allows, and run the demo and both exports with them.

python scripts/checks/lowest_versions.py [--extras onnx formats] [--folder DIR]

It makes a virtual environment outside the checkout, which takes about 7 GB on Linux, and deletes it afterwards. With
--folder the environment is kept there, and used again. Run it with the oldest Python that the package supports, since
old releases have no wheels for newer ones. An extra may need more than the lowest version of a plain dependency, so
the plain dependencies are installed and tried first.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
IMPORT_FORMATS = "import bioread.data_reader, defusedxml, h5py, openpyxl, pydicom, sierraecg.xli, xlrd"


def check(folder: Path, extras: list[str]) -> list[str]:
    """Run every step in `folder`, and return the names of those that failed."""
    python = folder / "venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder / "venv", with_pip=True)
    # The checkout must not be imported in place of the installed package, and nothing may be left outside the folder.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment |= {"UV_CACHE_DIR": str(folder / "cache"), "ECGTF_DATA": str(folder / "data")}
    failed = []

    def run(name: str, *arguments: str) -> bool:
        print(f"\n== {name}", flush=True)
        if code := subprocess.run([python, *arguments], cwd=folder, env=environment).returncode:
            failed.append(name)
        return not code

    def install(name: str, requirement: str) -> bool:
        # uv takes the dependencies of an editable project as direct ones, and gives those their lowest versions.
        options = ["--python", str(python), "--resolution", "lowest-direct", "--reinstall-package", "ecgtf"]
        return run(name, "-m", "uv", "pip", "install", *options, "--editable", requirement)

    if not (run("uv", "-m", "pip", "install", "--quiet", "uv") and install("install", str(PROJECT))):
        return failed
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        demo = str(Path(scratch, "demo"))
        run("demo", "-m", "ecgtf", "train", "experiment=demo", f"run_dir={demo}")
        run("torch.export", "-m", "ecgtf", "export", demo, "--out", f"{demo}.pt2")
        if install("install the extras", f"{PROJECT}[{','.join(extras)}]"):
            if "onnx" in extras:
                run("ONNX export", "-m", "ecgtf", "export", demo, "--out", f"{demo}.onnx")
            if "formats" in extras:
                run("formats", "-c", IMPORT_FORMATS)
    return failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--extras", nargs="+", default=["onnx", "formats"], help="default: onnx formats")
    parser.add_argument("--folder", type=Path, help="keep the environment here (default: a temporary folder)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        failed = check(folder, args.extras)
    print(f"\nFailed: {', '.join(failed)}." if failed else "\nEverything ran on the lowest versions.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
