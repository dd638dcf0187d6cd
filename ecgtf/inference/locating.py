"""Where the model to use lies. This imports no torch, so a wrong path is refused at once."""

from pathlib import Path

BUNDLED_FOLDER = Path(__file__).with_name("bundled")
DEFAULT_MODEL = "rhythm3"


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
