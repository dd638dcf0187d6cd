"""The part of a network that reads what is known of the patient, such as age and sex."""

import torch
from torch import Tensor, nn


class CovariateHead(nn.Module):
    """Corrects a network's logits (batch, outputs) by covariates (batch, n_covariates).

    It reads the logits too, so one finding can weigh differently at different ages, whatever the backbone. It starts
    by changing nothing, so a pretrained network loses nothing by gaining one. Covariates come in their own units,
    and NaN stands for the training mean.
    """

    mean: Tensor
    scale: Tensor

    def __init__(self, n_covariates: int, n_outputs: int, width: int = 64) -> None:
        super().__init__()
        self.n_covariates = n_covariates
        self.hidden, self.output = nn.Linear(n_outputs + n_covariates, width), nn.Linear(width, n_outputs)
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)
        self.register_buffer("mean", torch.zeros(n_covariates))
        self.register_buffer("scale", torch.ones(n_covariates))

    def fit_scales(self, covariates: Tensor) -> None:
        """Take the mean and the spread of each covariate from those of the training set, (rows, n_covariates)."""
        mean = covariates.nanmean(dim=0)
        spread = (covariates - mean).square().nanmean(dim=0).sqrt()
        is_flag = ((covariates == 0) | (covariates == 1) | covariates.isnan()).all(dim=0)
        self.mean.copy_(mean.nan_to_num())
        self.scale.copy_(spread.where((spread > 0) & ~is_flag, 1))  # a rare category must not become a huge input

    def forward(self, logits: Tensor, covariates: Tensor) -> Tensor:
        """The corrected logits."""
        covariates = (covariates.where(~covariates.isnan(), self.mean) - self.mean) / self.scale
        # asinh keeps a confident logit from swamping the covariates, which are about one in size.
        inputs = torch.cat([torch.asinh(logits).to(covariates.dtype), covariates], dim=1)
        return logits + self.output(nn.functional.gelu(self.hidden(inputs)))
