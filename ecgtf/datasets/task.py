"""What to predict: the settings of the `data` group."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ecgtf.targets import LABEL_SEPARATOR
from ecgtf.targets.single_label import UNREADABLE

__all__ = ["LABEL_SEPARATOR", "UNREADABLE", "Task"]

UNITS = ("window", "beat", "recording")


@dataclass
class Task:
    """Which recordings to read, how to cut them and what to call the pieces. conf/train.yaml explains each field."""

    name: str
    labelling: str
    databases: list[str] = field(default_factory=list)
    unit: str = "window"
    fs: float = 128.0
    window_s: float = 10.0
    stride_s: float | None = None
    before_s: float | None = None
    lead: str | None = None
    max_per_patient: int | None = None
    windows_per_class: int | None = None
    min_patients: int = 0
    max_missing: float = 0.2
    source_labels: dict[str, str] = field(default_factory=dict)
    exclude_records: list[str] = field(default_factory=list)
    test_records: list[list[str]] = field(default_factory=list)
    shared_patients: list[str] = field(default_factory=list)
    root: str | None = None
    download: bool = True
    folder: str | None = None
    labels: str | None = None
    file_fs: float | None = None
    file_unit: str | None = None
    synthetic_patients: int = 12
    published: dict[str, Any] = field(default_factory=dict)
    leads: Any = None  # None, "all" or a list; OmegaConf has no union of those
    multilabel: bool | None = None
    resample: bool = True
    database_options: dict[str, Any] = field(default_factory=dict)
    classes: list[str] | None = None
    target: Any = None  # None, a column's name or a list of them
    label_map: Any = field(default_factory=dict)  # OmegaConf would refuse the numbers that a table uses as labels
    train_fraction: float = 1.0
    file_leads: Any = None  # None, "standard" or a list

    def __post_init__(self) -> None:
        for key in ("root", "folder", "labels"):
            if isinstance(getattr(self, key), Path):
                setattr(self, key, str(getattr(self, key)))
        self._check_leads()
        self._check_classes()
        self._check_target()
        if self.unit not in UNITS:
            raise ValueError(f"data.unit must be window, beat or recording, not {self.unit}.")
        if not 0 <= self.max_missing <= 1:
            raise ValueError(f"data.max_missing is a share, from 0 to 1, not {self.max_missing}.")
        if unused := set(self.database_options) - set(self.databases):
            raise ValueError(f"data.database_options names {min(unused)}, which is not in data.databases.")
        if self.labelling != "folder" and self.labelling.startswith("beats") != (self.unit == "beat"):
            raise ValueError(f"data={self.name} cannot use data.unit={self.unit}. Choose a task that labels those.")
        for key in ("fs", "window_s", "stride_s", "max_per_patient", "windows_per_class", "synthetic_patients"):
            if getattr(self, key) is not None and not getattr(self, key) > 0:
                raise ValueError(f"data.{key} must be positive, not {getattr(self, key)}.")
        if self.length < 16 or self.stride < 1:
            raise ValueError("Windows must hold 16 samples and start one apart: raise data.window_s or data.stride_s.")
        if not 0 <= self.before < self.length:
            raise ValueError(f"data.before_s={self.before_s} must lie inside data.window_s={self.window_s}.")

    def _check_leads(self) -> None:
        if self.leads is None:
            return
        if self.lead is not None:
            raise ValueError("data.lead and data.leads are both set. Keep one, and set the other to null.")
        if self.leads != "all":
            given = self.leads if isinstance(self.leads, list | tuple) else str(self.leads).split(",")
            self.leads = [str(name).strip() for name in given]
            if not self.leads or len({name.casefold() for name in self.leads}) < len(self.leads):
                raise ValueError(f"data.leads must be all, or list each lead once, as [I,II,V1]; not {self.leads}.")

    def _check_classes(self) -> None:
        if self.classes is None:
            return
        self.classes = [str(name) for name in self.classes]
        if len(set(self.classes)) < max(2, len(self.classes)):
            raise ValueError(f"data.classes must list two or more classes, each once; not {self.classes}.")
        if UNREADABLE in self.classes and (self.classes[-1] != UNREADABLE or len(self.classes) < 3):
            raise ValueError(f"data.classes must have {UNREADABLE} last, after two or more others.")

    def _check_target(self) -> None:
        if self.target is not None:
            self.target = [str(name) for name in (self.target if isinstance(self.target, list) else [self.target])]
            if not self.target or len(set(self.target)) < len(self.target):
                raise ValueError(f"data.target must name a column, or list each of several once; not {self.target}.")
        if not isinstance(self.label_map, dict) or any(isinstance(new, dict | list) for new in self.label_map.values()):
            raise ValueError("data.label_map gives labels other names, as in +data.label_map.afib=af.")
        self.label_map = {str(old): None if new is None else str(new) for old, new in self.label_map.items()}
        if not 0 < self.train_fraction <= 1:
            raise ValueError(f"data.train_fraction must be above 0 and at most 1, not {self.train_fraction}.")

    @property
    def judges_quality(self) -> bool:
        """Whether the model also learns which windows cannot be read."""
        return UNREADABLE in (self.classes or ())

    @property
    def length(self) -> int:
        """Samples in a window, or in a crop of a recording."""
        return round(self.window_s * self.fs)

    @property
    def stride(self) -> int:
        """Samples from one window's start to the next."""
        return round((self.stride_s or self.window_s) * self.fs)

    @property
    def before(self) -> int:
        """Samples of a beat's window that precede its R peak."""
        return self.length // 2 if self.before_s is None else round(self.before_s * self.fs)

    def as_published(self) -> "Task":
        """The task with the labels and sizes of its publication, for `protocol=paper`."""
        if unknown := set(self.published) - set(self.__dataclass_fields__):
            raise ValueError(f"data.published has no option {', '.join(sorted(unknown))}.")
        return replace(self, **self.published)
