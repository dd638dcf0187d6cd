"""The windows that a report shows, with their images and Grad-CAM."""

from dataclasses import replace

import pandas as pd
import torch

from ecgtf.datasets.loading import WindowDataset
from ecgtf.inference.model import Model, NetworkModel
from ecgtf.reports.gradcam import grad_cam
from ecgtf.reports.plots.scores import Example

MAX_EXAMPLES = 8


def pick_examples(model: Model, dataset: WindowDataset, predictions: pd.DataFrame) -> list[Example]:
    """A right and a wrong prediction for each class, drawn at random. `predictions` is indexed by window."""
    shuffled = predictions.assign(wrong=predictions["label"] != predictions["predicted"]).sample(frac=1, random_state=0)
    chosen = shuffled.drop_duplicates(["label", "wrong"]).sort_values("wrong", kind="stable").head(MAX_EXAMPLES)
    examples = []
    for window, row in chosen.sort_values(["label", "wrong"]).iterrows():
        signal, features, _ = dataset[int(window)]
        caption = f"{row['database']} {row['record']} at {row['start_s']:.0f} s"
        example = Example(signal, model.spec.fs, row["label"], row["predicted"], caption)
        if isinstance(model, NetworkModel):
            example = _with_image(example, model, torch.tensor(features)[None])
        examples.append(example)
    return examples


def _with_image(example: Example, model: NetworkModel, features: torch.Tensor) -> Example:
    network = model.network.cpu().eval()
    signal = torch.tensor(example.signal)[None]
    with torch.no_grad():
        images, shown = network.images(signal), network.power(signal)[0]
    target = torch.tensor([model.spec.classes.index(example.predicted)])
    cam = grad_cam(lambda batch: network.heads(batch, features)[0], network.backbone, images, target)
    floor = max(float(shown.max()) * 10 ** (-model.spec.image.dynamic_range_db / 10), 1e-30)
    image, freqs = shown.clamp_min(floor).log10().numpy(), torch.as_tensor(network.freqs).numpy()
    return replace(example, image=image, freqs=freqs, cam=None if cam is None else cam[0].numpy())
