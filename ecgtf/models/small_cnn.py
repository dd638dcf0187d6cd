"""A network small enough to train in minutes on a CPU and to ship in the wheel."""

import torch
from torch import Tensor, nn


def _block(inputs: int, outputs: int, kernel: tuple[int, int], stride: tuple[int, int], dilation: int = 1) -> nn.Module:
    padding = (kernel[0] // 2, kernel[1] // 2 * dilation)
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class SmallCNN(nn.Module):
    """Image convolutions read each beat; dilated ones along time then compare beats several seconds apart."""

    def __init__(self, channels: int, height: int, n_classes: int, width: int = 96) -> None:
        super().__init__()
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
        x = self.merge(self.beats(images).flatten(1, 2).unsqueeze(2))
        for block in self.rhythm:
            x = x + block(x)
        return self.head(torch.cat([x.mean(dim=(2, 3)), x.amax(dim=(2, 3))], dim=1))
