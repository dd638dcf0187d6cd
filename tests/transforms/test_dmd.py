import numpy as np
import pytest
import torch

from ecgtf.transforms import DMD

TIME = np.arange(300) / 100
GROWING, FADING = np.exp(0.3 * TIME) * np.sin(2 * np.pi * 3 * TIME), np.exp(-TIME) * np.cos(2 * np.pi * 11 * TIME)


def test_a_growing_and_a_fading_oscillation_are_recovered():
    x = np.stack([GROWING + FADING, GROWING - 2 * FADING])
    modes = DMD(100, delays=8, rank=6)(x)
    np.testing.assert_allclose(modes.frequencies, [3, 3, 11, 11, 0, 0], atol=1e-8)
    np.testing.assert_allclose(modes.eigenvalues[:4].abs().log() * 100, [0.3, 0.3, -1, -1], atol=1e-8)
    assert modes.unstable.tolist() == [True, True, False, False, False, False]
    assert modes.stable.tolist() == [False, False, True, True, False, False]
    np.testing.assert_allclose(modes.reconstruct(), x, atol=1e-8)
    np.testing.assert_allclose(modes.reconstruct(modes.stable), [FADING, -2 * FADING], atol=1e-8)
    np.testing.assert_allclose(modes.time_courses[0, :2].sum(0), GROWING[:-7], atol=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_agrees_with_pydmd(rng):
    pydmd = pytest.importorskip("pydmd")
    x = np.stack([GROWING, FADING]) + 0.1 * rng.normal(size=(2, 300))
    stacked = np.stack([lead[delay : delay + 291] for lead in x for delay in range(10)])
    theirs, ours = pydmd.DMD(svd_rank=6, exact=True).fit(stacked), DMD(100, delays=10, rank=6)(x)
    np.testing.assert_allclose(np.sort_complex(ours.eigenvalues), np.sort_complex(theirs.eigs), atol=1e-9)
    np.testing.assert_allclose(ours.reconstruct()[:, :291], theirs.reconstructed_data[::10].real, atol=1e-8)


def test_windows_are_independent_of_each_other_and_of_gain(rng):
    x = torch.tensor(rng.normal(size=(2, 3, 1, 120))).float()
    x[0, 0] = 0
    batch, alone = DMD(100, 12, 4)(x), DMD(100, 12, 4)(1024 * x[1, 2, 0])
    assert batch.time_courses.shape == (2, 3, 1, 4, 109) and batch.eigenvalues.dtype == torch.complex64
    torch.testing.assert_close(batch.time_courses[1, 2], alone.time_courses / 1024)
    assert not batch.reconstruct()[0, 0].any() and not batch.time_courses[0, 0].any()


@pytest.mark.parametrize(
    ("x", "message"),
    [(np.ones(8), "delays=8"), (np.full((2, 50), np.nan), "NaN"), (np.ones(50), "rank=9"), ([], "empty")],
)
def test_bad_input_is_named(x, message):
    with pytest.raises(ValueError, match=message):
        DMD(100, delays=8, rank=9)(x)
