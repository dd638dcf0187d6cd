"""Finding a wrong setting early: before any data is prepared if that can be, and else before any training."""

import numpy as np
import torch

from ecgtf.datasets import Frontend, Windows
from ecgtf.datasets.metadata import check_columns
from ecgtf.datasets.preparation.sources import open_databases
from ecgtf.evaluation.subgroups import by_column, groups_of
from ecgtf.inference.members import NetworkModel, PipelineModel
from ecgtf.models import ModelSpec
from ecgtf.models.backbones import check_pretrained
from ecgtf.targets import SingleLabel
from ecgtf.targets.base import Classes
from ecgtf.training.finetuning import freeze, initialise
from ecgtf.training.fitting import check_training
from ecgtf.training.settings import Settings


def check_settings(settings: Settings) -> Frontend:
    """Raise whatever these settings would raise later, as far as that can be known now. Returns the front end."""
    task = settings.data.as_published() if settings.protocol.name == "paper" else settings.data
    open_databases(task)
    spec = settings.spec(task, ["a", "b"], bool(task.multilabel and not task.target))
    if settings.is_classical:
        if settings.trainer.distributed:
            raise ValueError(f"model={settings.model.name} is not a network. Run it with trainer.devices=1.")
        model = PipelineModel(spec)
        model.pipeline.check_can_fit()
        model.frontend.clean(_probe(spec))
        return model.frontend
    check_training(settings)
    settings.augment.steps()
    with torch.random.fork_rng(devices=[]):
        return _check_network(settings, spec)


def check_data(settings: Settings, windows: Windows, folds: list[np.ndarray], spec: ModelSpec) -> None:
    """Raise what could not be known before the data was."""
    target, is_final = windows.target, settings.protocol.name == "final"
    target.check_point(settings.operating_point)
    if settings.operating_point and not all("val" in split for split in folds):
        raise ValueError(
            "operating_point is chosen on a validation set, and this split has none. Leave it out, and choose it "
            "later on other patients with ecgtf evaluate --refit."
        )
    for name in {*[settings.evaluate_on] * (not is_final), *["val"] * settings.calibrate}:
        if not all(name in split for split in folds):
            raise ValueError(
                f"The split has no {name} set. Raise protocol.{name}_fraction, set protocol.train_on_val=false, "
                "or change evaluate_on or calibrate."
                if not is_final
                else "protocol=final trains on every patient, so none is left to calibrate on. Set calibrate=false."
            )
    if settings.image.voltage and windows.in_counts:
        raise ValueError(
            f"image.voltage=true needs millivolts, but {len(windows.in_counts)} recordings are in counts, such as "
            f"{windows.in_counts[0]}. Give data.file_unit=V, mV or uV, or set image.voltage=false."
        )
    if settings.calibrate and not isinstance(target, Classes):
        raise ValueError("calibrate=true is for probabilities, and a regression has none. Set it to false.")
    mix = settings.calibration_mix if settings.calibrate else None
    if mix is not None and not (isinstance(target, SingleLabel) and len(mix) == len(target.outputs) and min(mix) > 0):
        raise ValueError(
            f"calibration_mix needs one label a window, and a positive share for each of "
            f"{', '.join(target.outputs)}. Give those, or null."
        )
    for column, edges in by_column(settings.subgroups).items():
        check_columns(windows.described, [column], "subgroups")
        groups_of(windows.described[column], edges)
    if settings.is_classical:
        PipelineModel(spec)
    weights = settings.loss.weights(target.outputs, windows.targets)
    if not settings.is_classical:
        settings.loss.build(target, weights, settings.optimiser.label_smoothing)


def _probe(spec: ModelSpec) -> np.ndarray:
    return np.sin(np.arange(2 * spec.n_leads * spec.length, dtype=np.float32)).reshape(2, spec.n_leads, -1)


def _check_network(settings: Settings, spec: ModelSpec) -> Frontend:
    model, name, pretrained = settings.model, settings.model.name, settings.model.pretrained
    if not model.init_from:
        check_pretrained(name, pretrained)
    elif not isinstance(pretrained, bool):
        raise ValueError("model.pretrained and model.init_from both name weights to start from. Keep one.")
    built = NetworkModel(spec, False if isinstance(pretrained, bool) else pretrained)
    signal, features = built.frontend.clean(_probe(spec)), torch.zeros(2, built.frontend.n_features)
    if spec.unit != "beat":
        built.frontend.describe(signal, {})
    with torch.no_grad():
        images = built.network.eval().images(torch.from_numpy(signal))
        try:
            logits = built.network.heads(images, features)[0]
        except (RuntimeError, AssertionError) as error:
            raise ValueError(
                f"model={name} cannot take images of shape {tuple(images.shape[1:])}: {str(error).splitlines()[0]}. "
                "Change image.height or image.width, or the backbone."
            ) from error
    if logits.shape != (2, len(spec.outputs)):
        raise ValueError(
            f"model={name} must give logits (batch, n_classes), but for (2, 2) gave {tuple(logits.shape)}."
        )
    if model.init_from and settings.data.leads != "all":
        initialise(built.network, model.init_from)
    freeze(built.network, model.freeze)
    return built.frontend
