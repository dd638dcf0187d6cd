import pytest
import timm
import torch
from torch import nn
from torchvision import models

from ecgtf.reports.gradcam import grad_cam

NETWORKS = {
    "resnet": (lambda: models.resnet18(num_classes=3), "layer4"),
    "googlenet": (lambda: models.googlenet(num_classes=3, init_weights=False), "inception5b"),
    "squeeze-excite": (lambda: timm.create_model("test_efficientnet", num_classes=3), "bn2"),
    "channels-last": (lambda: timm.create_model("test_convnext", num_classes=3), "stages"),
}


def scaled(maps, size):
    maps = nn.functional.interpolate(maps.relu()[:, None], size, mode="bilinear")[:, 0]
    return maps / maps.amax((1, 2), keepdim=True).clamp_min(1e-30)


@pytest.fixture
def images():
    torch.manual_seed(0)
    return torch.randn(3, 3, 64, 96)


@pytest.mark.parametrize("name", NETWORKS)
def test_finds_the_layer_that_one_would_name(images, name):
    build, layer = NETWORKS[name]
    network, kept = build(), []
    maps = grad_cam(network, network, images, [0, 1, 2])
    assert network.training
    assert all(parameter.grad is None for parameter in network.parameters())

    network.eval().get_submodule(layer).register_forward_hook(lambda module, inputs, output: kept.append(output))
    (gradient,) = torch.autograd.grad(network(images).trace(), kept)
    expected = scaled((gradient.mean((2, 3), keepdim=True) * kept[0]).sum(1), (64, 96))
    assert maps.max() == 1
    torch.testing.assert_close(maps, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("frozen", [False, True])
def test_equals_the_class_activation_map_after_an_in_place_relu(images, frozen):
    head = nn.Linear(8, 3)
    network = nn.Sequential(nn.Conv2d(3, 8, 8, 8), nn.ReLU(inplace=True), nn.AdaptiveAvgPool2d(1), nn.Flatten(), head)
    network.requires_grad_(not frozen)
    with torch.inference_mode():
        maps = grad_cam(network, network, images + 0, torch.arange(3))
    expected = scaled(torch.einsum("bchw,bc->bhw", network[:2](images), head.weight), (64, 96))
    torch.testing.assert_close(maps, expected, atol=1e-4, rtol=0)


def test_none_without_a_spatial_map(images):
    transformer = timm.create_model("test_vit", img_size=(64, 96), num_classes=3)
    for network in (transformer, nn.Sequential(nn.Flatten(), nn.Linear(images[0].numel(), 3))):
        assert grad_cam(network, network, images, [0, 1, 2]) is None


@pytest.mark.parametrize(("targets", "message"), [([0], "one target each"), ([0, 1, 3], "from 0 to 2")])
def test_bad_targets_leave_no_hook(images, targets, message):
    network = nn.Sequential(nn.Conv2d(3, 3, 8, 8), nn.AdaptiveAvgPool2d(1), nn.Flatten())
    with pytest.raises(ValueError, match=message):
        grad_cam(network, network, images, targets)
    assert not any(module._forward_hooks for module in network.modules())
