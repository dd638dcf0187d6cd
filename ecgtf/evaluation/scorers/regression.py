"""The figures of a regression."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.scorers.base import CURVE_POINTS, Figures, Scorer
from ecgtf.evaluation.scorers.classes import FEW_PATIENTS
from ecgtf.evaluation.tally import Floats, mean_defined, plain, quartiles, ratio, require_columns
from ecgtf.targets import Target

# Limits of agreement hold 95% of normally distributed errors.
AGREEMENT_DEVIATIONS = 1.96


class RegressionScorer(Scorer):
    """Scores each column `<name>` against `predicted_<name>`, wherever the former has a value.

    With several columns, an overall figure is the mean of theirs. Columns `training_mean_<name>` add the baseline.

    Attributes:
        errors: Predicted minus true, (windows, outputs); NaN where the truth is missing.
    """

    each = "per_output"
    always = by_database = ("mae", "rmse", "r2", "bias")
    by_spectrum = ("r2", "mae")

    def __init__(self, predictions: pd.DataFrame, target: Target) -> None:
        super().__init__(predictions, target)
        self.truth = predictions[self.outputs].astype(float).to_numpy()
        self.errors = predictions[_named("predicted", target)].to_numpy(float) - self.truth
        known = ~np.isnan(self.truth)
        centred = self.truth - mean_defined(self.truth.T)  # so that large values do not cancel in the variance
        terms = np.nan_to_num(np.stack([known, self.errors, abs(self.errors), self.errors**2, centred, centred**2], 1))
        self._sums = np.zeros((len(self.patients), *terms.shape[1:]))
        np.add.at(self._sums, self.patient, terms)
        self._predictions = predictions

    @classmethod
    def check(cls, predictions: pd.DataFrame, target: Target, name: str) -> None:
        require_columns(predictions, [*target.outputs, *_named("predicted", target)], name, target.outputs)

    @classmethod
    def main(cls, target: Target) -> list[str]:
        return ["mae", "r2"] if target.monitor == "mae" else ["r2", "mae"]

    def weighted(self, weights: Floats, is_resample: bool = False) -> Figures:
        count, *totals = np.moveaxis(np.tensordot(weights, self._sums, 1), 1, 0)
        bias, mae, mse, mean, mean_square = (ratio(total, count) for total in totals)
        variance = np.where(mean_square - mean**2 > 1e-9 * mean_square, mean_square - mean**2, 0)
        each = {"mae": mae, "rmse": np.sqrt(mse), "r2": 1 - ratio(mse, variance), "bias": bias}
        return Figures({name: mean_defined(values) for name, values in each.items()}, each)

    def patients_of_outputs(self) -> np.ndarray:
        return (self._sums[:, 0] > 0).sum(0)

    def about_output(self, position: int) -> dict[str, Any]:
        errors = pd.Series(self.errors[:, position]).dropna()
        reach = AGREEMENT_DEVIATIONS * errors.std()
        limits = [float(errors.mean() - reach), float(errors.mean() + reach)] if len(errors) > 1 else None
        return {"support": len(errors), "limits_of_agreement": limits}

    def curve_grid(self, position: int) -> Floats:
        errors = pd.Series(abs(self.errors[:, position])).dropna()
        return np.linspace(0, errors.quantile(0.99) if errors.any() else 1, CURVE_POINTS)

    def curves(self, position: int, grid: Floats, weights: Floats) -> dict[str, Floats]:
        """`within` is the share of the rows whose absolute error is at most each value of the grid."""
        if not (known := ~np.isnan(self.errors[:, position])).any():
            return {}
        counts = np.zeros((len(self.patients), len(grid) + 1))
        np.add.at(counts, (self.patient[known], np.searchsorted(grid, abs(self.errors[known, position]))), 1)
        within = (weights @ counts).cumsum(1)
        return {"within": ratio(within[:, :-1], within[:, -1:])}

    @classmethod
    def outcomes(cls, target: Target, rows: pd.DataFrame) -> dict[str, Any]:
        return {name: quartiles(rows[name].astype(float)) for name in target.outputs}

    @classmethod
    def recalibration(cls, target: Target, raw: Floats, truth: np.ndarray) -> tuple[float, Floats]:
        """By least squares, with one slope for all columns. A slope that is not positive is left as it was."""
        standard = (truth - target.options.get("mean", 0.0)) / target.options.get("scale", 1.0)
        raw = np.where(np.isnan(standard), np.nan, raw)
        x, y = (values - mean_defined(values.T) for values in (raw, standard))
        slope = float(np.nansum(x * y) / np.nansum(x * x)) if np.nansum(x * y) > 0 else 1.0
        return 1 / slope, np.nan_to_num(mean_defined((standard - slope * raw).T))

    def details(self, seed: int) -> dict[str, Any]:
        absolute = mean_defined(ratio(self._sums[:, 2], self._sums[:, 0]))
        rows = zip(self.patients, self.windows.tolist(), absolute, strict=True)
        details = {"per_patient": {name: {"windows": int(windows), "mae": plain(mae)} for name, windows, mae in rows}}
        return details | ({"baseline": baseline.summary(seed)} if (baseline := self._training_mean()) else {})

    def warnings(self, unit: str) -> Iterator[str]:
        own, baseline = self.figures().per_output["mae"], self._training_mean()
        by_mean = baseline.figures().per_output["mae"] if baseline else np.full(len(own), np.nan)
        for name, patients, mae, other in zip(self.outputs, self.patients_of_outputs(), own, by_mean, strict=True):
            if patients < FEW_PATIENTS:
                yield (
                    f"{name} is tested on fewer than {FEW_PATIENTS} patients. Other patients could score very "
                    "differently, and the intervals may be too narrow."
                )
            if mae >= other:
                yield f"The MAE of {name} ({mae:.3g}) is no better than that of the training mean ({other:.3g})."

    def database_baseline(self, folds: list[tuple[pd.DataFrame, pd.DataFrame]]) -> dict[str, Any]:
        """The rule answers the database's mean."""
        tables = []
        for seen, test in folds:
            values = seen[self.outputs].astype(float)
            means = values.groupby(seen["database"].to_numpy()).mean().reindex(test["database"]).fillna(values.mean())
            tables.append(test.reset_index(drop=True).join(self.target.decode(means.fillna(0).to_numpy())))
        figures = RegressionScorer(pd.concat(tables), self.target).figures().overall if tables else {}
        return {"figure": "r2", "chance": 0.0} | {name: plain(figures.get(name, np.nan)) for name in ("r2", "mae")}

    @classmethod
    def kernel_answers(cls, target: Target, train: pd.DataFrame, seen: Floats, unseen: Floats) -> pd.DataFrame:
        from sklearn.svm import SVR  # here, as `ecgtf predict` has no use for scikit-learn

        answers = np.zeros((len(unseen), len(target.outputs)))
        for k, values in enumerate(target.encode(train).astype(float).T):
            if len(known := np.flatnonzero(~np.isnan(values))):
                mean, scale = values[known].mean(), values[known].std() or 1.0
                svm = SVR(kernel="precomputed").fit(seen[np.ix_(known, known)], (values[known] - mean) / scale)
                answers[:, k] = svm.predict(unseen[:, known]) * scale + mean
        return target.decode(answers)

    @property
    def chance(self) -> float:
        return 0.0

    def _training_mean(self) -> "RegressionScorer | None":
        table, means = self._predictions, _named("training_mean", self.target)
        if not set(means) <= set(table):
            return None
        answers = table[["patient", *self.outputs, *means]]
        names = dict(zip(means, _named("predicted", self.target), strict=True))
        return RegressionScorer(answers.rename(columns=names), self.target)


def _named(prefix: str, target: Target) -> list[str]:
    return [f"{prefix}_{name}" for name in target.outputs]
