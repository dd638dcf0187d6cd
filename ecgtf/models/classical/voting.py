"""Scaling, PCA and a classifier over the frames of windows, which then vote."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, clone
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ecgtf.models.classical.adaptive_knn import AdaptiveKNN


@dataclass(frozen=True)
class Projection:
    """Standardisation and PCA as one affine map, whose output has a total variance of one."""

    mean: np.ndarray
    axes: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, components: int) -> "Projection":
        """Learn at most `components` axes from features (..., features)."""
        rows = features.reshape(-1, features.shape[-1]).astype(np.float64)
        if not np.ptp(rows, axis=0).any():
            raise ValueError("Every training window has the same features. Check that the chosen lead is not flat.")
        scaler = StandardScaler(copy=False)
        pca = PCA(min(components, *rows.shape), svd_solver="covariance_eigh").fit(scaler.fit_transform(rows))
        return cls(scaler.mean_, (pca.components_ / scaler.scale_).T / np.sqrt(pca.explained_variance_.sum()))

    def leading(self, components: int) -> "Projection":
        """The same map, cut to its first `components` axes."""
        return Projection(self.mean, self.axes[:, :components])

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return (features - self.mean) @ self.axes


def fit_frames(
    template: BaseEstimator, settings: dict[str, Any], frames: np.ndarray, labels: np.ndarray, groups: np.ndarray | None
) -> BaseEstimator:
    """Fit a copy of `template` on (windows, frames, components), where each frame has its window's label."""
    classifier = clone(template).set_params(**settings)
    rows, row_labels = frames.reshape(-1, frames.shape[-1]), np.repeat(labels, frames.shape[1])
    if isinstance(classifier, AdaptiveKNN):
        owners = np.arange(len(labels)) if groups is None else groups
        return classifier.fit(rows, row_labels, np.repeat(owners, frames.shape[1]))
    if isinstance(classifier, KNeighborsClassifier):
        classifier.set_params(n_neighbors=min(classifier.n_neighbors, len(rows)))
    return classifier.fit(rows, row_labels)


def vote(classifier: BaseEstimator, frames: np.ndarray) -> np.ndarray:
    """The mean probabilities (windows, classifier.classes_) of each window's frames."""
    rows = frames.reshape(-1, frames.shape[-1])
    if isinstance(classifier, SVC):
        # Calibration would fit five more machines, on splits that part a window's frames.
        scores = classifier.decision_function(rows)
        shares = softmax(np.column_stack([-scores, scores]) if scores.ndim == 1 else scores, axis=1)
    else:
        shares = classifier.predict_proba(rows)
    return shares.reshape(*frames.shape[:2], -1).mean(axis=1)
