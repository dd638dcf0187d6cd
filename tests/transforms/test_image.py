import numpy as np
import pytest
import torch
from matplotlib import colormaps

from ecgtf.transforms import Image

POWER = torch.tensor([[4.0, 0.04], [4e-4, 0.0]])


@pytest.mark.parametrize(
    ("scale", "expected"),
    [("power", [1, 0.01, 1e-4, 0]), ("magnitude", [1, 0.1, 0.01, 0]), ("log", [1, 0.6, 0.2, 0])],
)
def test_each_window_is_scaled_by_its_own_peak(scale, expected):
    images = Image(scale, dynamic_range_db=50)(torch.stack([POWER, POWER * 1e-20]))
    assert images.shape == (2, 1, 2, 2)
    np.testing.assert_allclose(images.flatten(1), [expected, expected], atol=1e-6)


def test_a_reference_keeps_the_voltage_and_clamps():
    images = Image("log", dynamic_range_db=40, reference=0.4)(torch.stack([POWER, POWER / 100]))
    np.testing.assert_allclose(images.flatten(1), [[1, 0.75, 0.25, 0], [0.75, 0.25, 0, 0]], atol=1e-6)


def test_colours_are_matplotlibs():
    levels = torch.linspace(0, 1, 256).reshape(16, 16)
    expected = colormaps["jet"](np.arange(256).reshape(16, 16))[..., :3]
    np.testing.assert_allclose(Image("power", "jet")(levels).permute(1, 2, 0), expected, atol=1e-5)


@pytest.mark.parametrize("scale", ["log", "magnitude", "power"])
@pytest.mark.parametrize("colormap", [None, "jet"])
def test_zeros_have_finite_values_and_gradients(scale, colormap):
    image, power = Image(scale, colormap), torch.stack([POWER, 0 * POWER]).requires_grad_()
    result = image(power)
    result.sum().backward()
    assert ((result >= 0) & (result <= 1)).all() and power.grad.isfinite().all() and power.grad.any()
    assert image(power.to("meta")).shape == result.shape and image(power.half()).dtype == torch.float16


def test_bad_settings_and_input_are_named():
    for options in ({"scale": "db"}, {"colormap": "jett"}, {"dynamic_range_db": -3}, {"reference": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            Image(**options)
    for power, message in ((POWER[0], "frequencies, frames"), (POWER / 0, "NaN"), (POWER[:0], "empty")):
        with pytest.raises(ValueError, match=message):
            Image()(power)
