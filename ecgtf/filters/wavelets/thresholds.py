"""Threshold functions, threshold rules and noise estimators (Prashar's thesis, chapters 4 and 5)."""

from collections.abc import Callable, Sequence
from math import log, sqrt
from statistics import NormalDist

import numpy as np

from ecgtf.filters.checks import Array, check_choice, check_count

# What a coefficient is multiplied by, given r = threshold / modulus < 1. A real gain keeps the sign or phase.
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "hard": np.ones_like,
    "soft": lambda r: 1 - r,
    "semisoft": lambda r: np.minimum(2 * (1 - r), 1),  # firm shrinkage, untouched from twice the threshold
    "trimmed": lambda r: 1 - r**3,
    "garrote": lambda r: 1 - r**2,
    "hyperbolic": lambda r: np.sqrt(1 - r**2),
}
RULES = (
    "universal",
    "level_dependent",
    "modified_level_dependent",
    "modified_unified",
    "exponential",
    "minimax",
    "sure",
    "heuristic_sure",
)
# z is the root mean square over the median modulus. The thesis names three cases and gives no values.
DISTRIBUTIONS = {
    "gaussian": 1 / NormalDist().inv_cdf(0.75),  # real coefficients: Donoho's 1 / 0.6745
    "normal": 1 / sqrt(log(2)),  # complex normal coefficients, whose modulus follows Rayleigh's law
    "exponential": sqrt(2) / log(2),  # a modulus that is exponential
}


def shrink(coefficients: np.ndarray, threshold: float, function: str) -> np.ndarray:
    """Apply a threshold function to real or complex coefficients of any shape; `threshold` is in their unit."""
    check_choice("function", function, FUNCTIONS)
    modulus = np.abs(coefficients)
    kept = modulus > threshold
    shrunk = np.zeros_like(coefficients)
    shrunk[kept] = coefficients[kept] * FUNCTIONS[function](threshold / modulus[kept])
    return shrunk


def noise_level(coefficients: np.ndarray, distribution: str = "gaussian", n: int = 0) -> float:
    """z · median(|x| / 2ⁿ). n = 0 is Donoho's estimate; each step of n halves it."""
    check_choice("distribution", distribution, DISTRIBUTIONS)
    check_count("n", n, least=0)
    return DISTRIBUTIONS[distribution] * float(np.median(np.abs(coefficients))) * 0.5**n


def level_thresholds(details: Sequence[np.ndarray], length: int, rule: str, distribution: str, n: int) -> list[float]:
    """One threshold for each level of `details`, finest first, of a signal of `length` samples."""
    check_choice("rule", rule, RULES)
    if rule == "universal":
        return [noise_level(details[0], distribution, n) * sqrt(2 * log(length))] * len(details)
    thresholds = []
    for level, detail in enumerate(details, start=1):
        sigma = noise_level(detail, distribution, n)
        thresholds.append(sigma * _in_sigmas(rule, detail / sigma, level, len(details)) if sigma else 0.0)
    return thresholds


def sure_threshold(scaled: np.ndarray) -> float:
    """The soft threshold of least Stein's unbiased risk, for real or complex coefficients with noise of variance 1."""
    moduli = np.sort(np.abs(scaled))
    above = np.arange(len(moduli))[::-1]
    risk = np.cumsum(moduli**2) + above * (moduli**2 + 2)
    if np.iscomplexobj(scaled):  # shrinking a modulus also contracts the plane across it
        inverses = np.divide(1, moduli, out=np.zeros_like(moduli), where=moduli > 0)
        risk -= moduli * np.append(np.cumsum(inverses[:0:-1])[::-1], 0)
    return float(moduli[np.argmin(risk)])


def _in_sigmas(rule: str, scaled: np.ndarray, level: int, levels: int) -> float:
    count = len(scaled)
    universal = sqrt(2 * log(count))
    if rule == "sure":
        return sure_threshold(scaled)
    if rule == "heuristic_sure":
        too_sparse = np.mean(np.abs(scaled) ** 2) - 1 < log(count, 2) ** 1.5 / sqrt(count)
        return universal if too_sparse else min(universal, sure_threshold(scaled))
    return {
        "level_dependent": universal,
        "modified_level_dependent": universal / sqrt(count),
        "modified_unified": universal / log(level + 1),
        "exponential": universal * 2 ** ((level - levels) / 2),
        "minimax": 0.3936 + 0.1829 * log(count, 2),
    }[rule]
