"""The table of patients: their number, characteristics and outcomes in each set."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ecgtf.evaluation.scorers import SCORERS
from ecgtf.evaluation.subgroups import groups_of, measurements
from ecgtf.evaluation.tally import quartiles
from ecgtf.targets import Target

SETS = ("train", "val", "refit", "test")
ALWAYS_DESCRIBED = ("age", "sex")


def participants(rows: pd.DataFrame, target: Target, columns: Sequence[str] = ()) -> dict[str, Any]:
    """For `all` and for each set: `patients`, `recordings`, `windows`, `characteristics` and `outcomes`.

    A patient's characteristics are those of their first row. Numbers have quartiles, and others have `counts`.

    Args:
        rows: Those of split.csv with their metadata. Of several folds, a set has whatever is in it in any fold. The
            index tells which rows are one window.
        target: What is predicted.
        columns: The metadata to describe beside age and sex, as far as `rows` has it.
    """
    window, rows = rows.index, rows.reset_index(drop=True)
    named = [name for name in dict.fromkeys([*ALWAYS_DESCRIBED, *columns]) if name not in target.columns]
    known = {name: _values(rows[name]) for name in named if name in rows and rows[name].notna().any()}
    sets = {name: (rows["split"] == name).to_numpy() for name in SETS if (rows["split"] == name).any()}
    result = {}
    for name, chosen in ({"all": rows["split"].notna().to_numpy()} | sets if len(sets) > 1 else sets).items():
        part = rows[chosen][~window[chosen].duplicated()]
        first = part.drop_duplicates("patient").index
        result[name] = {
            "patients": len(first),
            "recordings": len(part.drop_duplicates(["database", "record"])),
            "windows": len(part),
            "characteristics": {column: _described(values[first]) for column, values in known.items()},
            "outcomes": SCORERS[target.kind].outcomes(target, part),
        }
    return result


def _values(column: pd.Series) -> pd.Series:
    """Numbers, or categories. A cell such as ">89" among numbers counts as missing, as no option asked for it."""
    try:
        numbers = measurements(column)
    except ValueError:
        return pd.to_numeric(column, errors="coerce")
    return pd.Series(groups_of(column)) if numbers is None else numbers


def _described(values: pd.Series) -> dict[str, Any]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {"counts": {str(name): int(size) for name, size in values.value_counts(sort=False).items()}}
    return quartiles(values)
