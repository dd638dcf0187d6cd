import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def make_predictions():
    """A classifier whose skill varies by patient, as a real one's does. `windows_seed` fixes the windows and labels."""

    def make(classes=("normal", "af", "vf"), rows=600, patients=30, skill=2.0, seed=0, windows_seed=0):
        windows, rng = np.random.default_rng(windows_seed), np.random.default_rng([seed, 1])
        patient, truth = windows.integers(patients, size=rows), windows.integers(len(classes), size=rows)
        logits = rng.normal(size=(rows, len(classes)))
        logits[np.arange(rows), truth] += skill + windows.normal(size=patients)[patient]
        scores = np.exp(logits) / np.exp(logits).sum(1, keepdims=True)
        names = np.array(classes)
        return pd.DataFrame(
            {
                "database": np.where(patient % 2, "mitdb", "vfdb"),
                "record": patient.astype(str),
                "patient": [f"p{number}" for number in patient],
                "start_s": 10.0 * np.arange(rows),
                "label": names[truth],
                "split": "test",
                "fold": 0,
                "predicted": names[scores.argmax(1)],
                **{f"p_{name}": scores[:, k] for k, name in enumerate(classes)},
            }
        )

    return make


@pytest.fixture(scope="session")
def make_multilabel():
    """The same for windows with any number of labels. Scores have two decimals, so many are tied."""

    def make(classes=("mi", "sttc", "cd", "hyp"), rows=600, patients=30, skill=2.0, seed=0, share=0.25):
        windows, rng = np.random.default_rng(0), np.random.default_rng([seed, 1])
        patient, truth = windows.integers(patients, size=rows), windows.random((rows, len(classes))) < share
        logits = rng.normal(size=truth.shape) - 1.5 + truth * (skill + windows.normal(size=patients)[patient, None])
        scores, names = (1 / (1 + np.exp(-logits))).round(2), np.array(classes)
        return pd.DataFrame(
            {
                "database": np.where(patient % 2, "ptbxl", "chapman"),
                "record": patient.astype(str),
                "patient": [f"p{number}" for number in patient],
                "start_s": 10.0 * np.arange(rows),
                "label": [";".join(names[row]) or np.nan for row in truth],
                "split": "test",
                "fold": 0,
                "predicted": [";".join(names[row][::-1]) or np.nan for row in scores >= 0.5],
                **{f"p_{name}": scores[:, k] for k, name in enumerate(classes)},
            }
        )

    return make
