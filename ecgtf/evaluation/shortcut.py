"""How well a task can be done from each window's mean spectrum alone, with no network and no sense of time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.scorers import SCORERS
from ecgtf.evaluation.tally import plain, require_columns
from ecgtf.targets import Target, as_target

# Windows over all folds, which share them out. They hold the baseline to about a second.
TRAINING_WINDOWS = 2000
TEST_WINDOWS = 3000
MIN_TRAINING_WINDOWS_PER_FOLD = 600
_SEGMENT_S = 2.0
_LONGEST_SEGMENT = 256
_READ_AT_ONCE = 128


def spectrum_baseline(
    split: pd.DataFrame,
    samples: Callable[[np.ndarray], np.ndarray],
    fs: float,
    classes: Sequence[str] | Target,
    *,
    multilabel: bool = False,
    side: str = "test",
) -> dict[str, Any]:
    """Fit an SVM on the log spectra of each fold's training windows, and score it on that fold's test windows.

    The SVM has a Gaussian kernel, balanced class weights and fixed settings. Large folds are thinned with a fixed
    seed: training windows from the commonest labels first, and test windows evenly.

    Args:
        split: The rows of split.csv, with `label`, `split` and `fold`, indexed by window number.
        samples: Gives the raw windows (n, leads, samples) of an array of window numbers (n,).
        fs: Their sampling rate in hertz.
        classes: The names of the classes, or any `Target`.
        multilabel: Whether `label` joins any number of classes by ";". Each class then gets its own SVM.
        side: The side to score: "val" for a run that leaves its test windows unscored.

    Returns:
        The figures, pooled over folds: `accuracy`, `macro_f1`, and the one named by `figure`, which is
        `balanced_accuracy`, or `macro_auc` with `multilabel`. A regression has `r2` and `mae`.
        `chance` is that figure's value for a guess.
        `train_windows` and `test_windows` count those used, of `train_windows_available` and
        `test_windows_available`. The figures are None when no fold has both sides.
    """
    target = as_target(classes, multilabel)
    require_columns(split, [*target.columns, "split"], "the split table", may_be_empty=target.columns)
    if not np.isfinite(fs) or fs <= 0:
        raise ValueError(f"fs must be a positive number of hertz, not {fs}")
    folds, kind = _thinned_folds(split, side, target), SCORERS[target.kind]
    result: dict[str, Any] = {
        "figure": kind.by_spectrum[0],
        **dict.fromkeys([*kind.by_spectrum, "chance"]),
        "train_windows": sum(len(train) for train, _ in folds),
        "test_windows": sum(len(test) for _, test in folds),
        "train_windows_available": int((split["split"] == "train").sum()),
        "test_windows_available": int((split["split"] == side).sum()),
    }
    if not folds:
        return result
    numbers = np.unique(np.concatenate([rows.index for fold in folds for rows in fold]))
    batches = np.split(numbers, range(_READ_AT_ONCE, len(numbers), _READ_AT_ONCE))
    spectra = np.concatenate([_log_spectra(samples(batch), len(batch), fs) for batch in batches])
    tables = []
    for train, test in folds:
        seen, unseen = (spectra[np.searchsorted(numbers, rows.index)] for rows in (train, test))
        answers = kind.kernel_answers(target, train, *_kernels(seen, unseen))
        tables.append(test[target.columns].reset_index(drop=True).join(answers).assign(patient=""))
    scorer = kind(pd.concat(tables), target)
    scores = scorer.figures().overall
    return result | {name: plain(scores[name]) for name in kind.by_spectrum} | {"chance": scorer.chance}


def _thinned_folds(split: pd.DataFrame, side: str, target: Target) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    every_fold = [rows for _, rows in split.groupby("fold", dropna=False)] if "fold" in split else [split]
    sides = [(rows[rows["split"] == "train"], rows[rows["split"] == side]) for rows in every_fold]
    sides = [(train, test) for train, test in sides if len(train) and len(test)]
    test_share = min(1.0, TEST_WINDOWS / max(1, sum(len(test) for _, test in sides)))
    rng, folds = np.random.default_rng(0), []
    for train, test in sides:
        shuffled = train.iloc[rng.permutation(len(train))]
        # Labels take turns, so that a rare one keeps all its windows.
        turn = shuffled.groupby(target.balanced_by(shuffled).to_numpy(), dropna=False).cumcount().to_numpy()
        kept = np.argsort(turn, kind="stable")[: max(TRAINING_WINDOWS // len(sides), MIN_TRAINING_WINDOWS_PER_FOLD)]
        scored = rng.permutation(len(test))[: max(1, round(test_share * len(test)))]
        folds.append((shuffled.iloc[kept], test.iloc[scored]))
    return folds


def _log_spectra(windows: np.ndarray, expected: int, fs: float) -> np.ndarray:
    """(n, leads, samples) -> (n, leads * frequencies), by Welch's method."""
    from scipy import signal  # slow to import, and the pages of `ecgtf predict` load this package

    windows = np.nan_to_num(np.asarray(windows, np.float32), posinf=0, neginf=0)
    if windows.ndim not in (2, 3) or len(windows) != expected or not windows.size:
        raise ValueError(f"samples must return the shape ({expected}, leads, samples), not {windows.shape}")
    length = min(windows.shape[-1], max(2, round(_SEGMENT_S * fs)), _LONGEST_SEGMENT)
    _, power = signal.welch(windows, fs, nperseg=length)
    return np.log(power.reshape(expected, -1) + np.float32(1e-20))


def _kernels(seen: np.ndarray, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian kernels against the seen rows. One matrix product is far quicker than the SVM's own, and is shared."""
    # Imported here, as `ecgtf predict` loads this package and has no use for scikit-learn.
    from sklearn.metrics.pairwise import rbf_kernel
    from sklearn.preprocessing import StandardScaler

    scaler = StandardScaler().fit(seen)
    seen, unseen = scaler.transform(seen), scaler.transform(unseen)
    return rbf_kernel(seen).astype(float), rbf_kernel(unseen, seen).astype(float)
