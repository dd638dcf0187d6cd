"""Which models can vote together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ecgtf.models.spec import ModelSpec

# The members are given the same windows and features, so they must agree on all that makes those.
_SHARED: dict[str, Callable[[ModelSpec], Any]] = {
    "classes": lambda spec: spec.outputs,
    "kind of target": lambda spec: spec.target.kind,
    "leads": lambda spec: spec.leads or "any one",
    "rate": lambda spec: f"{spec.fs:g} Hz",
    "window": lambda spec: f"{spec.window_s:g} s of a {spec.unit}",
    "part before the R peak": lambda spec: spec.before if spec.unit == "beat" else None,
    "features": lambda spec: spec.model.features,
    "covariates": lambda spec: spec.frontend().covariates.inputs,
    "denoiser": lambda spec: spec.denoise if spec.frontend().cleans else "none outside the network",
    "detector": lambda spec: spec.frontend().live_detector if spec.model.features or spec.unit == "beat" else None,
}


def check_agreement(specs: Sequence[ModelSpec], names: Sequence[str]) -> None:
    """Refuse members that cannot vote together. `names` says where each came from."""
    for subject, read in _SHARED.items() if specs[1:] else ():
        for spec, name in zip(specs[1:], names[1:], strict=True):
            if read(spec) != (first := read(specs[0])):
                raise ValueError(
                    f"These models cannot form an ensemble, as they differ in their {subject}: {names[0]} has "
                    f"{_shown(first)}, and {name} has {_shown(read(spec))}. Use them one at a time."
                )


def common_spec(specs: Sequence[ModelSpec]) -> ModelSpec:
    """The first member's specification, with whatever any member asks of a recording or must say of itself."""
    if len(specs) == 1:
        return specs[0]
    targets, shortest = [spec.target for spec in specs], [spec.shortest_s for spec in specs]
    return replace(
        specs[0].with_target(type(targets[0]).voting(targets)),
        image=replace(specs[0].image, voltage=any(spec.image.voltage for spec in specs)),
        synthetic=any(spec.synthetic for spec in specs),
        any_leads=all(spec.any_leads for spec in specs),
        shortest_s=None if None in shortest else max(filter(None, shortest)),
    )


def _shown(value: Any) -> str:
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)
