"""Where the model to use lies. This imports no torch, so a wrong path is refused at once."""

import logging
import re
from pathlib import Path

from ecgtf.run_folders import find_runs

BUNDLED_FOLDER = Path(__file__).with_name("bundled")
DEFAULT_MODEL = "rhythm3"
_HOLTER, _OWN_SPLIT = [""], ["train", "val"]
# What the bundled files of format 2 would hold as `trained_on`. They stay as they are, since runs that start from one
# know it by its digest.
BUNDLED_TRAINING_DATA: dict[str, dict[str, list[str]]] = {
    "beats_aami": {"mitdb": _HOLTER, "svdb": _HOLTER},
    "cinc2017": {"cinc2017": _OWN_SPLIT},
    "rhythm2": {"svdb": _HOLTER, "cinc2017": _OWN_SPLIT, "ptbxl": _OWN_SPLIT},
}

log = logging.getLogger(__name__)


def bundled_models() -> dict[str, Path]:
    """The models that come with ecgtf, by name."""
    return {path.stem: path for path in sorted(BUNDLED_FOLDER.glob("*.safetensors"))}


def model_path(model: str | Path | None) -> Path:
    """The run folder or model file given, else the bundled model of that name. None is the default one."""
    if model is not None and (path := Path(model).expanduser()).exists():
        return path
    if bundled := bundled_models().get(str(model or DEFAULT_MODEL)):
        return bundled
    if model is None:
        raise FileNotFoundError(
            f"The bundled model {DEFAULT_MODEL} is missing from {BUNDLED_FOLDER}. Reinstall ecgtf, or give a run "
            "with --model."
        )
    raise FileNotFoundError(
        f"The model {model} does not exist. Give a finished run's folder, a model file, or the name of a bundled "
        f"model: {', '.join(bundled_models())}."
    )


def model_files(path: str | Path) -> list[Path]:
    """A model file itself, or the checkpoints of a run folder in the order of its folds."""
    path = Path(path)
    if path.is_file():
        return [path]
    folds = sorted(path.glob("fold[0-9]*/model.ckpt"), key=lambda file: (len(file.parent.name), file.parent.name))
    if files := folds or list(path.glob("model.ckpt")):
        return files
    raise FileNotFoundError(f"{path} holds no model. Give a finished run's folder, or its model.ckpt.")


def member_files(path: Path) -> list[Path]:
    """`model_files`; or for the folder of a sweep, or one above runs, those of each finished run in it."""
    try:
        return model_files(path)
    except FileNotFoundError as error:
        if (path / "split.csv").exists() or (path / "study.db").exists():  # an unfinished run, or a search's trials
            raise
        try:
            runs, left_out = find_runs(path)
        except FileNotFoundError:
            raise error from None
    for note in left_out:
        log.warning(note)
    return [file for run in runs for file in model_files(run)]


def run_of(file: Path) -> tuple[Path, int] | None:
    """The run folder that a model file lies in and its fold there, or None for a lone file."""
    fold = re.fullmatch(r"fold(\d+)", file.parent.name)
    folder = file.parent.parent if fold else file.parent
    is_in_run = file.name == "model.ckpt" and (folder / "split.csv").is_file()
    return (folder, int(fold[1]) if fold else 0) if is_in_run else None
