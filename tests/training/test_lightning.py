"""`ECGData`, `TimeFrequencyNet` and `Classifier` in a plain Trainer, and the parts that configure it."""

from functools import partial

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from sklearn.metrics import f1_score, r2_score, roc_auc_score
from sklearn.utils.class_weight import compute_class_weight
from torch import nn
from torch.nn import functional
from torch.utils.data import DataLoader, TensorDataset
from torchvision.ops import sigmoid_focal_loss

from ecgtf.augmentation import Augmenter, TrainingSet
from ecgtf.datasets import Augmentation, ECGData
from ecgtf.inference import devices, load_model
from ecgtf.models import Architecture, ImageSpec, ModelSpec, ResNet1D, TimeFrequencyNet, build_network
from ecgtf.registry import Part
from ecgtf.targets import Regression, SingleLabel
from ecgtf.training import Classifier, CrossEntropy, FocalLoss, balanced_weights
from ecgtf.training.trainer_settings import TrainerSettings
from ecgtf.transforms import Superlet

pytestmark = pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec|logging interval)")
RNG = np.random.default_rng(0)
TONES = RNG.random((120, 2)) < 0.5  # whether each window has a tone of 5 Hz in its first lead, and 20 Hz in its second
X = RNG.normal(size=(120, 2, 200)) + 0.7 * TONES[..., None] * np.sin(np.outer([5, 20], np.arange(200) * np.pi / 50))


def network():
    torch.manual_seed(0)
    return TimeFrequencyNet(Superlet(100, [5, 20], order=2, frames=16), ResNet1D((2, 2, 16), 2, width=8, depth=1))


def trainer(folder, **options):
    return pl.Trainer(default_root_dir=folder, enable_progress_bar=False, enable_model_summary=False, **options)


def test_fit_validate_test_predict_and_checkpoints(tmp_path):
    data = ECGData.from_arrays(X, TONES[:, 0], fs=100, patients=range(120), batch_size=8)
    loss, optimiser = nn.CrossEntropyLoss(torch.tensor([1.0, 2.0])), partial(torch.optim.Adam, lr=0.01)
    options = {"loss": loss, "optimiser": optimiser, "scheduler": torch.optim.lr_scheduler.ReduceLROnPlateau}
    module, fitter = Classifier(network(), data.classes, **options), trainer(tmp_path, max_epochs=6)
    fitter.fit(module, data)
    assert fitter.validate(module, data, verbose=False)[0]["val_macro_f1"] > 0.7
    (scores,) = fitter.test(datamodule=data, ckpt_path="best", verbose=False)
    probabilities, truth = torch.cat(fitter.predict(module, data)), TONES[data.rows("test"), 0]
    assert scores["test_macro_f1"] == pytest.approx(f1_score(truth, probabilities.argmax(1), average="macro"))

    path = fitter.checkpoint_callback.best_model_path
    assert torch.load(path, weights_only=True)["hyper_parameters"]["classes"] == ["False", "True"]
    opened = Classifier.load_from_checkpoint(path, network=network())
    torch.testing.assert_close(torch.cat(fitter.predict(opened, data)), probabilities)
    resumed = trainer(tmp_path, max_epochs=7)
    resumed.fit(Classifier(network(), data.classes, **options), data, ckpt_path=path)
    assert resumed.global_step == fitter.global_step * 7 // 6


def test_several_labels_and_a_network_that_a_checkpoint_can_rebuild(tmp_path):
    augmentation = Augmentation(stretch=0.05, noise=0.2, time_mask=0.1)
    data = ECGData.from_arrays(X, TONES, 100, range(120), batch_size=8, augmentation=augmentation)
    design = Architecture("resnet1d", {"width": 8, "depth": 1}), Part("cwt"), ImageSpec(5, 20, 2, 16)
    torch.manual_seed(0)
    module = Classifier(build_network(ModelSpec(data.classes, 100, 200, *design, leads=["I", "II"])), data.classes)
    module.optimiser.lr = 0.03
    fitter = trainer(tmp_path, max_epochs=6)
    fitter.fit(module, data)
    opened = Classifier.load_from_checkpoint(fitter.checkpoint_callback.best_model_path)
    area = roc_auc_score(TONES[data.rows("test")], torch.cat(fitter.predict(opened, data.test_dataloader())))
    assert fitter.test(module, data, verbose=False)[0]["test_macro_auc"] == pytest.approx(area) and area > 0.8


