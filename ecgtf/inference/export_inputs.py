"""What an exported model says about itself, and how to make its inputs."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgtf import __version__
from ecgtf.beats.checks import as_lead
from ecgtf.inference.inputs import Inputs, cut_inputs
from ecgtf.inference.notice import notice
from ecgtf.models.spec import ModelSpec

SUFFIXES = (".pt2", ".onnx")
METADATA_KEY = "ecgtf"
FORMAT_VERSION = 1
_MAX_METADATA_BYTES = 2**20


def describe(spec: ModelSpec) -> dict[str, Any]:
    """What is stored in the file. `inputs` gives the width of each float32 input, whose first axis is the batch."""
    features = spec.frontend().n_features
    inputs = {"signal": spec.length} | ({"features": features} if features else {})
    about = {"format_version": FORMAT_VERSION, "ecgtf_version": __version__, "notice": notice(spec.synthetic)}
    return about | {"classes": spec.classes, "fs": spec.fs, "inputs": inputs, "spec": spec.to_dict()}


def read_description(path: str | Path) -> dict[str, Any]:
    """The description in a .pt2 or .onnx file. The model itself is not loaded, so no code in it can run."""
    path = Path(path)
    try:
        about = json.loads(_from_onnx(path) if path.suffix == ".onnx" else _from_archive(path))
        version = about["format_version"]
    except (OSError, ImportError):
        raise
    except Exception as error:  # zipfile, protobuf and json each have their own
        raise ValueError(f"{path} is damaged, or was not written by ecgtf export. Export the model again.") from error
    if version != FORMAT_VERSION:
        raise ValueError(f"{path} has format {version}, which needs a newer ecgtf. Upgrade it.")
    return about


def prepare_inputs(path: str | Path, x: ArrayLike, fs: float) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """The inputs of the exported model at `path` for one lead, by name, and their start_s and end_s.

    The rows are those that `ecgtf.predict` classifies; unreadable ones are left out.
    """
    spec, lead = ModelSpec.from_dict(read_description(path)["spec"]), as_lead(x)
    inputs = cut_inputs(spec, lead, fs)
    rows = np.flatnonzero(inputs.faults == "")
    start_s = inputs.starts[rows] / spec.fs
    times = pd.DataFrame({"start_s": start_s, "end_s": start_s + spec.window_s}).clip(0, len(lead) / fs)
    return graph_inputs(inputs, rows), times


def graph_inputs(inputs: Inputs, rows: np.ndarray) -> dict[str, np.ndarray]:
    frontend, (windows, of_beats) = inputs.spec.frontend(), inputs.batch(rows)
    if not frontend.n_features:
        return {"signal": windows}
    features = [frontend.describe(window, row, of_beats) for row, window in enumerate(windows)]
    return {"signal": windows, "features": np.array(features, dtype=np.float32).reshape(-1, frontend.n_features)}


def _from_archive(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if name.endswith(f"/extra/{METADATA_KEY}.json"))
        with archive.open(name) as file:
            return file.read(_MAX_METADATA_BYTES)


def _from_onnx(path: Path) -> str:
    try:
        import onnx
    except ImportError as error:
        raise ImportError('Reading ONNX needs an extra: pip install "ecgtf[onnx]".') from error
    properties = onnx.load(path, load_external_data=False).metadata_props
    return next(entry.value for entry in properties if entry.key == METADATA_KEY)
