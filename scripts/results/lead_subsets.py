"""How a model of any leads scores on PTB-XL's fold 10 from the usual subsets of leads."""

import numpy as np
from sklearn.metrics import roc_auc_score

from ecgtf.datasets import prepare_windows
from ecgtf.datasets.leads import place_leads
from ecgtf.datasets.printed import fill_unprinted
from ecgtf.inference.model import Model
from ecgtf.records import STANDARD_LEADS
from ecgtf.workflows.settings import compose_settings

SUPERCLASSES = ["NORM", "MI", "STTC", "CD", "HYP"]
SUBSETS = {
    "All twelve": STANDARD_LEADS,
    "I, II and V2": ("I", "II", "V2"),
    "The limb leads": STANDARD_LEADS[:6],
    "II": ("II",),
    "I": ("I",),
}


def by_subset(model: Model) -> dict:
    """Macro AUC of the superclasses and of the 71 statements, each on its task's recordings, and the AUC of AFIB."""
    task = compose_settings(["experiment=bundled_ecg12", "data.download=false"]).data
    windows = prepare_windows(task, trained=model.spec.target)
    rows = np.flatnonzero(windows.table["standard_split"] == "test")
    signal, truth, classes = windows.samples(rows), windows.targets[rows], np.array(model.classes)
    inputs = {
        title: place_leads(signal[:, np.isin(STANDARD_LEADS, leads)], list(leads), STANDARD_LEADS)
        for title, leads in SUBSETS.items()
    }
    quarter = np.arange(signal.shape[2]) * 4 // signal.shape[2]
    printed = np.arange(12)[:, None] // 3 == quarter
    inputs["A 3×4 print, with no rhythm strip"] = np.stack(
        [fill_unprinted(np.where(printed, x, np.nan)) for x in signal]
    )
    figures = {}
    for title, x in inputs.items():
        scores = model.probabilities(x)
        tasks = {"superclasses": np.isin(classes, SUPERCLASSES), "statements": ~np.isin(classes, SUPERCLASSES[1:])}
        figures[title] = {"AFIB": roc_auc_score(truth[:, classes == "AFIB"], scores[:, classes == "AFIB"])}
        for name, columns in tasks.items():
            labelled = truth[:, columns].any(axis=1)
            figures[title][name] = roc_auc_score(truth[labelled][:, columns], scores[labelled][:, columns])
    return figures
