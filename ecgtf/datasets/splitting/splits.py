"""Training, validation and test sides for each fold of a protocol."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgtf.datasets.splitting import overlap
from ecgtf.datasets.splitting.partition import deal
from ecgtf.datasets.windows import Windows

PROTOCOLS = ("inter_patient", "inter_database", "intra_patient", "paper")
SPLIT_COLUMNS = ["database", "record", "patient", "start_s", "label", "split", "fold", "end_s", "digest"]


@dataclass
class Protocol:
    """One fold is a hold-out of `test_fraction`. `val_fraction` is a share of what the test side leaves."""

    name: str = "inter_patient"
    folds: int = 1
    test_fraction: float = 0.2
    val_fraction: float = 0.15
    seed: int = 0

    def __post_init__(self) -> None:
        if self.name not in PROTOCOLS:
            raise ValueError(f"protocol.name={self.name} is unknown. Choose from {', '.join(PROTOCOLS)}.")
        if self.folds < 1:
            raise ValueError(f"protocol.folds must be 1 (a hold-out) or more, not {self.folds}.")
        for key in ("test_fraction", "val_fraction"):
            if not 0 <= getattr(self, key) < 1:
                raise ValueError(f"protocol.{key} must be at least 0 and below 1, not {getattr(self, key)}.")

    @property
    def by_patient(self) -> bool:
        return self.name.startswith("inter_")


def make_folds(windows: Windows, protocol: Protocol) -> list[np.ndarray]:
    """For each fold, every window's side: "train", "val", "test", or "" where it is not used."""
    table, rng = windows.table, np.random.default_rng(protocol.seed)
    places = overlap.timelines(windows) if protocol.name == "intra_patient" else None
    if protocol.by_patient:
        groups = table["patient"].to_numpy()
    else:
        groups = np.arange(len(table)) if places is None else overlap.blocks(places, windows.task.window_s)
    folds = []
    for test in _test_masks(windows, protocol, groups, rng):
        sides = np.where(test, "test", "train")
        if protocol.by_patient:  # a test patient's other records are not trained on
            strangers = ~np.isin(groups, list(set(groups[test]) - set(windows.task.shared_patients)))
            sides[~test & ~strangers] = ""
        _mark_validation(sides, windows, protocol, groups, rng)
        folds.append(sides if places is None else overlap.drop_straddlers(sides, places, windows.task.window_s))
    check_folds(windows, protocol, folds)
    return folds


def _test_masks(windows: Windows, protocol: Protocol, groups: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    table = windows.table
    if protocol.name == "inter_database":
        return [(table["database"] == name).to_numpy() for name in table["database"].unique()]
    if windows.task.test_records and protocol.name != "intra_patient":
        names = table["database"] + "/" + table["record"]
        return [names.isin(records).to_numpy() for records in windows.task.test_records]
    if protocol.folds > 1:
        parts = deal(groups, windows.targets, [1.0] * protocol.folds, rng)
        return [parts == fold for fold in range(protocol.folds)]
    if not protocol.test_fraction:
        return [np.zeros(len(table), dtype=bool)]
    return [deal(groups, windows.targets, [1 - protocol.test_fraction, protocol.test_fraction], rng) == 1]


def _mark_validation(
    sides: np.ndarray, windows: Windows, protocol: Protocol, groups: np.ndarray, rng: np.random.Generator
) -> None:
    pool = sides == "train"
    if windows.task.test_records:  # databases added to a standard split only train
        pool &= windows.table["database"].isin(windows.table["database"][sides == "test"]).to_numpy()
    rows = np.flatnonzero(pool)
    if protocol.val_fraction and len(rows):
        parts = deal(groups[rows], windows.targets[rows], [1 - protocol.val_fraction, protocol.val_fraction], rng)
        sides[rows[parts == 1]] = "val"


def check_folds(windows: Windows, protocol: Protocol, folds: list[np.ndarray]) -> None:
    """Refuse a split that leaves a class empty or, if it is patient-wise, has a patient on two sides."""
    table = windows.table
    if len(windows.classes) < 2:
        raise ValueError(f"Every {windows.task.unit} is labelled {windows.classes[0]}; training needs two classes.")
    for fold, sides in enumerate(folds):
        _require_classes(windows, sides == "train", f"the training side of fold {fold}")
        if protocol.val_fraction:
            _require_classes(windows, sides == "val", f"the validation side of fold {fold}")
        if len(folds) > 1 and "test" not in sides:
            raise ValueError(f"Fold {fold} has nothing to test on. Lower protocol.folds, or add patients.")
        if protocol.by_patient:
            used = table.assign(side=sides)[sides != ""]
            spread = used.groupby("patient")["side"].nunique()
            if shared := sorted(set(spread.index[spread > 1]) - set(windows.task.shared_patients)):
                raise ValueError(f"Fold {fold} has {', '.join(shared)} on two sides. Check the patients' names.")
    if len(folds) > 1 or protocol.test_fraction:
        _require_classes(windows, np.any([sides == "test" for sides in folds], axis=0), "the test side")


def _require_classes(windows: Windows, chosen: np.ndarray, place: str) -> None:
    table = windows.table
    for label in windows.classes:
        members = (table["label"] == label).to_numpy()
        if not (members & chosen).any():
            raise ValueError(
                f"The split leaves class {label!r} empty on {place}: it has {members.sum()} {windows.task.unit}s of "
                f"{table['patient'][members].nunique()} patients. Add recordings of that class, or ask for fewer "
                "sides with protocol.val_fraction=0 or another protocol.folds."
            )


def split_table(windows: Windows, folds: list[np.ndarray]) -> pd.DataFrame:
    """The rows of split.csv, indexed by window."""
    parts = [windows.table.assign(split=sides, fold=fold)[sides != ""] for fold, sides in enumerate(folds)]
    return pd.concat(parts)[SPLIT_COLUMNS]
