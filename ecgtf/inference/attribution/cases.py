"""Which leads and bands each class rests on, over many labelled cases."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ecgtf.datasets.batches import ScoringBatches
from ecgtf.datasets.windows import Windows
from ecgtf.inference.attribution.evidence import find_output
from ecgtf.inference.attribution.occlusion import Occlusion, band_name, bands
from ecgtf.inference.model import Model
from ecgtf.targets.base import Classes

CASES = 50
_BATCH_SIZE = 32


def class_evidence(
    windows: Windows,
    tests: Sequence[tuple[Model, np.ndarray]],
    targets: Iterable[str] = (),
    cases: int = CASES,
    seed: int = 0,
) -> pd.DataFrame:
    """The mean evidence of each lead and band for each class, over rows that truly have that class.

    A patient's rows are averaged first. For a regression it is the mean size of the change, over any rows.

    Args:
        windows: The data.
        tests: Each fold's model, with the rows of `windows` that it may be tested on.
        targets: The classes or columns; by default all that have cases.
        cases: The most rows to draw for each, spread over its patients.
        seed: Of that draw.

    Returns:
        A row for each `target` and `part`, whose `kind` is "lead" or "band", with `evidence`, its `standard_error`
        over the patients, and the numbers of `cases` and `patients`.
    """
    if cases < 1:
        raise ValueError(f"The number of cases must be at least 1, not {cases}.")
    spec, patients = tests[0][0].spec, windows.table["patient"]
    outputs = [find_output(spec, name) for name in targets] or range(len(spec.classes))
    rows = np.random.default_rng(seed).permutation(np.unique(np.concatenate([rows for _, rows in tests])))
    target, drawn = spec.target, {}
    has = np.ones((len(rows), len(spec.classes)), dtype=bool)
    if isinstance(target, Classes):
        has = target.flags(windows.table["label"].iloc[rows]).astype(bool)
    for output in outputs:
        own = patients.iloc[rows[has[:, output]]]
        turns = own.groupby(own).cumcount()  # every patient gives one before any gives two
        drawn[output] = rows[has[:, output]][np.argsort(turns.to_numpy(), kind="stable")[:cases]]
    wanted = np.unique(np.concatenate(list(drawn.values())))
    if not len(wanted):
        raise ValueError(f"The test set has no case of {', '.join(spec.classes[i] for i in drawn)}. Choose another.")
    leads = list(spec.leads or ()) if spec.n_leads > 1 else []
    parts = {
        "kind": ["lead"] * len(leads) + ["band"] * len(bands(spec)),
        "part": [*leads, *map(band_name, bands(spec))],
    }
    found: dict[int, np.ndarray] = {}
    for model, own_rows in tests:
        found |= _evidence_by_row(model, windows, np.intersect1d(wanted, own_rows), len(leads))
    tables = []
    for output, chosen in ((output, chosen) for output, chosen in drawn.items() if len(chosen)):
        values = pd.DataFrame([found[row][:, output] for row in chosen])
        means = (values if isinstance(target, Classes) else values.abs()).groupby(patients.to_numpy()[chosen]).mean()
        figures = {
            "evidence": means.mean(),
            "standard_error": means.sem(),
            "cases": len(chosen),
            "patients": len(means),
        }
        tables.append(pd.DataFrame({"target": spec.classes[output], **parts, **figures}))
    return pd.concat(tables, ignore_index=True)


def _evidence_by_row(model: Model, windows: Windows, rows: np.ndarray, n_leads: int) -> dict[int, np.ndarray]:
    """For each row, (leads and bands, classes)."""
    found: list[np.ndarray] = []
    for batch in ScoringBatches(windows, model.frontend, rows, _BATCH_SIZE):
        occlusion = Occlusion(model, batch["signal"], batch["features"], batch.get("row"))
        found += list(np.concatenate([occlusion.by_lead(range(n_leads)), occlusion.by_band()]).swapaxes(0, 1))
    return dict(zip(rows.tolist(), found, strict=True))
