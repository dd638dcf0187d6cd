"""The decorators of `ecgtf.jit`, for the modules that do not yet import them from there."""

from ecgtf.jit import compiled, in_place

__all__ = ["compiled", "in_place"]
