"""The part of a network that reads what is known of the patient, such as age and sex."""

import torch
from torch import Tensor, nn


class CovariateHead(nn.Module):
    """Corrects a network's logits (batch, outputs) by covariates (batch, n_covariates).

    It reads the logits too, so one finding can weigh differently at different ages, whatever the backbone. It starts
    by changing nothing, so a pretrained network loses nothing by gaining one.
    """

    def __init__(self, n_covariates: int, n_outputs: int, width: int = 64) -> None:
        super().__init__()
        self.n_covariates = n_covariates
        self.hidden, self.output = nn.Linear(n_outputs + n_covariates, width), nn.Linear(width, n_outputs)
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, logits: Tensor, covariates: Tensor) -> Tensor:
        """The corrected logits."""
        # asinh keeps a confident logit from swamping the covariates, which are about one in size.
        inputs = torch.cat([torch.asinh(logits).to(covariates.dtype), covariates], dim=1)
        return logits + self.output(nn.functional.gelu(self.hidden(inputs)))
