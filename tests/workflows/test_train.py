import json
import shutil
from dataclasses import fields

import pytest
import yaml
from hydra import compose, initialize_config_dir
from sklearn.metrics import f1_score

from ecgtf.cli import main
from ecgtf.datasets import Task
from ecgtf.files import read_csv
from ecgtf.records import simulator
from ecgtf.training.settings import ModelSettings, Settings
from ecgtf.workflows.settings import CONF_DIR, compose_settings, parse_settings


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_a_run_learns_and_its_files_agree(tiny_run):
    metrics, split, predictions = (
        metrics_of(tiny_run),
        *(read_csv(tiny_run / n) for n in ("split.csv", "predictions.csv")),
    )
    assert metrics["macro_f1"] == pytest.approx(
        f1_score(predictions["label"], predictions["predicted"], average="macro")
    )
    assert metrics["per_class"]["vf"]["f1"] > 0.8
    assert predictions[split.columns].equals(split[split["split"] == "test"].reset_index(drop=True))
    assert split.groupby("patient")["split"].nunique().max() == 1
    assert metrics["synthetic"]
    assert "synthetic" in (tiny_run / "report.html").read_text()


def test_a_runs_configuration_gives_the_same_predictions_again(tiny_run, tmp_path):
    assert main(["train", "--config-dir", str(tiny_run), "--config-name", "config", f"run_dir={tmp_path}"]) == 0
    assert (tmp_path / "predictions.csv").read_text() == (tiny_run / "predictions.csv").read_text()


def test_folds_have_their_own_checkpoints_and_pool_their_predictions(tiny_overrides, tmp_path):
    options = ["protocol.folds=2", "trainer.max_epochs=1", "model.features=[rr]", "denoise=default"]
    assert main(["train", *tiny_overrides, *options, f"run_dir={tmp_path}"]) == 0
    assert sorted(path.parent.name for path in tmp_path.rglob("model.ckpt")) == ["fold0", "fold1"]
    assert len(read_csv(tmp_path / "predictions.csv")) == 12 * 12


def test_a_classical_model_writes_the_same_run_folder(tiny_run, tmp_path):
    options = ["experiment=dmd_wst_knn", "data=synthetic", "data.synthetic_patients=3", "data.max_per_patient=5"]
    assert main(["train", *options, "model.classifier=lda", "protocol.folds=1", f"run_dir={tmp_path}"]) == 0
    assert metrics_of(tmp_path).keys() == metrics_of(tiny_run).keys() - {"device", "precision"}
    assert metrics_of(tmp_path)["per_class"]["vf"]["f1"] > 0.8


@pytest.mark.parametrize("protocol", ["inter_patient", "paper"])
@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF_DIR / "experiment").glob("*.yaml")))
def test_every_experiment_composes_and_only_the_paper_protocol_passes_40_hz(name, protocol):
    settings = compose_settings([f"experiment={name}", f"protocol={protocol}"])
    assert settings.name == name
    assert settings.image.fmax == 90 if protocol == "paper" and "_slt_" in name else settings.image.fmax <= 40


def test_no_experiment_sets_options_that_another_network_or_transform_would_refuse():
    shared = {entry.name for entry in fields(ModelSettings)}
    for path in (CONF_DIR / "experiment").glob("*.yaml"):
        experiment = yaml.safe_load(path.read_bytes())
        assert "transform" not in experiment and set(experiment.get("model", ())) <= shared, path.name


