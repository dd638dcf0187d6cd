"""Draw the pictures of the README, the tutorial and the gallery into docs/images/, from simulated signals.

python scripts/results/pictures.py

It follows the tutorial in a temporary folder, so it also prints the outputs that the page quotes.
"""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pasting import follow, paste
from small_png import small_png

import ecgtf
from ecgtf.files import atomic_path
from ecgtf.inference.episodes import Analyst, Rules
from ecgtf.inference.recordings import Source
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.reports import figures
from ecgtf.reports.plots.holter import trend_figure
from ecgtf.reports.plots.sheet import sheet_figure

DOCS = Path(__file__).resolve().parents[2] / "docs"
FS, DPI, SHEET_DPI = 250, 100, 127  # a sheet's millimetre is then five pixels
COMMANDS = {
    "transforms": "ecgtf plot af --duration 5 --raw --modes 0 --dpi 80 "
    "--transforms stft cwt stockwell slt aslt faslt -o",
    "gsmd": "ecgtf plot noisy --duration 5 --transforms stft slt --dpi 80 -o",
    "scattering": "ecgtf plot af --show scattering --dpi 80 -o",
    "denoise": "ecgtf denoise noisy --plot",
    "detect": "ecgtf detect normal --plot",
}


def keep(name: str, content: bytes) -> None:
    with atomic_path(DOCS / "images" / f"{name}.png") as temporary:
        temporary.write_bytes(small_png(content))


def draw(name: str, figure: Figure, dpi: int = DPI) -> None:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=dpi)
    keep(name, buffer.getvalue())


def of_signals() -> None:
    af, normal = (simulate(rhythm, 60, FS, seed=1)[0] for rhythm in ("af", "normal"))
    wander = 0.3 * np.sin(2 * np.pi * 0.3 * np.arange(len(normal)) / FS)
    noisy = normal + wander + np.random.default_rng(0).normal(0, 0.06, len(normal))
    for name, signal in {"af": af, "normal": normal, "noisy": noisy}.items():
        write_wfdb(ecgtf.Record(signal[None], FS, ["II"], "mV"), name)
    for name, command in COMMANDS.items():
        paste("sh", f"{command} {name}.png")
        keep(name, Path(f"{name}.png").read_bytes())


def of_holter() -> None:
    minutes = [("normal", 12), ("af", 9), ("normal", 14), ("af", 3), ("normal", 8), ("vf", 0.5), ("normal", 6)]
    signal = np.concatenate([simulate(rhythm, 60 * length, FS, seed=3)[0] for rhythm, length in minutes])
    signal[27 * 60 * FS : 29 * 60 * FS] = np.nan
    analyst, record = Analyst(ecgtf.load_model(), Rules()), ecgtf.Record(signal[None], FS, ["II"], "mV")
    draw("episodes", trend_figure(analyst.analyse(analyst.read(Source(record)))))


def of_example_record() -> None:
    record = ecgtf.example_record()
    draw("sheet", sheet_figure(record, title="A simulated ECG"), SHEET_DPI)
    draw("explanation", ecgtf.explain(record, model="ecg12").figure(), SHEET_DPI)


def of_tutorial() -> None:
    """From what the tutorial has left in the current folder."""
    run, twin = ecgtf.open_run("runs/st"), ecgtf.open_run("runs/st_raw")
    keep("case", Path("case.png").read_bytes())
    draw("subgroups", figures.subgroup_forest(run))
    draw("comparison", figures.compared_curves({"Raw signal": [twin], "Fine-tuned ecg12": [run]}))
    draw("flow", figures.flow_diagram(run))
    draw("roc", figures.roc_and_pr(run))
    draw("calibration", figures.calibration_curves(run))
    draw("decision", figures.decision_curves(run))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        of_signals()
        of_holter()
        of_example_record()
        follow(DOCS / "tutorial.md")
        of_tutorial()
