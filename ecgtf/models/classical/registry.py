"""The published combinations of a feature set and a classifier, by name."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

from ecgtf.models.classical.dmd_features import DmdFeatures
from ecgtf.models.classical.model import ClassicalModel
from ecgtf.models.classical.riesz_features import RieszFeatures
from ecgtf.transforms import checks


@dataclass(frozen=True)
class Recipe:
    """A feature set, with the classifier and the number of principal components that it takes by default."""

    features: type[DmdFeatures] | type[RieszFeatures]
    classifier: str
    components: int


CLASSICAL_MODELS = {
    "dmd_wst": Recipe(DmdFeatures, "knn_tuned", 32),
    "riesz_adknn": Recipe(RieszFeatures, "knn_adaptive", 15),
}


def build_classical(name: str, fs: float, seed: int, **options: Any) -> ClassicalModel:
    """An unfitted model. `options` are the keys of conf/model/<name>.yaml, and all are checked here."""
    recipe = CLASSICAL_MODELS[checks.one_of("classical model", name, list(CLASSICAL_MODELS))]
    of_features = signature(recipe.features).parameters.keys() - {"fs"}
    known = of_features | (signature(ClassicalModel).parameters.keys() - {"features", "seed"})
    if unknown := options.keys() - known:
        raise ValueError(f"{name} has no option {', '.join(sorted(unknown))}. Choose from {', '.join(sorted(known))}.")
    features = recipe.features(fs, **{key: options.pop(key) for key in of_features & options.keys()})
    options.setdefault("classifier", recipe.classifier)
    options.setdefault("components", recipe.components)
    return ClassicalModel(features, seed, **options)
