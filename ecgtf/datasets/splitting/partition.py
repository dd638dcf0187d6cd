"""Dividing groups of windows into parts of given sizes, class by class.

scikit-learn's StratifiedGroupKFold makes only equal parts, and often leaves a class of few patients out of one.
"""

import numpy as np
import pandas as pd

ATTEMPTS = 50


def stratify(groups: np.ndarray, targets: np.ndarray, shares: list[float], rng: np.random.Generator) -> np.ndarray:
    """The part of each window. A group stays whole, and each part gets about its share of every class.

    `targets` holds a class for each window, or with several labels is (windows, classes) of 0 and 1.
    """
    group_index, _ = pd.factorize(groups)
    if targets.ndim == 1:
        label_index, _ = pd.factorize(targets)
        targets = np.eye(label_index.max() + 1)[label_index]
    targets = targets[:, targets.any(axis=0)]
    counts = np.zeros((group_index.max() + 1, targets.shape[1]))
    np.add.at(counts, group_index, targets)
    best, fewest_gaps = np.empty(0, dtype=int), np.inf
    for _ in range(ATTEMPTS if len(counts) < 1000 else 1):
        parts, gaps = _assign_greedily(counts / counts.sum(axis=0), np.array(shares), rng)
        if gaps < fewest_gaps:
            best, fewest_gaps = parts, gaps
        if not gaps:
            break
    return best[group_index]


def _assign_greedily(weights: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Heavy groups first, each to the part that lacks its classes most. Also counts the (part, class) gaps left."""
    held = np.zeros((len(shares), weights.shape[1]))
    parts = np.empty(len(weights), dtype=int)
    order = np.argsort(-weights.max(axis=1) * rng.uniform(0.5, 1.5, len(weights)))
    tie_breakers = rng.random((len(weights), len(shares)))
    has_gaps = True
    for group, tie_breaker in zip(order.tolist(), tie_breakers, strict=True):
        weight = weights[group]
        keys = [tie_breaker, (held + weight / 2) @ weight / shares]  # the last key decides first
        if has_gaps := has_gaps and not held.all():
            keys.append(-((held == 0) & (weight > 0)).sum(axis=1))
        parts[group] = part = np.lexsort(keys)[0]
        held[part] += weight
    return parts, int((held == 0).sum())
