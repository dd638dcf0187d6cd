"""Two residual networks side by side, for diagnoses that rest on a beat's shape and on a recording's rhythm."""

import math

import torch
from torch import Tensor, nn

from ecgtf.models.backbones.resnet1d import ResNetTrunk
from ecgtf.models.backbones.weights import Shape
from ecgtf.registry import KeepsArguments


class ShapeRhythmNet(KeepsArguments, nn.Module):
    """Maps (batch, channels, rows, columns) to logits, through a wide branch for shapes and a narrow one for rhythm.

    Beats repeat, so the shape branch learns from one short excerpt of each image, drawn afresh at every step. That
    is cheaper than the whole image, and harder to learn by heart. Outside training it averages over excerpts that
    overlap by half. The rhythm branch always reads the whole image, so it does not miss a single premature beat.

    In training it also gives each branch's own logits, so that the stronger does not keep the other from learning.

    Args:
        shape: (channels, rows, columns); a raw signal has one row. It runs on any number of columns.
        n_classes: How many logits it gives.
        shape_width: Channels in every layer of the shape branch.
        rhythm_width: And of the rhythm branch.
        excerpt: Columns in an excerpt; about 2.5 s.
        stem_stride: Columns that the shape branch first advances by; about 20 ms. The other advances by twice that.
        dropout: Before the last layer, which reads each channel's mean and maximum over time.
    """

    def __init__(
        self,
        shape: Shape,
        n_classes: int,
        shape_width: int = 96,
        rhythm_width: int = 48,
        excerpt: int = 128,
        stem_stride: int = 1,
        dropout: float = 0.2,
    ) -> None:
        super().__init__()
        if min(shape_width, rhythm_width, excerpt, stem_stride) < 1:
            raise ValueError("shape_rhythm needs widths, an excerpt and a stem_stride of at least 1.")
        self.excerpt = excerpt
        self.shapes = ResNetTrunk(shape, shape_width, 4, 5, 2 * stem_stride + 1, stem_stride, halvings=3)
        self.rhythm = ResNetTrunk(shape, rhythm_width, 5, 5, 4 * stem_stride + 1, 2 * stem_stride, halvings=3)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(2 * (shape_width + rhythm_width), n_classes)

    @torch.no_grad()
    def start_from(self, logits: Tensor, fresh: Tensor) -> None:
        """Have the outputs that `fresh` marks give about these `logits` at first. Both are (n_classes,)."""
        self.head.weight[fresh] *= 0.1
        self.head.bias[fresh] = logits[fresh].to(self.head.bias.dtype)

    def forward(self, images: Tensor) -> Tensor | tuple[Tensor, Tensor, Tensor]:
        """(batch, channels, rows, columns) to (batch, n_classes); in training, followed by each branch's own."""
        columns = images.flatten(1, 2).transpose(1, 2).contiguous()
        excerpts = self._drawn(columns) if self.training else self._spread(columns)
        shapes = self.shapes(_as_images(excerpts.flatten(0, 1))).unflatten(0, (-1, excerpts.shape[1])).mean(dim=1)
        shapes, rhythm = self.dropout(shapes), self.dropout(self.rhythm(_as_images(columns)))
        if not self.training:
            return self.head(torch.cat([shapes, rhythm], dim=1))
        alone = [self.head(torch.cat([a * shapes, b * rhythm], dim=1)) for a, b in ((2, 0), (0, 2))]
        return self.head(torch.cat([shapes, rhythm], dim=1)), alone[0], alone[1]

    def _drawn(self, columns: Tensor) -> Tensor:
        """One excerpt of each of (batch, columns, channels), as (batch, 1, excerpt, channels)."""
        (batch, count, _), device = columns.shape, columns.device
        length = min(self.excerpt, count)
        starts = torch.randint(count - length + 1, (batch,), device=device) + count * torch.arange(batch, device=device)
        chosen = starts[:, None] + torch.arange(length, device=device)
        return columns.flatten(0, 1).index_select(0, chosen.flatten()).unflatten(0, (batch, 1, length))

    def _spread(self, columns: Tensor) -> Tensor:
        """Excerpts from the first column to the last, as (batch, excerpts, excerpt, channels)."""
        spare = max(0, int(columns.shape[1]) - self.excerpt)
        steps = math.ceil(2 * spare / self.excerpt)
        starts = [spare * step // max(steps, 1) for step in range(steps + 1)]
        return torch.stack([columns[:, start : start + self.excerpt] for start in starts], dim=1)


def _as_images(columns: Tensor) -> Tensor:
    """(batch, columns, channels) as images of one row. Their channels stay last in memory, as the trunks want them."""
    return columns.unsqueeze(1).permute(0, 3, 1, 2)
