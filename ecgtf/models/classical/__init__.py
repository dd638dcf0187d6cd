"""Feature-based classifiers: DMD with scattering for windows, and Riesz features with adaptive kNN for beats."""

from ecgtf.models.classical.adaptive_knn import AdaptiveKNN
from ecgtf.models.classical.classifiers import CLASSIFIERS
from ecgtf.models.classical.model import ClassicalModel
from ecgtf.models.classical.registry import CLASSICAL_MODELS, build_classical

__all__ = ["CLASSICAL_MODELS", "CLASSIFIERS", "AdaptiveKNN", "ClassicalModel", "build_classical"]
