"""Trying an experiment's model on a made-up batch, so that a wrong setting fails before any data is prepared."""

import numpy as np
import torch

from ecgtf.datasets import Frontend
from ecgtf.datasets.preparation.sources import open_databases
from ecgtf.inference.members import NetworkModel, PipelineModel
from ecgtf.models import ModelSpec
from ecgtf.models.backbones import check_pretrained
from ecgtf.training.finetuning import freeze, initialise
from ecgtf.training.fitting import check_training
from ecgtf.training.settings import Settings


def check_settings(settings: Settings) -> Frontend:
    """Raise whatever these settings would raise later, as far as that can be known now. Returns the front end."""
    task = settings.data.as_published() if settings.protocol.name == "paper" else settings.data
    open_databases(task)
    spec = settings.spec(task, ["a", "b"], bool(task.multilabel))
    if settings.is_classical:
        if settings.trainer.distributed:
            raise ValueError(f"model={settings.model.name} is not a network. Run it with trainer.devices=1.")
        model = PipelineModel(spec)
        model.pipeline.check_can_fit()
        model.frontend.clean(_probe(spec))
        return model.frontend
    check_training(settings)
    with torch.random.fork_rng(devices=[]):
        return _check_network(settings, spec)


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
