"""What a model predicts. Splits, training, figures and prediction all ask the target, and know no kind by name."""

from collections.abc import Sequence
from typing import Any

from ecgtf.targets.base import LABEL_SEPARATOR, Target, split_labels
from ecgtf.targets.multi_label import MultiLabel
from ecgtf.targets.regression import Regression
from ecgtf.targets.single_label import SingleLabel
from ecgtf.targets.thresholds import OperatingPoint

__all__ = [
    "LABEL_SEPARATOR",
    "MultiLabel",
    "OperatingPoint",
    "Regression",
    "SingleLabel",
    "Target",
    "as_target",
    "split_labels",
]

KINDS: dict[str, type[Target]] = {kind.kind: kind for kind in (SingleLabel, MultiLabel, Regression)}


def as_target(
    outputs: Target | Sequence[str], multilabel: bool | None = False, kind: str | None = None, **options: Any
) -> Target:
    """A target as it is, or one for these names.

    Args:
        outputs: A `Target`, or the names of the classes or of the numeric columns.
        multilabel: Without `kind`, whether several of the classes may hold at once.
        kind: "single_label", "multi_label" or "regression".
        **options: That kind's own, such as `thresholds`.

    Example:
        >>> as_target(["af", "rbbb"], multilabel=True).monitor, as_target(["age"], kind="regression").monitor
        ('macro_auc', 'mae')
    """
    if isinstance(outputs, Target):
        return outputs
    kind = kind or (MultiLabel if multilabel else SingleLabel).kind
    if kind not in KINDS:
        raise ValueError(f"There is no target {kind!r}. Choose from {', '.join(KINDS)}, or upgrade ecgtf.")
    return KINDS[kind]([str(name) for name in outputs], **options)
