"""The windows that a report shows, with their images and Grad-CAM."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ecgtf.datasets.batches import ScoringBatches
from ecgtf.inference.members import Member, NetworkModel
from ecgtf.reports.gradcam import grad_cam
from ecgtf.reports.plots.scores import Example
from ecgtf.transforms import frequency_grid

MAX_EXAMPLES = 8


def pick_examples(
    model: Member, batches: Callable[[np.ndarray], ScoringBatches], predictions: pd.DataFrame
) -> list[Example]:
    """A right and a wrong prediction for each class, drawn at random. `predictions` is indexed by window.

    Of a whole recording, it shows the crop that speaks most for the likeliest class.
    """
    spec = model.spec
    shuffled = predictions.assign(wrong=predictions["label"] != predictions["predicted"]).sample(frac=1, random_state=0)
    # With several labels there are many combinations, and the common ones come first.
    shuffled["rarity"] = -shuffled.groupby("label")["label"].transform("size") * spec.multilabel
    order = ["rarity", "wrong"] if spec.multilabel else ["wrong"]
    chosen = shuffled.drop_duplicates(["label", "wrong"]).sort_values(order, kind="stable").head(MAX_EXAMPLES)
    examples = []
    for window, row in chosen.sort_values(["label", "wrong"]).iterrows():
        batch, likeliest = batches(np.array([window]))[0], int(np.argmax([row[f"p_{n}"] for n in spec.outputs]))
        signal, features = batch["signal"], batch["features"]
        crop = int(model.score(signal, features)[:, likeliest].argmax()) if len(signal) > 1 else 0
        place = f"crop {crop + 1} of {len(signal)}" if spec.unit == "recording" else f"at {row['start_s']:.0f} s"
        shown = signal[crop].numpy() if spec.n_leads > 1 else signal[crop, 0].numpy()
        caption = f"{row['database']} {row['record']} {place}"
        example = Example(shown, spec.fs, row["label"], row["predicted"], caption, leads=spec.leads)
        if isinstance(model, NetworkModel):
            example = _with_image(example, model, signal[crop, None], features[crop, None], likeliest)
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
    freqs = np.asarray(frequency_grid(image.fmin, image.fmax, image.height, image.spacing))
    return replace(
        example, image=power.clamp_min(floor).log10().numpy(), freqs=freqs if len(power) == len(freqs) else None
    )
