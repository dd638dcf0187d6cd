"""What every member of TRANSFORMS and DECOMPOSITIONS promises."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf

from ecgtf.transforms import DECOMPOSITIONS, TRANSFORMS, build_decomposition, build_transform, checks

FS, FREQS, FRAMES = 128, [4, 8, 9, 16, 30, 32], 10
EVERY = TRANSFORMS + DECOMPOSITIONS
DIFFERENTIABLE = [name for name in EVERY if name != "emd"]


def build(name, frames=FRAMES, **options):
    if name in DECOMPOSITIONS:
        return build_decomposition(name, FS, **options)
    return build_transform(name, FS, FREQS, frames, **options)


@pytest.fixture
def x(rng):
    return torch.tensor(0.3 * rng.normal(size=(2, 2, 203)) + np.sin(np.arange(203) / 2)).float()


def close(found, expected, tolerance=1e-5):
    return found.shape == expected.shape and (found - expected).norm() <= tolerance * expected.norm()


@pytest.mark.parametrize("name", EVERY)
def test_every_member_has_a_yaml_that_builds(name, x):
    group = "transform" if name in TRANSFORMS else "denoise"
    options = OmegaConf.load(Path(__file__).parents[2] / "conf" / group / f"{name}.yaml")
    assert options.pop("name") == name
    assert build(name, **options)(x).shape == build(name)(x).shape


@pytest.mark.parametrize("name", EVERY)
def test_windows_are_independent_in_any_batch_shape(name, x):
    module = build(name)
    x[0, 0] *= 1e4
    result = module(x)
    assert result.shape == ((2, 2, len(FREQS), FRAMES) if name in TRANSFORMS else x.shape)
    assert close(module(x[1, 0]), result[1, 0])
    assert close(module(x.transpose(0, 1))[0, 1], result[1, 0])


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("gain", [2.0**-40, -(2.0**30)])
def test_scaling(name, gain, x):
    assert close(build(name)(x * gain) / gain ** (2 if name in TRANSFORMS else 1), build(name)(x))


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_shift_shifts_the_image(name, x):
    module = build(name, frames=None)
    early, late = (module(torch.nn.functional.pad(x[0, 0], (lead, 600 - lead))) for lead in (300, 317))
    assert close(late[:, 17:], early[:, :-17], 1e-3)
    assert (early >= 0).all()


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_unit_sine_gives_one_half_where_the_axes_say(name):
    module, t = build(name, frames=21), torch.arange(21 * FS) / FS
    row = module.freqs.tolist().index(32)
    steady = module(torch.sin(2 * torch.pi * 32 * t))
    assert steady[:, 10].argmax() == row and steady[row, 10] == pytest.approx(0.5, rel=1e-3)
    burst = module(torch.sin(2 * torch.pi * 32 * t) * ((t - 6.5).abs() < 0.3))
    assert module.times(len(t))[burst[row].argmax()] == pytest.approx(6.5, abs=1 / FS)


@pytest.mark.parametrize("name", EVERY)
def test_dtype_is_kept_and_autocast_costs_nothing(name, x):
    module = build(name)
    for dtype in (torch.float64, torch.float16, torch.bfloat16):
        result = module(x.to(dtype))
        assert result.dtype == dtype and close(result.float(), module(x.to(dtype).float()), 1e-2)
    counts = (x * 100).short()
    assert torch.equal(module(counts.numpy()), module(counts.float()))
    expected = module(x)
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(module(x), expected)


@pytest.mark.parametrize("name", EVERY)
def test_meta_device(name, x):
    result = build(name)(x.to("meta"))
    assert result.is_meta and result.shape == build(name)(x).shape


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
@pytest.mark.parametrize("name", EVERY)
def test_cuda(name, x):
    with torch.autocast("cuda"):
        result = build(name)(x.cuda())
    assert result.is_cuda and close(result.cpu(), build(name)(x), 1e-3)


@pytest.mark.parametrize("name", DIFFERENTIABLE)
@pytest.mark.parametrize("frames", [None, 7])
def test_gradcheck(name, frames, x):
    assert torch.autograd.gradcheck(build(name, frames), x[0, :, :90].double().requires_grad_(), fast_mode=True)


@pytest.mark.parametrize("name", EVERY)
def test_zeros_give_zeros_and_finite_gradients(name, x):
    x[0, 0], x[0, 1, 20:] = 0, 0
    result = build(name)(x.requires_grad_())
    assert not result[0, 0].any() and result.isfinite().all()
    if name in DIFFERENTIABLE:
        result.sum().backward()
        assert x.grad.isfinite().all()


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_shortest_signals(name, n, x):
    assert build(name)(x[..., :n]).isfinite().all()


@pytest.mark.parametrize("name", DIFFERENTIABLE)
def test_banks_built_in_inference_mode_train_and_are_not_state(name, x):
    module, x = build(name), x[..., :151]
    with torch.inference_mode():
        expected = module(x)
    assert not module.state_dict()
    for twin in (module, copy.deepcopy(module), pickle.loads(pickle.dumps(module)), copy.deepcopy(module).half()):
        result = twin(x.clone().requires_grad_())
        result.sum().backward()
        assert close(result.detach(), expected)


@pytest.mark.parametrize("name", EVERY)
def test_bad_input_is_named(name, x):
    module = build(name)
    for bad, message in [
        (x.index_fill(-1, torch.tensor([5]), torch.nan), "4 NaN or infinite"),
        (x / 0, "NaN or infinite"),
        (x[..., :0], "empty"),
        (x[:0], "empty"),
        (x.cfloat(), "complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            module(bad)
    with pytest.raises(MemoryError, match="GB"):
        module(x[0, 0].expand(10**12, -1))
    with pytest.raises(ValueError, match=f"unknown {name} option 'cycels'"):
        build(name, cycels=3)


@pytest.mark.parametrize("name", DIFFERENTIABLE)
def test_trusted_data_is_not_checked_and_a_nan_stays_in_its_window(name, x):
    module, x[0, 0, 5] = build(name), torch.nan
    with checks.trusted():
        with checks.trusted():
            pass
        result = module(x)
    assert result[0, 0].isnan().any() and close(result[1], module(x[1]))
    with pytest.raises(ValueError, match="NaN"):
        module(x)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_bad_axes_are_named(name):
    for fs, freqs, message in [(128, [65], "Nyquist"), (128, [0, 5], "above 0"), (128, [], "empty"), (0, [5], "fs")]:
        with pytest.raises(ValueError, match=message):
            build_transform(name, fs, freqs, 8)
    with pytest.raises(ValueError, match=name):
        build_transform("wigner", 128, [5], 8)
