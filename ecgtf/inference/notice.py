"""What every output of a model says about itself."""

NOT_A_DEVICE = "For research. Not a medical device."
SYNTHETIC_MODEL = "This model was trained on synthetic data, so its labels say nothing about real ECGs."
NORMAL_IS_NARROW = (
    "Here normal means only neither AF nor VF. The model cinc2017 (--model cinc2017) also knows other rhythms."
)


def normal_is_narrow(classes: list[str]) -> bool:
    """Whether a model's `normal` takes in every rhythm but AF and VF, as the default one's does."""
    return classes == ["normal", "af", "vf"]


def notice(synthetic: bool) -> str:
    """The sentences that go with every table and page."""
    return f"{NOT_A_DEVICE} {SYNTHETIC_MODEL}" if synthetic else NOT_A_DEVICE
