"""Trained models: their files, and using them to predict, embed and export."""

from typing import TYPE_CHECKING

from ecgtf.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgtf.inference.export import export_model
    from ecgtf.inference.export_inputs import prepare_inputs, read_description
    from ecgtf.inference.locating import bundled_models
    from ecgtf.inference.model import Model, load_model
    from ecgtf.inference.predicting import embed, predict

__all__ = [
    "Model",
    "bundled_models",
    "embed",
    "export_model",
    "load_model",
    "predict",
    "prepare_inputs",
    "read_description",
]

# `ecgtf stream` needs this package's paths and notices, and must not wait for torch.
__getattr__ = lazy_exports(
    __name__,
    {
        "export": ["export_model"],
        "export_inputs": ["prepare_inputs", "read_description"],
        "locating": ["bundled_models"],
        "model": ["Model", "load_model"],
        "predicting": ["embed", "predict"],
    },
)
