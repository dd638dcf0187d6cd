"""Help that answers at once, and arguments that are taken as they were typed."""

import argparse
import subprocess
import sys

import pytest
import yaml

from ecgtf import cli
from ecgtf.training.runs.folder import config_text
from ecgtf.workflows.common.overrides import as_typed, read_override
from ecgtf.workflows.searching import sweep
from ecgtf.workflows.settings import compose_settings, read_settings

TEXTS = [
    *("Données", "心电图", "ECG data (2024)", "ECG(2024)", "range(3)", "[old] ECGs", "[2024]", "{a}", "a=b", "a, b"),
    *("2024_01", "007", "008", "1.10", "1e3", "+5", "true", "nan", "no", "2024-01-02", "12:30", "~/ecg", "a#b&c;d!"),
    *("John's", 'the "best"', " padded ", "C:\\data\\new\\", "\\\\server\\share", "C:\\ecg\\(2024)", "50%"),
]
FOLDER = ("experiment=demo", "data=folder")
SLOW = ("torch", "pytorch_lightning", "hydra", "matplotlib", "scipy.signal", "scipy.stats", "sklearn", "optuna")
HELP = f"""
import contextlib, sys
from ecgtf.cli import main
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
    assert not (slow := set({SLOW}) & set(sys.modules)), f"{{command}} --help imports {{slow}}"
"""


def test_no_help_waits_for_a_slow_import():
    commands = list(cli.COMMANDS)
    done = subprocess.run([sys.executable, "-c", HELP, *commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"usage: ecgtf {command} " in done.stdout for command in commands)


def test_the_help_of_train_lists_the_experiments_and_groups(tmp_path, capsys):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").touch()
    with pytest.raises(SystemExit, match="0"):
        cli.main(["train", "experiment=demo", "-h", "--config-dir", str(tmp_path), "seed=1"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert {"experiment", "demo", "mine", "transform", "slt", "--multirun", "--plugin"} <= set(words)


@pytest.mark.parametrize("text", TEXTS)
def test_a_path_or_a_name_is_read_as_typed(text):
    for key in ("name", "run_dir", "data.folder", "model.init_from", *["+logger.save_dir"] * (text != "true")):
        assert read_override(f"{key}={text}") == (key.lstrip("+"), text)
        assert as_typed(as_typed([f"{key}={text}"])) == as_typed([f"{key}={text}"])


def test_they_reach_the_settings_and_come_back_from_the_stored_configuration(tmp_path):
    labels = [f"+data.source_labels.k{number}={text}" for number, text in enumerate(TEXTS)]
    settings = compose_settings([*FOLDER, "name=1.10", "run_dir=2024_01", "data.folder=Données", *labels])
    assert (settings.name, settings.run_dir, settings.data.folder) == ("1.10", "2024_01", "Données")
    assert list(settings.data.source_labels.values()) == TEXTS
    (tmp_path / "config.yaml").write_text(config_text(settings), encoding="utf-8")
    assert read_settings(tmp_path).to_dict() == settings.to_dict()


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("run_dir=null", None),
        ("name='a, b'", "a, b"),
        ('name="007"', "007"),
        (r"name=a\ \(b\)", "a (b)"),
        ("run_dir=runs/${name}", "runs/${name}"),
        ("model.pretrained=true", True),
        ("model.pretrained=poids é.pt", "poids é.pt"),
        ("seed=1_000", 1000),
        ("+model.drop_path=0.1", 0.1),
        ("+logger.to_file=false", False),
        ("image={height:32}", {"height": 32}),
        ("augment.snr_db=[6, 30.5]", [6, 30.5]),
        ("+model.sizes={a:[1,2],b:'x,y'}", {"a": [1, 2], "b": "x,y"}),
        ("+model.title=Arrêt (1)", "Arrêt (1)"),
        ("data.classes=[Arrêt, 1.10,'a,b',AF (new),it's]", ["Arrêt", "1.10", "a,b", "AF (new)", "it's"]),
        ("data.test_records=[[1_0,é],[]]", [["1_0", "é"], []]),
        ("plugins=[]", []),
    ],
)
def test_the_rest_of_hydras_grammar_keeps_its_meaning(word, value):
    assert read_override(word)[1] == value


def test_an_experiment_and_its_folder_may_have_any_name(tmp_path):
    folder = tmp_path / "John's conf, é=1"
    (folder / "experiment").mkdir(parents=True)
    (folder / "experiment/2024_01.yaml").write_text("# @package _global_\ndefaults: [demo, _self_]\nseed: 7\n")
    assert compose_settings(["experiment=2024_01"], folder).seed == 7
    assert cli.main(["train", "--config-dir", str(folder), "experiment=2024_01", "-c", "job"]) == 0


@pytest.mark.parametrize("word", ["augment.snr_db=[6,30", "+loss.class_weights.é=2", "seed"])
def test_what_cannot_be_read_is_named_in_plain_words(word):
    with pytest.raises(ValueError, match="is not understood") as caught:
        compose_settings(["experiment=demo", word])
    assert word in str(caught.value)


def test_train_takes_them_as_typed(capsys):
    assert cli.main(["train", *FOLDER, "--cfg", "job", "name=a,b", "data.folder=ECG data (2024)"]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["name"], config["data"]["folder"]) == ("a,b", "ECG data (2024)")


@pytest.mark.parametrize(
    ("values", "names"), [("é (1,2),2024_01,'a,b'", ["é (1,2)", "2024_01", "a,b"]), ("choice(a,b)", ["a", "b"])]
)
def test_a_sweep_still_splits_at_commas(tmp_path, monkeypatch, values, names):
    jobs = []
    monkeypatch.setattr(sweep, "run_job", lambda config, *_: jobs.append((config.name, config.data.folder)))
    fixed = [*FOLDER, "data.folder=Données", f"hydra.sweep.dir={tmp_path / 'été (1)'}"]
    cli.main(["train", f"name={values}", "-m", *fixed])
    assert jobs == [(name, "Données") for name in names]


@pytest.mark.parametrize(
    ("command", "arguments", "name", "expected"),
    [
        ("tune", "experiment=demo --trials 2 seed=1 --no-prune name=a", "overrides", "experiment=demo seed=1 name=a"),
        ("evaluate", "run --snr 6 data=ptbxl --noise ma data.lead=I", "overrides", "data=ptbxl data.lead=I"),
        ("download", "mitdb --list cudb", "databases", "mitdb cudb"),
        ("download", "--list -- -a", "databases", "-a"),
        ("compare", "a --metric accuracy b", "runs", "a b"),
        ("compare", "a --metric accuracy b", "metric", "accuracy"),
    ],
)
def test_files_and_overrides_may_follow_flags(monkeypatch, command, arguments, name, expected):
    pytest.importorskip("optuna")
    seen = argparse.Namespace()
    monkeypatch.setattr(f"ecgtf.workflows.{command}.run", lambda options: vars(seen).update(vars(options)))
    cli.main([command, *arguments.split()])
    assert list(map(str, getattr(seen, name))) == expected.split()


@pytest.mark.parametrize("command", ["export", "download"])
def test_an_unknown_flag_is_still_refused(command, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main([command, "a", "--nonsense"])
    assert "unrecognized arguments: --nonsense" in capsys.readouterr().err


def test_leaving_out_a_database_leaves_out_the_experiments_options_for_it():
    words = ["experiment=bundled_rhythm3", "model.init_from=null"]
    assert "ptbxl" in compose_settings(words).data.database_options
    assert compose_settings([*words, "data.databases=[mitdb,vfdb]"]).data.database_options == {}
