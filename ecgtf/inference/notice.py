"""What every output of a model says about itself."""

from collections.abc import Sequence

import numpy as np

NOT_A_DEVICE = "For research. Not a medical device."
SYNTHETIC_MODEL = "This model was trained on synthetic data, so its labels say nothing about real ECGs."
NO_COVARIATES = "This model reads no metadata, so what was given has no effect."


def notice(synthetic: bool) -> str:
    """The sentences that go with every table and page."""
    return f"{NOT_A_DEVICE} {SYNTHETIC_MODEL}" if synthetic else NOT_A_DEVICE


def listed(names: Sequence[str]) -> str:
    """As "I, II and V1"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else "".join(names)


def gaps_warning(gaps_s: np.ndarray) -> str:
    """The sentence on bridged gaps, given (gaps, 2) with the start and end of each in seconds."""
    lengths = gaps_s[:, 1] - gaps_s[:, 0]
    longest = f"{round(lengths.max(), 3):g} s at {gaps_s[lengths.argmax(), 0]:.1f} s"
    if len(lengths) == 1:
        return f"1 gap of missing samples was bridged: {longest}."
    total = f"{round(lengths.sum(), 3):g} s in all"
    return f"{len(lengths):,} gaps of missing samples were bridged, {total}. The longest is {longest}."
