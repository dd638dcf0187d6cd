"""Training, validation and test sets for each fold of a protocol."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgtf.datasets.splitting import overlap
from ecgtf.datasets.splitting.partition import stratify
from ecgtf.datasets.windows import Windows

PROTOCOLS = ("inter_patient", "inter_database", "intra_patient", "paper")
SPLIT_COLUMNS = ["database", "record", "patient", "start_s", "label", "split", "fold", "end_s", "digest"]


@dataclass
class Protocol:
    """How windows are divided into training, validation and test sets.

    Attributes:
        name: "inter_patient", "inter_database", "intra_patient" or "paper".
        folds: The folds of a cross-validation. One fold is a hold-out of `test_fraction`.
        test_fraction: The test set's share in a hold-out.
        val_fraction: The validation set's share of what the test set leaves.
        seed: Seeds the split alone, so that runs with different training seeds can be paired.
        standard_split: Keep the split that a database or a label table gives its recordings.
        train_on_val: Train on the validation set too, once it has chosen the design. The test set stays as it is.
        split_frames: Split the frames of `dmd_wst` at random, as published, so that one window is on both sides.
            Only for "paper". Other models have one frame a window.
    """

    name: str = "inter_patient"
    folds: int = 3
    test_fraction: float = 0.2
    val_fraction: float = 0.15
    seed: int = 0
    standard_split: bool = True
    train_on_val: bool = False
    split_frames: bool = False

    def __post_init__(self) -> None:
        if self.name not in PROTOCOLS:
            raise ValueError(f"protocol.name={self.name} is unknown. Choose from {', '.join(PROTOCOLS)}.")
        if self.split_frames and self.name != "paper":
            raise ValueError("protocol.split_frames=true puts a window on both sides, so it needs protocol=paper.")
        if self.folds < 1:
            raise ValueError(f"protocol.folds must be 1 (a hold-out) or more, not {self.folds}.")
        if self.seed < 0:
            raise ValueError(f"protocol.seed must be 0 or more, not {self.seed}.")
        for key in ("test_fraction", "val_fraction"):
            if not 0 <= getattr(self, key) < 1:
                raise ValueError(f"protocol.{key} must be at least 0 and below 1, not {getattr(self, key)}.")

    @property
    def by_patient(self) -> bool:
        """Whether no patient may be in two sets."""
        return self.name.startswith("inter_")


def make_folds(windows: Windows, protocol: Protocol) -> list[np.ndarray]:
    """For each fold, every window's set: "train", "val", "test", or "" where it is not used."""
    table, rng = windows.table, np.random.default_rng(protocol.seed)
    places = overlap.timelines(windows) if protocol.name == "intra_patient" else None
    if protocol.by_patient:
        groups = table["patient"].to_numpy()
    else:
        groups = np.arange(len(table)) if places is None else overlap.blocks(places, windows.task.window_s)
    given = np.full(len(table), "", dtype="<U5")
    if protocol.standard_split and protocol.name != "inter_database" and "standard_split" in table:
        given[:] = table["standard_split"].fillna("").to_numpy(str)
    free = given == ""
    folds: list[np.ndarray] = []
    for test in _test_masks(windows, protocol, groups, free, rng):
        split = np.where(test, "test", np.where(free, "train", given))
        if folds:  # a standard test set is scored once, with the first fold
            split[given == "test"] = ""
        if protocol.by_patient:  # a test patient's other records are not trained on
            strangers = ~pd.Index(groups).isin(set(groups[test]) - set(windows.task.shared_patients))
            split[~test & ~strangers & free] = ""
        _mark_validation(split, windows, protocol, groups, free if "val" in given else split == "train", rng)
        if protocol.train_on_val:
            split[split == "val"] = "train"
        folds.append(split if places is None else overlap.drop_straddlers(split, places, windows.task.window_s))
    check_folds(windows, protocol, folds)
    return folds


