"""The settings are tiny, because the exporter's time grows with the size of the graph."""

import numpy as np
import pytest
import torch
from torch import nn

from ecgtf.transforms import CWT, DMD, EMD, FDM, GSMD, TRANSFORMS, Image, Superlet, build_transform

BATCH = ({0: torch.export.Dim("batch")},)


@pytest.fixture
def x(rng):
    x = torch.tensor(rng.normal(size=(3, 200)) + 3 * np.sin(2 * np.arange(200))).float()
    x[2] = 0
    return x


@pytest.mark.parametrize("name", TRANSFORMS)
def test_every_transform_exports_with_a_free_batch(name, x):
    options = {"order": [2.5, 2.9]} if name.endswith("aslt") else {}
    module = build_transform(name, 128, [21, 20], 12, **options)
    exported = torch.export.export(module, (x[:2],), dynamic_shapes=BATCH).module()
    for batch in (x, x[:1]):
        torch.testing.assert_close(exported(batch), module(batch), rtol=1e-4, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_a_model_with_a_transform_passes_torch_compile(x):
    model = nn.Sequential(Superlet(128, [9, 20], 3, 2, 10), nn.Linear(10, 2))
    torch.testing.assert_close(torch.compile(model, backend="eager")(x), model(x))


@pytest.mark.filterwarnings("ignore")
def test_a_whole_front_end_runs_in_onnxruntime(x, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    # The slow row takes the matrix path, and the fast rows the FFTs and the spline.
    transform = Superlet(128, [0.2, *np.linspace(39.5, 40, 8)], 5, (1, 5), 40)
    model = nn.Sequential(GSMD(passes=2), FDM(128, [0.1, 50]), transform, Image(colormap="jet")).eval()
    path = tmp_path / "front.onnx"
    torch.onnx.export(model, (x[:2],), path, dynamo=True, dynamic_shapes=BATCH, input_names=["x"], verbose=False)
    session = onnxruntime.InferenceSession(path)
    for batch in (x, x[:1]):
        np.testing.assert_allclose(session.run(None, {"x": batch.numpy()})[0], model(batch), atol=2e-3)


@pytest.mark.parametrize(
    ("member", "arguments", "name"),
    [(EMD, {}, "EMD"), (DMD, {}, "DMD"), (CWT, {"freqs": [5], "output": "complex"}, 'output="complex"')],
)
def test_the_others_refuse_by_name(member, arguments, name, x):
    with pytest.raises(ValueError, match=f"{name} cannot be exported"):
        torch.export.export(member(128, **arguments), (x,))
