import numpy as np
import pytest
import torch

from ecgtf.records import read_record
from ecgtf.transforms import CWT, Superlet, build_transform, frequency_grid
from ecgtf.transforms.engine import execution as engine
from ecgtf.transforms.engine import filtering
from ecgtf.transforms.engine.plan import plan


@pytest.mark.parametrize("name", ["slt", "faslt", "cwt"])
def test_agrees_with_the_authors_program(name, shared_root, exact):
    path = shared_root / "reference" / "superlet_authors.npz"
    if not path.exists():
        pytest.skip(f"needs {path.name}")
    stored = np.load(path)
    transform = Superlet(
        float(stored["fs"]), stored[f"{name}_freqs"], stored[f"{name}_cycles"], stored[f"{name}_order"]
    )
    assert exact.error(transform(torch.tensor(stored["signal"]).float()), stored[f"{name}_power"]) < 0.02


def test_real_ecg_meets_both_tolerances(data_root, exact):
    x, freqs = read_record(data_root / "mitdb" / "208").lead()[:3600], np.linspace(0.5, 40, 57)
    truth = exact.superlet(x, 360, freqs, 5, np.linspace(2.5, 9.5, 57))
    assert exact.error(Superlet(360, freqs, 5)(x.astype("f4")), truth) < 1e-5
    assert exact.error(Superlet(360, freqs, 5, frames=224)(x.astype("f4")), exact.pooled(truth, 224)) < 1e-2


@pytest.mark.parametrize("seed", range(12))
def test_random_settings_match_the_definition(seed, exact):
    rng = np.random.default_rng(seed)
    fs, n = rng.choice([128, 250, 360]), int(rng.choice([1, 2, 37, 201, 640, 1283]))
    freqs = rng.permutation(np.geomspace(rng.uniform(0.05, 10), rng.choice([20, 40, fs / 2]), 9))
    cycles, ends, additive = rng.choice([1, 3, 5, 7.5]), rng.uniform(1, 9, 2), seed % 3 == 0
    options = {"cycles": cycles, "order": list(ends), "mode": "additive" if additive else "multiplicative"}
    x = rng.normal(size=(2, n))
    truth = exact.superlet(x, fs, freqs, cycles, np.interp(freqs, [freqs.min(), freqs.max()], ends), additive)
    assert exact.error(Superlet(fs, freqs, **options)(x), truth) < 1e-9
    assert exact.error(Superlet(fs, freqs, **options)(x.astype("f4")), truth) < 1e-4
    for frames in (1, 7, 64, 224):
        found = Superlet(fs, freqs, frames=frames, **options)(x.astype("f4"))
        assert exact.error(found, exact.pooled(truth, frames)) < 1e-2


def test_aslt_rounds_each_order(rng, exact):
    x, freqs = rng.normal(size=500), [5, 10, 25, 40]
    truth = exact.superlet(x, 128, freqs, 5, [3, 4, 7, 10])
    assert exact.error(build_transform("aslt", 128, freqs, None)(x), truth) < 1e-9


@pytest.mark.parametrize(("n", "frames"), [(40_000, None), (40_000, 1000), (40_000, 3), (40_009, 777), (36_000, 2240)])
def test_long_signals_in_blocks_equal_one_piece(n, frames, rng, exact, monkeypatch):
    x, freqs = rng.normal(size=(2, n)), [2, 11, 30]
    truth = exact.superlet(x, 360, freqs, 3, 2.5)
    truth, tolerance = (exact.pooled(truth, frames), 1e-2) if frames else (truth, 1e-5)
    transform, signal = Superlet(360, freqs, 3, 2.5, frames), torch.tensor(x).float()
    whole = transform(signal)
    assert exact.error(whole, truth) < tolerance
    assert exact.error(transform(signal.clone().requires_grad_()).detach(), whole) < 1e-5
    monkeypatch.setenv("ECGTF_TORCH_ONLY", "1")
    monkeypatch.setattr(engine, "CHUNK", 1)
    assert exact.error(transform(signal), whole) < 1e-5


def test_mixing_in_pieces_changes_nothing(rng, exact, monkeypatch):
    x, transform = rng.normal(size=(37, 300)), Superlet(128, [5, 6, 30], frames=20)
    whole = transform(x)
    monkeypatch.setattr(filtering, "MIXED", 1)
    assert exact.error(transform(x), whole) < 1e-12


def test_two_close_tones_are_resolved_where_the_cwt_blurs_them():
    t = torch.arange(2560) / 256
    x = torch.sin(2 * torch.pi * 30 * t) + torch.sin(2 * torch.pi * 34 * t)
    sharp, blurred = Superlet(256, [30, 32], 3, 10, 1)(x), CWT(256, [30, 32], 3, 1)(x)
    assert sharp[1] < 0.5 * sharp[0] and blurred[1] > blurred[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0.5}, "order"),
        ({"order": (1, 2, 3)}, "order"),
        ({"order": "high"}, "order"),
        ({"cycles": 0}, "cycles"),
        ({"mode": "sum"}, "additive"),
        ({"frames": 2.5}, "frames"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Superlet(128, [5, 10], **options)


def test_frequency_grid():
    assert frequency_grid(1, 16, 5) == pytest.approx([1, 2, 4, 8, 16])
    assert frequency_grid(1, 16, 4, "linear") == pytest.approx([1, 6, 11, 16])
    for arguments, message in [((5, 1, 4), "below fmax"), ((0, 1, 4), "fmin"), ((1, 2, 4, "mel"), "spacing")]:
        with pytest.raises(ValueError, match=message):
            frequency_grid(*arguments)


@pytest.mark.parametrize(("cycles", "order"), [(5, 9.5), (3, 5), (5, (2.5, 4))])
def test_dense_rows_with_interpolated_short_members_stay_within_one_percent(cycles, order, rng, exact):
    x, freqs = rng.normal(size=(2, 1800)), np.linspace(30, 36, 40)
    x[1] = np.sin(2 * np.pi * 33.1 * np.arange(1800) / 360)
    transform, signal = Superlet(360, freqs, cycles, order, 112), torch.tensor(x).float()
    assert any(stage.banks[0].spline is not None for stage in plan(transform.rows, 112, signal))
    truth = exact.superlet(x, 360, freqs, cycles, np.linspace(*np.broadcast_to(order, 2), 40))
    assert exact.error(transform(signal), exact.pooled(truth, 112)) < 1e-2
    assert torch.autograd.gradcheck(transform, torch.tensor(x[0], requires_grad=True), fast_mode=True)
