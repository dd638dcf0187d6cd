"""A finished run, from Python."""

from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd

from ecgtf import evaluation
from ecgtf.evaluation.figures import in_a_sentence
from ecgtf.evaluation.runs import read_history
from ecgtf.files import read_csv


@dataclass(frozen=True, eq=False, repr=False)
class Run(evaluation.Run):
    """What `ecgtf.train` and `ecgtf.open_run` return. `ecgtf.evaluation.compare` takes it.

    Attributes:
        folder: The run's folder, which `ecgtf.load_model` opens.
        metrics: The content of metrics.json, such as `metrics["macro_f1"]`.
        predictions: A row for each test window, with `label`, `predicted` and `p_<class>`, or in a regression each
            column and `predicted_<column>`; then its metadata.
    """

    folder: Path = Path()

    @property
    def report(self) -> Path:
        """The path of report.html."""
        return self.folder / "report.html"

    @property
    def split(self) -> pd.DataFrame:
        """A row for each window and fold, with the set that it was in."""
        return read_csv(self.folder / "split.csv")

    @property
    def history(self) -> pd.DataFrame:
        """A row for each epoch and fold; empty for a classical model."""
        return read_history(self.folder)

    def __repr__(self) -> str:
        figure = self.target.monitor
        score = (
            "no test score"
            if self.metrics.get(figure) is None
            else f"{in_a_sentence(figure)} {self.metrics[figure]:.3f}"
        )
        return f"<Run {self.folder}: {score}>"


def open_run(folder: str | Path) -> Run:
    """The results in a finished run's folder. It imports and runs nothing from there."""
    folder = Path(folder).expanduser()
    results = evaluation.read_run(folder)
    return Run(**{entry.name: getattr(results, entry.name) for entry in fields(results)}, folder=folder)
