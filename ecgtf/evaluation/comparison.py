"""Finished runs side by side, each setting against the first, counting both test patients and training seeds."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.bootstrap import percentile_interval
from ecgtf.evaluation.figures import FIGURE_TITLES, FIGURES
from ecgtf.evaluation.phrases import count
from ecgtf.evaluation.runs import WINDOW_COLUMNS, Run, group_by_setting, read_run, same_setting
from ecgtf.evaluation.scorers import SCORERS, Scorer, scorer_for
from ecgtf.evaluation.scorers.classes import FEW_PATIENTS
from ecgtf.evaluation.seeds import seed_margin, widen
from ecgtf.evaluation.tally import Floats

__all__ = ["Run", "compare", "compare_groups", "default_figures", "name_groups", "read_run"]

_NUMBER_COLUMNS = ["value", "low", "high", "difference", "difference_low", "difference_high", "deviation"]
_OPTIONS_SHOWN = 4


def compare(runs: Sequence[Run], figures: Sequence[str], seed: int = 0) -> tuple[pd.DataFrame, list[str]]:
    """Compare runs, with the seeds of each setting as one group. The first run's group is the baseline.

    If all the runs are seeds of one setting, each keeps its own row. Otherwise this is `compare_groups`, with each
    group named after its runs.
    """
    groups = name_groups(runs)
    if len(groups) > 1 or len(runs) < 2:
        return _compare(groups, figures, seed)
    table, notes = _compare([(run.name, [run]) for run in runs], figures, seed)
    means = [
        f"{FIGURE_TITLES[str(figure)]} {values.mean(skipna=False):.3f} ± {values.std(skipna=False):.3f}"
        for figure, values in table.groupby("figure", sort=False)["value"]
    ]
    return table, [f"These are {len(runs)} seeds of one setting. Mean and deviation: {', '.join(means)}.", *notes]


def compare_groups(
    groups: Mapping[str, Sequence[Run]], figures: Sequence[str], seed: int = 0
) -> tuple[pd.DataFrame, list[str]]:
    """Compare groups of runs, each with the first.

    Args:
        groups: The runs of each group, a run a training seed, by the group's name.
        figures: Keys of metrics.json, such as "macro_f1", "macro_auc" or "mae".
        seed: The seed of the resampling of patients.

    Returns:
        A row for each group and figure, and notes on what limits the comparison. `run` is the group's name, `seeds`
        its number of runs, and `value` and `deviation` their mean and sample standard deviation. `difference` is the
        group minus the first on the `paired_windows` that all their runs tested, and is missing where they cannot be
        paired. `low` and `high`, and `difference_low` and `difference_high`, are 95% intervals that count patients
        and seeds. `verdict` is "better" or "worse" only when both groups have several seeds. `options` names what
        sets the group's configuration apart.
    """
    return _compare([(name, list(runs)) for name, runs in groups.items()], figures, seed)


def name_groups(runs: Sequence[Run]) -> list[tuple[str, list[Run]]]:
    """The runs grouped by setting, each group with a name made of its runs' names."""
    return [(", ".join(run.name for run in group), group) for group in group_by_setting(runs)]


def default_figures(runs: Sequence[Run]) -> list[str]:
    """The two figures that suit these runs' target. Of several kinds, those that most of the runs have."""
    asked = Counter(figure for run in runs for figure in SCORERS[run.target.kind].main(run.target))
    return sorted(asked, key=lambda figure: -sum(figure in _figures_of(run) for run in runs))[:2]


@dataclass(eq=False)
class _Group:
    """Runs with the rows to score of each, indexed by window, and their figures on common resamples of patients."""

    name: str
    runs: list[Run]
    tables: list[pd.DataFrame]
    seed: int

    @cached_property
    def scorers(self) -> list[Scorer]:
        return [scorer_for(rows, run.target) for run, rows in zip(self.runs, self.tables, strict=True)]

    @cached_property
    def patients(self) -> list[str]:
        return sorted({patient for scorer in self.scorers for patient in scorer.patients})

    @cached_property
    def values(self) -> dict[str, Floats]:
        """Each figure of each run, (runs,)."""
        return self._stacked([scorer.figures().overall for scorer in self.scorers])

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """Each figure's mean over the runs, (resamples,)."""
        each = self._stacked([scorer.resampled(self.seed, self.patients).overall for scorer in self.scorers])
        return {figure: values.mean(0) for figure, values in each.items()}

    def on(self, shared: pd.DataFrame) -> "_Group":
        """The group on the windows of `shared`, with the patients that it gives them."""
        patients = shared["patient"]
        if all(len(rows) == len(shared) and rows["patient"].loc[shared.index].equals(patients) for rows in self.tables):
            return self
        tables = [rows.loc[shared.index].assign(patient=patients) for rows in self.tables]
        return _Group(self.name, self.runs, tables, self.seed)

    def _stacked(self, results: list[dict[str, Floats]]) -> dict[str, Floats]:
        return {figure: np.stack([result[figure] for result in results]) for figure in results[0]}


