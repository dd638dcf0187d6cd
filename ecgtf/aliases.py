"""Import paths that earlier releases documented, and where each module is now."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "ecgtf.beats.decision": "ecgtf.beats.detectors.decision",
    "ecgtf.beats.delineation": "ecgtf.beats.waves.delineation",
    "ecgtf.beats.online": "ecgtf.beats.detectors.default.online",
    "ecgtf.beats.pipeline": "ecgtf.beats.detectors.pipeline",
    "ecgtf.datasets.quality": "ecgtf.augmentation.recipes.quality",
    "ecgtf.evaluation.console": "ecgtf.reports.console",
    "ecgtf.evaluation.hrv_plots": "ecgtf.reports.plots.hrv",
    "ecgtf.evaluation.report": "ecgtf.reports.report",
    "ecgtf.filters.dual_tree": "ecgtf.filters.wavelets.dual_tree",
    "ecgtf.models.exported": "ecgtf.inference.export_inputs",
    "ecgtf.models.trained": "ecgtf.inference.model",
    "ecgtf.records.download": "ecgtf.records.databases.download",
    "ecgtf.records.label_table": "ecgtf.records.labels.table",
    "ecgtf.workflows.experiment": "ecgtf.training.experiment",
}


class _MovedModules(MetaPathFinder, Loader):
    """Answers an import of an old path with the module at the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # Python returns whatever sys.modules holds once this has run.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_MovedModules())
