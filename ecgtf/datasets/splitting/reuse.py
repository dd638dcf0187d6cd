"""Which windows a finished run's models may be scored on."""

import pandas as pd

from ecgtf.datasets.splitting.splits import SPLIT_COLUMNS
from ecgtf.datasets.windows import Windows

_WINDOW_KEY = ["database", "record", "start_s"]


def rows_for_fold(windows: Windows, past: pd.DataFrame, fold: int, classes: list[str], same: bool) -> pd.DataFrame:
    """Rows like split.csv's for the model of `fold`, given the run's own split `past`.

    On the `same` windows these are the fold's test set. On others, they are the windows of every patient that the
    fold neither trained nor validated on; patients that no fold has seen are shared out among the folds.
    """
    table, own = windows.table, past[past["fold"] == fold]
    if unknown := sorted(set(windows.classes_present) - set(classes)):
        raise ValueError(
            f"The data has the classes {', '.join(unknown)}, but the model knows only {', '.join(classes)}. "
            "Use the model's class names, or leave those recordings out."
        )
    tested = own[own["split"] == "test"]
    if same:
        chosen = _keys(table, _WINDOW_KEY).isin(_keys(tested, _WINDOW_KEY))
        if chosen.sum() < len(tested):
            raise ValueError(f"{len(tested) - chosen.sum()} of the run's test windows are gone. Restore their records.")
    else:
        seen = table["patient"].isin(own["patient"][own["split"] != "test"])
        # A standard split may test a record of a patient that it trains on; the audit reports that.
        declared = table["patient"].isin(windows.task.shared_patients)
        declared &= _keys(table, _WINDOW_KEY[:2]).isin(_keys(tested, _WINDOW_KEY[:2]))
        turn = pd.factorize(table["patient"])[0] % past["fold"].nunique()
        chosen = (~seen | declared) & (table["patient"].isin(past["patient"]) | (turn == fold))
    return table[chosen].assign(split="test", fold=fold)[SPLIT_COLUMNS]


def _keys(table: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(table[columns])
