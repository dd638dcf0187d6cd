"""Which windows a finished run's models may be scored on."""

import numpy as np
import pandas as pd

from ecgtf.datasets.windows import Windows


def own_test_rows(windows: Windows, tested: pd.DataFrame) -> np.ndarray:
    """Which of a run's own windows are the rows `tested` of its split.csv."""
    # A folder's rows were all of the database "folder" until a label table could name another.
    key = ["record", "start_s"] if windows.task.labelling == "folder" else ["database", "record", "start_s"]
    chosen = _keys(windows.table, key).isin(_keys(tested, key)) & ~windows.table.duplicated([*key, "digest"])
    if chosen.sum() < len(tested):
        raise ValueError(f"{len(tested) - chosen.sum()} of the run's test windows are gone. Restore their records.")
    return chosen.to_numpy()


def unseen_rows(windows: Windows, past: pd.DataFrame, fold: int) -> np.ndarray:
    """Which windows are of patients that `fold` of the split `past` neither trained nor validated on.

    Patients that no fold has seen are shared out among the folds.
    """
    table, own = windows.table, past[past["fold"] == fold]
    seen = table["patient"].isin(own["patient"][own["split"] != "test"])
    # A standard split may test a record of a patient that it trains on; the audit reports that.
    declared = table["patient"].isin(windows.task.shared_patients)
    declared &= _keys(table, ["database", "record"]).isin(_keys(own[own["split"] == "test"], ["database", "record"]))
    folds = sorted(past["fold"].unique())
    turn = pd.factorize(table["patient"])[0] % len(folds)
    return ((~seen | declared) & (table["patient"].isin(past["patient"]) | (turn == folds.index(fold)))).to_numpy()


def _keys(table: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(table[columns])
