import numpy as np

from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.records.simulator import simulate


def evaluated(run, folder, *arguments):
    assert main(["evaluate", str(run), *arguments, "--output", str(folder)]) == 0
    return read_csv(folder / "predictions.csv")


def test_without_changes_it_repeats_the_run_and_noise_lowers_the_score(tiny_run, tmp_path):
    clean = evaluated(tiny_run, tmp_path / "clean")
    assert clean.equals(read_csv(tiny_run / "predictions.csv"))
    noisy = evaluated(tiny_run, tmp_path / "noisy", "--noise", "white", "--snr", "-20")
    assert (noisy["label"] == noisy["predicted"]).mean() < (clean["label"] == clean["predicted"]).mean()


def test_other_data_is_scored_only_on_patients_the_run_never_saw(tiny_run, tmp_path):
    patients = set(evaluated(tiny_run, tmp_path, "data.synthetic_patients=5")["patient"])
    split = read_csv(tiny_run / "split.csv")
    new = {f"synthetic/{rhythm}004" for rhythm in ("normal", "af", "vf")}
    assert patients == new | set(split["patient"][split["split"] == "test"])


def test_a_users_folder_must_use_the_models_classes(tiny_run, tmp_path, capsys):
    np.savetxt(tmp_path / "a.txt", simulate("vf", 30, 200, seed=9)[0])
    options = ["data=folder", f"data.folder={tmp_path}", "data.file_fs=200", "data.file_unit=mV"]
    (tmp_path / "labels.csv").write_text("file,label,patient\na.txt,vf,1\n")
    assert evaluated(tiny_run, tmp_path / "out", *options)["predicted"].tolist() == ["vf"] * 3
    (tmp_path / "labels.csv").write_text("file,label,patient\na.txt,flutter,1\n")
    assert main(["evaluate", str(tiny_run), *options]) == 1
    assert "knows only normal, af, vf" in capsys.readouterr().err
