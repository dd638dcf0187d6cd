"""What is said about the bundled models in particular. Nothing else on the way to a label knows their classes."""

from collections.abc import Container

from ecgtf.inference.locating import bundled_models

_RHYTHM_CLASSES = ["normal", "af", "vf"]
_NORMAL_IS_NARROW = (
    "Here normal means only neither AF nor VF. The model cinc2017 (--model cinc2017) also knows other rhythms."
)
_TWELVE_LEAD_MODEL = "ecg12"
_TWELVE_LEAD_HINT = (
    "The default model reads one lead of a twelve-lead ECG, and only its rhythm. "
    f"The model {_TWELVE_LEAD_MODEL} (--model {_TWELVE_LEAD_MODEL}) reads all the leads, and gives diagnoses."
)


def normal_hint(classes: list[str], given: Container[str]) -> list[str]:
    """What to say if `normal` is among the labels `given`, and takes in every rhythm but AF and VF."""
    return [_NORMAL_IS_NARROW] if classes == _RHYTHM_CLASSES and "normal" in given else []


def twelve_lead_hint() -> list[str]:
    """What to say when the default model is given a twelve-lead ECG."""
    return [_TWELVE_LEAD_HINT] if _TWELVE_LEAD_MODEL in bundled_models() else []
