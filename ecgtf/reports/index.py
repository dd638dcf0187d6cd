"""One page for many recordings: how many have each label, and a list that puts the rare ones first."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecgtf.reports import episodes

if TYPE_CHECKING:
    from ecgtf.models.spec import ModelSpec

MAX_LISTED = 2000


@dataclass(frozen=True, slots=True)
class _Entry:
    name: str
    duration: float
    labels: frozenset[str]
    summary: str
    warnings: Sequence[str]


class Index:
    """Keeps a line for each recording.

    Attributes:
        entries: The recordings so far.
        counts: How many of them have each label, in any of their rows.
    """

    def __init__(self, spec: "ModelSpec") -> None:
        self._spec = spec
        self.entries: list[_Entry] = []
        self.counts: Counter[str] = Counter()

    def add(self, name: str, duration: float, table: Mapping[str, np.ndarray], warnings: Sequence[str]) -> None:
        """Add a recording, with its table of labels."""
        labels = episodes.labels_in(table, self._spec.classes)
        self.entries.append(_Entry(name, duration, labels, episodes.summary_line(table, self._spec), warnings))
        self.counts.update(labels)

    def summary_of_last(self, count: int) -> str:
        """One line on the last `count` recordings."""
        if count == 1:
            return self.entries[-1].summary
        labels = Counter(label for entry in self.entries[-count:] for label in sorted(entry.labels))
        return episodes.counts_line(labels, count, "recording", self._spec.titles)

    def write(
        self, path: Path, model_name: str, failures: Sequence[tuple[str, str]], total: int, hints: Sequence[str]
    ) -> None:
        """`failures` are the name and cause of each recording that failed, and `total` is how many were given."""
        from ecgtf.reports.recording_pages import write_page

        def rarity(entry: _Entry) -> tuple[int, str, bool]:
            count, label = min(((self.counts[label], label) for label in entry.labels), default=(0, ""))
            return count, label, not entry.warnings

        write_page(
            path,
            "index.html",
            self._spec,
            model_name,
            hints=hints,
            labelled=len(self.entries),
            duration=sum(entry.duration for entry in self.entries),
            warned=sum(bool(entry.warnings) for entry in self.entries),
            counts=dict(sorted(self.counts.items(), key=lambda item: (-item[1], item[0]))),
            entries=sorted(self.entries, key=rarity)[:MAX_LISTED],
            failures=failures[:MAX_LISTED],
            failed=len(failures),
            unreached=max(0, total - len({entry.name for entry in self.entries} | dict(failures).keys())),
        )