def test_a_users_own_loader_works_and_another_rate_is_refused(tmp_path):
    module = Classifier(network(), ["no", "yes"])
    loader = DataLoader(TensorDataset(torch.tensor(X), torch.tensor(TONES[:, 0]).long()), 40)
    trainer(tmp_path, max_epochs=1).fit(module, loader, loader)
    assert trainer(tmp_path).predict(module, loader)[0].shape == (40, 2)
    with pytest.raises(ValueError, match="250 Hz, but the network at 100"):
        trainer(tmp_path).fit(module, ECGData.from_arrays(X, ["no", "yes"] * 60, 250, range(120)))


def test_losses_equal_independent_ones():
    generator = torch.Generator().manual_seed(0)
    logits, weight = torch.randn(50, 3, generator=generator), torch.tensor([1.0, 3.0, 0.5])
    classes, several = torch.randint(3, (50,), generator=generator), (logits + 1 > logits.flip(0)).float()
    expected = functional.cross_entropy(logits, classes, weight, label_smoothing=0.1)
    torch.testing.assert_close(CrossEntropy(weight, 0.1)(logits, classes), expected)
    torch.testing.assert_close(FocalLoss(0, weight, 0.1)(logits, classes), expected)
    truth = logits.softmax(1)[range(50), classes]
    torch.testing.assert_close(FocalLoss(2)(logits, classes), (-((1 - truth) ** 2) * truth.log()).mean())
    torch.testing.assert_close(FocalLoss(1.5)(logits, several), sigmoid_focal_loss(logits, several, -1, 1.5, "mean"))
    expected = compute_class_weight("balanced", classes=np.arange(3), y=classes.numpy())
    np.testing.assert_allclose(balanced_weights(classes.numpy(), 3), expected)


def test_after_the_first_batch_a_training_step_never_makes_a_gpu_wait(transfers):
    chances = dict.fromkeys(["invert", "bandwidth", "noise", "lead_dropout", "time_mask", "frequency_mask"], 0.9)
    settings = Augmentation(stretch=0.2, gain=2, options={"mixup": 0.4}, **chances)
    augmenter = Augmenter(settings, TrainingSet(128, 640, SingleLabel(["a", "b"])))
    image = ImageSpec(height=16, width=64, colormap="jet", channels=["power", "signed"])
    spec = ModelSpec(list("ab"), 128, 640, Architecture("resnet1d"), Part("slt"), image, Part("gsmd"), leads=list("xy"))
    net, loss = build_network(spec).to("meta"), FocalLoss(weight=[1, 2], exclusive=True).to("meta")
    excerpts, speed = torch.empty(8, 2, augmenter.player.excerpt_length, device="meta"), torch.empty(8, device="meta")
    targets, counts = torch.empty(8, dtype=torch.long, device="meta"), []
    regression = Regression(["a", "b"], [1.0, 2.0], [3.0, 4.5])
    for seed in range(2):
        with transfers(float64=True) as found:
            signal, blended = augmenter.on_signal(excerpts, targets, speed, seed)
            logits = net.heads(augmenter.for_images(seed)(net.images(signal)))[0]
            loss(logits, blended), regression.for_loss(logits, blended)
        counts.append(found)
    assert counts[0] and counts[1] == []


@pytest.mark.parametrize(("capability", "runs"), [((6, 1), False), ((8, 6), True), ((9, 0), True), ((13, 0), True)])
def test_a_gpu_that_this_torch_has_no_kernels_for_is_named(monkeypatch, capability, runs):
    answers = {"is_available": True, "device_count": 1, "get_device_name": "Card", "get_device_capability": capability}
    for name, answer in (answers | {"get_arch_list": ["sm_75", "sm_80", "sm_90a", "compute_120"]}).items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
    if runs:
        assert devices.choose_device().type == "cuda"
    else:
        with pytest.raises(ValueError, match=r"no kernels for this Card \(sm_61"):
            devices.choose_device()


def test_an_idle_gpu_a_full_one_and_too_few_slurm_tasks_are_each_one_line(monkeypatch):
    warnings = []
    monkeypatch.setattr(devices.log, "warning", lambda *words: warnings.append(words[0]))
    monkeypatch.setattr(devices.shutil, "which", lambda _: "nvidia-smi")
    devices.warn_of_idle_gpu(torch.device("cpu"))
    assert "GPU" in warnings[0]
    with pytest.raises(MemoryError, match=r"batch size of 48\. Lower it"), devices.plain_memory_errors(48, "Lower it."):
        torch.empty(2**60, dtype=torch.uint8)
    monkeypatch.setenv("SLURM_NTASKS", "1")
    TrainerSettings().check_launcher()
    with pytest.raises(ValueError, match="--ntasks-per-node=2"):
        TrainerSettings(devices=2).check_launcher()