def _compare(named: list[tuple[str, list[Run]]], figures: Sequence[str], seed: int) -> tuple[pd.DataFrame, list[str]]:
    _check(named, figures)
    groups = [_Group(name, runs, [_keyed(run.predictions) for run in runs], seed) for name, runs in named]
    baseline, rows, notes = groups[0], [], list(_caveats(groups))
    for group, options in zip(groups, _distinguishing_options(groups), strict=True):
        paired = None if group is baseline else _pair(baseline, group, notes)
        for figure in figures:
            row = _own_row(group, figure) | {"options": options}
            row["verdict"] = "baseline" if group is baseline else "not paired"
            rows.append(row | _difference(*paired, figure) if paired and figure in paired[0].values else row)
    table = pd.DataFrame(rows).astype(dict.fromkeys(_NUMBER_COLUMNS, float))
    return table, notes + list(_seed_caveats(groups, table))


def _figures_of(run: Run) -> list[str]:
    return SCORERS[run.target.kind].known(run.target)


def _check(named: list[tuple[str, list[Run]]], figures: Sequence[str]) -> None:
    if not named or not figures:
        raise ValueError("A comparison needs at least one run and one figure.")
    for name, runs in named:
        if not runs:
            raise ValueError(f"The group {name} has no runs. Give it at least one.")
        if unscored := [run.name for run in runs if not run.is_scored]:
            raise ValueError(
                f"{unscored[0]} has no test set. Score it on other data with ecgtf evaluate, or leave it out."
            )
        if len({(run.target.kind, *run.classes) for run in runs}) > 1:
            raise ValueError(f"The runs of the group {name} have different classes or kinds of label. Split it.")
        repeats = Counter(run.name if None in (run.setting, run.seed) else (run.setting, run.seed) for run in runs)
        if max(repeats.values()) > 1:
            raise ValueError(
                f"The group {name} holds one seed of one setting twice, which would understate the variation between "
                "seeds. Give each seed once."
            )
    known = dict.fromkeys(figure for _, runs in named for figure in _figures_of(runs[0]))
    if unknown := [figure for figure in figures if figure not in known]:
        raise ValueError(f"These runs have no {', '.join(unknown)}. Choose from {', '.join(known)}.")


def _keyed(predictions: pd.DataFrame) -> pd.DataFrame:
    rows = predictions.assign(start_s=predictions["start_s"].astype(float).round(4))
    # Two leads of a record give two windows with one start; they pair in order.
    return rows.assign(repeat=rows.groupby(WINDOW_COLUMNS).cumcount()).set_index([*WINDOW_COLUMNS, "repeat"])


def _own_row(group: _Group, figure: str) -> dict[str, Any]:
    run, several = group.runs[0], len(group.runs) > 1
    value, deviation, bounds = None, None, None
    if not several and figure in run.metrics:
        value, bounds = run.metrics[figure], run.metrics["intervals"][figure]
    elif figure in _figures_of(run):
        values = group.values[figure]
        value, deviation = float(values.mean()), values.std(ddof=1) if several else None
        if bounds := widen(value, percentile_interval(group.draws[figure], len(group.patients)), seed_margin(values)):
            bounds = np.clip(bounds, *FIGURES[figure].bounds).tolist()
    low, high = bounds or (None, None)
    return {
        "run": group.name,
        **{key: run.metrics.get(key) for key in ("experiment", "task", "protocol", "model")},
        "windows": len(reduce(pd.Index.union, [rows.index for rows in group.tables])),
        "patients": pd.concat([rows["patient"] for rows in group.tables]).nunique(),
        "figure": figure,
        "value": value,
        "low": low,
        "high": high,
        "paired_windows": 0,
        "paired_patients": 0,
        **dict.fromkeys(["difference", "difference_low", "difference_high"]),
        "seeds": len(group.runs),
        "deviation": deviation,
        "unit": run.metrics.get("unit") or "window",
    }


def _pair(baseline: _Group, group: _Group, notes: list[str]) -> tuple[_Group, _Group] | None:
    """Both groups on the windows that all their runs tested; None, and a note, if they cannot be paired."""
    tables, unit = baseline.tables + group.tables, group.runs[0].metrics.get("unit") or "window"
    shared = tables[0].loc[reduce(pd.Index.intersection, [rows.index for rows in tables])]
    if obstacle := _obstacle(baseline.runs[0], group.runs[0], [rows.loc[shared.index] for rows in tables], unit):
        notes.append(f"{group.name} is not paired with {baseline.name}: {obstacle}.")
        return None
    if len(shared) < max(map(len, tables)):
        notes.append(
            f"{group.name} and {baseline.name} were tested on different {unit}s. Their difference uses only what "
            f"they share: {count(len(shared), unit)} of {count(shared['patient'].nunique(), 'patient')}."
        )
    return baseline.on(shared), group.on(shared)


