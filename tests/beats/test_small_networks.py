"""The NumPy network, and the two that are built on it: AF by beat, and VT and VF by wave."""

import numpy as np
import pytest
import torch

from ecgtf.beats import atrial, small_network, ventricular
from ecgtf.beats.small_network import Layer, SmallNetwork, load_network
from ecgtf.records.simulator import simulate

FS = atrial.RATE


@pytest.mark.parametrize("steps", [1, 7, 64, 301])
def test_it_equals_torchs_convolutions_in_any_pieces_and_after_saving(steps, tmp_path, monkeypatch):
    rng = np.random.default_rng(steps)
    shapes = [(5, 2, 4, 2, 1), (3, 4, 4, 1, 3), (3, 4, 6, 2, 1), (3, 6, 6, 1, 2), (1, 6, 3, 1, 1)]
    layers = [Layer(rng.normal(size=shape[:3]), rng.normal(size=shape[2]), *shape[3:]) for shape in shapes]
    x = rng.normal(size=(steps, 2))
    expected = torch.tensor(x.T)
    for number, layer in enumerate(layers):
        weight, bias = torch.tensor(layer.weight).permute(2, 1, 0), torch.tensor(layer.bias)
        y = torch.conv1d(expected, weight, bias, layer.stride, layer.reach, layer.dilation)
        expected = y if number == 4 else y.relu() + expected if number in (1, 3) else y.relu()
    SmallNetwork(tuple(layers)).save(tmp_path / "network")
    monkeypatch.setattr(small_network, "_STEPS_AT_ONCE", 10)
    np.testing.assert_allclose(load_network(tmp_path / "network").logits(x), expected.T, atol=2e-3)


def beats_at(intervals_s, has_p_waves):
    """A lead with a beat after each interval, and the beats' times."""
    times = np.cumsum(intervals_s)
    since = np.arange(round((times[-1] + 1) * FS))[:, None] / FS - times
    humps = [(1, 0, 0.012), (0.25, 0.22, 0.04), (0.12 * np.asarray(has_p_waves), -0.16, 0.022)]
    x = sum((height * np.exp(-0.5 * ((since - at) / width) ** 2)).sum(axis=1) for height, at, width in humps)
    return x + np.random.default_rng(0).normal(0, 0.015, len(x)), times


@pytest.mark.parametrize("seed", range(3))
def test_af_begins_within_two_beats_and_premature_beats_are_none(seed):
    rng = np.random.default_rng(seed)
    premature = np.where(rng.random(80) < 0.35, 0.55, 0.9) + rng.normal(0, 0.015, 80)
    x, times = beats_at(np.r_[premature, 0.65 * np.exp(rng.normal(0, 0.22, 60))], np.arange(140) < 80)
    odds = atrial.af_log_odds(x, times)
    assert odds[:80].mean() < -2 and odds[80:].mean() > 2 and abs(np.cumsum(odds).argmin() + 1 - 80) <= 2
    np.testing.assert_allclose(atrial.af_log_odds(1e-12 * (3 - x), times), odds, atol=0.05)


@pytest.mark.parametrize("count", [0, 2, 3, 4, 12])
def test_a_few_beats_on_a_flat_line_have_finite_odds(count):
    odds = atrial.af_log_odds(np.zeros(13 * FS), np.arange(count) + 0.5)
    assert odds.shape == (count,) and np.isfinite(odds).all()


def test_the_wave_shows_vf_whatever_the_gain_and_the_pieces(monkeypatch):
    x = np.concatenate([simulate(rhythm, 20, 250, seed=3)[0] for rhythm in ("normal", "vf", "af")])
    chances = ventricular.ventricular_chances(x, 250)
    np.testing.assert_allclose(ventricular.ventricular_spans(chances), [[20, 40]], atol=1)
    monkeypatch.setattr(ventricular, "_PIECE_S", 25)
    np.testing.assert_allclose(ventricular.ventricular_chances(1e-6 * x, 250), chances, atol=1e-3)
    np.testing.assert_allclose(
        ventricular.ventricular_spans(ventricular.ventricular_chances(-x, 250)), [[20, 40]], atol=1
    )


@pytest.mark.parametrize("samples", [1, 100, 2600])
def test_a_short_or_flat_lead_has_no_ventricular_wave(samples):
    for x in (np.ones(samples), simulate("normal", 11, 250, seed=0)[0][:samples]):
        chances = ventricular.ventricular_chances(x, 250)
        assert len(chances) == pytest.approx(samples / 250 * ventricular.FRAME_RATE, abs=1) and chances.max() < 0.5
