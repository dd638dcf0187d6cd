"""Adaptive k-nearest neighbours: ACKER (Kibanov et al. 2018), as Kaur's thesis gives it in section 5.4.4."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from ecgtf.models.classical.neighbours import nearest
from ecgtf.transforms import checks

# Far less than a vote. Of tied classes, it prefers the one with the nearest member.
TIE_BREAK = 1e-9


class AdaptiveKNN(ClassifierMixin, BaseEstimator):
    """Classifies each query with the k that did best on training points in surroundings of the same density.

    For each k, the `similar` training points whose mean distance to k neighbours is closest to the query's are found.
    The share of them that k-NN gets right is the expected accuracy. The best k votes; of equals, the smallest.

    Args:
        ks: The numbers of neighbours to choose from. Those that the training data cannot supply are lowered to what
            it can.
        similar: How many training points estimate the expected accuracy (the thesis's l).

    Example:
        >>> AdaptiveKNN(ks=[1, 3]).fit([[0], [1], [2], [8], [9], [10]], list("aaabbb")).predict([[7]]).tolist()
        ['b']
    """

    def __init__(self, ks: Sequence[int] = (1, 3, 5, 7, 9, 11, 13, 15), similar: int = 100) -> None:
        self.ks = ks
        self.similar = similar

    def check_settings(self) -> None:
        """Raise a ValueError unless `ks` and `similar` are whole and positive."""
        checks.whole("similar", self.similar)
        if np.ndim(self.ks) != 1 or not len(self.ks):
            raise ValueError(f"ks must be a list of neighbour counts such as [1, 3, 5], not {self.ks!r}")
        for k in self.ks:
            checks.whole("each of ks", k)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> "AdaptiveKNN":
        """Score every training point without itself or, given `groups`, without its whole group."""
        self.check_settings()
        points, targets = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(targets)
        check_consistent_length(points, groups)
        group = np.arange(len(points)) if groups is None else np.unique(groups, return_inverse=True)[1]
        available = len(points) - np.bincount(group).max()
        if not available:
            raise ValueError("Adaptive kNN scores each patient on the others, so it needs two. Add training patients.")
        self.classes_, self.labels_ = np.unique(targets, return_inverse=True)
        self.centre_ = np.median(points, axis=0)  # float32 would lose small differences beside a large offset
        self.points_ = (points - self.centre_).astype(np.float32)
        self.ks_ = np.unique(np.minimum(self.ks, available))
        spreads, hits = [], []
        for spread, shares in self._votes(self.points_, group, group):
            order = np.argsort(spread, kind="stable")
            spreads.append(spread[order])
            hits.append(np.r_[0, np.cumsum((shares.argmax(axis=1) == self.labels_)[order])])
        self.spreads_, self.hits_ = np.array(spreads), np.array(hits)
        return self

    def expected_accuracy(self, X: ArrayLike) -> np.ndarray:
        """(queries, len(ks_)): how often each k was right on the training points that resemble each query."""
        return self._assess(X)[0].T

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """(queries, classes): each class's share of the best k's neighbours."""
        accuracy, shares = self._assess(X)
        return shares[accuracy.argmax(axis=0), np.arange(shares.shape[1])]

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The class (queries,) of each row of X (queries, features)."""
        chosen = self.predict_proba(X).argmax(axis=1)
        return self.classes_[chosen]

    def _assess(self, X: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        queries = validate_data(self, X, dtype=np.float64, reset=False) - self.centre_
        similar = min(self.similar, len(self.points_))
        votes = list(self._votes(queries, np.zeros(len(self.points_)), np.ones(len(queries))))
        accuracy = []
        for (spread, _), known, hits in zip(votes, self.spreads_, self.hits_, strict=True):
            # The closest values of a sorted list are a run, which moves on as the query passes these midpoints.
            start = np.searchsorted((known[:-similar] + known[similar:]) / 2, spread)
            accuracy.append((hits[start + similar] - hits[start]) / similar)
        return np.array(accuracy), np.array([shares for _, shares in votes])

    def _votes(
        self, queries: np.ndarray, point_groups: np.ndarray, query_groups: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each k, the mean distance to k neighbours and the classes' shares of them."""
        distances, indices = nearest(self.points_, queries, int(self.ks_[-1]), point_groups, query_groups)
        rows, counts = np.arange(len(queries)), np.zeros((len(queries), len(self.classes_)))
        for k, label in enumerate(self.labels_[indices].T, 1):
            counts[rows, label] += 1 + (counts[rows, label] == 0) * TIE_BREAK / k
            if k in self.ks_:
                yield distances[:, :k].mean(axis=1), counts / counts.sum(axis=1, keepdims=True)
