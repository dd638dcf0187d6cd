import numpy as np
import pandas as pd
import pytest
import torch

from ecgtf.augmentation import Augmenter, TrainingSet
from ecgtf.augmentation.stretching import MARGIN, Player
from ecgtf.beats import detect_rpeaks
from ecgtf.datasets import Augmentation, Frontend, Task, Windows
from ecgtf.datasets.batches import TrainingBatches
from ecgtf.datasets.sampling import Draw
from ecgtf.records.simulator import simulate
from ecgtf.targets import SingleLabel


def drawn(signal, label, place, by_patient=True, classes=("normal", "af", "vf"), count=100, unit="window", **settings):
    table = pd.DataFrame([(0, *place, label)], columns=["source", "start", "first", "last", "label"])
    windows = Windows(Task("t", "folder", unit=unit), table, list(classes), [], [np.atleast_2d(signal)], {})
    augmenter = Augmenter(Augmentation(**settings), TrainingSet(128, 1280, windows.target, unit=unit))
    batch = TrainingBatches(windows, Frontend(128), augmenter, by_patient)[Draw(np.zeros(count, dtype=int), 0)]
    return batch["signal"][:, 0].numpy(), batch["target"].numpy()


def augmenter_for(length, **settings):
    return Augmenter(Augmentation(**settings), TrainingSet(128, length, SingleLabel(["a", "b"])))


def augmented(x, seed=0, **settings):
    return augmenter_for(x.shape[-1], **settings).on_signal(x, torch.zeros(len(x)).long(), torch.ones(len(x)), seed)[0]


@pytest.mark.parametrize(
    ("options", "bounds"),
    [({}, (2000, 5000)), ({"by_patient": False}, (3000, 4280)), ({"unit": "recording"}, (2000, 5000))],
)
def test_shifted_and_stretched_windows_stay_where_their_label_holds(options, bounds):
    draws, _ = drawn(np.arange(8000.0), "af", (3000, 2000, 5000), shift_s=60, stretch=0.3, **options)
    assert bounds[0] - 0.05 <= draws.min() < bounds[0] + 100
    assert bounds[1] - 100 < draws.max() < bounds[1]
    assert np.ptp(np.ptp(draws, axis=1)) > 200


@pytest.mark.parametrize("hertz", [3, 38])
def test_a_stretched_sine_is_the_sine_of_the_new_frequency(hertz):
    player, speed = Player(256, stretch=0.25), torch.tensor([0.8, 1.0, 1.2345])
    phases = torch.tensor([0.0, 1.0])[:, None]  # a lead each

    def sine(samples):
        return torch.sin(2 * torch.pi * hertz * samples / 128 + phases)

    excerpts = sine(torch.arange(player.excerpt_length) - MARGIN).expand(3, -1, -1).contiguous()
    expected = sine(speed[:, None, None] * torch.arange(256))
    torch.testing.assert_close(player(excerpts, speed), expected, atol=0.03, rtol=0)
    torch.testing.assert_close(player(excerpts, speed), player.with_torch(excerpts, speed))


def test_another_lead_is_taken_as_often_as_asked():
    draws, _ = drawn(np.arange(3.0)[:, None] + np.zeros(1280), "af", (0, 0, 1280), count=900, other_lead=0.4)
    np.testing.assert_allclose(np.bincount(draws[:, 0].astype(int)) / 900, [0.6, 0.2, 0.2], atol=0.05)


def test_noise_has_the_asked_chance_and_strength_and_follows_from_the_seed():
    x = torch.randn(400, 2, 256, generator=torch.Generator().manual_seed(0))
    settings = {"noise": 0.3, "snr_db": [12, 12], "noise_kinds": ["white", "mains"]}
    added = augmented(x, **settings) - x
    is_noisy = added.abs().amax((1, 2)) > 0
    assert is_noisy.float().mean() == pytest.approx(0.3, abs=0.07)
    np.testing.assert_allclose(20 * (x.std(-1) / added.std(-1))[is_noisy].log10(), 12, atol=1e-3)
    assert torch.equal(augmented(x, **settings) - x, added) and not torch.equal(augmented(x, 1, **settings) - x, added)


def test_gain_and_sign_are_shared_by_the_leads_and_one_lead_always_stays():
    factors = augmented(torch.ones(500, 3, 16), invert=0.5, gain=2)[..., 0]
    assert (factors == factors[:, :1]).all() and 0.5 <= factors.abs().min() < 0.55 and 1.9 < factors.abs().max() <= 2
    assert (factors < 0).float().mean() == pytest.approx(0.5, abs=0.07)
    assert augmented(torch.ones(500, 8, 16), lead_dropout=0.25).mean() == pytest.approx(0.75, abs=0.03)
    assert (augmented(torch.ones(50, 3, 16), lead_dropout=1).sum(1) == 1).all()


def test_a_handheld_band_keeps_the_middle_and_loses_both_ends():
    tones = torch.sin(2 * torch.pi * torch.tensor([0.1, 8, 60])[:, None] * torch.arange(2560) / 128)
    kept = (augmented(tones.expand(20, -1, -1), bandwidth=1).std(-1) / tones.std(-1)).T
    assert kept[0].max() < 0.25 and kept[1].min() > 0.9 and kept[2].max() < 0.2


def test_masks_blank_one_run_of_columns_and_one_of_rows():
    augmenter = augmenter_for(64, time_mask=0.4, frequency_mask=0.2)
    images = augmenter.for_images(0)(torch.ones(300, 2, 20, 50))
    for kept, largest in ((images.amax((1, 2)), 0.4), (images.amax((1, 3)), 0.2)):
        assert (kept.diff().abs().sum(1) <= 2).all() and (1 - kept.mean(1)).max() <= largest + 0.05
        assert 1 - kept.mean() == pytest.approx(largest / 2, abs=0.02)


def test_a_replayed_window_has_the_rhythm_of_its_new_class():
    draws, targets = drawn(simulate("af", 10, 128, seed=1)[0], "af", (0, 0, 1280), count=60, new_rhythm=1)
    steps = np.array([np.median(np.abs(np.diff(np.log(np.diff(detect_rpeaks(x, 128)))))) for x in draws])
    assert np.bincount(targets).min() > 15
    assert np.median(steps[targets == 0]) < 0.08 < 0.15 < np.median(steps[targets == 1])


@pytest.mark.parametrize(("x", "label"), [(simulate("vf", 10, 128, seed=0)[0], "vf"), (np.zeros(1280), "normal")])
def test_fibrillation_and_beatless_windows_are_not_replayed(x, label):
    draws, targets = drawn(x, label, (0, 0, 1280), count=5, new_rhythm=1)
    assert (draws == x.astype(np.float32)).all() and set(targets) == {2 if label == "vf" else 0}


def test_other_classes_are_not_replayed_and_the_log_says_so(monkeypatch):
    warnings, x = [], simulate("normal", 10, 128, seed=0)[0]
    monkeypatch.setattr("ecgtf.augmentation.recipes.replaying.log.warning", warnings.append)
    draws, _ = drawn(x, "normal", (0, 0, 1280), classes=["normal", "paced"], count=5, new_rhythm=1)
    assert (draws == x.astype(np.float32)).all() and "named normal and af" in warnings[0]
