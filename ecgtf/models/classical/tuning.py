"""Bayesian tuning by cross-validation inside the training data."""

import warnings
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import f1_score
from sklearn.model_selection import StratifiedGroupKFold

from ecgtf.models.classical.classifiers import Search
from ecgtf.models.classical.voting import Projection, fit_frames, vote

FEWEST_COMPONENTS = 4


def import_optuna() -> ModuleType:
    """Return Optuna, or raise an ImportError that names its extra."""
    try:
        import optuna
    except ImportError as error:
        raise ImportError(
            'Tuning needs Optuna: pip install "ecgtf[sweeps]", or choose a classifier that is not tuned, '
            "such as model.classifier=knn_weighted."
        ) from error
    return optuna


def balanced_sample(labels: np.ndarray, limit: int, seed: int) -> np.ndarray:
    """At most `limit` random windows, taken from the classes in turn so that rare ones keep theirs."""
    shuffled = np.random.default_rng(seed).permutation(len(labels))
    turn = np.empty(len(labels), int)
    for label in np.unique(labels):
        members = labels[shuffled] == label
        turn[members] = np.arange(members.sum())
    return np.sort(shuffled[np.argsort(turn, kind="stable")[:limit]])


def inner_splits(
    labels: np.ndarray, groups: np.ndarray | None, folds: int, seed: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Stratified (train, validation) windows that share no group, and that leave two classes to train on."""
    owners = np.arange(len(labels)) if groups is None else groups
    folds = min(folds, len(np.unique(owners)), np.bincount(labels).max())
    splits = []
    if folds > 1:
        with warnings.catch_warnings():
            # Scores are pooled over the folds, so a rare class need not reach each of them.
            warnings.filterwarnings("ignore", "The least populated class")
            splits = list(StratifiedGroupKFold(folds, shuffle=True, random_state=seed).split(labels, labels, owners))
    splits = [(train, held) for train, held in splits if len(held) and len(np.unique(labels[train])) > 1]
    if not splits:
        raise ValueError(
            f"There are too few training {'windows' if groups is None else 'patients'} to hold some out for tuning. "
            "Add more, or choose a classifier that is not tuned, such as model.classifier=knn_weighted."
        )
    return splits


@dataclass(frozen=True)
class Tuner:
    """Searches a classifier's settings and the number of components for the best macro-F1 of held-out windows."""

    search: Search
    trials: int
    folds: int
    seed: int

    def best(
        self,
        template: BaseEstimator,
        components: int,
        features: np.ndarray,
        labels: np.ndarray,
        groups: np.ndarray | None,
    ) -> tuple[dict[str, Any], int]:
        """Return the classifier's settings, and how many of the `components` to keep."""
        kept = balanced_sample(labels, self.search.windows, self.seed)
        features, labels, groups = features[kept], labels[kept], None if groups is None else groups[kept]
        splits = inner_splits(labels, groups, self.folds, self.seed)
        projected = [Projection.fit(features[train], components)(features) for train, _ in splits]
        truth = np.concatenate([labels[held] for _, held in splits])

        def score(trial: Any) -> float:
            settings = self.search.suggest(trial)
            leading = trial.suggest_int("components", min(FEWEST_COMPONENTS, components), components)
            predicted = []
            for (train, held), frames in zip(splits, projected, strict=True):
                classifier = fit_frames(template, settings, frames[train, :, :leading], labels[train], None)
                predicted.append(classifier.classes_[vote(classifier, frames[held, :, :leading]).argmax(axis=1)])
            return f1_score(truth, np.concatenate(predicted), average="macro")

        settings = self._maximise(score)
        return settings, settings.pop("components")

    def _maximise(self, score: Any) -> dict[str, Any]:
        optuna = import_optuna()
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=self.seed))
            study.optimize(score, n_trials=self.trials)
        finally:
            optuna.logging.set_verbosity(verbosity)
        return dict(study.best_params)
