"""A network small enough to train in minutes on a CPU and to ship in the wheel."""

import torch
from torch import Tensor, nn

from ecgtf.models.backbones.weights import Shape
from ecgtf.registry import KeepsArguments


def _block(inputs: int, outputs: int, kernel: tuple[int, int], stride: tuple[int, int], dilation: int = 1) -> nn.Module:
    padding = (kernel[0] // 2, kernel[1] // 2 * dilation)
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class SmallCNN(KeepsArguments, nn.Module):
    """Image convolutions read each beat; dilated ones along time then compare beats several seconds apart.

    Args:
        shape: (channels, height, width) of the images. It runs on any width.
        n_classes: How many logits it gives.
        width: Channels of the layers along time.
    """

    def __init__(self, shape: Shape, n_classes: int, width: int = 96) -> None:
        super().__init__()
        channels, height, _ = shape
        self.beats = nn.Sequential(
            _block(channels, 16, (3, 5), (2, 1)),
            _block(16, 32, (3, 3), (2, 2)),
            _block(32, 48, (3, 3), (2, 1)),
        )
        # Frequency becomes channels, because a pattern means something else in another band.
        self.merge = _block(48 * -(-height // 8), width, (1, 3), (1, 2))
        self.rhythm = nn.ModuleList(_block(width, width, (1, 3), (1, 1), dilation) for dilation in (1, 2, 4, 8))
        self.head = nn.Sequential(nn.Dropout(0.2), nn.Linear(2 * width, n_classes))

    def forward(self, images: Tensor) -> Tensor:
        """(batch, channels, height, width) to (batch, n_classes)."""
        x = self.merge(self.beats(images).flatten(1, 2).unsqueeze(2))
        for block in self.rhythm:
            x = x + block(x)
        return self.head(torch.cat([x.mean(dim=(2, 3)), x.amax(dim=(2, 3))], dim=1))
