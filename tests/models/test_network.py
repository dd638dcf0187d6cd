from dataclasses import replace

import pytest
import torch
from torchvision import models

from ecgtf.models import Architecture, ImageSpec, ModelSpec, build_backbone, build_network
from ecgtf.models.backbones import BACKBONES
from ecgtf.models.backbones.timm_models import Resized
from ecgtf.models.backbones.torchvision_models import fit_dense_layer
from ecgtf.models.network import standardise
from ecgtf.registry import Part
from ecgtf.workflows.settings import CONF_DIR, compose_settings

BUILT_IN = [name for name in BACKBONES if BACKBONES.is_built_in(name) and name != "layers"]


def spec(name="small_cnn", leads=None, transform="cwt", features=(), **image):
    image = ImageSpec(**{"height": 63, "width": 64} | image)
    return ModelSpec(list("abc"), 128, 640, Architecture(name, {}, features), Part(transform), image, leads=leads)


@pytest.mark.parametrize(
    ("name", "leads"),
    [*((name, None) for name in [*BUILT_IN, "mobilenetv3_small_050"]), ("googlenet", ["I", "II"])],
)
def test_every_backbone_maps_signals_to_logits_and_trains_all_its_weights(name, leads):
    torch.manual_seed(0)
    network, signal = build_network(spec(name, leads)), torch.randn(2, 2, 640) if leads else torch.randn(2, 640)
    logits, auxiliary = network.heads(network.images(signal), None)
    assert len(auxiliary) == (2 if name in ("googlenet", "shape_rhythm") else 0)
    sum(head.square().sum() for head in (logits, *auxiliary)).backward()
    assert all(weight.grad is not None for weight in network.parameters())
    assert network.eval()(signal).shape == (2, 3) and network.embed(signal).shape[1] > 3


@pytest.mark.parametrize(
    ("name", "options", "shape", "is_resized"),
    [
        ("vit_tiny_patch16_224", {"depth": 1}, (1, 32, 160), False),
        ("vit_tiny_patch16_224", {"depth": 1}, (2, 24, 100), True),  # patches would drop rows and columns
        ("swin_tiny_patch4_window7_224", {"embed_dim": 24, "depths": [1, 1, 1, 1]}, (1, 32, 160), False),
    ],
)
def test_timm_models_of_a_fixed_size_take_any_image(name, options, shape, is_resized):
    network = build_backbone(name, shape, 3, **options)
    assert network(torch.randn(2, *shape)).shape == (2, 3) and isinstance(network, Resized) == is_resized


@pytest.mark.parametrize("options", [{"checkpoint_path": "x"}, {"pretrained_cfg": {"file": "x"}}, {"dept": 1}])
def test_timm_is_passed_no_path_and_a_mistyped_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        build_backbone("resnet18", (1, 32, 32), 3, **options)


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF_DIR / "transform").glob("*.yaml")))
def test_every_transform_in_the_configuration_follows_a_decomposition(name):
    settings = compose_settings(["experiment=demo", f"transform={name}", "denoise=fdm"])
    images = build_network(settings.spec(settings.data, list("ab"))).images(torch.randn(2, 1280))
    assert images.shape == ((2, 1, 1, 1280) if name == "none" else (2, 1, 32, 160))
    assert images.isfinite().all()


def test_signed_images_keep_polarity_and_voltage_is_kept_on_request():
    both = spec(leads=["I", "II"], height=8, channels=["power", "signed"])
    signal = 0.1 * torch.randn(3, 2, 640, generator=torch.Generator().manual_seed(0))
    images = build_network(both).images
    assert images(signal).shape == (3, 4, 8, 64)
    torch.testing.assert_close(
        images(-5 * signal), images(signal) * torch.tensor([1, -1, 1, -1])[:, None, None], atol=1e-3, rtol=0
    )
    images = build_network(replace(both, image=replace(both.image, voltage=True, dynamic_range_db=80))).images
    louder = (images(2 * signal) - images(signal))[:, ::2]
    torch.testing.assert_close(louder, torch.full_like(louder, 6.0206 / 80 / 0.25), atol=1e-3, rtol=0)


def test_leads_keep_their_order_and_their_relative_size():
    lead = torch.randn(1, 1, 640, generator=torch.Generator().manual_seed(0))
    images = build_network(spec(leads=["I", "II"], height=8, scale="power")).images(torch.cat([lead, lead / 2], 1))
    first, second = images[0] * 0.25 + 0.45
    torch.testing.assert_close(second, first / 4)
    torch.testing.assert_close(images[:, :1], build_network(spec(height=8, scale="power")).images(lead))


def test_features_reach_the_logits():
    network, signal = build_network(spec(features=["rr"])).eval(), torch.randn(1, 640)
    assert not torch.allclose(network(signal, torch.zeros(1, 16)), network(signal, torch.ones(1, 16)))


def test_offset_drift_and_gain_are_removed():
    time = torch.arange(1280) / 128
    wave = torch.sin(2 * torch.pi * 10 * time)[None]
    result = standardise(50 * wave + 1000 + 5 * time, 128)
    assert (result - 2**0.5 * wave)[:, 128:-128].abs().max() < 0.02
    assert standardise(torch.zeros(1, 100), 128).isfinite().all()


@pytest.fixture(scope="module")
def alexnet():
    return models.alexnet()


def test_folding_the_pooling_keeps_the_function():
    network, images = models.alexnet().eval(), torch.randn(2, 3, 64, 130)
    expected = network(images)
    fit_dense_layer(network, (3, 64, 130))
    assert network.classifier[1].in_features == 256 * 3
    torch.testing.assert_close(network(images), expected)


@pytest.mark.parametrize("channels", [3, 12])
def test_imagenet_weights_are_loaded_for_any_leads_except_for_the_last_layer(alexnet, monkeypatch, channels):
    monkeypatch.setattr(models.WeightsEnum, "get_state_dict", lambda *_, **__: alexnet.state_dict())
    network, grey = build_backbone("alexnet", (channels, 224, 224), 3, True), torch.randn(1, 1, 64, 64)
    actual, expected = network.features(grey.expand(-1, channels, -1, -1)), alexnet.features(grey.expand(-1, 3, -1, -1))
    torch.testing.assert_close(actual, expected)
    assert network.classifier[6].out_features == 3


@pytest.mark.parametrize(("name", "key"), [("resnet18", "layer1.0.conv1.weight"), ("small_cnn", "merge.0.weight")])
def test_a_file_of_weights_is_loaded_and_another_backbones_is_refused(tmp_path, name, key):
    stored = build_backbone(name, (3, 32, 32), 1000).state_dict()
    torch.save(stored, tmp_path / "weights.pt")
    assert torch.equal(build_backbone(name, (2, 32, 32), 3, tmp_path / "weights.pt").state_dict()[key], stored[key])
    with pytest.raises(ValueError, match="does not hold"):
        build_backbone("resnet1d" if name == "resnet18" else "resnet18", (2, 32, 32), 3, tmp_path / "weights.pt")


def test_weights_that_cannot_be_had_name_the_option(monkeypatch):
    def offline(*_, **__):
        raise OSError("no route")

    monkeypatch.setattr(models.WeightsEnum, "get_state_dict", offline)
    with pytest.raises(OSError, match=r"model\.pretrained=false"):
        build_backbone("googlenet", (3, 64, 64), 3, True)
