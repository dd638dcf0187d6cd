"""Fitted classifiers as skops archives, which name their types instead of carrying code."""

import io
import json
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import skops.io
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import BaggingClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from ecgtf.models.classical.classifiers import CLASSIFIERS

# By itself skops accepts every scikit-learn estimator and many functions. A model needs only these.
ALLOWED_TYPES = frozenset(
    {
        *(f"builtins.{name}" for name in ("dict", "list", "tuple", "str")),
        *(f"numpy.{name}" for name in ("ndarray", "float32", "float64", "int32", "int64")),
        *(f"{type(member).__module__}.{type(member).__name__}" for member in CLASSIFIERS.values()),
        "sklearn.tree._tree.Tree",
    }
)
ALLOWED_LOADERS = frozenset(
    {"DictNode", "ListNode", "TupleNode", "JsonNode", "TypeNode", "NdArrayNode", "ObjectNode", "TreeNode"}
)
MAX_UNPACKED_BYTES = 2**31
LEAF = -1


def dumps(state: dict[str, Any]) -> bytes:
    """Store arrays, containers and classifiers as a compressed skops archive."""
    return skops.io.dumps(state, compression=zipfile.ZIP_DEFLATED, compresslevel=1)


def loads(data: bytes) -> Any:
    """Rebuild what `dumps` stored. Its types are checked before anything is imported or built."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB")
        schema = json.loads(archive.read("schema.json"))
    if foreign := sorted(set(_foreign_names(schema))):
        raise ValueError(f"it holds {', '.join(foreign)}, which no ecgtf model needs")
    return skops.io.loads(data, trusted=sorted(ALLOWED_TYPES))


def _foreign_names(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if "__loader__" in node:
            if (name := f"{node.get('__module__')}.{node.get('__class__')}") not in ALLOWED_TYPES:
                yield name
            elif node["__loader__"] not in ALLOWED_LOADERS:
                yield str(node["__loader__"])
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _foreign_names(child)


def make_safe(classifier: BaseEstimator, template: BaseEstimator) -> BaseEstimator:
    """Check the indices and sizes that scikit-learn's compiled code follows without checking them."""
    if type(classifier) is not type(template):
        raise ValueError(f"it holds a {type(classifier).__name__} in place of a {type(template).__name__}")
    if any(callable(getattr(type(classifier), name, None)) for name in vars(classifier)):
        raise ValueError("it replaces a method of its classifier")
    if isinstance(classifier, KNeighborsClassifier):
        # Fitting only stores the points, and rebuilds every index.
        fresh = clone(template).set_params(n_neighbors=classifier.n_neighbors, weights=classifier.weights)
        return fresh.fit(classifier._fit_X, classifier.classes_[classifier._y])
    if isinstance(classifier, DecisionTreeClassifier) and not _tree_is_sound(classifier):
        raise ValueError("a tree points outside itself")
    if isinstance(classifier, SVC) and not _machine_is_sound(classifier, template):
        raise ValueError("the support vectors and their weights do not agree")
    if hasattr(template, "estimator"):
        classifier.estimators_ = [make_safe(member, template.estimator) for member in classifier.estimators_]
    if isinstance(classifier, BaggingClassifier):
        classifier.n_jobs = None  # a file does not get to start processes
    return classifier


def _tree_is_sound(classifier: DecisionTreeClassifier) -> bool:
    tree = classifier.tree_
    if type(tree).__name__ != "Tree" or not 0 < tree.node_count <= tree.capacity:
        return False
    splits = np.flatnonzero(tree.children_left != LEAF)
    children, features = np.array([tree.children_left[splits], tree.children_right[splits]]), tree.feature[splits]
    return bool(
        ((children > splits) & (children < tree.node_count)).all()
        and ((features >= 0) & (features < classifier.n_features_in_)).all()
    )


def _machine_is_sound(machine: SVC, template: SVC) -> bool:
    classes, vectors = len(machine.classes_), len(machine.support_)
    pairs = classes * (classes - 1) // 2
    return bool(
        (machine.kernel, machine._impl, machine._sparse) == (template.kernel, template._impl, False)
        and classes > 1
        and machine.support_vectors_.shape == (vectors, machine.n_features_in_)
        and machine._n_support.shape == (classes,)
        and machine._n_support.min() >= 0
        and machine._n_support.sum() == vectors
        and machine._dual_coef_.shape == (classes - 1, vectors)
        and machine._intercept_.shape == (pairs,)
        and machine._probA.size == machine._probB.size == 0
    )