def error_of(capsys, *overrides):
    assert main(["train", *overrides]) == 1
    errors = capsys.readouterr().err
    assert "Traceback" not in errors
    (message,) = [line for line in errors.splitlines() if "error" in line.lower()]
    return message


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("trainer.max_epoch=3", "Did you mean trainer.max_epochs"),
        ("+trainer.max_epoch=3", "Did you mean trainer.max_epochs"),
        ("+model.pretrain=false", "no option pretrain"),
        ("+transform.cycle=3", "cycle"),
        ("transform=superlet", "faslt"),
        ("trainer.max_epochs=many", "trainer.max_epochs"),
        ("model.name=resnet81", "Did you mean resnet"),
        ("image.fmax=90", "Nyquist"),
        ("trainer.precision=fp16", "16-mixed"),
        ("balance.classes=5", "between 0 and 1"),
        ("+trainer.gradient_clip_algorithm=sideways", "gradient_clip_algorithm"),
        ("+trainer.callbacks=[]", "+callbacks.NAME._target_"),
        ("+callbacks.stop._target_=pytorch_lightning.callbacks.EarlyStoping", "cannot be imported"),
        ("+callbacks.stop._target_=pytorch_lightning.callbacks.EarlyStopping", "monitor"),
        ("+callbacks.stop._target_=torch.nn.Identity", "not a Callback"),
        ("+loss.gamma=2", "no option gamma"),
        ("loss.class_weights=heavy", "balanced"),
        ("+optimiser.beta=0.5", "no option beta"),
        ("+optimiser.schedule._target_=torch.optim.lr_scheduler.StepLR", "step_size"),
        ("model.pretrained=absent.pt", "not a file"),
        ("model.pretrained=true", "no ImageNet weights"),
        ("model.init_from=absent", "does not exist"),
        ("model.freeze=[layer9]", "beats, merge"),
        ("image.channels=[phase]", "power, signed or both"),
        ("plugins=[absent.py]", "does not exist"),
        ("data.labelling=rythm3", "rhythm3"),
        ("data.databases=[mitbd]", "mitdb"),
        ("trainer.accelerator=tpu", "cuda"),
    ],
)
def test_a_wrong_option_gives_one_clear_message_before_data_is_prepared(
    tiny_overrides, tmp_path, capsys, monkeypatch, override, words
):
    monkeypatch.setattr("ecgtf.training.experiment.prepare_windows", lambda *_: pytest.fail("data was prepared"))
    assert words in error_of(capsys, *tiny_overrides, override, f"run_dir={tmp_path / 'run'}")
    assert not (tmp_path / "run").exists()


def test_too_few_patients_give_one_clear_message(tiny_overrides, tmp_path, capsys):
    assert "empty" in error_of(capsys, *tiny_overrides, "data.synthetic_patients=1", f"run_dir={tmp_path / 'run'}")


def test_python_and_yaml_have_the_same_defaults():
    with initialize_config_dir(str(CONF_DIR), version_base="1.3"):
        composed = parse_settings(compose("train", ["~experiment", "data=folder", "model=small_cnn"]))
    task = Task("folder", "folder")
    assert composed == Settings("experiment", task, ModelSettings("small_cnn"), composed.transform)


def test_missing_and_truncated_records_give_one_clear_message(tiny_overrides, tmp_path, capsys):
    options = [*tiny_overrides, "data.databases=[mitdb]", f"data.root={tmp_path}", f"run_dir={tmp_path / 'run'}"]
    assert "ECGTF_DATA" in error_of(capsys, *options, "data.download=false")
    simulator.write_database(tmp_path, 1, 20, 250)
    (tmp_path / "mitdb").mkdir()
    for suffix in (".hea", ".atr"):
        shutil.copy(tmp_path / f"af000{suffix}", tmp_path / f"mitdb/100{suffix}")
    header = tmp_path / "mitdb/100.hea"
    header.write_text(header.read_text().replace("af000", "100"))
    (tmp_path / "mitdb/100.dat").write_bytes((tmp_path / "af000.dat").read_bytes()[:999])
    assert "100.dat is truncated" in error_of(capsys, *options, "data.download=false")


def test_a_folder_of_another_run_is_never_overwritten(tiny_overrides, tiny_run, capsys):
    before = (tiny_run / "config.yaml").read_text()
    assert "another seed" in error_of(capsys, *tiny_overrides, "seed=5", f"run_dir={tiny_run}")
    assert (tiny_run / "config.yaml").read_text() == before
