"""The fourteen classifiers of Singhal's figure 5.11, and Kaur's adaptive kNN."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from ecgtf.models.classical.adaptive_knn import AdaptiveKNN


@dataclass(frozen=True)
class Search:
    """What tuning may change: `suggest` maps an Optuna trial to settings, scored on at most `windows` windows."""

    suggest: Callable[[Any], dict[str, Any]]
    windows: int


def _knn(k: int, weights: str = "uniform") -> KNeighborsClassifier:
    return KNeighborsClassifier(k, weights=weights, algorithm="brute")


def _knn_settings(trial: Any) -> dict[str, Any]:
    return {
        "n_neighbors": trial.suggest_int("n_neighbors", 1, 100, log=True),
        "weights": trial.suggest_categorical("weights", ["uniform", "distance"]),
    }


def _svm_settings(trial: Any) -> dict[str, Any]:
    return {
        "C": trial.suggest_float("C", 0.03, 100, log=True),
        "gamma": trial.suggest_float("gamma", 0.03, 16, log=True),
    }


# Their inputs have a total variance of one, so a kernel's scale means the same for any number of components.
CLASSIFIERS: dict[str, BaseEstimator] = {
    "knn_fine": _knn(1),
    "knn_weighted": _knn(10, "distance"),
    "knn_tuned": _knn(1),
    "knn_adaptive": AdaptiveKNN(),
    "svm_linear": SVC(kernel="linear"),
    "svm_cubic": SVC(kernel="poly", degree=3, gamma=1.0, coef0=1.0),
    "svm_gaussian": SVC(gamma=8.0),
    "svm_tuned": SVC(),
    "lda": LinearDiscriminantAnalysis(),
    "qda": QuadraticDiscriminantAnalysis(reg_param=1e-3),
    "tree_fine": DecisionTreeClassifier(max_leaf_nodes=101),
    "tree_medium": DecisionTreeClassifier(max_leaf_nodes=21),
    "trees_bagged": BaggingClassifier(DecisionTreeClassifier(max_features="sqrt"), n_estimators=30),
    "trees_boosted": AdaBoostClassifier(DecisionTreeClassifier(max_leaf_nodes=21), n_estimators=30, learning_rate=0.1),
    "naive_bayes": GaussianNB(),
}
SEARCHES = {"knn_tuned": Search(_knn_settings, 3000), "svm_tuned": Search(_svm_settings, 600)}


def most_components(classifier: BaseEstimator, labels: np.ndarray) -> int:
    """How many components these rows can support. QDA needs a covariance of every class."""
    if not isinstance(classifier, QuadraticDiscriminantAnalysis):
        return len(labels) - 1
    if (smallest := int(np.bincount(labels).min())) < 2:
        raise ValueError("qda needs two training samples of every class. Add data, or choose another classifier.")
    return smallest - 1
