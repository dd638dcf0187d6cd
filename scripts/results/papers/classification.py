"""The publications' comparisons of feature-based classifiers, and the baseline that needs no network."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from tables import Table

from ecgtf.datasets import Protocol, Windows, make_folds, prepare_windows
from ecgtf.datasets.splitting.splits import split_table
from ecgtf.evaluation.shortcut import spectrum_baseline
from ecgtf.models.classical import build_classical
from ecgtf.models.classical.dmd_features import DmdFeatures
from ecgtf.training.pipelines import by_frame
from ecgtf.workflows.settings import compose_settings

FRAMES = 8
PHYSIONET = "experiment=dmd_wst_knn protocol=paper data.published.windows_per_class=100"


def task(overrides: str) -> tuple[Windows, Protocol]:
    """The windows and the protocol of `ecgtf train` with these overrides, from the records that are present."""
    settings = compose_settings([*overrides.split(), "data.download=false"])
    features = ["rr_seconds"] if settings.data.unit == "beat" else []
    published = settings.protocol.name == "paper"
    return prepare_windows(settings.data, settings.detector, published, features), settings.protocol


def samples(windows: Windows) -> np.ndarray:
    """(windows, samples)."""
    return windows.samples(np.arange(len(windows.table)))[:, 0].astype(float)


def accuracy(windows: Windows, protocol: Protocol, features: np.ndarray, model: str, **options: Any) -> str:
    """The percentage of test rows, over all folds, that a classical model gets right."""
    hits = []
    for split in make_folds(windows, protocol):
        pipeline, train, test = build_classical(model, windows.task.fs, 0, **options), split == "train", split == "test"
        groups = windows.table["patient"].to_numpy()[train] if protocol.by_patient else None
        pipeline.fit(features[train], windows.targets[train], groups)
        hits.append(pipeline.probabilities(features[test]).argmax(axis=1) == windows.targets[test])
    return f"{100 * np.concatenate(hits).mean():.1f}"


def both_splits(windows: Windows, protocol: Protocol, features: np.ndarray, **options: Any) -> Iterator[str]:
    """The accuracy when frames are split, then when windows are."""
    rows = features.reshape(-1, features.shape[-1])
    yield accuracy(by_frame(windows, FRAMES), protocol, rows, "dmd_wst", **options)
    yield accuracy(windows, protocol, features, "dmd_wst", **options)


class _WithoutDmd(DmdFeatures):
    def mode_groups(self, windows: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(self._normalise(windows))[:, None].float()


def singhal_frames() -> Table:
    """What the figures of table 5.7 owe to the frames' overlap, and to DMD."""
    members = {
        "Equal spans": DmdFeatures(128, frames=FRAMES),
        "σ = 1 s": DmdFeatures(128, frames=FRAMES, frame_sigma_s=1),
        "σ = 1.5 s, our default": DmdFeatures(128, frames=FRAMES, frame_sigma_s=1.5),
        "σ = 1.5 s, modes in three groups": DmdFeatures(128, mode_edges=(4, 12), frames=FRAMES, frame_sigma_s=1.5),
        "σ = 1.5 s, no DMD": _WithoutDmd(128, frames=FRAMES, frame_sigma_s=1.5),
    }
    rows: dict[str, list[str]] = {name: [] for name in members}
    for overrides in (PHYSIONET, "experiment=dmd_wst_knn_mendeley protocol=paper"):
        windows, protocol = task(overrides)
        for name, extract in members.items():
            rows[name] += both_splits(windows, protocol, extract(samples(windows), None), classifier="knn_fine")
    subset = "Accuracy of one nearest neighbour, on 100 windows of each PhysioNet class and on all of Mendeley."
    return Table(subset, ["Frames", "PhysioNet: by frame", "By window", "Mendeley: by frame", "By window"], rows)


def singhal_classifiers() -> Table:
    """Figure 5.11 and table 5.3: fourteen classifiers."""
    published = {"knn_tuned": "99.0", "knn_fine": "", "knn_weighted": "", "svm_tuned": "94.1", "svm_linear": ""}
    published |= {"svm_cubic": "", "svm_gaussian": "83.2", "lda": "87.6", "qda": "88.2", "tree_fine": "84.3"}
    published |= {"tree_medium": "88.7", "trees_bagged": "86.2", "trees_boosted": "83.2", "naive_bayes": "76.8"}
    windows, protocol = task(PHYSIONET)
    features = DmdFeatures(128, frames=FRAMES, frame_sigma_s=1.5)(samples(windows), None)
    rows = {
        name: [theirs, *both_splits(windows, protocol, features, classifier=name, trials=12, tuning_folds=3)]
        for name, theirs in published.items()
    }
    subset = "100 windows of each PhysioNet class. Tuning is cut to 12 trials of three folds."
    return Table(subset, ["`model.classifier=`", "Its G-mean", "Our accuracy: by frame", "By window"], rows)


def singhal_shortcut() -> Table:
    """An SVM on each window's mean spectrum, on the tasks of chapter 4."""
    members = {
        "GSMD + SLT": "experiment=gsmd_slt_resnet18",
        "With Mendeley": "experiment=gsmd_slt_resnet18 data=rhythm3_combined",
        "FASLT": "experiment=faslt_resnet18",
        "FASLT, own rates": "experiment=faslt_resnet18 data.resample=false",
    }
    rows = {}
    for name, overrides in members.items():
        windows, protocol = task(f"{overrides} protocol=paper")
        split = split_table(windows, make_folds(windows, protocol))
        figures = spectrum_baseline(split, windows.samples, windows.task.fs, windows.classes)
        rows[name] = [f"{100 * figures['accuracy']:.1f}", str(figures["test_windows"])]
    return Table("The windows and split of `protocol=paper`.", ["Task", "Accuracy", "Test windows"], rows)


def kaur_components() -> Table:
    """Figures 6.5 and 6.6: the number of principal components."""
    rows: dict[str, list[str]] = {str(count): [] for count in (2, 5, 10, 15, 20, 30)}
    for split in ("protocol=paper protocol.folds=3", "protocol=inter_patient"):
        windows, protocol = task(f"experiment=riesz_adknn data.max_per_patient=20 {split}")
        features = build_classical("riesz_adknn", 360, 0).extract(samples(windows), windows.features["rr_seconds"])
        for count, row in rows.items():
            row.append(accuracy(windows, protocol, features, "riesz_adknn", components=int(count)))
    subset = "Accuracy on at most 20 beats of each patient and class, in three random folds and in the thesis's ten."
    return Table(subset, ["Components", "Within patients", "New patients"], rows)
