"""The Python interface as a user meets it. installation.py runs this against the wheel, in an empty folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytorch_lightning as pl
from torch import nn

import ecgtf
from ecgtf.datasets import ECGData
from ecgtf.models import TimeFrequencyNet
from ecgtf.records.simulator import simulate
from ecgtf.training import Classifier
from ecgtf.transforms import Superlet, frequency_grid

run = ecgtf.train("demo", ["trainer.max_epochs=2"], run_dir="runs/a")
assert isinstance(run.folder, Path) and isinstance(run.metrics, dict) and isinstance(run.predictions, pd.DataFrame)
assert ecgtf.open_run("runs/a").metrics == run.metrics and (run.folder / "report.html").is_file()
model = ecgtf.load_model(run.folder)
assert len(ecgtf.predict("ecg.csv", model=model)) == 3
assert ecgtf.embed("ecg.csv", model=model).shape == (3, 192)

fs, freqs, labels, ids = 128, frequency_grid(2, 30, 16), ["normal", "vf"] * 30, np.arange(60)
x = np.stack([simulate(label, 5, fs, seed)[0] for seed, label in enumerate(labels)])
backbone = nn.Sequential(nn.Flatten(), nn.Linear(16 * 64, 2))
data = ECGData.from_arrays(x, labels, fs=fs, patients=ids)
module = Classifier(TimeFrequencyNet(Superlet(fs, freqs, frames=64), backbone), data.classes)
trainer = pl.Trainer(max_epochs=5)
trainer.fit(module, data)
assert "test_macro_f1" in trainer.test(module, data)[0]
module.save("by_hand.safetensors")
assert ecgtf.predict("ecg.csv", model="by_hand.safetensors")["label"].tolist() == ["normal"] * 6

study = ["data=folder", "data.folder=mine", "data.target=age", "model.covariates=[sex]", "trainer.max_epochs=1"]
ages = ecgtf.train("ptbxl", study, run_dir="runs/age")
assert {"mae", "rmse", "r2", "bias"} <= set(ages.metrics["intervals"]) and "predicted_age" in ages.predictions
ecgtf.load_model("runs/age").save("age.safetensors")
ensemble = ecgtf.load_model(["runs/age", "age.safetensors"])
assert len(ensemble.members) == 2
assert 30 < ecgtf.predict("mine/0.csv", model=ensemble, metadata={"age": 61, "sex": "female"})["predicted_age"][0] < 90

# An installed package's parts need no flag.
assert ecgtf.detect_rpeaks(x[0], fs, "from_package").tolist() == [x[0].argmax()]

ecg = ecgtf.example_record()
assert {"NORM", "SR"} <= set(ecgtf.predict(ecg, model="ecg12")["label"][0].split(";"))
why = ecgtf.explain(ecg, model="ecg12", target="NORM")
why.figure().savefig("explanation.png")
assert list(why.by_lead.index) == ecg.leads and why.score > 0.5
