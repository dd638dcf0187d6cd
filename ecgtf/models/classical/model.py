"""A feature set and a classifier behind the interface that training and prediction use."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from ecgtf.models.classical import persistence
from ecgtf.models.classical.adaptive_knn import AdaptiveKNN
from ecgtf.models.classical.classifiers import CLASSIFIERS, SEARCHES, most_components
from ecgtf.models.classical.dmd_features import DmdFeatures
from ecgtf.models.classical.riesz_features import RieszFeatures
from ecgtf.models.classical.tuning import Tuner, import_optuna
from ecgtf.models.classical.voting import Projection, fit_frames, vote
from ecgtf.transforms import checks

FORMAT_VERSION = 2
# Format 1 always grouped the dynamic modes, at these frequencies unless it was given others.
FORMAT_1_MODE_EDGES = (4.0, 12.0)
# Windows classified at a time, which bounds the memory of a long recording.
BLOCK = 4096


class ClassicalModel:
    """Stateless features, then standardisation, PCA and a classifier. docs/classical.md explains the options.

    Attributes:
        needs_beats: Whether windows must be beats with their RR intervals.
        chosen: After fitting, the number of components and any tuned settings.

    Example:
        >>> from ecgtf.models.classical import build_classical
        >>> from ecgtf.records.simulator import simulate
        >>> windows = np.array([simulate(rhythm, 4, 128, seed)[0] for seed in range(4) for rhythm in ("normal", "vf")])
        >>> model = build_classical("dmd_wst", fs=128, seed=0, classifier="knn_fine")
        >>> features = model.extract(windows)
        >>> model.fit(features[:6], np.tile([0, 1], 3))
        >>> model.probabilities(features[6:]).argmax(axis=1).tolist()
        [0, 1]
    """

    def __init__(
        self,
        features: DmdFeatures | RieszFeatures,
        seed: int,
        classifier: str,
        components: int,
        trials: int = 30,
        tuning_folds: int = 5,
        tuning_windows: int | None = None,
        ks: Sequence[int] = AdaptiveKNN().ks,
        similar: int = AdaptiveKNN().similar,
    ) -> None:
        self.features, self.needs_beats = features, features.needs_beats
        self.components = checks.whole("components", components)
        self.template = clone(CLASSIFIERS[checks.one_of("classifier", classifier, list(CLASSIFIERS))])
        seed = checks.whole("seed", seed, 0) % 2**32
        adaptive = AdaptiveKNN(ks, similar)
        adaptive.check_settings()
        settings = {"random_state": seed, "ks": tuple(ks), "similar": similar}
        self.template.set_params(**{key: settings[key] for key in settings.keys() & self.template.get_params().keys()})
        trials, folds = checks.whole("trials", trials), checks.whole("tuning_folds", tuning_folds, 2)
        windows = None if tuning_windows is None else checks.whole("tuning_windows", tuning_windows, 10)
        search = SEARCHES.get(classifier)
        self.tuner = Tuner(replace(search, windows=windows or search.windows), trials, folds, seed) if search else None
        self.chosen: dict[str, Any] = {}
        self._fitted: tuple[Projection, BaseEstimator] | None = None

    def check_can_fit(self) -> None:
        """Raise now, before any features are computed, if tuning lacks its extra. Prediction never needs it."""
        if self.tuner:
            import_optuna()

    def extract(self, windows: np.ndarray, rr: np.ndarray | None = None) -> np.ndarray:
        """Describe windows (n, T) as float32 (n, features) or (n, frames, features), each by itself."""
        samples = np.asarray(windows, dtype=np.float64)
        if samples.ndim != 2:
            raise ValueError(f"Windows must have the shape (windows, samples), not {samples.shape}.")
        if not np.isfinite(samples).all():
            raise ValueError("Windows hold missing or infinite samples. Fill the gaps, or leave those windows out.")
        return self.features(samples, rr).astype(np.float32)

    def fit(self, features: np.ndarray, labels: np.ndarray, groups: np.ndarray | None = None) -> None:
        """Learn labels 0 to k - 1. Any choice of settings is validated on other `groups` (patients), if given."""
        frames, labels = _as_frames(features), np.asarray(labels)
        if labels.shape != (len(frames),) or (groups is not None and np.shape(groups) != labels.shape):
            raise ValueError(f"Give one label, and one group or none, for each of the {len(frames)} windows.")
        classes = np.unique(labels)
        if labels.dtype.kind not in "iu" or len(classes) < 2 or (classes != np.arange(len(classes))).any():
            raise ValueError(f"Training needs two or more classes, numbered from 0 without gaps, not {classes}.")
        labels = labels.astype(np.int64)
        groups = None if groups is None else np.unique(groups, return_inverse=True)[1]
        supported = most_components(self.template, np.repeat(labels, frames.shape[1]))
        projection = Projection.fit(frames, min(self.components, supported))
        settings: dict[str, Any] = {}
        if self.tuner:
            settings, leading = self.tuner.best(self.template, projection.axes.shape[1], frames, labels, groups)
            projection = projection.leading(leading)
        self._fitted = projection, fit_frames(self.template, settings, projection(frames), labels, groups)
        self.chosen = settings | {"components": projection.axes.shape[1]}

    def probabilities(self, features: np.ndarray) -> np.ndarray:
        """(n, k) with rows that sum to one: the mean over each window's frames."""
        (projection, classifier), frames = self._require_fitted(), _as_frames(features)
        if frames.shape[-1] != len(projection.mean):
            raise ValueError(
                f"This model was fitted on {len(projection.mean)} features, not {frames.shape[-1]}. "
                "Extract them with the options it was trained with."
            )
        blocks = (vote(classifier, projection(frames[first : first + BLOCK])) for first in range(0, len(frames), BLOCK))
        return np.concatenate([np.empty((0, len(classifier.classes_))), *blocks])

    def dumps(self) -> bytes:
        """What `fit` learnt, as a skops archive."""
        projection, classifier = self._require_fitted()
        state = {"format_version": FORMAT_VERSION, "classifier": classifier, "chosen": self.chosen}
        return persistence.dumps(state | {"mean": projection.mean, "axes": projection.axes})

    def loads(self, data: bytes) -> None:
        """Restore `dumps` into a model built with the same options. A refused archive changes nothing."""
        try:
            state = persistence.loads(data)
            if state["format_version"] not in (1, FORMAT_VERSION):
                raise ValueError(f"its format {state['format_version']} needs a newer ecgtf")
            projection, chosen = Projection(state["mean"], state["axes"]), dict(state["chosen"])
            classifier = persistence.make_safe(state["classifier"], self.template)
            vote(classifier, projection(projection.mean[None, None]))  # parts that disagree fail here, not in use
        except Exception as error:  # a damaged archive can fail anywhere in zipfile, skops or scikit-learn
            raise ValueError(
                f"The stored classifier was not opened: {error}. Use a model that ecgtf wrote, or train again."
            ) from error
        if state["format_version"] == 1 and isinstance(self.features, DmdFeatures):
            self.features.edges = self.features.edges or FORMAT_1_MODE_EDGES
        self._fitted, self.chosen = (projection, classifier), chosen

    def _require_fitted(self) -> tuple[Projection, BaseEstimator]:
        if self._fitted is None:
            raise ValueError("This model has learnt nothing yet. Call fit or loads first.")
        return self._fitted


def _as_frames(features: np.ndarray) -> np.ndarray:
    features = np.asarray(features)
    if features.ndim not in (2, 3) or not np.isfinite(features).all():
        raise ValueError("Features must be finite, and shaped (n, features) or (n, frames, features): use extract.")
    return features[:, None] if features.ndim == 2 else features
