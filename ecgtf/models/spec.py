"""Everything but the weights that a model needs to map a signal to a label, in plain types."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ecgtf.datasets.frontend import Frontend


@dataclass
class ImageSpec:
    fmin: float = 1.0
    fmax: float = 40.0
    height: int = 64
    width: int = 224
    spacing: str = "log"
    scale: str = "log"
    colormap: str | None = None
    dynamic_range_db: float = 40.0


@dataclass
class ModelSpec:
    """`length` and `before` (the samples that precede a beat's R peak) are at the rate `fs`."""

    classes: list[str]
    fs: float
    length: int
    model: dict[str, Any]
    transform: dict[str, Any]
    image: ImageSpec = field(default_factory=ImageSpec)
    denoise: dict[str, Any] = field(default_factory=lambda: {"name": "none"})
    unit: str = "window"
    before: int = 0
    detector: str = "reference"
    synthetic: bool = False

    @property
    def window_s(self) -> float:
        return self.length / self.fs

    def frontend(self) -> Frontend:
        features = self.model.get("features") or []
        names = [features] if isinstance(features, str) else list(features)
        return Frontend(self.fs, self.unit, self.denoise, self.detector, names)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "ModelSpec":
        values: dict[str, Any] = stored | {"image": ImageSpec(**stored["image"])}
        return cls(**values)
