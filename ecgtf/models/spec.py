"""Everything but the weights that a model needs to map a signal to a label, as names and numbers."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from ecgtf.datasets.covariates import Covariates
from ecgtf.datasets.frontend import Frontend
from ecgtf.datasets.task import UNREADABLE
from ecgtf.registry import Part
from ecgtf.targets import MultiLabel, Target, as_target
from ecgtf.targets.base import Classes

IMAGE_CHANNELS = ("power", "signed")


@dataclass
class ImageSpec:
    """The picture that the backbone sees.

    Attributes:
        fmin: The lowest row, in hertz.
        fmax: The highest row. Above 40 Hz an image gives away which recorder was used.
        height: Rows.
        width: Columns.
        spacing: Of the rows: "log" or "linear".
        scale: Of the power: "log", "magnitude" or "power".
        colormap: A Matplotlib name paints the power in three channels.
        dynamic_range_db: With the log scale, power this far below the peak becomes zero.
        channels: What each lead gives: "power", "signed" (which keeps polarity), or both.
        voltage: Keep millivolts, instead of scaling each window by its own size.
    """

    fmin: float = 1.0
    fmax: float = 40.0
    height: int = 64
    width: int = 224
    spacing: str = "log"
    scale: str = "log"
    colormap: str | None = None
    dynamic_range_db: float = 40.0
    channels: list[str] = field(default_factory=lambda: ["power"])
    voltage: bool = False


@dataclass
class Architecture:
    """The backbone or classical pipeline, and the perceptron that reads features beside it.

    Attributes:
        name: A registered backbone, a model of timm, or a classical pipeline.
        options: Its own options.
        features: The sets of features that the perceptron reads; with none there is no perceptron.
        feature_width: Its hidden units.
        feature_dropout: Its dropout.
        feature_weight: Its share of the logits.
        covariates: The columns of metadata that the network reads, such as "age".
    """

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    features: Any = field(default_factory=list)  # a list, or one name
    feature_width: int = 128
    feature_dropout: float = 0.1
    feature_weight: float = 0.5
    covariates: Any = field(default_factory=list)  # a list, or one name

    def __post_init__(self) -> None:
        self.features = [self.features] if isinstance(self.features, str) else list(self.features or [])
        given = self.covariates if isinstance(self.covariates, list | tuple) else [self.covariates]
        self.covariates = list(dict.fromkeys(str(name) for name in given if name is not None))
        if not (self.feature_width >= 1 and 0 <= self.feature_dropout < 1 and 0 <= self.feature_weight <= 1):
            raise ValueError(
                "model.feature_width must be at least 1; feature_dropout and feature_weight lie in 0 to 1."
            )

    def __getitem__(self, key: str) -> Any:
        """A key as the configuration has it: a field, or an option."""
        return flat(self)[key]


def flat(settings: Any) -> dict[str, Any]:
    """A dataclass's fields, with the members of its `options` beside the others, as configurations write them."""
    values = asdict(settings)
    options = values.pop("options", {})
    return values | options