def _obstacle(baseline: Run, run: Run, tables: list[pd.DataFrame], unit: str) -> str | None:
    if run.classes != baseline.classes:
        return f"its classes are {', '.join(run.classes)}, not {', '.join(baseline.classes)}"
    if run.target.kind != baseline.target.kind:
        return f"one is {run.target.kind} and the other {baseline.target.kind}".replace("_", "-")
    if tables[0].empty:
        return f"they share no test {unit}. Train both with the same data, protocol and protocol.seed"
    truth = np.stack([run.target.encode(rows).reshape(len(rows), -1) for rows in tables])
    if relabelled := int((~np.isclose(truth, truth[0], equal_nan=True)).any((0, 2)).sum()):
        return f"they disagree on the true label of {count(relabelled, f'shared {unit}')}"
    return None


def _difference(baseline: _Group, group: _Group, figure: str) -> dict[str, Any]:
    before, after, patients = baseline.values[figure], group.values[figure], len(baseline.patients)
    difference = float(after.mean() - before.mean())
    by_patient = percentile_interval(group.draws[figure] - baseline.draws[figure], patients)
    low, high = widen(difference, by_patient, seed_margin(after, before)) or (np.nan, np.nan)
    if same_setting(baseline.runs + group.runs):
        verdict = "same setting"
    elif patients < FEW_PATIENTS:
        verdict = "too few patients"
    elif not (low > 0 or high < 0):
        verdict = "unclear"
    elif min(len(before), len(after)) == 1:
        verdict = f"{'higher' if low > 0 else 'lower'} (1 seed)"
    elif (mode := FIGURES[figure].mode) is None:
        verdict = "higher" if low > 0 else "lower"
    else:
        verdict = "better" if (low > 0) == (mode == "max") else "worse"
    return {
        "paired_windows": len(baseline.tables[0]),
        "paired_patients": patients,
        "difference": difference,
        "difference_low": low,
        "difference_high": high,
        "verdict": verdict,
    }


def _distinguishing_options(groups: list[_Group]) -> list[str]:
    """For each group, the options in which the groups differ, as `key=value`, with the names of parts first."""
    every = [group.runs[0].options if same_setting(group.runs) else {} for group in groups]
    known = [options for options in every if options]
    texts = []
    for options in every:
        keys = [key for key, value in options.items() if any(other.get(key) != value for other in known)]
        keys.sort(key=lambda key: not key.endswith(".name"))
        words = [f"{key}={options[key]}" for key in keys[:_OPTIONS_SHOWN]]
        texts.append(" ".join(words + ["..."] * (len(keys) > _OPTIONS_SHOWN)))
    return texts


def _caveats(groups: list[_Group]) -> Iterator[str]:
    runs = [run for group in groups for run in group.runs]
    for key, consequence in (("protocol", "the split"), ("task", "the data")):
        if len(values := sorted({str(run.metrics.get(key)) for run in runs})) > 1:
            yield f"The {key}s differ ({', '.join(values)}), so a gap may come from {consequence}, not the model."
    if synthetic := [group.name for group in groups if any(run.metrics.get("synthetic") for run in group.runs)]:
        yield f"The data is synthetic in {'every run' if len(synthetic) == len(groups) > 1 else ', '.join(synthetic)}."
    if leaky := [run.name for run in runs if (run.metrics.get("audit") or {}).get("shared_patients")]:
        yield f"Patients are on both sides of the split in {', '.join(leaky)}, which is likely to inflate the figures."
    for group in groups:
        if len({run.setting for run in group.runs} - {None}) > 1:
            yield f"The runs of {group.name} differ in more than their seed, and their deviation includes that."


def _seed_caveats(groups: list[_Group], table: pd.DataFrame) -> Iterator[str]:
    judged = table[(table["paired_windows"] > 0) & (table["verdict"] != "same setting")]
    involved = {groups[0].name, *judged["run"]} if len(judged) else set()
    if single := [group.name for group in groups if group.name in involved and len(group.runs) == 1]:
        yield (
            f"The variation between seeds is unknown for {', '.join(single)}, with one seed"
            f"{' each' if single[1:] else ''}, so a gap may be the luck of a seed. Train two or more seeds of each "
            "setting (--multirun seed=0,1,2) for a verdict."
        )
