"""A task's windows: a table in memory, and samples that may stay on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.datasets.flow import Flow
from ecgtf.datasets.preparation.signals import MappedSignals
from ecgtf.datasets.preparation.sources import Inventory, Source
from ecgtf.datasets.task import Task
from ecgtf.targets import Target, as_target
from ecgtf.targets.base import labels_in

_PLACE_COLUMNS = ["source", "start", "first", "last"]


@dataclass
class Windows:
    """The labelled windows, beats or recordings of a task.

    Attributes:
        task: The settings that cut them.
        table: A row each. `source` indexes `signals`; `start` is the first sample, and the label holds from `first` to
            `last`. It also has the columns of split.csv.
        classes: The class names, or a regression's columns, in the order of the network's outputs.
        sources: The recordings, if they came from files.
        signals: For each source, (leads, samples) at `task.fs`. The first `n_leads` are the model's.
        inventory: How much of each database was used.
        features: Beat features by name, each (rows, size); they need the whole recording to compute. Those of
            the second lead have names that end in "-other_lead".
        detection: How the detector's beats matched the reference, if it was asked to find them.
        notes: What the report should say about the data.
        multilabel: Whether a row may have several labels, joined by ";".
        in_counts: The records whose unit is not a voltage.
        metadata: What else is known of each row of `table`, such as `age`.
        kind: The kind of `target`. None means classes, of which `multilabel` says whether several may hold.
        flow: How many recordings were found and left out, if they came from files.
    """

    task: Task
    table: pd.DataFrame
    classes: list[str]
    sources: list[Source]
    signals: MappedSignals | Sequence[np.ndarray] | np.ndarray
    inventory: dict[str, Inventory]
    features: dict[str, np.ndarray] = field(default_factory=dict)
    detection: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)
    multilabel: bool = False
    in_counts: list[str] = field(default_factory=list)
    metadata: pd.DataFrame | None = None
    kind: str | None = None
    flow: Flow | None = None

    def __post_init__(self) -> None:
        self.target: Target = as_target(self.classes, self.multilabel, self.kind)
        self.targets = self.target.encode(self.described)
        self.places = self.table[_PLACE_COLUMNS].to_numpy()

    @cached_property
    def described(self) -> pd.DataFrame:
        """The table with its metadata, and without the columns that only say where the samples are."""
        table = self.table.drop(columns=[*_PLACE_COLUMNS, "stop"], errors="ignore")
        return table if self.metadata is None else table.join(self.metadata)

    def taking(self, rows: np.ndarray) -> "Windows":
        """These rows alone, in this order."""
        metadata = None if self.metadata is None else self.metadata.iloc[rows].reset_index(drop=True)
        features = {name: values[rows] for name, values in self.features.items()}
        return replace(self, table=self.table.iloc[rows].reset_index(drop=True), features=features, metadata=metadata)

    @property
    def n_leads(self) -> int:
        """How many leads the model takes."""
        return len(self.task.leads) if self.task.leads else 1

    @property
    def classes_present(self) -> list[str]:
        """The classes that at least one row has."""
        present = labels_in(self.table["label"])
        return [name for name in self.classes if name in present]

    def read(
        self, rows: np.ndarray, starts: np.ndarray, length: int, first_leads: np.ndarray | None = None
    ) -> np.ndarray:
        """Excerpts (len(rows), n_leads, length) of the rows' recordings, whose end values continue beyond their ends.

        `first_leads` chooses another lead for each row, counted round those that follow the usual one.
        """
        leads, bounded = self.n_leads, self.task.unit == "recording"
        excerpts = np.empty((len(rows), leads, length), dtype=np.float32)
        choices = [0] * len(rows) if first_leads is None else first_leads.tolist()
        for out, place, start, lead in zip(excerpts, self.places[rows].tolist(), starts.tolist(), choices, strict=True):
            signal = self.signals[place[0]]
            lead = 1 + lead % (len(signal) - 1) if lead and len(signal) > 1 else 0
            low, high = place[2:] if bounded else (0, signal.shape[1])
            if low <= start <= high - length:
                out[:] = signal[lead : lead + leads, start : start + length]
            else:
                out[:] = signal[lead : lead + leads, np.arange(start, start + length).clip(low, high - 1)]
        return excerpts

    def samples(self, rows: np.ndarray) -> np.ndarray:
        """The windows (len(rows), n_leads, task.length) as cut; of a recording, its first crop."""
        return self.read(rows, self.places[rows, 1], self.task.length)


def crop_starts(n_samples: int, length: int) -> np.ndarray:
    """Where the crops start that cover a recording evenly, overlapping by about half. A short one is centred."""
    if n_samples <= length:
        return np.array([(n_samples - length) // 2])
    count = 1 + max(1, round(2 * (n_samples - length) / length))
    return np.linspace(0, n_samples - length, count).round().astype(int)
