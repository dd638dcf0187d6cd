"""Making probabilities mean what they say, measuring how far they do, and turning them into labels.

`targets` are class numbers (n,) when each row has one label, and a matrix (n, classes) of 0 and 1 when it has any
number. Fit thresholds and calibration on validation patients, never on test patients.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from ecgtf.evaluation.tally import Floats, plain, ratio
from ecgtf.targets.thresholds import best_f1_thresholds

BINS = 10
# Standard deviations of Gaussian priors that pull towards leaving the logits as they are.
_LOG_TEMPERATURE_PRIOR = 0.5
_BIAS_PRIOR = 1.0
_TEMPERATURE_LIMIT = 100.0


def choose_thresholds(probabilities: ArrayLike, targets: ArrayLike) -> Floats:
    """The threshold with the best F1 for each class, where `probability >= threshold` predicts the class.

    Each lies halfway between the lowest probability that it accepts and the highest that it rejects.

    Args:
        probabilities: (n, classes).
        targets: 0 or 1, (n, classes).

    Returns:
        Thresholds (classes,); 0.5 for a class without positives.

    Examples:
        >>> choose_thresholds([[0.1, 0.2], [0.3, 0.9]], [[0, 0], [1, 0]]).round(2).tolist()
        [0.2, 0.5]
    """
    scores, truth, _ = _checked(probabilities, targets, "probabilities")
    return best_f1_thresholds(scores, truth)


def fit_calibration(logits: ArrayLike, targets: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, Floats]:
    """Fit a temperature and biases so that the softmax of `logits / temperature + biases` is calibrated.

    With a matrix of targets it is the sigmoid of the same. The fit maximises the likelihood under priors that favour
    no change, so few or perfectly separated rows move the values little. A class without both positives and negatives
    takes no part, and keeps a bias of 0. The biases take on the class shares of these rows.

    Args:
        logits: (n, classes).
        targets: Class numbers (n,), or 0 and 1 (n, classes).
        weights: How many rows each counts as, (n,); by default one.

    Returns:
        The temperature, above 1 for an overconfident model, and the biases (classes,).

    Examples:
        >>> logits = [[9, 0]] * 50 + [[0, 9]] * 50  # all but certain, yet wrong one time in five
        >>> temperature, biases = fit_calibration(logits, [0] * 40 + [1] * 50 + [0] * 10)
        >>> round(temperature)
        5
    """
    scores, truth, is_matrix = _checked(logits, targets, "logits")
    counts = np.ones(len(scores)) if weights is None else np.asarray(weights, float)
    if counts.shape != scores.shape[:1] or not (np.isfinite(counts) & (counts > 0)).all():
        raise ValueError(f"weights must be {len(scores)} positive numbers, one for each row")
    biases, fitted = np.zeros(scores.shape[1]), truth.any(0) & ~truth.all(0)
    if not fitted.any():
        return 1.0, biases
    scores, truth = scores[:, fitted], truth[:, fitted]
    priors = np.r_[_LOG_TEMPERATURE_PRIOR, np.full(fitted.sum(), _BIAS_PRIOR)]

    def loss_and_gradient(parameters: Floats) -> tuple[float, Floats]:
        scaled = scores * np.exp(-parameters[0])
        shifted = scaled + parameters[1:]
        normaliser = np.logaddexp(0, shifted) if is_matrix else special.logsumexp(shifted, 1, keepdims=True)
        excess = (np.exp(shifted - normaliser) - truth) * counts[:, None]
        loss = counts @ (normaliser.sum(1) - (shifted * truth).sum(1)) + ((parameters / priors) ** 2).sum() / 2
        gradient = np.r_[-(excess * scaled).sum(), excess.sum(0)] + parameters / priors**2
        return loss / counts.sum(), gradient / counts.sum()

    limit = np.log(_TEMPERATURE_LIMIT)
    bounds = [(-limit, limit)] + [(None, None)] * int(fitted.sum())
    best = optimize.minimize(loss_and_gradient, np.zeros(len(priors)), jac=True, method="L-BFGS-B", bounds=bounds).x
    biases[fitted] = best[1:]
    return float(np.exp(best[0])), biases


def expected_calibration_error(probabilities: ArrayLike, targets: ArrayLike, bins: int = BINS) -> float:
    """The mean gap between stated probability and observed frequency, over equal-width bins weighted by their counts.

    With class numbers as targets, each row's highest probability is set against whether that class is right. With a
    matrix, every probability is set against its own target.

    Args:
        probabilities: (n, classes).
        targets: Class numbers (n,), or 0 and 1 (n, classes).
        bins: The number of bins between 0 and 1.

    Examples:
        >>> round(expected_calibration_error([[0.9, 0.1], [0.9, 0.1]], [0, 1]), 3)
        0.4
    """
    return float(reliability(probabilities, targets, bins)["ece"])


def reliability(probabilities: ArrayLike, targets: ArrayLike, bins: int = BINS) -> dict[str, Any]:
    """`ece`, the `expected_calibration_error` of the same arguments, and the `bins` of its reliability diagram.

    A bin has its edges `low` and `high`, a `count`, the mean `probability` and the observed `frequency`. The last two
    are None in an empty bin.
    """
    scores, truth, is_matrix = _checked(probabilities, targets, "probabilities")
    if bins < 1:
        raise ValueError(f"bins must be 1 or more, not {bins}")
    if not is_matrix:
        scores, truth = scores.max(1), truth[np.arange(len(truth)), scores.argmax(1)]
    place = np.minimum((scores.ravel() * bins).astype(int), bins - 1)
    counts, stated, observed = (np.bincount(place, values, bins) for values in (None, scores.ravel(), truth.ravel()))
    probability, frequency = ratio(stated, counts), ratio(observed, counts)
    return {
        "ece": float(np.abs(stated - observed).sum() / counts.sum()),
        "bins": [
            {
                "low": k / bins,
                "high": (k + 1) / bins,
                "count": int(counts[k]),
                "probability": plain(probability[k]),
                "frequency": plain(frequency[k]),
            }
            for k in range(bins)
        ],
    }


def _checked(values: ArrayLike, targets: ArrayLike, name: str) -> tuple[Floats, np.ndarray, bool]:
    """The values, the targets as a matrix of flags, and whether they came as a matrix."""
    scores, truth = np.asarray(values, float), np.asarray(targets)
    if scores.ndim != 2 or not scores.size:
        raise ValueError(f"{name} must have the shape (n, classes) and at least one row, not {scores.shape}")
    if not np.isfinite(scores).all():
        raise ValueError(f"{name} hold NaN or infinity; check whether the training diverged")
    if name == "probabilities" and (scores.min() < 0 or scores.max() > 1):
        raise ValueError("probabilities must lie between 0 and 1; apply a softmax or a sigmoid to logits first")
    if truth.shape == scores.shape and np.isin(truth, (0, 1)).all():
        return scores, truth.astype(bool), True
    numbers = np.arange(scores.shape[1])
    if truth.shape == scores.shape[:1] and np.isin(truth, numbers).all():
        return scores, truth[:, None] == numbers, False
    raise ValueError(
        f"targets must be {len(scores)} class numbers from 0 to {numbers[-1]}, or 0 and 1 in the shape {scores.shape}; "
        f"these have the shape {truth.shape} and begin {truth.ravel()[:5].tolist()}"
    )
