import inspect

import pytest
import torch
from torch import nn

from ecgtf import transforms

REQUIRED = {"fs": 100, "freqs": [5, 10, 20]}
LISTS = ("freqs", "rates", "edges")
NOT_NUMBERS = ("mode", "output", "fractional", "scale", "colormap")
NAMES = ("Superlet", "CWT", "Stockwell", "STFT", "Scattering", "GSMD", "FDM", "EMD", "DMD", "Image")
SETTINGS = [
    (name, setting)
    for name in NAMES
    for setting in inspect.signature(getattr(transforms, name)).parameters
    if setting not in NOT_NUMBERS
]


@pytest.mark.parametrize(("name", "setting"), SETTINGS)
def test_a_setting_that_asks_for_gradients_is_refused_by_name(name, setting):
    member = getattr(transforms, name)
    required = {key: value for key, value in REQUIRED.items() if key in inspect.signature(member).parameters}
    one = nn.Parameter(torch.tensor(3.0))
    for value in (
        (nn.Parameter(torch.tensor([3.0, 9.0])), [one, 9.0]) if setting in (*LISTS, "order") else (one, 2 * one)
    ):
        with pytest.raises(ValueError, match=f"^{setting} cannot be learnt"):
            member(**{**required, setting: value})


def test_a_detached_setting_is_a_number():
    three = nn.Parameter(torch.tensor(3.0)).detach()
    assert transforms.Superlet(100, [10], cycles=three, order=three).rows == transforms.Superlet(100, [10], 3, 3).rows
