import json
import shlex
import signal
from itertools import islice

import pytest

from ecgtf.cli import main
from ecgtf.datasets import Windows
from ecgtf.files import read_csv
from ecgtf.targets import SingleLabel
from ecgtf.workflows.searching.search_space import EXAMPLE_SPACE, as_overrides, read_space
from ecgtf.workflows.settings import compose_settings, read_settings

optuna = pytest.importorskip("optuna")
pytestmark = pytest.mark.usefixtures("without_reports")
RANGE = {"low": 0.0, "high": 1.0, "log": False, "integer": False}


@pytest.fixture
def tune(short_overrides, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(space, *rest):
        (tmp_path / "space.yaml").write_text(space)
        return ["tune", *short_overrides, "run_dir=study", *rest, "--space", "space.yaml"]

    return command


@pytest.fixture
def open_study(tiny_overrides, tmp_path):
    from ecgtf.workflows.searching.study import SharedStudy

    settings = compose_settings(tiny_overrides)
    return lambda name="study", storage=None, space=None, sides="", prune=True: SharedStudy(
        tmp_path / name, storage, settings, space or {"x": RANGE}, sides, prune, SingleLabel(["a", "b"])
    )


def test_a_search_reads_no_test_window_and_prints_the_best_command(tune, tmp_path, monkeypatch, capsys):
    seen, get = set(), Windows.read

    def noted(self, rows, *rest):
        seen.update(self.table["patient"][rows])
        return get(self, rows, *rest)

    monkeypatch.setattr(Windows, "read", noted)
    assert main([*tune("optimiser.lr: {low: 1e-4, high: 1e-2, log: true}\ntransform: [stft, cwt]"), "--trials=2"]) == 0
    ranked, split = read_csv(tmp_path / "study/ranking.csv"), read_csv(tmp_path / "study/trial0/split.csv")
    assert seen == set(split["patient"][split["split"] != "test"]) != set(split["patient"])
    assert ranked["state"].tolist() == ["complete"] * 2 and ranked["val_macro_f1"].is_monotonic_decreasing
    best = tmp_path / ranked["run"][0]
    assert set(read_csv(best / "predictions.csv")["split"]) == {"val"}
    assert json.loads((best / "metrics.json").read_text())["macro_f1"] == pytest.approx(ranked["val_macro_f1"][0])

    final = compose_settings(shlex.split(capsys.readouterr().out.splitlines()[-1])[2:])
    assert final.evaluate_on == "test"
    final.evaluate_on = "val"
    assert final == read_settings(best)


def test_two_workers_take_up_a_killed_trial_and_share_the_rest(start, tune, kill_while_writing, tmp_path, capfd):
    command = [*tune("optimiser.lr: {low: 1e-4, high: 1e-2}"), "--trials=3"]
    assert start(command, kill_while_writing("resume.ckpt", 2)).wait() == -signal.SIGKILL
    capfd.readouterr()
    assert [worker.wait() for worker in [start(command), start(command)]] == [0, 0]
    ranked, log = read_csv(tmp_path / "study/ranking.csv"), capfd.readouterr().err
    assert ranked["state"].tolist() == ["complete"] * 3 and ranked["overrides"].is_unique
    assert [log.count(text) for text in ("Trial 0:", "Trial 1:", "Trial 2:", "resuming", "Epoch 1:")] == [1, 1, 1, 1, 2]


def test_failed_and_pruned_trials_do_not_stop_the_search(tune, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgtf.workflows.searching.study.suggest", lambda trial, _: trial.set_user_attr("chosen", True))
    points = iter([["data.synthetic_patients=5"], ["optimiser.lr=1e30"], [], []])
    monkeypatch.setattr("ecgtf.workflows.tune.as_overrides", lambda _: next(points, []))
    monkeypatch.setattr(optuna.trial.Trial, "should_prune", lambda trial: trial.number == 2)
    assert main([*tune("seed: [0]"), "--trials=4"]) == 0
    ranked = read_csv(tmp_path / "study/ranking.csv")
    assert ranked["state"].tolist() == ["complete", "pruned", "failed", "failed"]
    assert ranked["epochs"][:2].tolist() == [3, 1]
    assert "move patients between the sets" in ranked["error"][2] and ranked["error"].notna()[3]


def test_the_sampler_closes_in_and_a_restart_changes_no_draw(open_study):
    def search(study, total):
        for trial in study.trials(total):
            study.study.tell(trial, -abs(trial.params["x"] - 0.7))
        return [trial.params["x"] for trial in study.study.trials]

    unbroken = search(open_study("unbroken"), 24)
    search(open_study(), 5)
    assert search(open_study(), 10) == unbroken[:10]
    assert sum(abs(x - 0.7) < 0.15 for x in unbroken[8:]) >= 9  # 4.8 by chance


@pytest.mark.parametrize("prune", [True, False])
def test_a_trial_below_the_median_is_pruned_after_the_warm_up(open_study, prune):
    study, stopped_at = open_study(prune=prune), []
    for trial in study.trials(4):
        try:
            for epoch in range(4):
                study.report(trial, epoch, 0.1 if trial.number == 3 else 0.9)
        except optuna.TrialPruned:
            stopped_at.append((trial.number, epoch))
        study.study.tell(trial, 0.9)
    assert stopped_at == [(3, 2)] * prune


def test_a_live_trial_is_left_alone_and_a_deadly_one_is_given_up(open_study):
    study = open_study()
    live = study.trials(9)
    assert next(live).number == 0
    assert [trial.number for trial in islice(study.trials(9), 4)] == [1, 1, 1, 2]
    assert "killed 3 times" in study.ranking().set_index("trial")["error"][1]


def test_a_study_refuses_another_search_or_database(open_study, tmp_path):
    next(open_study().trials(1))
    with pytest.raises(FileExistsError, match="another search space, split"):
        open_study(space={"y": RANGE}, sides="others")
    with pytest.raises(FileExistsError, match="another database"):
        open_study(storage=f"sqlite:///{tmp_path}/elsewhere.db")
    assert open_study("odd name?#%41").trial_folder(0).with_name("study.db").is_file()


def test_ranges_and_choices_keep_their_types(tiny_overrides, open_study, tmp_path):
    def compose(more):
        return compose_settings([*tiny_overrides, *more])

    (tmp_path / "space.yaml").write_text(
        "augment.noise: {low: 0, high: 1}\ntrainer.batch_size: {low: 4, high: 64, log: true}\n"
        "model.features: [[rr, shape]]\ntrainer.patience: [null]\nname: ['a, b']"
    )
    trial = next(open_study(space=read_space(tmp_path / "space.yaml", compose)).trials(1))
    settings = compose(as_overrides(trial.params))
    assert 0 < settings.augment.noise < 1 and isinstance(trial.params["trainer.batch_size"], int)
    assert (settings.model["features"], settings.trainer.patience, settings.name) == (["rr", "shape"], None, "a, b")
    assert "optimiser.lr" in read_space(EXAMPLE_SPACE, compose)


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("", "a line `option: values`"),
        ("seed: [1", "expected"),
        ("optimiser: {lr: [1, 2]}", "Name options with dots"),
        ("optimiser.lr: {low: 1, high: 0.1}", "low below high"),
        ("augment.noise: {low: 0, high: 1, log: true}", "low above 0"),
        ("optimizer.lr: [0.1]", "Did you mean optimiser.lr"),
        ("transform: [stft, stfft]", "stfft"),
        ("protocol.seed: [0, 1]", "cannot be searched"),
    ],
)
def test_a_wrong_space_is_explained(tmp_path, space, message):
    (tmp_path / "space.yaml").write_text(space)
    with pytest.raises(ValueError, match=message):
        read_space(tmp_path / "space.yaml", lambda more: compose_settings(["experiment=demo", *more]))


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("protocol.folds=2", "test patients would choose"),
        ("protocol=intra_patient", "test patients would choose"),
        ("trainer.devices=2", "Give each job one device"),
        ("seed=3", "both given and searched"),
        ("--storage=nonsense", "database cannot be used"),
    ],
)
def test_a_search_that_cannot_be_trusted_is_refused(tune, capsys, argument, message):
    assert main(tune("seed: [0]", argument)) == 1
    assert message in capsys.readouterr().err
