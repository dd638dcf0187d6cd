"""The windows that a report shows, with their images and Grad-CAM."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ecgtf.datasets.batches import ScoringBatches
from ecgtf.inference.members import Member, NetworkModel
from ecgtf.models.building import row_frequencies
from ecgtf.reports.gradcam import grad_cam
from ecgtf.reports.plots.examples import Example
from ecgtf.reports.views import VIEWS
from ecgtf.targets import Target


def pick_examples(
    model: Member,
    batches: Callable[[np.ndarray], ScoringBatches],
    predictions: pd.DataFrame,
    target: Target | None = None,
) -> list[Example]:
    """The examples that the target's view chooses. `predictions` is indexed by window.

    Of a whole recording, it shows the crop with the highest score. `target` is by default the model's own.
    """
    spec, target, examples = model.spec, target or model.spec.target, []
    for window, row in VIEWS[target.kind]({}, target).examples(predictions).iterrows():
        batch, output = batches(np.array([window]))[0], spec.outputs.index(row["output"])
        signal, features = batch["signal"], batch["features"]
        crop = int(model.score(signal, features)[:, output].argmax()) if len(signal) > 1 else 0
        place = f"crop {crop + 1} of {len(signal)}" if spec.unit == "recording" else f"at {row['start_s']:.0f} s"
        shown = signal[crop].numpy() if spec.n_leads > 1 else signal[crop, 0].numpy()
        caption = f"{row['database']} {row['record']} {place}"
        example = Example(shown, spec.fs, row["label"], row["predicted"], caption, leads=spec.leads)
        if isinstance(model, NetworkModel):
            example = _with_image(example, model, signal[crop, None], features[crop, None], output)
        examples.append(example)
    return examples


def _with_image(example: Example, model: NetworkModel, signal: Tensor, features: Tensor, target: int) -> Example:
    model.to(torch.device("cpu"))
    network, image = model.network.eval(), model.spec.image
    with torch.no_grad():
        images = network.images(signal)
        power = None if network.transform is None else network.transform(network.cleaned(signal)[0]).mean(dim=0)
    cam = grad_cam(lambda batch: network.heads(batch, features)[0], network.backbone, images, [target])
    example = replace(example, cam=None if cam is None else cam[0].numpy())
    if power is None:
        return example
    floor = max(float(power.max()) * 10 ** (-image.dynamic_range_db / 10), 1e-30)
    freqs = row_frequencies(model.spec)
    return replace(
        example, image=power.clamp_min(floor).log10().numpy(), freqs=freqs if len(power) == len(freqs) else None
    )
