"""What the terminal and the report ask about a run's figures."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.runs import Run
from ecgtf.evaluation.scorers import SCORERS
from ecgtf.evaluation.usefulness import Estimate
from ecgtf.reports import wording
from ecgtf.reports.tables import Table
from ecgtf.reports.tables.study import estimate, study_tables
from ecgtf.targets import Target

if TYPE_CHECKING:  # the terminal need not wait for Matplotlib, so the views import their figures late
    from matplotlib.figure import Figure

MAX_EXAMPLES = 8

Drawings = dict[str, tuple[Callable[[], "Figure"], str]]
"""By name: what draws a figure, and its legend."""


class View(ABC):
    """The parts of a run's results that depend on its kind of target.

    Attributes:
        template: The file with its macros `results`, `by_database`, `database_baseline` and `patients`.
        hints: Sentences for the report's sections, by their names.
        other_intervals: The end of the methods' sentence on intervals.
        unit: What the run calls a row.
    """

    template: ClassVar[str]
    hints: ClassVar[dict[str, str]] = {}
    other_intervals: ClassVar[str] = ""

    def __init__(self, metrics: dict[str, Any], target: Target) -> None:
        self.metrics, self.target, self.unit = metrics, target, wording.unit(metrics)
        self.scorer = SCORERS[target.kind]

    @property
    def titles(self) -> dict[str, str]:
        """The figures to show, the main one first, with their titles."""
        return {name: FIGURE_TITLES[name] for name in self.scorer.always}

    def title(self, output: str) -> str:
        """An output's full name, if the model has one, with its short one."""
        full = (self.metrics.get("titles") or {}).get(output)
        return f"{full[0].upper()}{full[1:]} ({output})" if full and full != output else output

    def chosen(self, outputs: Sequence[str]) -> list[str]:
        """These outputs, checked; or with none, all."""
        if unknown := [name for name in outputs if name not in self.target.outputs]:
            raise ValueError(f"The run does not predict {unknown[0]}. Choose from {', '.join(self.target.outputs)}.")
        return list(dict.fromkeys(outputs or self.target.outputs))

    def estimate(self, output: str, key: str, scores: dict[str, Any] | None = None) -> Estimate:
        """One output's figure in the run, or in the `scores` of a subgroup or a baseline."""
        scores, each = scores or self.metrics, self.scorer.each
        return Estimate(scores[each][output].get(key), scores["intervals"].get(f"{each}_{key}", {}).get(output))

    def forest_columns(self, figures: Sequence[str] = ()) -> dict[str, Callable[[dict[str, Any]], Estimate]]:
        """The titles of the figures to give by subgroup, each with what reads it from a group's scores."""
        known = self.scorer.known(self.target)
        if unknown := [name for name in figures if name not in known]:
            raise ValueError(f"The run has no {unknown[0]}. Choose from {', '.join(known)}.")
        titles = FIGURE_TITLES | self.titles
        return {titles[key]: partial(estimate, key=key) for key in figures or self.scorer.main(self.target)}

    def tables(self) -> dict[str, Table]:
        """Every table that the run has, by name."""
        return study_tables(self) | (self.own_tables() if "intervals" in self.metrics else {})

    @abstractmethod
    def own_tables(self) -> dict[str, Table]:
        """The tables of a scored run of this kind alone."""

    @abstractmethod
    def figures(self, run: Run, outputs: Sequence[str] = ()) -> Drawings:
        """The figures of a scored run of this kind alone, of these outputs or of the usual ones."""

    @property
    @abstractmethod
    def compared(self) -> Sequence[str | None]:
        """The outputs whose curves a comparison draws unless it is asked for others. None is the mean of all."""

    @property
    @abstractmethod
    def predicts(self) -> str:
        """The end of the methods' sentence "The model predicted ..."."""

    def loss_title(self, name: str) -> str:
        """What the configuration's loss of that name is for this kind."""
        return name

    def training_methods(self, options: Mapping[str, Any]) -> Iterator[str]:
        """The methods' sentences on this kind's training, from the settings by dotted key."""
        yield from ()

    def decision_methods(self) -> Iterator[str]:
        """Those on how scores became answers."""
        yield from ()

    def notes(self) -> list[str]:
        """The run's own notes, then those that say what its figures cover."""
        return list(self.metrics.get("notes") or [])

    @abstractmethod
    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headers and the rows of the terminal's table of outputs."""

    @abstractmethod
    def page(self, run: Run) -> dict[str, Any]:
        """What the template needs beside the metrics: `patients` from the worst to the best, and any pictures."""

    @abstractmethod
    def examples(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """The rows to show, with `label` and `predicted` as text, and the name of the `output` to explain."""

    @abstractmethod
    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        """How an example's caption reads: its `label` and `predicted`, and "right", "partly" or "wrong", if any."""
