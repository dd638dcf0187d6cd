"""What fit_atrial.py and fit_ventricular.py share: their leads, and training a `SmallNetwork` with torch."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy.signal import butter, sosfilt
from torch import Tensor, nn

from ecgtf.beats.small_network import Layer, SmallNetwork
from ecgtf.files import data_dir
from ecgtf.filters.resampling import resample
from ecgtf.records.databases import find_database
from ecgtf.records.databases.base import Recording
from ecgtf.records.formats.wfdb_io import read_wfdb
from ecgtf.training.muon import Muon

Plan = Sequence[tuple[int, int, int, int]]  # each layer's outputs, kernel, stride and dilation


def recordings(database: str, labelling: str) -> list[Recording]:
    """A database's training set, or all its recordings if it has no standard split."""
    found = find_database(database).recordings(data_dir() / database, labelling)
    if not found:
        raise SystemExit(f"{database} is not in {data_dir()}. Run `ecgtf download {database}`.")
    return [recording for recording in found if recording.split in ("train", None)]


def leads_of(recording: Recording, rate: int) -> tuple[np.ndarray, float]:
    """(leads, samples) at that rate, and the rate at which its annotations count."""
    record = read_wfdb(recording.path)
    return resample(record.signal, record.fs, rate), record.fs


def as_another_recorder(x: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Through a monitor's causal filter, which bends the waves."""
    return sosfilt(butter(1, [rng.uniform(0.3, 1.5), rng.uniform(0.25, 0.45) * fs], "bandpass", fs=fs, output="sos"), x)


class Trainable(nn.Module):
    """A `SmallNetwork` with batch normalisation. It maps (batch, steps, inputs) to (batch, fewer steps, outputs)."""

    def __init__(self, inputs: int, plan: Plan, outputs: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList()
        for width, kernel, stride, dilation in plan:
            padding = (0, kernel // 2 * dilation)
            convolution = nn.Conv2d(inputs, width, (1, kernel), (1, stride), padding, (1, dilation), bias=False)
            self.layers.append(nn.Sequential(convolution, nn.BatchNorm2d(width), nn.ReLU()))
            inputs = width
        self.head = nn.Linear(inputs, outputs)

    def forward(self, series: Tensor) -> Tensor:
        x = series.unsqueeze(1).permute(0, 3, 1, 2)
        for layer in self.layers:
            y = layer(x)
            x = x + y if y.shape == x.shape else y
        return self.head(x[:, :, 0].mT)

    @torch.no_grad()
    def frozen(self) -> SmallNetwork:
        """The same in NumPy, with each normalisation folded into its convolution."""
        layers = []
        for convolution, norm, _ in self.layers:
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            weight, bias = convolution.weight[:, :, 0].permute(2, 1, 0) * gain, norm.bias - norm.running_mean * gain
            layers.append(
                Layer(weight.contiguous().numpy(), bias.numpy(), convolution.stride[1], convolution.dilation[1])
            )
        return SmallNetwork((*layers, Layer(self.head.weight.T[None].contiguous().numpy(), self.head.bias.numpy())))


def fit(
    network: Trainable, batch: Callable[[], Sequence[np.ndarray]], loss: Callable[..., Tensor], steps: int
) -> SmallNetwork:
    """Train on `steps` batches. Each is the input, and then what `loss` takes after the logits."""
    optimiser, losses = Muon(network.parameters(), lr=1e-2, weight_decay=0.1), []
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 50, 1 - step / steps))
    network.to(memory_format=torch.channels_last)
    for step in range(1, steps + 1):
        series, *truth = map(torch.from_numpy, batch())
        with torch.autocast("cpu", torch.bfloat16):
            logits = network(series)
        value = loss(logits.float(), *truth)
        optimiser.zero_grad()
        value.backward()
        optimiser.step()
        schedule.step()
        losses.append(value.item())
        if step % 500 == 0:
            print(f"Step {step} of {steps}: loss {np.mean(losses[-500:]):.4f}", flush=True)
    return network.frozen()
