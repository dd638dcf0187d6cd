"""The manual's commands on PTB-XL and Chapman, with small made-up databases in their layouts."""

import json

import numpy as np
import pytest
import torch

import ecgtf
from ecgtf.augmentation import Augmentation, Augmenter, TrainingSet
from ecgtf.cli import main
from ecgtf.inference.members import NetworkModel
from ecgtf.records import STANDARD_LEADS, Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.targets import MultiLabel
from ecgtf.training.finetuning import initialise

pytestmark = pytest.mark.usefixtures("without_reports")

STATEMENTS = ",diagnostic,form,rhythm,diagnostic_class,diagnostic_subclass\n" + "\n".join(
    ["NORM,1.0,,,NORM,NORM", "CRBBB,1.0,,,CD,CRBBB", "IRBBB,1.0,,,CD,IRBBB", "AFIB,,,1.0,,", "SR,,,1.0,,"]
)
CODES = ["{'NORM': 100.0, 'SR': 0.0}", "{'CRBBB': 100.0, 'AFIB': 0.0}", "{'IRBBB': 50.0, 'SR': 0.0}", "{'AFIB': 0.0}"]
# Sinus rhythm; AF with each of the twin codes for a right bundle branch block; and flutter, which PTB-XL lacks here.
DIAGNOSES = ["426783006", "164889003,59118001", "164889003,713427006", "164890007"]
QUICK = ["data.download=false", "trainer.max_epochs=1", "model.width=8", "trainer.precision=32-true"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root, rng = tmp_path_factory.mktemp("databases"), np.random.default_rng(0)

    def write(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_wfdb(Record(rng.normal(0, 0.2, (12, 300)), 100, list(STANDARD_LEADS), "mV"), path)

    rows = ["patient_id,age,sex,device,site,strat_fold,scp_codes,filename_lr"]
    for n in range(80):
        write(root / (name := f"ptbxl/records100/00000/{n:05d}_lr"))
        rows.append(f'{n},{20 + n},{n % 3 % 2},CS{n % 5 % 2},0,{n // 8 + 1},"{CODES[n % 4]}",{name[6:]}')
    (root / "ptbxl/ptbxl_database.csv").write_text("\n".join(rows))
    (root / "ptbxl/scp_statements.csv").write_text(STATEMENTS)
    for n in range(40):
        write(path := root / f"chapman/JS{n:05d}")
        with path.with_suffix(".hea").open("a") as header:
            header.write(f"#Age: {30 + n}\n#Sex: Male\n#Dx: {DIAGNOSES[n % 4]}\n")
    return root


@pytest.fixture
def train(root, tmp_path):
    return lambda *overrides: ecgtf.train("ptbxl", [*QUICK, f"data.root={root}", *overrides], run_dir=tmp_path / "run")


@pytest.fixture
def evaluate(root, tmp_path):
    def run(model, *overrides):
        words = [str(model), *overrides, f"data.root={root}", "data.download=false"]
        assert main(["evaluate", *words, "-o", str(tmp_path / "out")]) == 0
        return json.loads((tmp_path / "out/metrics.json").read_text())

    return run


def test_covariates_subgroups_and_a_tenth_of_the_labels(train):
    run = train("model.covariates=[age,sex]", "subgroups=[sex,age,device]", "data.train_fraction=0.1")
    assert run.split["split"].value_counts().to_dict() == {"train": 5, "val": 6, "test": 6}  # AFIB alone is left out
    assert list(run.metrics["subgroups"]["device"]) == ["CS0", "CS1"] and run.metrics["covariates"] == ["age", "sex"]
    assert run.predictions["age"].max() == 98 and set(run.predictions["sex"]) == {"female", "male"}


def test_a_final_model_ignores_the_standard_split(train):
    assert train("protocol=final").split["split"].value_counts().to_dict() == {"train": 60}


def test_two_databases_train_together_on_one_vocabulary(train):
    run = train("data.databases=[ptbxl,chapman]", "data.labelling=snomed")
    chapman = run.split.query("database == 'chapman'")
    assert (chapman["label"] == "AFIB;CRBBB").sum() == 20 and set(chapman["split"]) == {"train", "val", "test"}
    assert "chapman never uses IRBBB" in " ".join(run.metrics["audit"]["warnings"])


def test_a_run_is_scored_on_a_challenge_folder_and_a_regression_on_another_hospital(train, evaluate, root):
    run = train("data.target=age")
    assert len(run.split) == 80  # the published rule is for the labels
    metrics = evaluate(run.folder, "data=challenge", f"data.folder={root / 'chapman'}")
    assert metrics["test_windows"] == 40 and metrics["baseline"]["bias"] == pytest.approx(51.5 - 49.5)


def test_a_bundled_model_is_scored_on_the_classes_in_common_from_any_leads(evaluate):
    metrics = evaluate("ecg12", "data=chapman", "data.leads=[I,II]")
    assert metrics["classes"] == ["AFIB", "AFLT", "CRBBB", "SR"] and metrics["leads"] == ["I", "II"]
    assert "never uses" in " ".join(metrics["audit"]["warnings"])
    own = evaluate("ecg12", "data=ptbxl")
    assert own["test_windows"] == 6 and "ptbxl is the model's own training data" in " ".join(own["audit"]["warnings"])


@pytest.mark.parametrize("leads", [["V2", "I"], ["II"], None])
def test_fine_tuning_on_fewer_leads_starts_where_the_model_stands_without_the_others(leads):
    whole = ecgtf.load_model("ecg12")
    member = NetworkModel(type(whole.spec)(**vars(whole.spec) | {"leads": leads}))
    initialise(member.network, "ecg12")
    signal, placed = torch.randn(2, member.spec.n_leads, 1000) / 5, torch.zeros(2, 12, 1000)
    placed[:, [STANDARD_LEADS.index(name) for name in leads or ["II"]]] = signal
    np.testing.assert_allclose(member.score(signal, torch.empty(2, 0)), whole.probabilities(placed.numpy()), atol=1e-4)


def test_lead_subsets_keep_usual_sets_and_prints_as_often_as_asked():
    data = TrainingSet(100, 40, MultiLabel(["a", "b"]), list(STANDARD_LEADS))
    augmenter = Augmenter(Augmentation(options={"lead_subsets": 0.5}), data)
    signal = torch.randn(2000, 12, 40, generator=torch.Generator().manual_seed(0))
    kept = augmenter.on_signal(signal, torch.zeros(2000, 2), torch.ones(2000), 0)[0] != 0
    shares = kept.float().mean(dim=2)
    assert kept.any(dim=(1, 2)).all() and kept.all(dim=(1, 2)).float().mean() == pytest.approx(0.5, abs=0.04)
    is_print = (shares == 0.25).any(dim=1)
    assert is_print.float().mean() == pytest.approx(0.1, abs=0.02) and kept[is_print, 11, 30:].all()
    assert (shares == torch.eye(12)[0]).all(dim=1).float().mean() == pytest.approx(0.055, abs=0.02)


def test_a_probable_class_that_is_withheld_from_the_label_is_named():
    target = MultiLabel(["AFIB", "AFLT", "WPW"], withheld=["AFLT", "WPW"])
    decoded = target.decode(np.array([[0.9, 0.8, 0.4], [np.nan] * 3]))
    (sentence,) = target.caveats(decoded, {"AFLT": "atrial flutter"})
    assert decoded["label"][0] == "AFIB" and "atrial flutter (p_AFLT) a probability of 0.80" in sentence
