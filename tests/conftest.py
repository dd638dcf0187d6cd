import contextlib
import os
from pathlib import Path

import pytest

# No test may reach a real host: downloads go to a closed local port unless a test starts its own server.
os.environ["ECGTF_PHYSIONET_URL"] = os.environ["ECGTF_MENDELEY_URL"] = "http://127.0.0.1:9"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGTF_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data_root():
    if not os.environ.get("ECGTF_DATA"):
        pytest.skip("needs real records: set ECGTF_DATA to the folder that holds mitdb and the other databases")
    return Path(os.environ["ECGTF_DATA"]).resolve()


@pytest.fixture(scope="session")
def shared_root(data_root):
    return data_root.parent


@pytest.fixture(scope="session")
def tiny_overrides():
    """A synthetic run that learns its task in a few seconds."""
    return [
        "experiment=demo",
        "data.synthetic_patients=4",
        "denoise=none",
        "image.height=16",
        "image.width=64",
        "trainer.max_epochs=6",
        "trainer.batch_size=8",
        "trainer.precision=32-true",
    ]


@pytest.fixture(scope="session")
def tiny_run(tiny_overrides, tmp_path_factory):
    """A finished run's folder, shared by all tests: copy it before changing it."""
    from ecgtf.cli import main

    folder = tmp_path_factory.mktemp("tiny") / "run"
    assert main(["train", *tiny_overrides, f"run_dir={folder}"]) == 0
    return folder


@pytest.fixture
def transfers():
    """A context manager that lists the calls that would make a GPU wait, with the `meta` device standing in for it.

    These are reads of a value, shapes that depend on values, and copies from or to the host. With `float64=True`,
    double precision on the device is listed too. A value that is read comes back as zero.
    """
    import torch
    from torch.overrides import TorchFunctionMode
    from torch.utils._python_dispatch import TorchDispatchMode
    from torch.utils._pytree import tree_leaves

    from ecgtf.transforms import checks

    aten = torch.ops.aten

    def tensors(*trees):
        return [leaf for leaf in tree_leaves(trees) if isinstance(leaf, torch.Tensor)]

    class Operators(TorchDispatchMode):
        def __init__(self, found, float64):
            super().__init__()
            self.found, self.float64 = found, float64

        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            kwargs = kwargs or {}
            inputs = tensors(args, kwargs)
            if any(tensor.is_meta for tensor in inputs):
                if torch.Tag.data_dependent_output in func.tags:
                    self.found.append(f"read: {func}")
                    return (
                        False
                        if func is not aten._local_scalar_dense.default
                        else args[0].new_zeros((), device="cpu").item()
                    )
                if func is aten._to_copy.default and kwargs.get("device") == torch.device("cpu"):
                    self.found.append(f"download: {func}")
                    return torch.zeros(args[0].shape, dtype=kwargs.get("dtype") or args[0].dtype)
                masked = func is not aten.index.Tensor or any(index.dtype == torch.bool for index in inputs[1:])
                if torch.Tag.dynamic_output_shape in func.tags and masked:
                    self.found.append(f"shape from values: {func}")
            result = func(*args, **kwargs)
            on_device = [tensor for tensor in tensors(result) if tensor.is_meta]
            # A kernel takes a lone number from the host as an argument, with no copy.
            copies = func in (aten._to_copy.default, aten.copy_.default)
            if on_device and any(tensor.is_cpu and (tensor.ndim or copies) for tensor in inputs):
                self.found.append(f"upload: {func}")
            if self.float64 and any(tensor.dtype in (torch.float64, torch.complex128) for tensor in on_device):
                self.found.append(f"float64: {func}")
            return result

    class Literals(TorchFunctionMode):
        """Python lists and NumPy arrays become meta tensors without passing the dispatcher."""

        def __init__(self, found):
            super().__init__()
            self.found = found

        def __torch_function__(self, func, types, args=(), kwargs=None):
            result, name = func(*args, **(kwargs or {})), getattr(func, "__name__", "")
            if name in ("tensor", "as_tensor", "asarray", "new_tensor") and result.is_meta:
                if not any(tensor.is_meta for tensor in tensors(args[name == "new_tensor" :])):
                    self.found.append(f"upload: {name}")
            elif name in ("__getitem__", "__setitem__") and args[0].is_meta:
                indices = args[1] if isinstance(args[1], tuple) else (args[1],)
                if any(isinstance(index, list | tuple | range) for index in indices):
                    self.found.append(f"upload: {name}")
            return result

    @contextlib.contextmanager
    def watch(float64=False):
        found = []
        with pytest.MonkeyPatch.context() as patch, Literals(found), Operators(found, float64):
            # The checks pass over the meta device, but would not pass over a GPU.
            patch.setattr(checks, "holds_values", lambda x: True)
            yield found

    return watch
