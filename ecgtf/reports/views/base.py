"""What the terminal and the report ask about a run's figures."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import pandas as pd

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.scorers import SCORERS
from ecgtf.reports import wording
from ecgtf.targets import Target

MAX_EXAMPLES = 8


class View(ABC):
    """The parts of a run's results that depend on its kind of target.

    Attributes:
        template: The file with its macros `results`, `by_database`, `database_baseline` and `patients`.
        hints: Sentences for the report's sections, by their names.
        unit: What the run calls a row.
    """

    template: ClassVar[str]
    hints: ClassVar[dict[str, str]] = {}

    def __init__(self, metrics: dict[str, Any], target: Target) -> None:
        self.metrics, self.target, self.unit = metrics, target, wording.unit(metrics)
        self.scorer = SCORERS[target.kind]

    @property
    def titles(self) -> dict[str, str]:
        """The figures to show, the main one first, with their titles."""
        return {name: FIGURE_TITLES[name] for name in self.scorer.always}

    def notes(self) -> list[str]:
        """The run's own notes, then those that say what its figures cover."""
        return list(self.metrics.get("notes") or [])

    @abstractmethod
    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headers and the rows of the terminal's table of outputs."""

    @abstractmethod
    def page(self, predictions: pd.DataFrame) -> dict[str, Any]:
        """What the template needs beside the metrics: pictures, and `patients` from the worst to the best."""

    @abstractmethod
    def examples(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """The rows to show, with `label` and `predicted` as text, and the name of the `output` to explain."""

    @abstractmethod
    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        """How an example's caption reads: its `label` and `predicted`, and "right", "partly" or "wrong", if any."""
