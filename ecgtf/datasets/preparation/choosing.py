"""What a task predicts, and which of its windows can teach that."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ecgtf.datasets.metadata import as_number, as_numbers, as_text, check_columns
from ecgtf.datasets.preparation import naming
from ecgtf.datasets.preparation.loading import some_of
from ecgtf.datasets.preparation.selection import rare_classes
from ecgtf.datasets.task import Task
from ecgtf.records.labels import NO_LABEL
from ecgtf.records.labels.labellings import CLASS_MEMBERS
from ecgtf.targets import LABEL_SEPARATOR, MultiLabel, Regression, SingleLabel, Target
from ecgtf.targets.base import labels_in

log = logging.getLogger(__name__)


@dataclass
class Choice:
    """Settles a task's target on its windows. The methods narrow `table`, and say in `notes` what they left out.

    Attributes:
        task: The settings.
        table: A row a window.
        metadata: A row for each that the table had at first.
        synonyms: Gives the databases' other names for their labels, which may take a walk through their folders.
        trained: The target of a model that is to be scored on these windows.
    """

    task: Task
    table: pd.DataFrame
    metadata: pd.DataFrame
    synonyms: Callable[[], Mapping[str, str]]
    trained: Target | None = None
    notes: list[str] = field(default_factory=list)

    def target(self) -> Target:
        """The target, before any class is left out as rare."""
        task = self.task
        names = self.trained.outputs if isinstance(self.trained, Regression) and not task.target else task.target
        if not names:
            self._hint_at_regression()
            return self._classes(task.multilabel)
        columns = self.table[["database", "label"]].join(self.metadata).replace({"label": {"": None}})
        check_columns(columns, names, "data.target")
        wants_classes = task.classes or (self.trained and not isinstance(self.trained, Regression))
        numbers = {name: None if wants_classes else as_numbers(columns[name]) for name in names}
        if all(values is not None for values in numbers.values()):
            return self._regression(pd.DataFrame(numbers))
        if len(names) > 1 or isinstance(self.trained, Regression):
            raise ValueError(f"data.target={names} must name numeric columns, or else one column of classes.")
        self.table = self._counted(self.table.assign(label=as_text(columns[names[0]])), columns[names[0]].notna())
        return self._classes(None)  # data.multilabel speaks of the labels

    def without_rare_classes(self, target: Target) -> Target:
        """Leave out the classes that fewer than `data.min_patients` patients have."""
        if isinstance(target, Regression) or not (rare := rare_classes(self.table, self.task.min_patients)):
            return target
        self.notes.append(f"Left out, with fewer than {self.task.min_patients} patients each: {', '.join(rare)}.")
        self.table = self.table.assign(label=naming.without(self.table["label"], rare))
        target = type(target)([name for name in target.outputs if name not in rare])
        self.table = self.table[target.is_known(self.table)]
        return target

    def _regression(self, values: pd.DataFrame) -> Regression:
        if self.trained and len(self.trained.outputs) != values.shape[1]:
            raise ValueError(f"data.target must name a column for each of {', '.join(self.trained.outputs)}.")
        target = Regression(list(self.trained.outputs if self.trained else values))
        values = values.set_axis(target.outputs, axis=1)
        for name in values:
            (self.table if name == "label" else self.metadata)[name] = values[name]
            if values.shape[1] > 1 and (missing := int(values[name].isna().sum())):
                self.notes.append(f"{missing:,} {self.task.unit}s have no {name}, and count only for the others.")
        self.table = self._counted(self.table, pd.Series(target.is_known(values), values.index), target.outputs)
        return target

    def _classes(self, multilabel: bool | None) -> Target:
        task, wanted = self.task, [*(self.trained.outputs if self.trained else ()), *(self.task.classes or ())]
        labels = self._mapped(self.table["label"].astype(str))
        if set(wanted) - set(labels_in(labels)):
            labels = naming.named_as(labels, wanted, self.synonyms())
        kind = type(self.trained) if self.trained else self._kind(labels, multilabel)
        if kind is MultiLabel and NO_LABEL not in wanted:
            labels = naming.without(labels, [NO_LABEL])
        found = labels_in(labels)
        target = kind(self._known_to_model(found) if self.trained else self._own_classes(found))
        table = self.table.assign(label=naming.without(labels, set(found) - set(target.outputs)))
        self.table = table[known := target.is_known(table)]
        if left_out := int((~known).sum()):
            self.notes.append(f"{left_out:,} {task.unit}s were left out, as they do not have just one of the classes.")
        return target

    def _mapped(self, labels: pd.Series) -> pd.Series:
        """The labels after `data.label_map`."""
        if not (label_map := self.task.label_map):
            return labels
        found = labels_in(labels)
        meant = naming.meanings(label_map, found, self.synonyms() if set(label_map) - set(found) else {})
        if unused := [name for name in label_map if name not in meant]:
            self._warn(f"data.label_map names {some_of(unused)}, which no label is. They are: {some_of(found)}.")
        names = {label: [new] if (new := label_map[old]) else [] for old, each in meant.items() for label in each}
        return naming.renamed(labels, names)

    def _kind(self, labels: pd.Series, multilabel: bool | None) -> type[Target]:
        several = labels[labels.str.contains(LABEL_SEPARATOR, regex=False)]
        if multilabel is False and len(several):
            raise ValueError(
                f"{self.table['record'][several.index[0]]} has the labels {several.iloc[0]}, but data.multilabel is "
                "false. Set it to true or null."
            )
        if self.task.judges_quality and (multilabel or len(several)):
            raise ValueError(
                "A task with several labels a window cannot have unreadable in data.classes. Leave it out."
            )
        return MultiLabel if multilabel or len(several) else SingleLabel

    def _own_classes(self, found: list[str]) -> list[str]:
        task = self.task
        if unknown := [name for name in task.classes or () if name not in found]:
            raise ValueError(
                f"data.classes names {unknown[0]}, which no window has. The labels found are: "
                f"{', '.join(found) or 'none'}."
            )
        if task.classes or task.target:
            return list(task.classes or found)
        fixed = task.source_labels.values() if task.labelling == "source" else CLASS_MEMBERS.get(task.labelling, ())
        mapped = (task.label_map.get(name, name) for name in fixed)
        return list(dict.fromkeys(filter(None, [*mapped, *found])))

    def _known_to_model(self, found: list[str]) -> list[str]:
        assert self.trained is not None
        known = [name for name in self.trained.outputs if name in (self.task.classes or self.trained.outputs)]
        if not set(found) & set(known):
            raise ValueError(
                f"The data has the classes {some_of(found) or 'none'}, but the model knows only {some_of(known)}. "
                "Give them the model's names, as in +data.label_map.afib=af, or choose another data.labelling."
            )
        if unknown := [name for name in found if name not in self.trained.outputs]:
            self.notes.append(f"Not scored, as the model does not know them: {', '.join(unknown)}.")
        return known

    def _hint_at_regression(self) -> None:
        labels = self.table["label"].unique()
        is_users = self.task.labelling == "folder" and not (self.trained or self.task.classes or self.task.label_map)
        if is_users and len(labels) > 2 and all(as_number(label) is not None for label in labels):
            self._warn("The labels are numbers, and each is a class. For a regression, set data.target=label.")

    def _counted(self, table: pd.DataFrame, known: pd.Series, names: list[str] | None = None) -> pd.DataFrame:
        if missing := int((~known).sum()):
            columns = " or ".join(names or self.task.target)
            self._warn(f"{missing:,} of {len(known):,} {self.task.unit}s have no {columns}, and were left out.")
        return table[known]

    def _warn(self, sentence: str) -> None:
        log.warning(sentence)
        self.notes.append(sentence)
