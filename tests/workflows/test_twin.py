import pytest
import torch

import ecgtf
from ecgtf.cli import main
from ecgtf.models import build_network
from ecgtf.training.runs.folder import run_folder
from ecgtf.workflows.settings import compose_settings
from ecgtf.workflows.twin import differences, twin_settings


@pytest.mark.parametrize(
    ("words", "network", "options", "note"),
    [
        # 4 samples a column
        ("experiment=cinc2017", "resnet1d", {"stem_stride": 8, "stem_kernel": 21, "width": 48}, "features rr, shape"),
        ("experiment=gsmd_slt_vgg19", "resnet1d", {"stem_stride": 8, "stem_kernel": 21}, "stands in for vgg19"),
        # 2 samples a column
        ("experiment=ptbxl model=s4", "s4", {"stem_stride": 4}, "s4 on the raw signal"),
        ("experiment=ptbxl_age model.freeze=true", "shape_rhythm", {"stem_stride": 2, "excerpt": 256}, "pretraining"),
    ],
)
def test_the_twin_spans_the_same_time_and_changes_only_the_input_and_the_network(words, network, options, note):
    settings = compose_settings(words.split())
    twin = twin_settings(settings)
    before, after = settings.to_dict(), twin.to_dict()
    assert {key for key in before if before[key] != after[key]} == {"name", "transform", "model"}
    assert twin.model.name == network and options.items() <= twin.model.options.items()
    assert not (twin.model.init_from or twin.model.pretrained or twin.model.freeze)
    assert note in " ".join(differences(settings, twin))
    spec = twin.spec(twin.data, ["a", "b"])
    images = build_network(spec).images(torch.randn(2, spec.n_leads, spec.length))
    assert images.shape == (2, spec.n_leads, 1, spec.length)


def test_the_twin_takes_options_of_its_own():
    settings = compose_settings(["experiment=ptbxl", "run_dir=runs/a/"])
    twin = twin_settings(settings, {"model.name": "s4", "model.width": 8, "optimiser.lr": 0.5})
    assert (twin.model.name, twin.model.options) == ("s4", {"stem_stride": 4, "width": 8})
    assert twin.optimiser.lr == 0.5 != settings.optimiser.lr
    assert run_folder(twin).as_posix() == "runs/a_raw"


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("experiment=riesz_adknn", "ecgtf compare"),
        ("experiment=ptbxl transform=none", "transform=slt"),
        ("experiment=demo protocol=final", "protocol=inter_patient"),
        ("experiment=demo twin.protocol.seed=1", "to change both"),
        ("experiment=demo twin.model.wdith=8", "wdith"),
        ("experiment=demo optimiser.lr=1,2", "only the seed"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_training(words, remedy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["twin", *words.split()]) == 1
    assert remedy in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_each_seed_is_paired_and_a_finished_run_is_kept(short_overrides, without_reports, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [*short_overrides[1:], "trainer.max_epochs=1", "trainer.epoch_size=8"]
    alone = ecgtf.train("demo", [*words, "seed=1"])
    trained_at = (alone.folder / "model.ckpt").stat().st_mtime_ns
    both = ecgtf.train_twin("demo", [*words, "seed=0,1", "twin.model.width=8"])

    assert both.runs[1].folder == alone.folder
    assert (alone.folder / "model.ckpt").stat().st_mtime_ns == trained_at
    assert [run.seed for run in both.twins] == [0, 1]
    assert all(twin.split.equals(alone.split) and twin.config["transform.name"] == "none" for twin in both.twins)
    row = both.table.query("figure == 'macro_f1'").iloc[1]
    image, raw = (sum(run.metrics["macro_f1"] for run in runs) / 2 for runs in (both.runs, both.twins))
    assert (row["seeds"], row["paired_windows"]) == (2, len(alone.predictions))
    assert row["difference"] == pytest.approx(image - raw)
