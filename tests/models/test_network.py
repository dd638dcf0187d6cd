import pytest
import torch
from torchvision import models

from ecgtf.models.backbones import BACKBONES, build_backbone, fit_dense_layer
from ecgtf.models.network import Network, standardise
from ecgtf.models.spec import ImageSpec, ModelSpec
from ecgtf.workflows.settings import CONF_DIR, compose_settings


def spec(name="small_cnn", **model):
    image = ImageSpec(height=63, width=64)
    return ModelSpec(list("abc"), 128, 640, {"name": name, **model}, {"name": "cwt"}, image)


@pytest.mark.parametrize("name", [*BACKBONES, "mobilenetv3_small_050"])
def test_every_backbone_maps_signals_to_logits_and_trains_all_its_weights(name):
    torch.manual_seed(0)
    network, signal = Network(spec(name)), torch.randn(2, 640)
    logits, sides = network.heads(network.images(signal), None)
    assert len(sides) == (2 if name == "googlenet" else 0)
    sum(head.square().sum() for head in (logits, *sides)).backward()
    assert all(weight.grad is not None for weight in network.parameters())
    assert network.eval()(signal).shape == (2, 3)


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF_DIR / "transform").glob("*.yaml")))
def test_every_transform_in_the_configuration_follows_a_decomposition(name):
    settings = compose_settings(["experiment=demo", f"transform={name}", "denoise=fdm"])
    images = Network(settings.spec(settings.data, list("ab"))).images(torch.randn(2, 1280))
    assert images.shape == (2, 1, 32, 160)
    assert images.isfinite().all()


def test_features_reach_the_logits():
    network, signal = Network(spec(features=["rr"])).eval(), torch.randn(1, 640)
    assert not torch.allclose(network(signal, torch.zeros(1, 16)), network(signal, torch.ones(1, 16)))


def test_offset_drift_and_gain_are_removed():
    time = torch.arange(1280) / 128
    wave = torch.sin(2 * torch.pi * 10 * time)[None]
    result = standardise(50 * wave + 1000 + 5 * time, 128)
    assert (result - 2**0.5 * wave)[:, 128:-128].abs().max() < 0.02
    assert standardise(torch.zeros(1, 100), 128).isfinite().all()


def test_folding_the_pooling_keeps_the_function():
    network, images = models.alexnet().eval(), torch.randn(2, 3, 64, 130)
    expected = network(images)
    fit_dense_layer(network, 64, 130)
    assert network.classifier[1].in_features == 256 * 3
    torch.testing.assert_close(network(images), expected)


def test_imagenet_weights_are_loaded_except_for_the_last_layer(monkeypatch):
    stored = models.alexnet().state_dict()
    monkeypatch.setattr(models.WeightsEnum, "get_state_dict", lambda *_, **__: stored)
    network, _ = build_backbone("alexnet", 3, True, (3, 224, 224))
    assert torch.equal(network.features[0].weight, stored["features.0.weight"])
    assert network.classifier[6].out_features == 3


def test_weights_that_cannot_be_had_name_the_option(monkeypatch):
    def offline(*_, **__):
        raise OSError("no route")

    monkeypatch.setattr(models.WeightsEnum, "get_state_dict", offline)
    with pytest.raises(OSError, match=r"model\.pretrained=false"):
        build_backbone("googlenet", 3, True, (3, 64, 64))
