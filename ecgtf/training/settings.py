"""Everything that defines an experiment, checked and typed. conf/train.yaml explains each option."""

from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

from ecgtf.augmentation import Augmentation
from ecgtf.datasets import Balance, Protocol, Task
from ecgtf.evaluation.subgroups import by_column
from ecgtf.inference.members import CLASSICAL_NAMES
from ecgtf.models.spec import Architecture, ImageSpec, ModelSpec, flat
from ecgtf.registry import Part
from ecgtf.targets import OperatingPoint, Target, as_target
from ecgtf.training.instantiating import TARGET
from ecgtf.training.losses import LossSettings
from ecgtf.training.optimisers import Optimiser
from ecgtf.training.trainer_settings import TrainerSettings

LOGGERS = ("csv", "tensorboard")


@dataclass
class ModelSettings(Architecture):
    """The `model` group: an `Architecture`, and where its first weights come from.

    Attributes:
        pretrained: True for ImageNet weights, or the path of a file of the backbone's weights.
        init_from: A run's folder, a model file or a bundled model's name to start from.
        inherit: Take that model's network, images and window, in place of the experiment's.
        freeze: True trains only the layers that give the classes; a list of module names freezes those.
    """

    pretrained: Any = False
    init_from: str | None = None
    inherit: bool = True
    freeze: Any = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pretrained = str(self.pretrained) if isinstance(self.pretrained, Path) else self.pretrained or False
        self.init_from = str(self.init_from) if self.init_from else None
        self.freeze = [self.freeze] if isinstance(self.freeze, str) else self.freeze or False
        if not isinstance(self.pretrained, bool | str):
            raise ValueError(f"model.pretrained must be true, false or a file's path, not {self.pretrained}.")
        if not isinstance(self.freeze, bool | list):
            raise ValueError(f"model.freeze must be true, false or a list of modules, not {self.freeze}.")
        if self.name in CLASSICAL_NAMES and (self.pretrained or self.init_from or self.freeze):
            raise ValueError(f"model={self.name} is not a network, so it has no weights to start from or to freeze.")

    def architecture(self) -> Architecture:
        """The part that a model file stores."""
        return Architecture(**{entry.name: getattr(self, entry.name) for entry in fields(Architecture)})


@dataclass
class Settings:
    """An experiment's options, a field for each group of the configuration. `compose_settings` makes one."""

    name: str
    data: Task
    model: ModelSettings
    transform: Part
    denoise: Part = field(default_factory=lambda: Part("none"))
    detector: Part = field(default_factory=lambda: Part("reference"))
    logger: Part = field(default_factory=lambda: Part("csv"))
    protocol: Protocol = field(default_factory=Protocol)
    image: ImageSpec = field(default_factory=ImageSpec)
    augment: Augmentation = field(default_factory=Augmentation)
    balance: Balance = field(default_factory=Balance)
    loss: LossSettings = field(default_factory=LossSettings)
    optimiser: Optimiser = field(default_factory=Optimiser)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)
    callbacks: dict[str, Any] = field(default_factory=dict)
    plugins: list[str] = field(default_factory=list)
    calibrate: bool = False
    calibration_mix: list[float] | None = None
    seed: int = 0
    evaluate_on: str = "test"
    run_dir: str | None = None
    subgroups: Any = None  # names, one name, or each name's bands
    operating_point: OperatingPoint = field(default_factory=OperatingPoint)

    def __post_init__(self) -> None:
        self.run_dir = str(self.run_dir) if self.run_dir else None
        self.subgroups = [self.subgroups] if isinstance(self.subgroups, str) else self.subgroups or []
        by_column(self.subgroups)
        if leaked := set(self.model.covariates) & {"label", *(self.data.target or ())}:
            raise ValueError(f"model.covariates holds {min(leaked)}, which is what the model predicts. Leave it out.")
        if self.evaluate_on not in ("test", "val"):
            raise ValueError(f"evaluate_on must be test or val, not {self.evaluate_on}.")
        if self.seed < 0:
            raise ValueError(f"seed must be 0 or more, not {self.seed}.")
        if TARGET not in self.logger.options and (self.logger.name not in LOGGERS or self.logger.options):
            raise ValueError("logger must be csv, tensorboard or wandb. Any other, or options, need +logger._target_.")
        if self.transform.name == "none" and self.transform.options:
            raise ValueError(f"transform=none has no option {min(self.transform.options)}.")
        if self.calibrate and self.is_classical:
            raise ValueError(f"calibrate=true needs a network, and model={self.model.name} is none.")
        if self.data.judges_quality and self.is_classical:
            raise ValueError(f"Learning what is unreadable needs a network, and model={self.model.name} is none.")

    @property
    def is_classical(self) -> bool:
        """Whether the model is a scikit-learn pipeline and not a network."""
        return self.model.name in CLASSICAL_NAMES

    def spec(self, task: Task, classes: list[str] | Target, multilabel: bool = False) -> ModelSpec:
        """The model that these settings describe, for the windows of `task`."""
        spec = ModelSpec(
            classes=[],
            fs=task.fs,
            length=task.length,
            model=self.model.architecture(),
            transform=self.transform,
            image=self.image,
            denoise=self.denoise,
            unit=task.unit,
            before=task.before,
            detector=self.detector,
            synthetic="synthetic" in task.databases,
            leads=task.leads if isinstance(task.leads, list) else None,
            judges_quality=task.judges_quality,
            any_leads="lead_subsets" in self.augment.options,
        )
        return spec.with_target(as_target(classes, multilabel))

    def to_dict(self) -> dict[str, Any]:
        """A complete configuration. It leaves out `run_dir`, so that it can be run again elsewhere."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {key: flat(value) if is_dataclass(value) else value for key, value in values.items()} | {"run_dir": None}