@pytest.mark.parametrize("as_loaders", [False, True])
def test_a_regression_from_arrays_is_saved_as_a_model_that_answers_in_its_own_unit(tmp_path, as_loaders):
    ages = np.where(np.arange(120) % 20, 400 + 100.0 * TONES[:, 0], np.nan)
    data = ECGData.from_arrays(X, ages, 100, range(120), target="age", leads=["I", "V1"], batch_size=8)
    torch.manual_seed(0)
    backbone = nn.Sequential(nn.Conv2d(2, 8, (2, 3), padding=(0, 1)), nn.ReLU(), nn.Flatten(), nn.Linear(128, 1))
    module = Classifier(TimeFrequencyNet(Superlet(100, [5, 21], order=2, frames=16), backbone), data.classes)
    module.optimiser.lr, fitter = 0.02, trainer(tmp_path, max_epochs=6)
    fitter.fit(module, *([data.train_dataloader(), data.val_dataloader()] if as_loaders else [data]))
    rows = data.rows("test")
    values = torch.cat(fitter.predict(module, data)).numpy()
    assert (data.split == "").sum() == 6 and np.abs(values[:, 0] - ages[rows]).mean() < 30
    assert fitter.test(module, data, verbose=False)[0]["test_r2"] == pytest.approx(r2_score(ages[rows], values), 1e-4)
    module.save(tmp_path / "age.safetensors")
    for path in (tmp_path / "age.safetensors", fitter.checkpoint_callback.best_model_path):
        np.testing.assert_allclose((model := load_model(path)).probabilities(X[rows]), values, rtol=1e-4)
    assert model.spec.leads == ["I", "V1"]


def test_a_network_with_code_of_its_own_is_not_saved_and_the_error_says_why(tmp_path):
    class Own(nn.Linear):
        def forward(self, images):
            return super().forward(images.flatten(1))

    data = ECGData.from_arrays(X, TONES[:, 0], fs=100, patients=range(120))
    module = Classifier(TimeFrequencyNet(None, Own(400, 2), fs=100), data.classes)
    (fitter := trainer(tmp_path, max_epochs=1)).fit(module, data)
    with pytest.raises(ValueError, match=r"Own is no registered backbone.*ecgtf\.register"):
        module.save(tmp_path / "model.ckpt")
    for opener in (load_model, Classifier.load_from_checkpoint):
        with pytest.raises(ValueError, match="network=network"):
            opener(fitter.checkpoint_callback.best_model_path)


def test_loaders_alone_bring_their_masks_and_their_mixup(tmp_path):
    augmentation = Augmentation(stretch=0.1, time_mask=0.9, options={"mixup": 2.0})
    data = ECGData.from_arrays(X, TONES[:, 0], fs=100, patients=range(120), augmentation=augmentation)
    module, seen = Classifier(network(), data.classes), []
    trainer(tmp_path, max_epochs=1).fit(Classifier(network(), data.classes), data)  # the data now knows a trainer
    module.network.backbone.register_forward_pre_hook(lambda _, images: seen.append(images[0]))
    trainer(tmp_path, max_epochs=1).fit(module, data.train_dataloader())
    assert 0.3 < (torch.cat(seen) == 0).float().mean() < 0.6 and module.multilabel is False
    shares = next(iter(data.train_dataloader()))["target"]
    assert shares.sum(1).tolist() == pytest.approx([1] * 32) and 0 < shares[shares > 0].min() < 0.5


def test_blended_targets_cost_the_blend_of_their_losses():
    logits, (first, second) = torch.randn(20, 3), torch.randint(3, (2, 20))
    target = SingleLabel(list("abc"))
    blend, loss = target.blendable(first).lerp(target.blendable(second), 0.3), target.loss()
    torch.testing.assert_close(loss(logits, blend), 0.7 * loss(logits, first) + 0.3 * loss(logits, second))


def test_a_missing_value_teaches_nothing():
    target, raw = Regression(["a", "b"], [10.0, 0.0], [2.0, 1.0]), torch.ones(2, 2, requires_grad=True)
    target.loss("mse")(raw, target.for_loss(raw, torch.tensor([[16, np.nan], [12, 0]]))).backward()
    assert raw.grad.tolist() == [[-1, 0], [0, 0.5]]
