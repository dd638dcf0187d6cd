import numpy as np
import pytest
import torch

from ecgtf.transforms import CWT, STFT, Stockwell, Superlet, elementwise
from ecgtf.transforms.engine import direct, execution

FREQS = [30, 0.2, 4, 5, 11]
MEMBERS = {
    "stft": lambda frames: STFT(100, FREQS, 0.5, frames),
    "cwt": lambda frames: CWT(100, FREQS, 2, frames),
    "stockwell": lambda frames: Stockwell(100, FREQS, 1, frames),
    "superlet": lambda frames: Superlet(100, FREQS, 2, (1, 3), frames),
}


@pytest.mark.parametrize(("n", "frames"), [(250, None), (250, 125), (301, 64), (20_000, 5000)])
@pytest.mark.parametrize("order", [1, 2, (1, 6.5)])
def test_signed_is_the_amplitude_times_the_cosine_of_the_first_phase(n, frames, order, rng, exact):
    x, transform = rng.normal(size=(2, n)), Superlet(100, FREQS, 2, order, frames)
    phase = np.angle(np.stack([exact.coefficients(x, 100, hertz, 2) for hertz in FREQS], 1))
    truth = np.sqrt(2 * exact.superlet(x, 100, FREQS, 2, transform.orders)) * np.cos(phase)
    truth = exact.pooled(truth, frames or n)
    assert exact.error(transform.signed(x), truth) < 1e-8
    assert exact.error(transform.signed(x.astype("f4")), truth) < 1e-4


@pytest.mark.parametrize("name", MEMBERS)
def test_a_cosine_comes_back_and_polarity_is_kept(name):
    transform, x = MEMBERS[name](None), 3 * torch.cos(2 * torch.pi * 11 * torch.arange(1000) / 100 + 1)
    image = transform.signed(x)
    np.testing.assert_allclose(image[4, 300:700], x[300:700], atol=1e-3)
    assert torch.equal(transform.signed(-x), -image)


@pytest.mark.parametrize("name", MEMBERS)
def test_gradients_are_right_and_finite_on_zeros(name, rng):
    transform, x = MEMBERS[name](25), torch.tensor(rng.normal(size=(2, 60)), requires_grad=True)
    assert torch.autograd.gradcheck(transform.signed, x, fast_mode=True)
    x = (x.detach() * torch.tensor([[0], [1]])).float().requires_grad_()
    image = transform.signed(x)
    image.sum().backward()
    assert not image[0].any() and x.grad.isfinite().all()
    torch.testing.assert_close(image, transform.signed(x.detach()))


class Signed(torch.nn.Module):
    def __init__(self, transform):
        super().__init__()
        self.transform = transform

    def forward(self, x):
        return self.transform.signed(x)


@pytest.mark.filterwarnings("ignore")
def test_signed_runs_in_onnxruntime(rng, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    model = Signed(Superlet(100, [20, 3], 2, (1, 2), 50)).eval()
    x, path = torch.tensor(rng.normal(size=(3, 2, 100))).float(), tmp_path / "signed.onnx"
    x[2] = 0
    batch = ({0: torch.export.Dim("batch")},)
    torch.onnx.export(model, (x[:2],), path, dynamo=True, dynamic_shapes=batch, input_names=["x"], verbose=False)
    np.testing.assert_allclose(onnxruntime.InferenceSession(path).run(None, {"x": x.numpy()})[0], model(x), atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_plain_convolution_agrees_with_the_general_path(seed):
    rng = np.random.default_rng(seed)
    frames, step, freqs = int(rng.integers(1, 300)), int(rng.integers(1, 6)), np.sort(rng.uniform(4, 50, 3))
    member = CWT(100, freqs, rng.uniform(1, 2), frames) if seed % 2 else STFT(100, freqs, rng.uniform(0.1, 1), frames)
    x = torch.tensor(rng.normal(size=(frames * step, 5))).T
    assert direct.suits(x.float(), member.rows, frames)
    general = execution.power(x, member.rows, frames, signed=True)
    assert (member.signed(x.float()) - general).norm() < 2e-6 * general.norm()


@pytest.mark.parametrize("name", ["asinh", "log10"])
def test_numpys_functions_equal_torchs_in_any_layout(name, rng):
    x = torch.tensor(10 ** rng.uniform(-20, 20, (7, 50)) * rng.choice([-1, 0, 1], (7, 50))).float().T[::2]
    torch.testing.assert_close(getattr(elementwise, name)(x), getattr(torch, name)(x), equal_nan=True)
