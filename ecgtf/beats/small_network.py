"""A small convolutional network along a series, in NumPy, so that finding beats never waits for torch to load."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors import safe_open
from safetensors.numpy import save

from ecgtf.files import atomic_path

_STEPS_AT_ONCE = 2048  # of the output; so few stay in the processor's cache


class Layer(NamedTuple):
    """A convolution that is padded with zeros. `weight` is (kernel, inputs, outputs), and its kernel is odd."""

    weight: np.ndarray
    bias: np.ndarray
    stride: int = 1
    dilation: int = 1

    @property
    def reach(self) -> int:
        """The steps that it reads to each side."""
        return len(self.weight) // 2 * self.dilation

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(steps, inputs) to (steps / stride, outputs)."""
        padded = np.zeros((len(x) + 2 * self.reach, x.shape[1]), dtype=np.float32)
        padded[self.reach : self.reach + len(x)] = x
        taps = [padded[first : first + len(x) : self.stride] for first in range(0, 2 * self.reach + 1, self.dilation)]
        y = np.concatenate(taps, axis=1) @ self.weight.reshape(-1, len(self.bias))
        y += self.bias
        return y


class SmallNetwork(NamedTuple):
    """Every layer but the last is followed by a ReLU, and is added to its input if it keeps the shape."""

    layers: tuple[Layer, ...]

    def logits(self, x: np.ndarray) -> np.ndarray:
        """(steps, inputs) to (steps / all the strides, outputs), with little memory for any number of steps."""
        stride, reach = 1, 0
        for layer in self.layers:
            stride, reach = stride * layer.stride, reach + stride * layer.reach
        margin, pieces = -(-reach // stride), [np.empty((0, len(self.layers[-1].bias)), dtype=np.float32)]
        for first in range(0, -(-len(x) // stride), _STEPS_AT_ONCE):
            before = min(first, margin)
            piece = self._whole(x[(first - before) * stride : (first + _STEPS_AT_ONCE + margin) * stride])
            pieces.append(piece[before : before + _STEPS_AT_ONCE])
        return np.concatenate(pieces)

    def _whole(self, x: np.ndarray) -> np.ndarray:
        for layer in self.layers[:-1]:
            y = layer(x)
            np.maximum(y, 0, out=y)
            if layer.stride == 1 and y.shape == x.shape:
                y += x
            x = y
        return self.layers[-1](x)

    def save(self, path: Path) -> None:
        """Write the file that `load_network` reads."""
        arrays = {
            f"{number}.{name}": np.ascontiguousarray(getattr(layer, name), dtype=np.float32)
            for number, layer in enumerate(self.layers)
            for name in ("weight", "bias")
        }
        with atomic_path(path) as partial:
            partial.write_bytes(save(arrays, {"steps": json.dumps([layer[2:] for layer in self.layers])}))


@cache
def load_network(path: Path) -> SmallNetwork:
    """The network in a safetensors file."""
    with safe_open(path, "np") as file:
        layers = [
            Layer(file.get_tensor(f"{number}.weight"), file.get_tensor(f"{number}.bias"), stride, dilation)
            for number, (stride, dilation) in enumerate(json.loads(file.metadata()["steps"]))
        ]
    return SmallNetwork(tuple(layers))