def _test_masks(
    windows: Windows, protocol: Protocol, groups: np.ndarray, free: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Which of the `free` windows each fold tests."""
    table = windows.table
    if protocol.name == "inter_database":
        return [(table["database"] == name).to_numpy() for name in table["database"].unique()]
    if windows.task.test_records and protocol.name != "intra_patient":
        names = table["database"] + "/" + table["record"]
        return [names.isin(records).to_numpy() for records in windows.task.test_records]
    if not free.any() or (protocol.folds == 1 and not protocol.test_fraction):
        return [np.zeros(len(table), dtype=bool)]
    shares = [1.0] * protocol.folds if protocol.folds > 1 else [1 - protocol.test_fraction, protocol.test_fraction]
    parts = np.full(len(table), -1)
    parts[free] = stratify(groups[free], windows.targets[free], shares, rng)
    return [parts == fold for fold in range(protocol.folds)] if protocol.folds > 1 else [parts == 1]


def _mark_validation(
    split: np.ndarray,
    windows: Windows,
    protocol: Protocol,
    groups: np.ndarray,
    eligible: np.ndarray,
    rng: np.random.Generator,
) -> None:
    pool = (split == "train") & eligible
    if windows.task.test_records:  # databases added to a standard split only train
        pool &= windows.table["database"].isin(windows.table["database"][split == "test"]).to_numpy()
    rows = np.flatnonzero(pool)
    if protocol.val_fraction and len(rows):
        parts = stratify(groups[rows], windows.targets[rows], [1 - protocol.val_fraction, protocol.val_fraction], rng)
        split[rows[parts == 1]] = "val"


def check_folds(windows: Windows, protocol: Protocol, folds: list[np.ndarray]) -> None:
    """Refuse a split that leaves a class empty or, if it is patient-wise, has a patient in two sets.

    With several labels a window, rare ones need only be in the training set; the report names those not tested.
    """
    table = windows.table
    if len(windows.classes) < 2:
        raise ValueError(f"Every {windows.task.unit} is labelled {windows.classes[0]}; training needs two classes.")
    for fold, split in enumerate(folds):
        _require_classes(windows, split == "train", f"the training set of fold {fold}")
        if protocol.val_fraction and not (windows.multilabel or protocol.train_on_val):
            _require_classes(windows, split == "val", f"the validation set of fold {fold}")
        if len(folds) > 1 and "test" not in split:
            raise ValueError(f"Fold {fold} has nothing to test on. Lower protocol.folds, or add patients.")
        if protocol.by_patient:
            spread = table.assign(split=split)[split != ""].groupby("patient")["split"].nunique()
            if shared := sorted(set(spread.index[spread > 1]) - set(windows.task.shared_patients)):
                raise ValueError(
                    f"Fold {fold} has {', '.join(shared[:10])} on two sides of the split. Check the patients' names "
                    "and any split column, or allow it with protocol=intra_patient."
                )
    if (len(folds) > 1 or protocol.test_fraction) and not windows.multilabel:
        _require_classes(windows, np.any([split == "test" for split in folds], axis=0), "the test set")


def _require_classes(windows: Windows, chosen: np.ndarray, place: str) -> None:
    for index, label in enumerate(windows.classes):
        members = windows.targets[:, index] > 0 if windows.multilabel else windows.targets == index
        if not (members & chosen).any():
            raise ValueError(
                f"The split leaves class {label!r} empty in {place}: it has {members.sum()} {windows.task.unit}s of "
                f"{windows.table['patient'][members].nunique()} patients. Add recordings of that class, leave it out "
                "with data.min_patients, or ask for fewer sets with protocol.val_fraction=0 or another protocol.folds."
            )


def split_table(windows: Windows, folds: list[np.ndarray]) -> pd.DataFrame:
    """The rows of split.csv, indexed by window."""
    parts = [windows.table.assign(split=split, fold=fold)[split != ""] for fold, split in enumerate(folds)]
    return pd.concat(parts)[SPLIT_COLUMNS]
