"""What an exported model says about itself, and how to make its inputs."""

import json
import logging
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgtf import __version__
from ecgtf.beats.checks import as_lead
from ecgtf.datasets.covariates import COVARIATES
from ecgtf.inference.inputs import Inputs, cut_inputs, cut_record
from ecgtf.inference.notice import notice
from ecgtf.inference.storage import FORMAT_VERSION
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record

SUFFIXES = (".pt2", ".onnx")
METADATA_KEY = "ecgtf"
_MAX_METADATA_BYTES = 2**20

log = logging.getLogger(__name__)


def describe(spec: ModelSpec, quality: bool = False) -> dict[str, Any]:
    """What is stored in the file. `inputs` gives the size of each float32 input after its batch axis."""
    features = spec.frontend().n_features
    inputs: dict[str, Any] = {"signal": spec.length if spec.n_leads == 1 else [spec.n_leads, spec.length]}
    inputs |= {"features": features} if features else {}
    about = {"format_version": FORMAT_VERSION, "ecgtf_version": __version__, "notice": notice(spec.synthetic)}
    about |= {"classes": spec.outputs if quality else spec.classes, "fs": spec.fs, "leads": spec.leads}
    about |= {"output": spec.target.scores_are, "covariates": spec.frontend().covariates.inputs}
    return about | {"thresholds": spec.thresholds, "inputs": inputs, "spec": spec.to_dict()}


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
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"{path} has format {version}, which needs a newer ecgtf. Upgrade it.")
    return about


def prepare_inputs(
    path: str | Path, x: ArrayLike | Record, fs: float, metadata: Mapping[str, Any] | None = None
) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """The inputs of the exported model at `path`, by name, and the start_s and end_s of their rows.

    The signal is resampled, cut and denoised as in `ecgtf.predict`; flat, clipped and missing windows are left out.
    For a model of whole recordings, the rows are the recording's crops.

    Args:
        path: A .pt2 or .onnx file that `ecgtf export` wrote.
        x: One lead (samples,), the model's leads (leads, samples), or a `Record` to find them in by name.
        fs: The rate of `x` in hertz.
        metadata: For a model with covariates, the patient's values by name. They end its input `features`.
    """
    spec = ModelSpec.from_dict(read_description(path)["spec"])
    if isinstance(x, Record):
        inputs = cut_record(spec, replace(x, fs=fs))
    else:
        inputs = cut_inputs(spec, np.stack([as_lead(lead) for lead in np.atleast_2d(x)]), fs)
    rows = inputs.readable
    times = pd.DataFrame(inputs.bounds_s()[:, rows].T, columns=["start_s", "end_s"])
    covariates, imputed = spec.frontend().covariates.of_patient(metadata)
    for sentence in [*inputs.warnings, *imputed]:
        log.warning(sentence)
    return graph_inputs(inputs, rows, covariates), times


def graph_inputs(inputs: Inputs, rows: np.ndarray, covariates: np.ndarray) -> dict[str, np.ndarray]:
    """The exported graph's inputs for these rows."""
    frontend, (windows, of_beats) = inputs.spec.frontend(), inputs.batch(rows)
    windows, of_beats = frontend.clean(windows), of_beats | {COVARIATES: np.tile(covariates, (len(rows), 1))}
    features = {"features": frontend.describe(windows, of_beats)} if frontend.n_features else {}
    return {"signal": windows if inputs.spec.n_leads > 1 else windows[:, 0], **features}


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
