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
