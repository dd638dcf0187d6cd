"""A residual network along time alone, for raw signals and for images whose rows it takes as channels."""

import torch
from torch import Tensor, nn

from ecgtf.models.backbones.weights import Shape
from ecgtf.registry import KeepsArguments


def _convolution(inputs: int, outputs: int, kernel: int, stride: int = 1, dilation: int = 1) -> list[nn.Module]:
    # Two-dimensional with one row: it is faster on a CPU than Conv1d, and Grad-CAM can read it.
    padding = (0, kernel // 2 * dilation)
    layer = nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), padding, (1, dilation), bias=False)
    return [layer, nn.BatchNorm2d(outputs)]


class _Block(nn.Module):
    def __init__(self, width: int, kernel: int, stride: int, dilation: int) -> None:
        super().__init__()
        first = _convolution(width, width, kernel, stride, dilation)
        self.body = nn.Sequential(*first, nn.ReLU(inplace=True), *_convolution(width, width, kernel, 1, dilation))
        self.shortcut = nn.MaxPool2d((1, 3), (1, stride), (0, 1)) if stride > 1 else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        return (self.shortcut(x) + self.body(x)).relu()


class ResNetTrunk(nn.Module):
    """`ResNet1D` up to its last layer. It gives each channel's mean and maximum over time, as (batch, 2 * width)."""

    def __init__(
        self, shape: Shape, width: int, depth: int, kernel: int, stem_kernel: int, stem_stride: int, halvings: int
    ) -> None:
        super().__init__()
        self.stem = nn.Sequential(*_convolution(shape[0] * shape[1], width, stem_kernel, stem_stride), nn.ReLU(True))
        steps = [(2, 1) if block < halvings else (1, 2 ** (block - halvings)) for block in range(depth)]
        self.blocks = nn.Sequential(*(_Block(width, kernel, stride, dilation) for stride, dilation in steps))

    def forward(self, images: Tensor) -> Tensor:
        """(batch, channels, rows, columns) to (batch, 2 * width)."""
        x = self.blocks(self.stem(images.flatten(1, 2).unsqueeze(2).contiguous(memory_format=torch.channels_last)))
        return torch.cat([x.mean(dim=(2, 3)), x.amax(dim=(2, 3))], dim=1)


class ResNet1D(KeepsArguments, ResNetTrunk):
    """Maps (batch, channels, rows, columns) to logits. Every row of every channel is an input channel, since a pattern
    means something else in another band. That costs far less than a two-dimensional network.

    Args:
        shape: (channels, rows, columns); a raw signal has one row. It runs on any number of columns.
        n_classes: How many logits it gives.
        width: Channels in every layer.
        depth: Residual blocks, of two convolutions each.
        kernel: Columns that each of those convolutions spans; an odd number.
        stem_kernel: Columns that the first convolution spans.
        stem_stride: Columns that it advances by.
        halvings: How many of the first blocks halve the columns. Each later block doubles its dilation instead.
        dropout: Before the last layer, which reads each channel's mean and maximum over time.
    """

    def __init__(
        self,
        shape: Shape,
        n_classes: int,
        width: int = 64,
        depth: int = 5,
        kernel: int = 5,
        stem_kernel: int = 5,
        stem_stride: int = 2,
        halvings: int = 3,
        dropout: float = 0.2,
    ) -> None:
        if min(width, depth, kernel, stem_kernel, stem_stride) < 1 or kernel % 2 == 0:
            raise ValueError("resnet1d needs an odd kernel, and a width, depth and stem of at least 1.")
        super().__init__(shape, width, depth, kernel, stem_kernel, stem_stride, halvings)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * width, n_classes))

    def forward(self, images: Tensor) -> Tensor:
        """(batch, channels, rows, columns) to (batch, n_classes)."""
        return self.head(super().forward(images))
