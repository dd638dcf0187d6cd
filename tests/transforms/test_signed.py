import numpy as np
import pytest
import torch

from ecgtf.transforms import CWT, STFT, Stockwell, Superlet
from ecgtf.transforms.engine import execution, short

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


@pytest.mark.parametrize("member", [STFT(100, [2, 9, 45], 0.3, 50), CWT(100, [1, 9, 45], 1.5, 125)])
def test_the_matrix_for_short_windows_agrees_with_the_general_path(member, rng):
    x = torch.tensor(rng.normal(size=(130, 250)))
    assert short.suits(x, member.rows, member.frames)
    general = execution.power(x, member.rows, member.frames, signed=True)
    assert (member.signed(x) - general).norm() < 1e-8 * general.norm()