def nested(schema: type, values: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `flat`: whatever `schema` has no field for goes into `options`."""
    own = {entry.name for entry in fields(schema)} - {"options"}
    options = {key: value for key, value in values.items() if key not in own}
    return {key: value for key, value in values.items() if key in own} | {"options": options}


@dataclass
class ModelSpec:
    """What a model file stores beside its weights.

    Attributes:
        classes: The class names, in the order of the probabilities; or a regression's columns.
        fs: The rate in hertz that signals are resampled to.
        length: Samples in a window, or in a crop of a recording.
        model: The backbone or pipeline.
        transform: The time-frequency transform, or "none" for the raw signal.
        image: The picture that it makes.
        denoise: The denoiser or decomposition, or "none".
        unit: What gets a label: a "window", a "beat" or a "recording".
        before: Samples of a beat's window that precede its R peak.
        detector: What finds beats.
        synthetic: Whether it was trained on simulated patients.
        leads: The leads that it takes, in order; None for any one lead.
        multilabel: Whether several classes may hold at once.
        thresholds: For several labels, the probability from which each class is reported.
        temperature: The logits are divided by this, and then `biases` are added, to calibrate them.
        biases: One for each output.
        judges_quality: Whether the network has one more output, for windows that cannot be read.
        shortest_s: The shortest recording that it was trained on, if that was shorter than a crop.
        device: What it was trained on.
        precision: In which precision.
        kind: The kind of `target`. None means classes, of which `multilabel` says whether several may hold.
        target_options: What else that target holds, such as a regression's means.
        covariates: For each column of metadata that it reads, its categories; none for a numeric one.
        trained_on: Each database that it learnt from, with the sets of that database's own split that it used.
        seen_digests: The lowest digests of the windows that it learnt from, by which a copy of that data is known.
        any_leads: Whether it was trained to take any subset of `leads`, with zeros for the others.
        titles: The full names of classes whose names are short.
    """

    classes: list[str]
    fs: float
    length: int
    model: Architecture
    transform: Part
    image: ImageSpec = field(default_factory=ImageSpec)
    denoise: Part = field(default_factory=lambda: Part("none"))
    unit: str = "window"
    before: int = 0
    detector: Part = field(default_factory=lambda: Part("reference"))
    synthetic: bool = False
    leads: list[str] | None = None
    multilabel: bool = False
    thresholds: list[float] | None = None
    temperature: float = 1.0
    biases: list[float] | None = None
    judges_quality: bool = False
    shortest_s: float | None = None
    device: str | None = None
    precision: str | None = None
    kind: str | None = None
    target_options: dict[str, Any] = field(default_factory=dict)
    covariates: dict[str, list[str]] = field(default_factory=dict)
    trained_on: dict[str, list[str]] | None = None
    seen_digests: list[str] = field(default_factory=list)
    any_leads: bool = False
    titles: dict[str, str] = field(default_factory=dict)

    @property
    def target(self) -> Target:
        """What it predicts."""
        thresholds = {"thresholds": self.thresholds} if self.thresholds else {}
        return as_target(self.outputs, self.multilabel, self.kind, **self.target_options, **thresholds)

    def with_target(self, target: Target) -> "ModelSpec":
        """The same model for `target`. Its classes and thresholds go in the fields that earlier formats have."""
        options, is_multilabel = target.options, isinstance(target, MultiLabel)
        return replace(
            self,
            classes=target.outputs[: len(target.outputs) - self.judges_quality],
            multilabel=is_multilabel,
            kind=None if isinstance(target, Classes) else target.kind,
            thresholds=options.pop("thresholds", None),
            target_options=options,
        )

    @property
    def window_s(self) -> float:
        """A window's duration in seconds."""
        return self.length / self.fs

    @property
    def n_leads(self) -> int:
        """How many leads it takes."""
        return len(self.leads) if self.leads else 1

    @property
    def outputs(self) -> list[str]:
        """The names of the network's logits: the classes, then "unreadable" if it judges quality."""
        return [*self.classes, UNREADABLE] if self.judges_quality else self.classes

    def frontend(self) -> Frontend:
        """The steps that run on the CPU before the network."""
        return Frontend(
            self.fs, self.unit, self.denoise, self.detector, self.model.features, Covariates(self.covariates)
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain types only."""
        parts = {name: flat(getattr(self, name)) for name in ("model", "transform", "denoise")}
        return asdict(self) | parts | {"detector": self.detector.name, "detector_options": self.detector.options}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "ModelSpec":
        """From `to_dict` of any format version. What an earlier one lacks takes the default, as it then behaved."""
        values: dict[str, Any] = dict(stored, image=ImageSpec(**stored["image"]))
        model = {key: value for key, value in stored["model"].items() if key != "pretrained"}  # version 1 kept it
        values["model"] = Architecture(**nested(Architecture, model))
        values["detector"] = Part(stored["detector"], values.pop("detector_options", {}))
        values |= {name: Part(**nested(Part, stored[name])) for name in ("transform", "denoise")}
        return cls(**values)
