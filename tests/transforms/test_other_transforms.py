import numpy as np
import pytest
import torch

from ecgtf.transforms import CWT, STFT, Scattering, Stockwell, build_transform, frequency_grid


@pytest.mark.parametrize(("n", "length"), [(700, 64), (700, 4), (20, 128)])
def test_stft_equals_torch_stft(n, length, rng, exact):
    x, window = torch.tensor(rng.normal(size=(2, n))), torch.hann_window(length, dtype=torch.float64)
    spectrum = torch.stft(x, length, 1, window=window, pad_mode="constant", return_complex=True)
    truth, freqs = 2 * (spectrum[:, 1:, :n].abs() / window.sum()) ** 2, np.fft.rfftfreq(length, 1 / 128)[1:]
    assert exact.error(STFT(128, freqs, length / 128)(x), truth) < 1e-9
    assert exact.error(STFT(128, freqs, length / 128)(x.float()), truth) < 1e-4
    assert exact.error(STFT(128, freqs, length / 128, 9)(x.float()), exact.pooled(truth.numpy(), 9)) < 1e-2


@pytest.mark.parametrize("n", [90, 20_000])
def test_complex_cwt_is_the_convolution(n, rng, exact):
    x, freqs = rng.normal(size=(2, n)), [30, 0.1, 64, 7]
    truth = np.stack([exact.coefficients(x, 128, hertz, 5) for hertz in freqs], 1)
    found = CWT(128, freqs, output="complex")(x.astype("f4"))
    assert found.dtype == torch.complex64
    assert exact.error(found, truth) < 1e-5
    assert exact.error(CWT(128, freqs)(x), 2 * np.abs(truth) ** 2) < 1e-9


@pytest.mark.parametrize("member", [CWT, Stockwell])
def test_complex_output_has_gradients_and_no_frames(member, rng):
    x = torch.tensor(rng.normal(size=40), requires_grad=True)
    assert torch.autograd.gradcheck(member(64, [5, 20], output="complex"), x, fast_mode=True)
    with pytest.raises(ValueError, match="frames=None"):
        member(64, [5], frames=4, output="complex")


def test_stockwell_equals_its_integral(rng, exact):
    x, t, freqs = rng.normal(size=300), np.arange(300) / 100, np.array([21.0, 3.0, 9.5])
    f = freqs[:, None, None]
    kernel = f / np.sqrt(2 * np.pi) * np.exp(-0.5 * (f * (t[:, None] - t)) ** 2 - 2j * np.pi * f * t)
    truth = kernel @ x / 100
    assert exact.error(Stockwell(100, freqs, output="complex")(x), truth) < 1e-9
    assert exact.error(Stockwell(100, freqs)(x), 2 * np.abs(truth) ** 2) < 1e-9


def test_scattering_equals_the_cascade_of_convolutions(rng, exact):
    x, transform = rng.normal(size=(2, 900)), Scattering(128, [20, 5, 40], rates=[8, 2], frames=12)
    assert transform.paths == ((20, 0), (5, 0), (40, 0), (20, 2), (5, 2), (40, 2), (20, 8), (40, 8))
    found = transform(x.astype("f4"))
    for index, (hertz, rate) in enumerate(transform.paths):
        truth = np.sqrt(2) * np.abs(exact.coefficients(x, 128, hertz, 5))
        if rate:
            truth = np.sqrt(2) * np.abs(exact.coefficients(truth, 128, rate, 5))
        assert exact.error(found[:, index], exact.pooled(truth, 12)) < 1e-2


def test_second_order_finds_the_rate_of_a_modulation():
    t = np.arange(2560) / 128
    x = (1 + 0.5 * np.cos(2 * np.pi * 2 * t)) * np.sin(2 * np.pi * 40 * t)
    first, slow, matched, fast = Scattering(128, [40], rates=[0.5, 2, 8], frames=3)(x)[:, 1]
    assert first == pytest.approx(0.5**0.5, rel=0.01)
    assert matched == pytest.approx(0.25 * np.exp(-0.5 * (2 * np.pi * 2 / 40) ** 2), rel=0.01)
    assert max(slow, fast) < 0.01 * matched


@pytest.mark.parametrize("rows", [1, 2, 7, 32])
def test_scattering_image_holds_both_orders_in_the_rows_asked_for(rows, rng, exact):
    x, freqs = rng.normal(size=400), frequency_grid(1, 40, rows)
    image, raw = build_transform("scattering", 128, freqs, 8), Scattering(128, freqs, frames=8)
    assert len(set(image.paths)) == rows
    assert sum(rate > 0 for _, rate in image.paths) == rows // 2
    assert exact.error(image(x), raw(x)[[raw.paths.index(path) for path in image.paths]] ** 2) < 1e-6
