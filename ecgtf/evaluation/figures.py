"""Every single figure that a run can have."""

import math
from typing import Literal, NamedTuple


class Figure(NamedTuple):
    """A figure's title, whether less or more of it is better (None if neither is), and its possible values."""

    title: str
    mode: Literal["min", "max"] | None = "max"
    bounds: tuple[float, float] = (0, 1)


FIGURES = {
    "macro_f1": Figure("Macro-F1"),
    "accuracy": Figure("Accuracy"),
    "balanced_accuracy": Figure("Balanced accuracy"),
    "g_mean": Figure("G-mean"),
    "mcc": Figure("MCC", bounds=(-1, 1)),
    "kappa": Figure("Cohen's kappa", bounds=(-1, 1)),
    "mean_one_vs_rest_accuracy": Figure("Mean one-vs-rest accuracy"),
    "macro_auc": Figure("Macro AUC"),
    "micro_f1": Figure("Micro-F1"),
    "challenge_score": Figure("Challenge score"),
    "brier": Figure("Brier score", "min"),
    "mae": Figure("MAE", "min", (0, math.inf)),
    "rmse": Figure("RMSE", "min", (0, math.inf)),
    "r2": Figure("R²", bounds=(-math.inf, 1)),
    "bias": Figure("Bias", None, (-math.inf, math.inf)),
}
FIGURE_TITLES = {name: figure.title for name, figure in FIGURES.items()}


def in_a_sentence(name: str) -> str:
    """The title of a figure, or of `val_<figure>`, as it reads after another word.

    >>> in_a_sentence("macro_f1"), in_a_sentence("val_mae")
    ('macro-F1', 'val MAE')
    """
    title = FIGURE_TITLES[name.removeprefix("val_")]
    title = title[0].lower() + title[1:] if title[1].islower() and name not in ("kappa", "brier") else title
    return f"val {title}" if name.startswith("val_") else title
