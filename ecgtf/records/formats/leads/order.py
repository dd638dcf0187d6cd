"""Recognising the order of unnamed leads, from how the six limb leads depend on each other."""

from collections.abc import Sequence

import numpy as np

from ecgtf.records.record import STANDARD_LEADS

# The weights of I and II in each of the other limb leads, by Einthoven's law and Goldberger's definitions.
LIMB_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}
CHEST_LEADS = STANDARD_LEADS[6:]
KNOWN_ORDERS = (
    STANDARD_LEADS,
    ("I", "II", "III", "aVR", "aVF", "aVL", *CHEST_LEADS),
    ("I", "II", "III", "aVL", "aVF", "aVR", *CHEST_LEADS),
    ("I", "II", "III", "aVL", "aVR", "aVF", *CHEST_LEADS),
    ("aVL", "I", "-aVR", "II", "aVF", "III", *CHEST_LEADS),  # Cabrera's
    ("I", "II", *CHEST_LEADS, "III", "aVR", "aVL", "aVF"),  # the eight that are measured, then those derived
)
MAX_MISFIT = 0.1  # of the limb leads' root mean square
MAX_MISFIT_AT_ANY_GAIN = 0.03  # with free gains, neighbouring chest leads can fit to 0.06
MIN_LIMB_LEADS, MIN_SAMPLES = 4, 32
_WEIGHTS = {"I": (1.0, 0.0), "II": (0.0, 1.0), "-aVR": (0.5, 0.5), **LIMB_LEADS}


def recognise_order(rows: Sequence[np.ndarray]) -> tuple[str, ...] | None:
    """The names of six or twelve leads of equal length, if their limb leads fit one of `KNOWN_ORDERS`.

    Nothing shows the order of the chest leads, so they are taken to run from V1 to V6.
    """
    if len(rows) not in (6, 12):
        return None
    orders = [order[: len(rows)] for order in KNOWN_ORDERS if len(rows) == 12 or order[5] in _WEIGHTS]
    tests = [(_misfit, MAX_MISFIT), (_misfit_at_any_gain, MAX_MISFIT_AT_ANY_GAIN)]
    for misfit, most in tests if len(rows) == 12 else tests[:1]:
        fits = [misfit(*limbs) if (limbs := _live_limb_leads(rows, order)) else np.inf for order in orders]
        if min(fits) < most:
            return orders[int(np.argmin(np.round(fits, 6)))]
    return None


def _live_limb_leads(rows: Sequence[np.ndarray], order: Sequence[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """The limb leads that are neither flat nor empty, (leads, samples) about zero, and their weights (leads, 2)."""
    live = {
        name: row
        for name, row in zip(order, rows, strict=True)
        if name in _WEIGHTS and len(row) and np.fmax.reduce(row) > np.fmin.reduce(row)
    }
    if len(live) < MIN_LIMB_LEADS:
        return None
    values = np.array(list(live.values()), dtype=float)
    values = values[:, np.isfinite(values).all(axis=0)]
    if values.shape[1] < MIN_SAMPLES or not np.ptp(values / 2, axis=1).all():
        return None
    values /= np.abs(values).max()
    return values - values.mean(axis=1, keepdims=True), np.array([_WEIGHTS[name] for name in live])


def _misfit(values: np.ndarray, weights: np.ndarray) -> float:
    """The share of the leads that no two signals for I and II can explain."""
    fitted = weights @ (np.linalg.pinv(weights) @ values)
    return float(np.linalg.norm(values - fitted) / np.linalg.norm(values))


def _misfit_at_any_gain(values: np.ndarray, weights: np.ndarray) -> float:
    """For leads that were each scaled on their own, as prepared sets often are: the gains are fitted too."""
    sizes = np.linalg.norm(values, axis=1, keepdims=True)
    if len(values) < 6 or not sizes.all():
        return np.inf
    values = values / sizes
    unexplained = np.eye(len(values)) - weights @ np.linalg.pinv(weights)
    # The squared misfit is a quadratic form in the gains, so its least eigenvector holds the best ones.
    errors, gains = np.linalg.eigh(unexplained * (values @ values.T))
    best = gains[:, 0] * np.sign(gains[0, 0])
    # Copies of one signal fit any order at some gains, so the best gains must be the only good ones.
    is_plausible = best.min() > 0.05 and errors[1] > max(1e-6, 10 * errors[0])
    return float(np.sqrt(abs(errors[0]))) if is_plausible else np.inf
