"""Where the model to use lies. This imports no torch, so a wrong path is refused at once."""

from pathlib import Path

BUNDLED_MODEL = Path(__file__).with_name("bundled") / "rhythm.safetensors"


def model_path(model: str | Path | None) -> Path:
    """The run folder or model file given, or the bundled model for None."""
    if model is None:
        if not BUNDLED_MODEL.is_file():
            raise FileNotFoundError(
                f"The bundled model, {BUNDLED_MODEL}, is missing. Reinstall ecgtf, or give a run with --model."
            )
        return BUNDLED_MODEL
    path = Path(model).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"The model {path} does not exist. Give a finished run's folder, or a model file.")
    return path
