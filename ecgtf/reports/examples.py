"""The windows that a report shows, with their images and Grad-CAM."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ecgtf.datasets.batches import ScoringBatches
from ecgtf.datasets.windows import Windows, crop_starts
from ecgtf.inference.members import Member, NetworkModel
from ecgtf.models.building import row_frequencies
from ecgtf.records import Record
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

    A whole recording is shown with the image of its crop that scores highest. `target` is by default the model's own.
    """
    spec, target, examples = model.spec, target or model.spec.target, []
    for window, row in VIEWS[target.kind]({}, target).examples(predictions).iterrows():
        source = batches(np.array([window]))
        batch, output = source[0], spec.outputs.index(row["output"])
        signal, features = batch["signal"], batch["features"]
        crop = int(model.score(signal, features)[:, output].argmax()) if len(signal) > 1 else 0
        place = f"crop {crop + 1} of {len(signal)}" if spec.unit == "recording" else f"at {row['start_s']:.0f} s"
        shown = signal[crop].numpy() if spec.n_leads > 1 else signal[crop, 0].numpy()
        caption = f"{row['database']} {row['record']} {place}"
        example = Example(shown, spec.fs, row["label"], row["predicted"], caption, leads=spec.leads)
        if spec.unit == "recording" or (spec.n_leads > 1 and spec.unit == "window"):
            example = _with_recording(example, source.windows, int(source.parts[0][0]), crop)
        if isinstance(model, NetworkModel):
            example = _with_image(example, model, signal[crop, None], features[crop, None], output)
        examples.append(example)
    return examples


def _with_recording(example: Example, windows: Windows, row: int, crop: int) -> Example:
    task, (source, start, first, last) = windows.task, windows.places[row]
    first, last = (first, last) if task.unit == "recording" else (start, start + task.length)
    unit = "counts" if windows.table["record"].iloc[row] in windows.in_counts else "mV"
    names = list(task.leads or [task.lead or "ECG"])
    recording = Record(windows.signals[source][: len(names), first:last], task.fs, names, unit)
    return replace(example, recording=recording, start_s=crop_starts(last - first, task.length)[crop] / task.fs)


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
