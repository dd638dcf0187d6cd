import numpy as np
import pytest
import torch
from scipy.signal import cont2discrete

from ecgtf.models import TimeFrequencyNet
from ecgtf.models.backbones import build_backbone
from ecgtf.models.backbones.s4 import StateSpace

SMALL = {"s4": {"width": 8, "depth": 1}, "shape_rhythm": {"shape_width": 8, "rhythm_width": 4, "excerpt": 16}}


def small(name):
    torch.manual_seed(0)
    return build_backbone(name, (2, 3, 50), 5, **SMALL[name])


def recurrence(u, step, poles, readout):
    """One direction of one channel, sample by sample, with SciPy's zero-order hold."""
    a, b, *_ = cont2discrete((np.diag(poles), np.ones((len(poles), 1)), readout[None], np.zeros((1, 1))), step, "zoh")
    state, outputs = np.zeros(len(poles)), []
    for sample in u:
        state = a @ state + b[:, 0] * sample
        outputs.append(2 * (readout @ state).real)
    return np.array(outputs)


@pytest.mark.parametrize("length", [1, 2, 37, 200])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-10), (torch.float32, 1e-4)])
def test_the_state_space_layer_equals_its_recurrence_in_both_directions(length, dtype, tolerance):
    torch.manual_seed(length)
    layer, u = StateSpace(3, 4).to(dtype).requires_grad_(False), torch.randn(1, 3, length, dtype=dtype)
    for weight in layer.parameters():
        weight += 0.5 * torch.randn_like(weight)
    step, real, imag = (part.double().numpy() for part in layer.system())
    readout = torch.complex(*layer.readout.double()).numpy()
    for c, x in enumerate(u[0].double().numpy()):
        system = step[c, 0], real[c] + 1j * imag[c]
        both = recurrence(x, *system, readout[c, 0]) + recurrence(x[::-1], *system, readout[c, 1])[::-1]
        np.testing.assert_allclose(layer(u)[0, c], both + layer.skip[c].item() * x, atol=tolerance)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("columns", [3, 16, 17, 91])
def test_any_length_runs_and_every_column_counts(name, columns):
    network, images = small(name), torch.randn(2, 2, 3, columns, requires_grad=True)
    with torch.autocast("cpu", torch.bfloat16):
        assert network(images)[0].isfinite().all()
    network.eval()(images)[0].sum().backward()
    assert images.grad[0].abs().amax(dim=(0, 1)).min() > 0
    assert not images.grad[1].any()


def test_the_shape_branch_trains_on_excerpts_of_its_own_image_from_end_to_end():
    network, seen = small("shape_rhythm"), []
    network.shapes.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0][:, 0, 0]))
    images = (torch.arange(20.0) + 100 * torch.arange(60.0)[:, None])[:, None, None].expand(-1, 2, 3, -1)
    both, shapes, rhythm = network(images)
    torch.testing.assert_close(both, (shapes + rhythm) / 2, rtol=1e-4, atol=1e-4)
    assert (seen[0].diff() == 1).all()
    assert set((seen[0][:, 0] - 100 * torch.arange(60)).tolist()) == {0, 1, 2, 3, 4}
    network.eval()(images[:1])
    assert seen[1][:, [0, -1]].tolist() == [[0, 15], [4, 19]]


@pytest.mark.parametrize(("name", "size"), [("s4", 8), ("shape_rhythm", 24)])
def test_the_embedding_is_what_the_last_layer_reads(name, size):
    network = TimeFrequencyNet(None, small(name), fs=100).eval()
    signal = torch.randn(3, 6, 50)
    assert network.embed(signal).shape == (3, size)
    torch.testing.assert_close(network.backbone.head(network.embed(signal)), network(signal))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SMALL)
def test_exports_give_the_same_logits_for_another_batch_size(name, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    network, x = small(name).eval().requires_grad_(False), torch.randn(3, 2, 3, 50)
    program = torch.export.export(network, (x[:2],), dynamic_shapes=({0: torch.export.Dim("batch")},))
    torch.testing.assert_close(program.module()(x), network(x))
    torch.onnx.export(program, f=tmp_path / "net.onnx", input_names=["x"], verbose=False)
    (logits,) = onnxruntime.InferenceSession(tmp_path / "net.onnx").run(None, {"x": x.numpy()})
    np.testing.assert_allclose(logits, network(x), atol=1e-5)
