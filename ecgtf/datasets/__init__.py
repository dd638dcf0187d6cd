"""Tasks, windows, splits and batches."""

from typing import TYPE_CHECKING

from ecgtf.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgtf.datasets.batches import Batch
    from ecgtf.datasets.frontend import Frontend
    from ecgtf.datasets.module import Augmentation, ECGData
    from ecgtf.datasets.preparation.prepare import prepare_windows
    from ecgtf.datasets.sampling import Balance
    from ecgtf.datasets.splitting.splits import Protocol, make_folds
    from ecgtf.datasets.task import Task
    from ecgtf.datasets.windows import Windows

__all__ = [
    "Augmentation",
    "Balance",
    "Batch",
    "ECGData",
    "Frontend",
    "Protocol",
    "Task",
    "Windows",
    "make_folds",
    "prepare_windows",
]

# `ecgtf predict` needs parts of this package, and must not wait for Lightning.
__getattr__ = lazy_exports(
    __name__,
    {
        "batches": ["Batch"],
        "frontend": ["Frontend"],
        "module": ["Augmentation", "ECGData"],
        "preparation.prepare": ["prepare_windows"],
        "sampling": ["Balance"],
        "splitting.splits": ["Protocol", "make_folds"],
        "task": ["Task"],
        "windows": ["Windows"],
    },
)
