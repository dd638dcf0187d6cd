"""Training, validation and test sets for each fold of a protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgtf.datasets.preparation.naming import without
from ecgtf.datasets.splitting import overlap
from ecgtf.datasets.splitting.fraction import with_fraction
from ecgtf.datasets.splitting.partition import stratify
from ecgtf.datasets.windows import Windows

PROTOCOLS = ("inter_patient", "inter_database", "intra_patient", "paper", "final")
SPLIT_COLUMNS = ["database", "record", "patient", "start_s", "label", "split", "fold", "end_s", "digest"]


@dataclass
class Protocol:
    """How windows are divided into training, validation and test sets.

    Attributes:
        name: "inter_patient", "inter_database", "intra_patient", "paper", or "final", under which
            every window trains and the other fields do not count.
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
        return self.name not in ("intra_patient", "paper")


def make_folds(windows: Windows, protocol: Protocol) -> list[np.ndarray]:
    """For each fold, every window's set: "train", "val", "test", or "" where it is not used."""
    strata = windows.target.strata(windows.described)
    is_final, fraction = protocol.name == "final", windows.task.train_fraction
    folds = [np.full(len(strata), "train")] if is_final else _divided(windows, strata, protocol)
    if fraction < 1:
        folds = [with_fraction(split, windows.table["patient"], strata, fraction, protocol.seed) for split in folds]
    check_folds(windows, protocol, folds)
    return folds


def _divided(windows: Windows, strata: np.ndarray, protocol: Protocol) -> list[np.ndarray]:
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
    for test in _test_masks(windows, protocol, groups, strata, free, rng):
        split = np.where(test, "test", np.where(free, "train", given))
        if folds:  # a standard test set is scored once, with the first fold
            split[given == "test"] = ""
        if protocol.by_patient:  # a test patient's other records are not trained on
            strangers = ~pd.Index(groups).isin(set(groups[test]) - set(windows.task.shared_patients))
            split[~test & ~strangers & free] = ""
        _mark_validation(split, windows, protocol, groups, strata, free if "val" in given else split == "train", rng)
        if protocol.train_on_val:
            split[split == "val"] = "train"
        folds.append(split if places is None else overlap.drop_straddlers(split, places, windows.task.window_s))
    return folds


def _test_masks(
    windows: Windows,
    protocol: Protocol,
    groups: np.ndarray,
    strata: np.ndarray,
    free: np.ndarray,
    rng: np.random.Generator,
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
    parts[free] = stratify(groups[free], strata[free], shares, rng)
    return [parts == fold for fold in range(protocol.folds)] if protocol.folds > 1 else [parts == 1]


def _mark_validation(
    split: np.ndarray,
    windows: Windows,
    protocol: Protocol,
    groups: np.ndarray,
    strata: np.ndarray,
    eligible: np.ndarray,
    rng: np.random.Generator,
) -> None:
    pool = (split == "train") & eligible
    if windows.task.test_records:  # databases added to a standard split only train
        pool &= windows.table["database"].isin(windows.table["database"][split == "test"]).to_numpy()
    rows = np.flatnonzero(pool)
    if protocol.val_fraction and len(rows):
        parts = stratify(groups[rows], strata[rows], [1 - protocol.val_fraction, protocol.val_fraction], rng)
        split[rows[parts == 1]] = "val"


def check_folds(windows: Windows, protocol: Protocol, folds: list[np.ndarray]) -> None:
    """Refuse a split that lacks what the target needs or, if it is patient-wise, has a patient in two sets."""
    table, is_final = windows.table, protocol.name == "final"
    windows.target.check_learnable(windows.task.unit)
    for fold, split in enumerate(folds):
        if "train" not in split:
            raise ValueError(f"fold{fold} has nothing to train on. Check any split column, or add patients.")
        _require_classes(windows, split == "train", f"the training set of fold{fold}")
        if protocol.val_fraction and not (is_final or protocol.train_on_val):
            _require_classes(windows, split == "val", f"the validation set of fold{fold}")
        if len(folds) > 1 and "test" not in split:
            raise ValueError(f"fold{fold} has nothing to test on. Lower protocol.folds, or add patients.")
        if protocol.by_patient:
            spread = table.assign(split=split)[split != ""].groupby("patient")["split"].nunique()
            if shared := sorted(set(spread.index[spread > 1]) - set(windows.task.shared_patients)):
                raise ValueError(
                    f"fold{fold} has {', '.join(shared[:10])} on two sides of the split. Check the patients' names "
                    "and any split column, or allow it with protocol=intra_patient."
                )
    if (len(folds) > 1 or protocol.test_fraction) and not is_final:
        _require_classes(windows, np.any([split == "test" for split in folds], axis=0), "the test set")


def _require_classes(windows: Windows, chosen: np.ndarray, place: str) -> None:
    for label, members in windows.target.needed_in_every_set(windows.targets).items():
        if not (members & chosen).any():
            raise ValueError(
                f"The split leaves class {label!r} empty in {place}: it has {members.sum()} {windows.task.unit}s of "
                f"{windows.table['patient'][members].nunique()} patients. Add recordings of that class, leave it out "
                "with data.min_patients, or ask for fewer sets with protocol.val_fraction=0 or another protocol.folds."
            )


def without_untrained_classes(windows: Windows, folds: list[np.ndarray]) -> Windows:
    """The windows without the rare labels that some fold's training set has no example of."""
    target = windows.target
    for split in folds:
        target = target.as_far_as(windows.table[split == "train"])
    if not (untrained := [name for name in windows.classes if name not in target.outputs]):
        return windows
    if windows.task.classes or len(target.outputs) < 2:
        raise ValueError(
            f"The split leaves class {untrained[0]!r} empty in a training set. Add recordings of that class, or leave "
            "it out with data.classes or data.min_patients."
        )
    notes = [*windows.notes, f"Left out, as a training set has no example of them: {', '.join(untrained)}."]
    table = windows.table.assign(label=without(windows.table["label"], untrained))
    return replace(windows, table=table, classes=target.outputs, notes=notes)


def split_table(windows: Windows, folds: list[np.ndarray], inputs: Sequence[str] = ()) -> pd.DataFrame:
    """The rows of split.csv, indexed by window. They end in the metadata that is predicted, and that in `inputs`."""
    table = windows.described
    parts = [table.assign(split=split, fold=fold)[split != ""] for fold, split in enumerate(folds)]
    return pd.concat(parts)[list(dict.fromkeys([*SPLIT_COLUMNS, *windows.target.columns, *inputs]))]
