"""The labellings that databases share: which annotations make each class."""

from typing import NamedTuple

import numpy as np

from ecgtf.records.annotations import Annotations

Stretch = tuple[float, float, str]
"""A start and an end in seconds, and the label that holds between them."""

# WFDB's names for bigeminy, trigeminy, bradycardia, heart block, pacing, pre-excitation and escape rhythms.
# OTHER is cinc2017's class of that name.
ORGANISED_RHYTHMS = ("AB", "B", "T", "SBR", "BI", "BII", "P", "PREX", "NOD", "IVR", "OTHER")
# For each labelling with fixed classes: class -> the rhythm names, Mendeley folders or beat symbols that mean it.
CLASS_MEMBERS: dict[str, dict[str, tuple[str, ...]]] = {
    "rhythm3": {"normal": ("N", "NSR"), "af": ("AFIB",), "vf": ("VF", "VFL")},
    # Here normal means neither AF nor VF. Flutter and the tachycardias, which resemble those, stay unlabelled.
    "rhythm3_broad": {"normal": ("N", "NSR", *ORGANISED_RHYTHMS), "af": ("AFIB",), "vf": ("VF", "VFL")},
    "rhythm4": {"normal": ("N", "NSR"), "af": ("AFIB",), "malignant": ("VT", "VF", "VFL"), "sv": ("SVTA",)},
    "beats6": {"N": ("N",), "L": ("L",), "R": ("R",), "V": ("V",), "A": ("A",), "paced": ("/",)},
    "beats_aami": {"N": tuple("NLRej"), "S": tuple("AaJS"), "V": tuple("VE"), "F": ("F",)},
    "cinc2017": {"normal": (), "af": (), "other": (), "noisy": ()},
}
# A database may have labellings of its own, whose classes are the labels that it gives.
LABELLINGS = (*CLASS_MEMBERS, "mendeley17", "source", "folder")

NOISE_NOTE = "NOISE"  # the rhythm name that WFDB annotations give to an unreadable stretch
SUPRAVENTRICULAR_SYMBOLS = CLASS_MEMBERS["beats_aami"]["S"]
SEVERAL_BEATS = 3
NOT_AF_REACH_S = 7.0
_UNLABELLED = "unlabelled"


class Window(NamedTuple):
    """Where a window starts, its label, and the samples from `first` to `last` within which that label holds."""

    start: int
    label: str
    first: int
    last: int


class Labelling:
    """How annotations become classes. A labelling with further rules is a subclass; `find_labelling` chooses it.

    Args:
        members: For each class, the rhythm names or beat symbols that mean it. With None, every name is a class.
        noise_class: The class of the stretches that are annotated as noise, if they have one.
    """

    def __init__(self, members: dict[str, tuple[str, ...]] | None, noise_class: str | None = None) -> None:
        self.members, self.noise_class = members, noise_class

    def class_of(self, name: str, is_beat: bool = False) -> str | None:
        """The class of a rhythm name or a beat symbol, or None if it has none."""
        if name == NOISE_NOTE and self.noise_class:
            return self.noise_class
        if self.members is None or (name in self.members and not is_beat):
            return name
        return next((label for label, names in self.members.items() if name in names), None)

    def stretches(self, annotations: Annotations, has_rhythm_notes: bool, n_samples: int, fs: float) -> list[Stretch]:
        """The labelled stretches of a recording. Neighbours of one class (VFL, then VF) stay separate rhythms."""
        spans = annotations.rhythms(n_samples)
        return [(s.start / fs, s.stop / fs, name) for s in spans if (name := self.class_of(s.rhythm))]

    def relabel(
        self, windows: list[Window], length: int, annotations: Annotations, fs: float, window_fs: float
    ) -> list[Window]:
        """The windows cut from `stretches`, of `length` samples at `window_fs`, after any rule that looks inside."""
        return windows


class _NormalNearEctopics(Labelling):
    """Without rhythm notes, the time around a supraventricular premature beat is normal, since AF has none."""

    def stretches(self, annotations: Annotations, has_rhythm_notes: bool, n_samples: int, fs: float) -> list[Stretch]:
        if has_rhythm_notes:
            return super().stretches(annotations, has_rhythm_notes, n_samples, fs)
        times = _supraventricular(annotations) / fs
        groups = np.split(times, np.flatnonzero(np.diff(times) > 2 * NOT_AF_REACH_S) + 1)
        return [(max(0.0, g[0] - NOT_AF_REACH_S), g[-1] + NOT_AF_REACH_S, "normal") for g in groups if len(g)]


class _WithSupraventricular(Labelling):
    """Normal or unlabelled windows that hold several supraventricular beats are `sv`."""

    def stretches(self, annotations: Annotations, has_rhythm_notes: bool, n_samples: int, fs: float) -> list[Stretch]:
        if has_rhythm_notes:
            return super().stretches(annotations, has_rhythm_notes, n_samples, fs)
        return [(0.0, n_samples / fs, _UNLABELLED)]  # only its beats can give a label

    def relabel(
        self, windows: list[Window], length: int, annotations: Annotations, fs: float, window_fs: float
    ) -> list[Window]:
        ectopic = _supraventricular(annotations) * window_fs / fs
        relabelled = []
        for window in windows:
            if window.label in ("normal", _UNLABELLED) and len(ectopic):
                before, until = np.searchsorted(ectopic, [window.start, window.start + length])
                label = "sv" if until - before >= SEVERAL_BEATS else window.label
                # It may not be shifted, or it could gain or lose such beats.
                relabelled.append(Window(window.start, label, window.start, window.start + length))
            else:
                relabelled.append(window)
        return [window for window in relabelled if window.label != _UNLABELLED]


def label_by_source(labelling: str, database: str, source_labels: dict[str, str], is_labelled: bool) -> str | None:
    """The one class of all a database's recordings under the labelling "source", or None if they keep their own."""
    if labelling != "source" or (is_labelled and database not in source_labels):
        return None
    if database not in source_labels:
        raise ValueError(f"data.published.source_labels names no class for {database}. Add one.")
    return source_labels[database]


def find_labelling(name: str, noise_class: str | None = None) -> Labelling:
    """The rules of `data.labelling=name`. A database's own labelling has none: its labels are the classes."""
    kind = {"rhythm3_broad": _NormalNearEctopics, "rhythm4": _WithSupraventricular}.get(name, Labelling)
    return kind(CLASS_MEMBERS.get("rhythm3" if name == "source" else name), noise_class)


def _supraventricular(annotations: Annotations) -> np.ndarray:
    samples, symbols = annotations.beats()
    return samples[np.isin(symbols, SUPRAVENTRICULAR_SYMBOLS)]
